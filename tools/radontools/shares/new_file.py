"""A file that appears under its name only when it is whole and durable."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from radonfs.errors import RadonError
from radonfs.text import printable

_DESCRIPTORS = Path("/proc/self/fd")


class NewFile:
    """Leaving the `with` block without `publish` leaves nothing behind.

    Where the filesystem allows it, the file has no name until then, so that not even a kill does.
    """

    def __init__(self, path: Path, mode: int, *, replace: bool) -> None:
        self._shown = printable(path)
        self._replace = replace
        # Replacing goes through a symbolic link, as a shell's `>` does.
        self._path = Path(os.path.realpath(path)) if replace else path
        self._temporary = self._path.parent / f".radonfs-{secrets.token_hex(8)}.partial"
        with self._explained():
            self._check_name()
            unnamed = _open_unnamed(self._path.parent, mode)
            self._named = unnamed is None
            if unnamed is None:
                unnamed = os.open(self._temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
            self._descriptor = unnamed

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._explained():
            try:
                os.close(self._descriptor)
            finally:
                self._temporary.unlink(missing_ok=True)

    def write_at(self, offset: int, data: bytes) -> None:
        rest = memoryview(data)
        with self._explained():
            while rest:
                rest = rest[os.pwrite(self._descriptor, rest, offset + len(data) - len(rest)) :]

    def sync(self) -> None:
        with self._explained():
            os.fsync(self._descriptor)

    def publish(self) -> None:
        """Give the file its name. Call `sync` first."""
        with self._explained():
            self._check_name()
            if not self._named:
                # A link fails if the name was taken just now, so it is the safer way to a name.
                with _opened_folder(_DESCRIPTORS) as descriptors:
                    name = self._temporary if self._replace else self._path
                    os.link(str(self._descriptor), name, src_dir_fd=descriptors)
            if self._named or self._replace:
                os.replace(self._temporary, self._path)
            sync_folder(self._path.parent)

    def _check_name(self) -> None:
        try:
            self._path.lstat()
        except FileNotFoundError:
            return
        if self._path.exists() and not self._path.is_file():
            raise RadonError(f"{self._shown} exists and is not a regular file; choose another name")
        if not self._replace:
            raise RadonError(f"{self._shown} exists; choose another place, or add --force")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            remedy = "mend that, or choose another place"
            raise RadonError(f"cannot write {self._shown}: {error.strerror}; {remedy}") from None


def sync_folder(path: Path) -> None:
    """Make a folder's names durable, on the filesystems that have such a call."""
    with _opened_folder(path) as folder:
        try:
            os.fsync(folder)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
                raise


@contextmanager
def _opened_folder(path: Path) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _open_unnamed(folder: Path, mode: int) -> int | None:
    if not _DESCRIPTORS.is_dir():
        return None
    try:
        return os.open(folder, os.O_WRONLY | os.O_TMPFILE, mode)
    except OSError as error:
        if error.errno in (errno.EOPNOTSUPP, errno.EISDIR, errno.EINVAL):
            return None
        raise
