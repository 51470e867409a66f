"""What lasts from one mount to the next: attributes, inode numbers and file handles."""

import os
import signal
import stat
import subprocess

from tests.support.real import MIB, noise, wait_until
from tests.support.syscalls import handle_of, opened, opened_by_handle, outcome


def describe(folder):
    fields = [name for name in dir(os.stat_result) if name.startswith("st_") and name != "st_dev"]
    return {
        path: (
            [getattr(path.lstat(), field) for field in fields],
            {n: os.getxattr(path, n) for n in os.listxattr(path, follow_symlinks=False)},
        )
        for path in [folder, *folder.rglob("*")]
    }


def test_a_read_only_mount_shows_every_attribute_and_changes_none(workshop):
    pool = workshop.pool(3)
    file, folder, new = pool.path / "file", pool.path / "folder", pool.path / "new"
    folder.mkdir()
    subprocess.run(["setfacl", "-m", "u:7:rx,d:g:8:rwx", folder], check=True)
    file.write_bytes(noise(5000))
    os.chown(file, 2**32 - 2, 2**31)
    os.setxattr(file, "user.note", b"\0\xff")
    os.utime(file, ns=(-(10**25), -1))
    os.link(file, folder / "link")
    os.symlink("nowhere", folder / "symlink")
    os.mknod(folder / "device", stat.S_IFBLK, os.makedev(259, 70_000))
    before = describe(pool.path)
    pool.umount()
    pool.mount("-o", "ro")
    assert os.statvfs(pool.path).f_flag & os.ST_RDONLY
    for call, *arguments in [
        *((os.open, file, os.O_WRONLY), (os.mkdir, new), (os.unlink, file), (os.rename, file, new)),
        *((os.link, file, new), (os.chmod, file, 0), (os.setxattr, file, "user.a", b"")),
    ]:
        assert outcome(call, *arguments) == "EROFS"
    with opened(file) as fd:
        os.fsync(fd)
    assert describe(pool.path) == before


def read_by_handle(pool, handle):
    with opened_by_handle(pool.path, handle) as fd:
        return os.read(fd, 99)


def test_a_file_handle_lasts_as_long_as_its_file(workshop):
    pool = workshop.pool(3)
    folder = pool.path / "outer/inner"
    folder.mkdir(parents=True)
    handles = {"folder": handle_of(folder)}
    for name in ("kept", "deleted", "deleted later"):
        (folder / name).write_text(name)
        handles[name] = handle_of(folder / name)
    (folder / "deleted").unlink()
    (folder / "kept").rename(pool.path / "renamed")
    folder = folder.rename(pool.path / "outer/moved")
    (folder / "newcomer").touch()
    assert outcome(read_by_handle, pool, handles["deleted"]) == "ESTALE"
    # After this the kernel knows none of the inodes.
    pool.umount()
    pool.mount()
    assert read_by_handle(pool, handles["kept"]) == b"kept"
    assert outcome(read_by_handle, pool, handles["deleted"]) == "ESTALE"
    with opened_by_handle(pool.path, handles["folder"]) as fd:
        assert os.readlink(f"/proc/self/fd/{fd}") == str(folder)
        assert sorted(os.listdir(fd)) == ["deleted later", "newcomer"]
    with opened(folder / "deleted later"):
        (folder / "deleted later").unlink()
        assert read_by_handle(pool, handles["deleted later"]) == b"deleted later"
    wait_until(lambda: outcome(read_by_handle, pool, handles["deleted later"]) == "ESTALE")


def test_a_crash_frees_deleted_files_and_never_reuses_an_inode_number(workshop):
    pool = workshop.pool(3)

    def make_files(prefix):
        paths = [pool.path / f"{prefix}{index}" for index in range(20)]
        for path in paths:
            os.mknod(path)
        return {path.stat().st_ino for path in paths}

    empty = pool.bytes_on_disks()
    orphan = os.open(pool.path / "orphan", os.O_RDWR | os.O_CREAT)
    handle = handle_of(pool.path / "orphan")
    os.write(orphan, noise(8 * MIB))
    os.unlink(pool.path / "orphan")
    os.fsync(orphan)
    uncommitted = make_files("before")
    os.kill(pool.daemon_pid(), signal.SIGKILL)
    outcome(os.close, orphan)
    pool.umount()
    pool.mount()
    assert min(make_files("after")) > max(uncommitted)
    assert outcome(read_by_handle, pool, handle) == "ESTALE"
    pool.umount()
    assert pool.bytes_on_disks() - empty < MIB
