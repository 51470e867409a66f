"""A systemd generator, which gives each pool in fstab the right relation to its drives."""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from radontools.service import fstab
from radontools.service.ordering import after_mounts, mount_unit


def _places(source: str, lines: Sequence[fstab.Line]) -> Iterator[Path]:
    """Globs are held against fstab, since no drive is mounted yet, or should be woken."""
    for pattern in (Path(word) for word in source.split(":") if word.startswith("/")):
        plain = [place for place in (pattern, *pattern.parents) if not set(str(place)) & set("*?[")]
        yield plain[0]
        for place in (Path(line.mountpoint) for line in lines if not line.is_pool):
            if len(place.parts) <= len(pattern.parts) and all(
                map(fnmatchcase, place.parts, pattern.parts)
            ):
                yield place


def drop_in(pool: fstab.Line, lines: Sequence[fstab.Line]) -> bytes:
    own = Path(pool.mountpoint)
    caches = map(Path, re.findall(r'(?:^|,)cache="?(/[^,"]*)', pool.options))
    places = [
        place for place in (*_places(pool.source, lines), *caches) if not place.is_relative_to(own)
    ]
    text = f"# Made by radonfs from line {pool.number} of {fstab.FSTAB}.\n[Unit]\n"
    text += after_mounts(places)
    if pool.source.startswith("/") and pool.source.isprintable() and pool.source[-1] != "\\":
        # systemd would take the list for one path, and require the drive of its first disk.
        text += f"[Mount]\nWhat=:{pool.source.replace('%', '%%')}\n"
    return os.fsencode(text)


def generate(folder: Path) -> None:
    lines = list(fstab.read_lines())
    for pool in (line for line in lines if line.is_pool and line.mountpoint.startswith("/")):
        drop_ins = folder / f"{mount_unit(Path(pool.mountpoint))}.d"
        drop_ins.mkdir(exist_ok=True)
        (drop_ins / "radonfs.conf").write_bytes(drop_in(pool, lines))


if __name__ == "__main__":
    generate(Path(sys.argv[1]))
