"""A temporary pool for the demo and the benchmarks, which is taken down whatever happens."""

import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from radonfs.control import mount_table
from radonfs.control.client import unmount_pool
from radonfs.errors import RadonError
from radonfs.text import format_size, printable, shell_words

__all__ = [
    "TrialPool",
    "library_files",
    "radonfs",
    "require_room",
    "run",
    "scratch",
    "uninterrupted",
]

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_COMMAND_SECONDS = 300


@contextmanager
def _handling_stops(handler: Callable[..., object]) -> Iterator[None]:
    before = {number: signal.signal(number, handler) for number in _STOP_SIGNALS}
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C until the block ends, so that nothing is left half mounted."""
    caught: list[int] = []
    with _handling_stops(lambda number, _: caught.append(number)):
        yield
    if caught:
        signal.raise_signal(caught[0])


@contextmanager
def scratch(parent: str | Path | None = None) -> Iterator[Path]:
    """Give a new folder. While it exists, SIGTERM and SIGHUP unwind the stack as Ctrl-C does."""
    if parent is not None and not os.path.isdir(parent):
        raise RadonError(f"{printable(parent)} is not a directory; name one that is")
    with _handling_stops(signal.default_int_handler):
        folder = Path(tempfile.mkdtemp(prefix="radonfs-", dir=parent)).resolve()
        try:
            yield folder
        finally:
            with uninterrupted():
                shutil.rmtree(folder)


def require_room(folder: Path, needed: int) -> None:
    if shutil.disk_usage(folder).free < needed:
        raise RadonError(
            f"this needs {format_size(needed)} free in {printable(folder.parent)}; "
            "make room, or name another directory with --dir"
        )


def run(*command: str | Path, name: str = "") -> str:
    """Run a command to its end, and give what it printed."""
    words = [os.fspath(word) for word in command]
    name = name or shell_words(*words[:2])
    # Administrators' tools are not on everybody's path.
    path = os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/sbin"])
    try:
        with uninterrupted():
            done = subprocess.run(
                words,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="surrogateescape",
                env=os.environ | {"PATH": path},
                start_new_session=True,
                timeout=_COMMAND_SECONDS,
            )
    except subprocess.TimeoutExpired:
        raise RadonError(f"`{name}` did not finish; see whether a disk has hung") from None
    if done.returncode:
        said = (done.stderr.strip() or done.stdout.strip()).splitlines()[-3:]
        raise RadonError(
            f"`{name}` ended with code {done.returncode}: "
            + " ".join(printable(line.removeprefix("radonfs: ")) for line in said)
        )
    return done.stdout


def radonfs(command: str, *arguments: str | Path) -> str:
    # -P keeps the modules of the current folder out of it.
    python = (sys.executable, "-P", "-m", "radontools")
    return run(*python, command, *arguments, name=f"radonfs {command}")


def library_files(count: int) -> dict[str, bytes]:
    """Give real files to store: the first of Python's standard library, by their paths in it."""

    def sources(folder: Path) -> Iterator[Path]:
        for path in sorted(folder.iterdir()):
            if path.suffix == ".py" and path.is_file():
                yield path
            elif path.is_dir() and path.name.isidentifier() and not path.is_symlink():
                yield from sources(path)

    root = Path(sysconfig.get_path("stdlib"))
    return {str(path.relative_to(root)): path.read_bytes() for path in islice(sources(root), count)}


class TrialPool:
    """Disks and a mount point. Leaving its `with` block unmounts it."""

    def __init__(self, disks: list[Path], path: Path) -> None:
        self.disks, self.path = disks, path
        path.mkdir(exist_ok=True)

    def __enter__(self) -> "TrialPool":
        return self

    def __exit__(self, *_: object) -> None:
        self.unmount()

    def mount(self) -> None:
        radonfs("mount", *self.disks, self.path)

    def unmount(self) -> None:
        with uninterrupted():
            try:
                if mount_table.mount_at(str(self.path)):
                    unmount_pool(str(self.path))
            finally:
                if mount_table.mount_at(str(self.path)):
                    mount_table.unmount(str(self.path), lazy=True)
