"""The filesystems that are compared, each made afresh on six empty disks."""

import fcntl
import os
import shutil
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import ClassVar, Self

from pyfuse3 import syncfs

from radonfs.control import mount_table
from radonfs.errors import RadonError
from radonfs.mount.options import MountOptions
from radonfs.mount.preflight import check_fuse
from radonfs.upkeep.opening import create_pool
from radontools.bench.spindles import Spindle
from radontools.demo.trial import TrialPool, radonfs, run, scratch, uninterrupted

__all__ = ["ON_SPINDLES", "SYSTEMS", "Radon", "System", "filesystem_of"]

_DISKS = 6
_DROP_CACHES = Path("/proc/sys/vm/drop_caches")


def filesystem_of(path: Path) -> str:
    return run("findmnt", "--noheadings", "--output=FSTYPE", "--target", path).split()[-1]


def _absent(*tools: str) -> str:
    path = os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/sbin"])
    absent = [tool for tool in tools if not shutil.which(tool, path=path)]
    return f"install {' and '.join(absent)}" if absent else ""


class System(ABC):
    """`path` is the mount point. What `create` sets up, it leaves on `undo`."""

    name: ClassVar[str]
    stores: ClassVar[bool] = True
    needs_ext4: ClassVar[bool] = True

    def __init__(self, folder: Path, size: int) -> None:
        self.folder, self.size, self.path = folder, size, folder / "mount"
        self.disks = [folder / f"drive{number}" / "disk" for number in range(_DISKS)]
        self.in_memory = filesystem_of(folder) == "tmpfs"
        self.spindles: list[Spindle] = []
        self.undo = ExitStack()

    @classmethod
    @contextmanager
    def fresh(cls, parent: Path, size: int, model: Path | None = None) -> Iterator[Self]:
        """Give the system mounted and empty, with room for a few times `size` bytes.

        With the program of a `model`, its drives rotate.
        """
        with scratch(parent) as folder:
            system = cls(folder, size)
            try:
                with uninterrupted():
                    system._start(model)
                yield system
            finally:
                with uninterrupted():
                    system.undo.close()

    def _start(self, model: Path | None) -> None:
        self.path.mkdir()
        for disk in self.disks:
            disk.parent.mkdir()
            if model:
                self.spindles.append(Spindle(model, disk.parent, self.undo))
                if self.needs_ext4:
                    self.spindles[-1].mount()
            # With free space of its own on each disk, mergerfs spreads files as it would in use.
            elif self.in_memory and os.geteuid() == 0:
                run("mount", "-t", "tmpfs", "tmpfs", disk.parent)
                self.undo.callback(run, "umount", "--lazy", disk.parent)
            disk.mkdir()
        self.create()
        self.undo.callback(self.unmount)
        self.mount()

    @staticmethod
    def obstacle() -> str:
        """Say what it would take to run this system here, if anything."""
        return ""

    @abstractmethod
    def create(self) -> None: ...

    @abstractmethod
    def mount(self) -> None: ...

    def unmount(self) -> None:
        if os.path.ismount(self.path):
            mount_table.unmount(str(self.path), lazy=True)

    def settle(self) -> None:
        """Return once all that was written is durable, and would survive two lost disks."""
        syncfs(str(self.path))

    def chill(self, *, lose: tuple[int, ...] = ()) -> None:
        """Mount again with nothing cached, by the kernel or by a daemon, and less some disks."""
        self.unmount()
        for index in lose:
            shutil.rmtree(self.disks[index])
            self.disks[index].mkdir()
        self.forget()
        self.mount()

    def forget(self) -> None:
        """Empty the kernel's cache of the disks. The system must be unmounted."""
        for spindle in self.spindles if self.needs_ext4 else ():
            spindle.unmount()
            spindle.mount()
        if not self.in_memory:
            self._evict()

    def _evict(self) -> None:
        syncfs(str(self.folder))
        with suppress(OSError):  # For root alone. It takes inodes too, which the loop cannot.
            _DROP_CACHES.write_text("2")
        for path in (path for disk in self.disks for path in disk.rglob("*") if path.is_file()):
            with path.open("rb") as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def home(self, quarter: int) -> Path:
        """Where to put each quarter of some data for it to lie evenly on the disks."""
        return self.path

    def scrub(self) -> None:
        raise NotImplementedError

    def rebuild(self) -> None:
        """Refill the first disk."""
        raise NotImplementedError


class Radon(System):
    name = "radonfs"

    def create(self) -> None:
        check_fuse(MountOptions())
        create_pool([str(disk) for disk in self.disks], parity=2)
        self._pool = TrialPool(self.disks, self.path)

    def mount(self) -> None:
        self._pool.mount()

    def unmount(self) -> None:
        self._pool.unmount()

    def settle(self) -> None:
        super().settle()
        # syncfs never reaches a FUSE daemon, whereas the fsync of a folder commits everything.
        folder = os.open(self.path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def scrub(self) -> None:
        radonfs("scrub", self.path)

    def rebuild(self) -> None:
        radonfs("rebuild", "--onto", self.disks[0], self.path)


class Merger(System):
    """mergerfs over four disks, and SnapRAID's parity on the other two."""

    name = "mergerfs"

    @staticmethod
    def obstacle() -> str:
        return _absent("mergerfs", "snapraid")

    def create(self) -> None:
        if set(str(self.folder)) & set(":,=*?[\n"):
            raise RadonError("mergerfs cannot take that path; give --dir a plainer one")
        *data, first, second = self.disks
        lines = [f"parity {first}/parity", f"2-parity {second}/parity"]
        # SnapRAID asks for one copy of its catalog more than there are parities.
        lines += [f"content {disk.parent}/content" for disk in self.disks[-3:]]
        lines += [f"data d{index} {disk}" for index, disk in enumerate(data)]
        (self.folder / "snapraid.conf").write_text("\n".join(lines) + "\n")

    def _snapraid(self, *arguments: str) -> None:
        # Its self-test, and the two seconds that each sync sleeps, would swamp so short a run.
        flags = ("--test-skip-self", "--test-skip-device", "-q")
        run("snapraid", *arguments, *flags, "-c", self.folder / "snapraid.conf")

    def mount(self) -> None:
        # By default mergerfs refuses to write to a disk that has under 4 GiB free.
        options = "cache.files=partial,dropcacheonclose=true,category.create=mfs,minfreespace=1M"
        run("mergerfs", "-o", options, ":".join(map(str, self.disks[:4])), self.path)

    def settle(self) -> None:
        self._snapraid("sync")
        syncfs(str(self.folder))

    def home(self, quarter: int) -> Path:
        return self.disks[quarter]

    def scrub(self) -> None:
        self._snapraid("scrub", "-p", "full")

    def rebuild(self) -> None:
        self._snapraid("fix", "-d", "d0")
        syncfs(str(self.folder))


class PlainMerger(Merger):
    """mergerfs with no parity at all."""

    name = "plain"

    @staticmethod
    def obstacle() -> str:
        return _absent("mergerfs")

    def settle(self) -> None:
        for disk in self.disks:
            syncfs(str(disk))


class Bare(System):
    """The drives themselves, with nothing mounted over them."""

    name = "bare"

    def create(self) -> None:
        pass

    def mount(self) -> None:
        pass


class Btrfs(System):
    """Data in raid6, and metadata in three copies, as the btrfs manual advises."""

    name = "btrfs"
    needs_ext4 = False

    @staticmethod
    def obstacle() -> str:
        if os.geteuid() or not os.path.exists("/dev/loop-control"):
            return "it needs root and loop devices"
        if "btrfs" not in Path("/proc/filesystems").read_text().split():
            return "this kernel has no btrfs loaded; try `modprobe btrfs`"
        return _absent("mkfs.btrfs", "losetup")

    def create(self) -> None:
        self._devices = [spindle.device for spindle in self.spindles]
        # On a real disk, direct I/O saves it from being cached twice.
        direct = f"--direct-io={'off' if self.in_memory else 'on'}"
        for disk in () if self.spindles else self.disks:
            with (disk / "image").open("wb") as image:
                image.truncate((4 << 30) + self.size)
            self._devices.append(run("losetup", "--find", "--show", direct, disk / "image").strip())
            self.undo.callback(run, "losetup", "--detach", self._devices[-1])
        run("mkfs.btrfs", "-qf", "--nodiscard", "-d", "raid6", "-m", "raid1c3", *self._devices)

    def mount(self) -> None:
        options = ",".join(["noatime", *(f"device={device}" for device in self._devices)])
        run("mount", "-t", "btrfs", "-o", options, self._devices[0], self.path)

    def unmount(self) -> None:
        if os.path.ismount(self.path):
            run("umount", "--lazy", self.path)


class Ceiling(System):
    name = "ceiling"
    stores = False

    def create(self) -> None:
        self._names = self.folder / "names"

    def mount(self) -> None:
        module = ("-P", "-m", "radontools.bench.ceiling")
        run(sys.executable, *module, self.path, self._names, name="ceiling")

    def unmount(self) -> None:
        if os.path.ismount(self.path):
            super().unmount()
            with self._names.open("rb") as names:
                fcntl.flock(names, fcntl.LOCK_EX)


SYSTEMS: dict[str, type[System]] = {s.name: s for s in (Radon, Merger, PlainMerger, Btrfs, Ceiling)}
ON_SPINDLES = (Radon, PlainMerger, Btrfs, Bare)
