"""A thread that changes and reads the files of its own folder, and holds them to its model."""

import ctypes
import errno
import os
import stat
from contextlib import contextmanager
from dataclasses import replace

from tests.support.real import MIB
from tests.support.stress.model import File, Model, first_difference

CLONE_FILES = 0x400
NAMES = [f"file{number}" for number in range(10)]
LARGEST = 2 * MIB
LONGEST_HISTORY = 24
WEIGHTS = {
    "write": 3,
    "overwrite": 4,
    "append": 3,
    "truncate": 1,
    "rename": 1,
    "delete": 1,
    "chmod": 1,
    "fsync": 2,
    "read": 6,
}


def keep_descriptors_to_this_thread():
    """Or else each command would inherit them, flush them as it starts, and wait with the pool."""
    assert ctypes.CDLL(None).unshare(CLONE_FILES) == 0


class User:
    """Reaches its files through a descriptor, so that none lands on the bare mount point."""

    def __init__(self, site, name, random):
        self._site, self._random, self._model = site, random, Model()
        self._path, self._folder, self._mount = site.mountpoint / name, None, site.mounts
        self._path.mkdir()
        with self._in_folder():
            os.fsync(self._folder)

    def run(self):
        while not self._site.ending.is_set():
            mount = self._site.await_mount()
            try:
                with self._in_folder():
                    self._catch_up(mount)
                    while self._site.mounts == mount and not self._site.ending.is_set():
                        self._step()
            except OSError:
                if self._site.mounts == mount:
                    raise

    def hoard(self):
        """Fill the pool with synced files, and give back too little for the others' needs."""
        with self._in_folder():
            for number in range(1000):
                with self._refusable(name := f"hoard{number}"):
                    self._write(name, MIB)
                    self._fsync(name)
                if self._model.names[name].refused:
                    break
            for name in self._model.present()[:3]:
                self._delete(name)

    def check(self):
        """Read every file, once no thread is left running."""
        with self._in_folder():
            self._catch_up(self._site.mounts)
            for name in {*os.listdir(self._folder), *self._model.names}:
                self._model.observe(name, self._look(name))

    def _catch_up(self, mount):
        if self._mount != mount:
            found = {name: self._look(name) for name in os.listdir(self._folder)}
            # What a dying mount shows may be from the kernel's cache.
            if self._site.mounts == mount:
                self._model.recover(found)
                self._site.count("files checked after a kill", len(found))
                self._mount = mount

    def _step(self):
        (action,) = self._random.choices(list(WEIGHTS), list(WEIGHTS.values()))
        present = self._model.present()
        action = action if present else "write"
        name = self._random.choice(NAMES if action == "write" else present)
        self._refresh(name)
        history = self._model.names[name]
        if not history.now:
            action = "write"
        elif len(history.states) > LONGEST_HISTORY:
            action = "delete" if history.refused else "fsync"
        if action in ("delete", "read"):
            getattr(self, f"_{action}")(name)
        else:
            with self._refusable(name):
                getattr(self, f"_{action}")(name)
        self._site.count(f"file {action}")
        # Pauses let the pool fall idle, which is when it compacts and widens.
        self._site.ending.wait(self._random.choice([0] * 20 + [0.02] * 5 + [0.3]))

    def _write(self, name, size=None):
        old = self._model.names[name].now
        self._model.change(name, old.truncated(0) if old else File())
        with self._opened(name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC) as file:
            self._put(file, name, 0, size or self._size())

    def _overwrite(self, name):
        with self._opened(name, os.O_RDWR) as file:
            for _ in range(self._random.randint(1, 3)):
                offset = self._random.randrange(min(self._length(name) + 5000, LARGEST))
                self._put(file, name, offset, self._size())
            if self._random.random() < 0.2:
                os.fdatasync(file)
                self._site.count("file fdatasync")
                self._synced_bytes(name)

    def _append(self, name):
        if self._length(name) < LARGEST:
            with self._opened(name, os.O_WRONLY | os.O_APPEND) as file:
                self._put(file, name, self._length(name), self._size())

    def _truncate(self, name):
        size = self._random.randrange(min(self._length(name) + 100_000, LARGEST))
        self._model.change(name, self._model.names[name].now.truncated(size))
        with self._opened(name, os.O_WRONLY) as file:
            os.ftruncate(file, size)

    def _rename(self, name):
        new = self._random.choice([other for other in NAMES if other != name])
        self._model.rename(name, new)
        with self._refusable(name, new):
            os.rename(name, new, src_dir_fd=self._folder, dst_dir_fd=self._folder)

    def _delete(self, name):
        self._model.delete(name)
        os.unlink(name, dir_fd=self._folder)
        if self._site.full or self._random.random() < 0.5:
            os.fsync(self._folder)
            self._model.sync(name)

    def _chmod(self, name):
        mode = 0o600 | self._random.randrange(0o200)
        self._model.change(name, replace(self._model.names[name].now, mode=mode))
        os.chmod(name, mode, dir_fd=self._folder)

    def _fsync(self, name):
        with self._opened(name, os.O_RDONLY) as file:
            os.fsync(file)
        self._synced_bytes(name)

    def _synced_bytes(self, name):
        self._refresh(name)
        self._model.sync(name)

    def _read(self, name):
        if self._model.names[name].refused or self._random.random() < 0.5:
            self._model.observe(name, self._look(name, cached=self._random.random() < 0.3))
            return
        offset, size = self._random.randint(0, self._length(name)), self._size()
        with self._opened(name, os.O_RDONLY) as file:
            os.posix_fadvise(file, 0, 0, os.POSIX_FADV_DONTNEED)
            found = os.pread(file, size, offset)
        wanted = self._model.names[name].now.content[offset : offset + size]
        right = found == wanted
        assert right, f"{name} reads wrongly from byte {offset + first_difference(found, wanted)}"

    def _put(self, file, name, offset, size):
        data = self._random.randbytes(size)
        self._model.write(name, offset, data)
        while data:
            done = os.pwrite(file, data, offset)
            data, offset = data[done:], offset + done
        self._site.count("bytes written", size)

    def _look(self, name, cached=False):
        try:
            with self._opened(name, os.O_RDONLY) as file:
                if not cached:
                    os.posix_fadvise(file, 0, 0, os.POSIX_FADV_DONTNEED)
                content = b"".join(iter(lambda: os.read(file, MIB), b""))
                found = os.fstat(file)
        except FileNotFoundError:
            return None
        assert found.st_size == len(content), f"{name} has a size other than that of its bytes"
        self._site.count("bytes read", len(content))
        return File(content, stat.S_IMODE(found.st_mode))

    def _refresh(self, name):
        if self._model.names[name].refused:
            self._model.observe(name, self._look(name))

    def _length(self, name):
        return len(self._model.names[name].now.content)

    def _size(self):
        return self._random.randint(1, self._random.choice([100, 5000, 70_000, 300_000, MIB]))

    @contextmanager
    def _refusable(self, *names):
        try:
            yield
        except OSError as error:
            if not (self._site.full and error.errno == errno.ENOSPC):
                raise
            self._site.count("refused with ENOSPC")
            self._model.refuse(*names)
            for name in names:
                self._refresh(name)

    @contextmanager
    def _opened(self, name, flags):
        file = os.open(name, flags, File().mode, dir_fd=self._folder)
        try:
            yield file
        finally:
            os.close(file)

    @contextmanager
    def _in_folder(self):
        self._folder = os.open(self._path, os.O_RDONLY)
        try:
            yield
        finally:
            os.close(self._folder)
