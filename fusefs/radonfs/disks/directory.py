"""A real directory as a disk, through plain file calls only."""

import errno
import fcntl
import os
from collections.abc import Sequence
from contextlib import ExitStack, suppress

from radonfs.disks.disk import LABELS, ROOTS, STORED_NAME, Medium, Space, is_own
from radonfs.disks.drive import DriveWatch, identify
from radonfs.disks.medium import MediumReader, longest_advice, read_cached, read_soon, write_soon
from radonfs.disks.mountinfo import MountEntry
from radonfs.disks.page_cache import PageCache
from radonfs.format.blocks import Bytes
from radonfs.format.records import PAGE

FOLDER = "radonfs-data"

_FLAGS = os.O_CLOEXEC | os.O_NOFOLLOW
_KEPT_OPEN = 6
_IOV_MAX = 1024
_SHORT_READ, _LONG_WRITE = 256 << 10, 128 << 10
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP)


class DirectoryDisk:
    """Implements `Disk`. The files live in one private folder inside the directory."""

    def __init__(self, path: str) -> None:
        self.path = path if os.path.isabs(path) else os.path.join(os.getcwd(), path)
        self._lock: int | None = None
        self._folder: os.stat_result | None = None
        self._held = ExitStack()
        self._watch: DriveWatch | None = None
        self._media: dict[int, Medium] = {}
        self._open: dict[str, tuple[int, os.stat_result]] = {}
        # A write error is reported to the descriptor that wrote, so these stay open. Each has
        # the range that the kernel has not been asked to write yet.
        self._unsynced: dict[str, tuple[int, int]] = {}
        self._page_cache, self._medium = PageCache(), MediumReader()
        self._advice = 0

    @property
    def folder(self) -> str:
        return f"{self.path}/{FOLDER}"

    def _place(self, name: str) -> str:
        if len(name) > 32:
            return f"{self.folder}/{name[:2]}/{name}"
        return f"{self.folder}/{name}"

    def resolve(self) -> None:
        self.path = os.path.realpath(self.path)

    def prepare(self) -> None:
        for folder in (self.path, self.folder):
            with suppress(FileExistsError):
                os.mkdir(folder, 0o700)
                _sync_folder(os.path.dirname(folder))

    def lock(self) -> None:
        if self._lock is None:
            self._lock = os.open(self.folder, os.O_RDONLY | os.O_DIRECTORY | os.O_CLOEXEC)
            self._held.callback(os.close, self._lock)
            self._folder = os.fstat(self._lock)
            self._watch = DriveWatch(self.path)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Some network mounts have no locks. There the root's holder keeps others out.
            if error.errno not in (errno.ENOLCK, errno.EBADF, *_UNSUPPORTED):
                raise
        # Held so that the kernel keeps its name in memory, and `check` never needs the drive.
        with suppress(OSError):  # A new disk has none yet, and a damaged one has others.
            self._held.callback(os.close, os.open(self._place(LABELS[0]), os.O_PATH | _FLAGS))

    def check(self) -> None:
        if self._folder and not os.path.samestat(os.stat(self.folder), self._folder):
            raise FileNotFoundError(errno.ENOENT, "another directory has taken its place")
        if not any(os.path.exists(self._place(name)) for name in (*LABELS, ROOTS)):
            raise FileNotFoundError(errno.ENOENT, "it has been emptied")

    def check_kernel(self, mounts: list[MountEntry]) -> bool:
        if self._watch and self._watch.is_gone(mounts):
            raise FileNotFoundError(errno.ENOENT, "its drive has gone")
        if self._watch and (fault := self._watch.fault(mounts)):
            raise OSError(errno.EIO, fault)
        return bool(self._watch and self._watch.has_warned())

    def space(self) -> Space:
        path = self.path if os.path.exists(self.path) else os.path.dirname(self.path)
        found = os.statvfs(f"{path}/")  # The slash refuses a file.
        if (device := os.stat(path).st_dev) not in self._media:
            self._media[device] = identify(path)
        return Space(
            free=found.f_bavail * found.f_frsize,
            # Filesystems without an inode table report zero or nonsense.
            free_inodes=found.f_favail if 0 < found.f_files >= found.f_favail else None,
            medium=self._media[device],
            read_only=bool(found.f_flag & os.ST_RDONLY),
        )

    def names(self) -> list[str]:
        names = [name for name in os.listdir(self.folder) if is_own(name) and len(name) <= 32]
        for folder in self._subfolders():
            with suppress(FileNotFoundError):  # Its last file has just been deleted.
                found = filter(STORED_NAME.fullmatch, os.listdir(folder))
                names += [name for name in found if self._place(name) == f"{folder}/{name}"]
        return names

    def _subfolders(self) -> list[str]:
        with os.scandir(self.folder) as entries:
            return [
                entry.path
                for entry in entries
                if len(entry.name) == 2
                and not entry.name.strip("0123456789abcdef")
                and entry.is_dir(follow_symlinks=False)
            ]

    def _open_to_read(self, name: str) -> int:
        try:
            return os.open(self._place(name), os.O_RDONLY | os.O_NOATIME | _FLAGS)
        except PermissionError:  # O_NOATIME is for the owner alone.
            return os.open(self._place(name), os.O_RDONLY | _FLAGS)

    def read(self, name: str, offset: int, length: int, *, fresh: bool = False) -> Bytes:
        file = self._open_to_read(name)
        try:
            if fresh:
                return self._medium.read(name, file, offset, length)
            found = read_cached(file, offset, length)
            if name.endswith(".pages") or (length <= _SHORT_READ and STORED_NAME.fullmatch(name)):
                self._page_cache.offer(name, file)
                # A file that is held open after its deletion would keep its room.
                if not os.fstat(file).st_nlink:
                    self._page_cache.forget(name)
            return found
        finally:
            os.close(file)

    def peek(self, name: str, offset: int, length: int) -> Bytes:
        return self._page_cache.peek(name, offset, length)

    def hint(self, name: str, offset: int, length: int) -> None:
        file = self._open_to_read(name)
        try:
            self._advice = self._advice or longest_advice(os.fstat(file).st_dev)
            read_soon(file, offset, length, self._advice)
        finally:
            os.close(file)

    def create(self, name: str) -> None:
        place = self._place(name)
        self._page_cache.forget(name)
        if name not in self._unsynced:
            self._forget(name)
        try:
            file = os.open(place, os.O_WRONLY | os.O_CREAT | _FLAGS, 0o600)
        except FileNotFoundError:
            if not STORED_NAME.fullmatch(name):
                raise
            # Never `makedirs`: if our folder is gone, this may be a bare mount point.
            os.mkdir(os.path.dirname(place), 0o700)
            self._hand_to_owner(os.path.dirname(place))
            _sync_folder(self.folder)
            file = os.open(place, os.O_WRONLY | os.O_CREAT | _FLAGS, 0o600)
        os.close(file)
        self._hand_to_owner(place)

    def _hand_to_owner(self, place: str) -> None:
        """Keep a user's pool theirs when root works on it."""
        if os.geteuid() == 0 and self._folder and os.lstat(place).st_uid != self._folder.st_uid:
            os.chown(place, self._folder.st_uid, self._folder.st_gid, follow_symlinks=False)

    def _file(self, name: str) -> tuple[int, os.stat_result]:
        """Give the descriptor for writing, and what it leads to."""
        if name not in self._open:
            for old in list(self._open)[:-_KEPT_OPEN]:
                if old not in self._unsynced:
                    self._forget(old)
            file = os.open(self._place(name), os.O_WRONLY | _FLAGS)
            self._open[name] = (file, os.fstat(file))
        return self._open[name]

    def _forget(self, name: str) -> None:
        self._unsynced.pop(name, None)
        if name in self._open:
            os.close(self._open.pop(name)[0])

    def write(self, name: str, offset: int, buffers: Sequence[Bytes]) -> None:
        file, _ = self._file(name)
        end = offset + sum(map(len, buffers))
        low, high = self._unsynced.get(name, (end, end))
        start = min(low, offset) if low < high else offset
        self._unsynced[name] = (start, max(high, end))
        position = offset + os.pwritev(file, buffers[:_IOV_MAX], offset)
        if position < end:
            whole = memoryview(b"".join(buffers))
            while position < end:
                position += os.pwrite(file, whole[position - offset :], position)
        self._medium.forget()
        if end - offset >= _LONG_WRITE:
            # The drive works while the next bytes arrive, but not on a page that they complete.
            done = end - end % _LONG_WRITE if end % PAGE else end
            write_soon(file, start, done)
            self._unsynced[name] = (done, end)

    def shrink(self, name: str, length: int) -> None:
        file, _ = self._file(name)
        if os.fstat(file).st_size > length:
            os.ftruncate(file, length)

    def sync(self, name: str) -> None:
        file, opened = self._file(name)
        self._unsynced.pop(name, None)
        # One commit of the filesystem's journal may then do for all.
        for other, (start, end) in self._unsynced.items():
            write_soon(self._open[other][0], start, end)
            self._unsynced[other] = (end, end)
        os.fdatasync(file)
        # Writing to a deleted file succeeds, and stores nothing.
        if not os.path.samestat(os.stat(self._place(name)), opened):
            raise FileNotFoundError(errno.ENOENT, f"{name} was replaced while it was written")

    def sync_name(self, name: str) -> None:
        _sync_folder(os.path.dirname(self._place(name)))

    def delete(self, name: str) -> None:
        self._forget(name)
        with suppress(FileNotFoundError):
            os.unlink(self._place(name))
        self._page_cache.forget(name)
        if STORED_NAME.fullmatch(name):
            with suppress(OSError):  # Most often it is not empty.
                os.rmdir(os.path.dirname(self._place(name)))

    def remove_folders(self) -> None:
        """Remove RadonFS's folders, except those that hold somebody else's files."""
        for folder in (*self._subfolders(), self.folder):
            if not os.listdir(folder):
                os.rmdir(folder)

    def close(self) -> None:
        self._lock = None
        self._held.callback(self._page_cache.close)
        for name in list(self._open):
            self._held.callback(self._forget, name)
        self._held.close()


def _sync_folder(path: str) -> None:
    folder = os.open(path, os.O_RDONLY | os.O_DIRECTORY | os.O_CLOEXEC)
    try:
        os.fsync(folder)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
    finally:
        os.close(folder)
