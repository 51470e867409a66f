"""Things that befall real disks, and quick ways to fill and read a pool without a mount."""

import os
import signal
import stat
import subprocess
from contextlib import contextmanager

from radonfs.catalog.inodes import ROOT
from radonfs.control.dispatch import execute
from radonfs.control.mount_table import mount_at
from radonfs.upkeep.opening import create_pool, load_pool
from radonfs.volume.names import Owner
from tests.support.real import COMMAND, MIB, RealPool, noise, wait_until

OWNER = Owner(os.geteuid(), os.getegid())


def sample(seed=0):
    """Files that span many stripes, and files that lie within one block."""
    sizes = [2 * MIB + 17, *[20_000] * 24, 300_000, 1, 0]
    return {f"set{seed}/{i}.bin": noise(size, 100 * seed + i) for i, size in enumerate(sizes)}


def opened(disks, runtime=None):
    return load_pool([str(disk) for disk in disks], runtime)


@contextmanager
def writing(disks, runtime=None, **options):
    with opened(disks, runtime) as pool:
        pool.start_writing(**options)
        yield pool


def put(pool, path, content=b"", mode=stat.S_IFREG | 0o644, **details):
    """Make a node, and the folders on its way. Gives its number."""
    names, parent = pool.volume.names, ROOT
    *folders, name = os.fsencode(path).split(b"/")
    for folder in folders:
        found = names.find(parent, folder)
        parent = (found or names.make(parent, folder, stat.S_IFDIR | 0o755, OWNER)).number
    number = names.make(parent, name, mode, OWNER, **details).number
    for offset in range(0, len(content), MIB):
        pool.volume.files.write(number, offset, content[offset : offset + MIB])
    return number


def store(disks, files, **options):
    with writing(disks, **options) as pool:
        for path, content in files.items():
            put(pool, path, content)
    return files


def filled(workshop, count=6, files=None, name="pool", disks=None, **options):
    """Give an unmounted pool and its files, without the cost of running the command."""
    disks = disks or [workshop.folder / f"{name}-d{index}" for index in range(count)]
    create_pool([str(disk) for disk in disks], **options)
    files = store(disks, sample() if files is None else files)
    return RealPool(disks, workshop.folder / name), files


def contents(disks):
    """Give every regular file's bytes, or None where reading it fails."""
    found, folders = {}, [(ROOT, "")]
    with opened(disks) as pool:
        for folder, prefix in folders:
            for entry in pool.volume.names.entries(folder, 0, 1 << 62, -1):
                path, inode = prefix + os.fsdecode(entry.name), entry.inode
                if stat.S_ISDIR(inode.mode):
                    folders.append((inode.number, path + "/"))
                elif stat.S_ISREG(inode.mode):
                    try:
                        found[path] = bytes(pool.volume.files.read(inode.number, 0, inode.size))
                    except OSError:
                        found[path] = None
    return found


def carry_out(disks, request):
    with opened(disks) as pool:
        return execute(pool, request)


def fingerprint(*folders):
    """Give what any write, creation or deletion under the folders would change."""
    return {
        path: (found.st_ino, found.st_ctime_ns, stat.S_ISREG(found.st_mode) and path.read_bytes())
        for folder in folders
        for path in (folder, *folder.rglob("*"))
        for found in [path.lstat()]
    }


def rot(path, *offsets):
    """Flip a bit at each offset."""
    with open(path, "r+b", buffering=0) as file:
        for offset in offsets:
            byte = os.pread(file.fileno(), 1, offset)
            os.pwrite(file.fileno(), bytes([byte[0] ^ 4]), offset)


def garble(path):
    path.write_bytes(noise(path.stat().st_size, 99))


def shard_files(pool, shard):
    return sorted(path for disk in pool.disks for path in disk.rglob(f"*.shard{shard:02}"))


def disk_of(pool, path):
    return next(index for index, disk in enumerate(pool.disks) if path.is_relative_to(disk))


def unplug(*disks):
    for disk in disks:
        disk.rename(f"{disk}.away")


def plug_in(*disks):
    for disk in disks:
        os.rename(f"{disk}.away", disk)


@contextmanager
def foreground(pool, *options):
    """Mount with the daemon as our child. Gives it and its log, and kills it if it is left."""
    log = pool.path.with_suffix(".log")
    with open(log, "wb") as output:
        command = [*COMMAND, "mount", "-f", *options, *pool.disks, pool.path]
        daemon = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    try:
        wait_until(lambda: mount_at(str(pool.path)) or daemon.poll() is not None)
        assert daemon.poll() is None, log.read_text()
        os.listdir(pool.path)
        yield daemon, log
    finally:
        daemon.kill()
        daemon.wait()
        if mount_at(str(pool.path)):
            subprocess.run(["umount", "--lazy", "--no-canonicalize", pool.path], check=True)
    assert "Traceback" not in log.read_text(errors="replace"), log.read_text(errors="replace")


@contextmanager
def stopped(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)
