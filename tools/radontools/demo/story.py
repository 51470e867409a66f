"""The demo: a temporary pool loses disks and rots, and its files stay as they were."""

import errno
import json
import os
import random
import shutil
from pathlib import Path

from radonfs.errors import RadonError
from radonfs.mount.options import MountOptions
from radonfs.mount.preflight import check_fuse
from radonfs.text import format_size, plural, printable
from radontools.demo.trial import TrialPool, library_files, radonfs, require_room, scratch

__all__ = ["tell_story"]

_LIBRARY_FILES = 500
_LARGE_BYTES = 64 << 20
_ROT_SPOTS = 20
_TOO_MANY = (2, 4, 6)


def tell_story(parent: str | None) -> None:
    check_fuse(MountOptions())
    files = {f"python/{name}": content for name, content in library_files(_LIBRARY_FILES).items()}
    files["random.bin"] = os.urandom(_LARGE_BYTES)
    with scratch(parent) as folder:
        require_room(folder, 5 * _LARGE_BYTES)
        with TrialPool([folder / f"disk{n}" for n in range(1, 7)], folder / "pool") as pool:
            _tell(pool, files)
    print("\nWithin parity not a byte was lost. Beyond it, the other disks kept their files.")
    print("All cleaned up.")


def _tell(pool: TrialPool, files: dict[str, bytes]) -> None:
    _step("Make a pool of six disks, and mount it", "radonfs create, mount")
    radonfs("create", "--parity", "2", *pool.disks)
    pool.mount()
    _say("4 data + 2 parity: any two disks may fail")

    _step("Copy in some of Python's library and a large random file")
    for name, content in files.items():
        (pool.path / name).parent.mkdir(parents=True, exist_ok=True)
        (pool.path / name).write_bytes(content)
    pool.unmount()
    _say(f"{plural(len(files), 'file')}, {format_size(sum(map(len, files.values())))}")

    _lose(pool, files, 2, 5)
    _scrub(pool, "Rebuild them from the other four")

    _rot(pool.disks[2])
    _scrub(pool, f"Flip {_ROT_SPOTS} bits on disk 3, and let the checksums find them")

    _lose(pool, files, 1, 4)
    _scrub(pool, "Rebuild those too")
    _lose_too_many(pool, files)


def _lose_too_many(pool: TrialPool, files: dict[str, bytes]) -> None:
    _step("Change to the layout that keeps files whole", "radonfs reshape")
    radonfs("reshape", "--layout", "whole", *pool.disks)
    pool.mount()
    placed = json.loads(radonfs("where", "--json", pool.path))["files"]
    homes = {os.path.relpath(file["path"], pool.path): set(file["disks"]) for file in placed}
    pool.unmount()
    _say(f"each lies on {plural(max(map(len, homes.values())), 'disk')}, and is as safe as before")

    _step("Delete three disks, one more than parity covers", "rm -r, radonfs mount")
    for number in _TOO_MANY:
        shutil.rmtree(pool.disks[number - 1])
    pool.mount()
    whole = {name for name in files if _reads_back(pool.path / name, files[name])}
    listed = sum(path.is_file() for path in pool.path.rglob("*"))
    if listed != len(files) or any(homes[n].isdisjoint(_TOO_MANY) for n in files.keys() - whole):
        raise RadonError("a file on the disks that are left was lost; please report this")
    pool.unmount()
    _say(f"all {listed:,} files are listed, and {len(whole):,} are still identical")


def _reads_back(path: Path, content: bytes) -> bool:
    try:
        found = path.read_bytes()
    except OSError as error:
        if error.errno != errno.EIO:
            raise
        return False
    if found != content:
        raise RadonError(f"{printable(path)} came back wrong; please report this")
    return True


def _step(title: str, command: str = "") -> None:
    print(f"{title:<56}{f'({command})' if command else ''}".rstrip(), flush=True)


def _say(outcome: str) -> None:
    print(f"    {outcome}", flush=True)


def _lose(pool: TrialPool, files: dict[str, bytes], first: int, second: int) -> None:
    _step(f"Delete disks {first} and {second}, and read everything back", "rm -r, radonfs mount")
    for number in (first, second):
        shutil.rmtree(pool.disks[number - 1])
    # On a new mount nothing is cached: every byte has to come from the disks that are left.
    pool.mount()
    found = {str(path.relative_to(pool.path)) for path in pool.path.rglob("*") if path.is_file()}
    wrong = found ^ files.keys() or {n for n in found if (pool.path / n).read_bytes() != files[n]}
    if wrong:
        raise RadonError(
            f"{plural(len(wrong), 'file')} came back wrong, such as {printable(min(wrong))}; "
            "please report this, and trust no data to RadonFS on this machine"
        )
    pool.unmount()
    _say(f"all {len(files):,} files are identical")


def _rot(disk: Path) -> None:
    shard = max(disk.rglob("*.shard*"), key=lambda path: path.stat().st_size)
    content = bytearray(shard.read_bytes())
    for place in random.sample(range(len(content)), _ROT_SPOTS):
        content[place] ^= 1
    shard.write_bytes(content)


def _scrub(pool: TrialPool, title: str) -> None:
    _step(title, "radonfs scrub")
    found = json.loads(radonfs("scrub", "--json", *pool.disks))
    if not found["repaired_blocks"]:
        raise RadonError("the scrub did not notice the damage; please report this")
    _say(f"{plural(found['repaired_blocks'], 'block')} repaired; the pool is {found['state']}")
