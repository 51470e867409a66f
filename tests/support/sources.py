"""Folders with every kind of file in them, and all that a copy of one must keep."""

import os
import stat
import subprocess

from tests.support.real import MIB, noise


def write_awkward_tree(top):
    (top / "private/empty").mkdir(parents=True)
    (top / "shared").mkdir()
    for size in (0, 1, 4096, 70_000, 5 * MIB + 3):
        (top / f"{size}.bin").write_bytes(noise(size, size))
    (top / os.fsdecode(b"odd \xff\n name")).write_bytes(b"odd")
    with open(top / "sparse", "wb") as file:
        for offset in (MIB, 1 << 26):
            file.seek(offset)
            file.write(noise(8192, offset))
        file.truncate((1 << 26) + MIB)
    (top / "private/first").write_bytes(noise(9000))
    os.link(top / "private/first", top / "shared/second")
    os.symlink("../nowhere", top / "shared/dangling")
    os.symlink("private", top / "to a folder")
    os.mkfifo(top / "fifo")
    os.mknod(top / "socket", stat.S_IFSOCK | 0o600)
    os.mknod(top / "device", stat.S_IFCHR | 0o640, os.makedev(1, 3))
    os.setxattr(top / "1.bin", "user.colour", b"\0blue")
    os.setxattr(top / "shared/dangling", "trusted.mark", b"x", follow_symlinks=False)
    subprocess.run(["setfacl", "-m", "u:1234:rw", top / "4096.bin"], check=True)
    subprocess.run(["setfacl", "-m", "g:77:rx,d:g:77:rwx", top / "shared"], check=True)
    for number, path in enumerate(sorted(top.rglob("*"))):
        os.lchown(path, 1000 + number, 2000 + number)
        os.utime(path, ns=(10**18, 1_234_567_890_123_456_789 + number), follow_symlinks=False)
    for name, mode in {"private": 0o700, "shared": 0o2775, "70000.bin": 0o6755}.items():
        os.chmod(top / name, mode)


def describe(top):
    """Give by path all but the inode numbers, and the times of change and access."""
    found = {}
    for path in top.rglob("*"):
        info, names = path.lstat(), os.listxattr(path, follow_symlinks=False)
        content = os.readlink(path) if path.is_symlink() else path.is_file() and path.read_bytes()
        found[str(path.relative_to(top))] = (
            *(info.st_mode, info.st_uid, info.st_gid, info.st_mtime_ns, info.st_rdev),
            *(info.st_nlink, hash(content)),
            {name: os.getxattr(path, name, follow_symlinks=False) for name in names},
        )
    return found


def write_files(top, sizes, seed=0):
    """Spread files of these sizes over a few folders, and give their bytes by path."""
    files = {f"{n % 3}/{seed}-{n}": noise(size, 1000 * seed + n) for n, size in enumerate(sizes)}
    for name, content in files.items():
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        (top / name).write_bytes(content)
    return files
