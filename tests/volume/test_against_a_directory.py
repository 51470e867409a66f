"""The volume and a real directory get the same calls, and must agree in results and errno.

A node is held as the kernel holds one, so calls also reach deleted files and folders.
"""

import errno
import os
import shutil
import stat
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from radonfs.catalog.inodes import ROOT
from radonfs.pool.progress import Task
from radonfs.upkeep.move.mover import move
from radonfs.upkeep.tidy import tidy
from radonfs.volume.names import Owner
from radonfs.volume.nodes import Changes, failure
from tests.support import syscalls
from tests.support.real import noise
from tests.support.syscalls import opened, outcome
from tests.support.unmounted import FILE, FOLDER, OpenPool

DISKS, PARITY = 5, 2
# Times that are set lie before this, and those that calls stamp lie after it.
LONG_AGO = 10**18
FIFO, SYMLINK = stat.S_IFIFO | 0o600, stat.S_IFLNK | 0o777

picks = st.integers(0, 255)
names = st.sampled_from([b"a", b"b", b"c", b"a", b"b", b"c", b"\xff\n", b"n" * 255, b"n" * 256])
offsets = st.integers(0, 20_000) | st.sampled_from([0, 4096, 8192, 65_535, 65_536, 300_000])
lengths = st.integers(0, 9000) | st.sampled_from([1, 4096, 8192, 70_000, 200_000])
contents = st.lists(st.tuples(lengths, picks), min_size=1, max_size=3).map(
    lambda runs: b"".join(
        noise(size, seed) if seed % 3 != 2 else bytes(size) for size, seed in runs
    )
)
xattr_names = st.sampled_from([b"user.a", b"user.b", b"user.\xff", b"user.", b"other.a"])


@dataclass(frozen=True)
class Node:
    number: int
    fd: int
    kind: int

    @property
    def path(self):
        return f"/proc/self/fd/{self.fd}"


def agree(ours, theirs):
    got, expected = outcome(ours), outcome(theirs)
    assert got == expected, (got, expected)


def summary(mode, uid, gid, links, size, mtime):
    return mode, uid, gid, links, 0 if stat.S_ISDIR(mode) else size, min(mtime, LONG_AGO)


class Twins(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.scratch = Path(tempfile.mkdtemp())
        self.fs = OpenPool(self.scratch, DISKS, PARITY)
        (self.scratch / "real").mkdir()
        (self.scratch / "real").chmod(0o755)
        self.held = [Node(ROOT, os.open(self.scratch / "real", os.O_PATH), stat.S_IFDIR)]
        self.umask = os.umask(0)

    def teardown(self):
        try:
            with self.fs:
                self.reopen(crash=False)
        finally:
            os.umask(self.umask)
            for node in self.held:
                os.close(node.fd)
            shutil.rmtree(self.scratch)

    def node(self, pick, *kinds):
        fitting = [node for node in self.held if node.kind in kinds] or self.held[:1]
        return fitting[pick % len(fitting)]

    def folder(self, pick):
        """Mostly a folder, and now and then a file in the place of one."""
        return self.node(pick, stat.S_IFDIR if pick % 16 != 15 else stat.S_IFREG)

    def file(self, pick):
        return self.node(pick, stat.S_IFREG if pick % 16 != 15 else stat.S_IFDIR)

    def file_or_folder(self, pick):
        return self.node(pick, stat.S_IFREG, stat.S_IFDIR)

    def hold(self, folder, name):
        inode = self.fs.names.lookup(folder.number, name)
        if all(node.number != inode.number for node in self.held):
            self.fs.nodes.references.add(inode.number)
            fd = os.open(name, os.O_PATH | os.O_NOFOLLOW, dir_fd=folder.fd)
            self.held.append(Node(inode.number, fd, stat.S_IFMT(inode.mode)))

    @initialize(content=contents)
    def plant(self, content):
        for folder, name, mode in [(0, b"a", FOLDER), (1, b"a", FOLDER), (0, b"b", FILE)]:
            self.make(folder, name, mode)
        self.make(1, b"b", FILE)
        self.make(2, b"c", FILE)
        self.write(0, 0, content)

    @rule(pick=picks, name=names, mode=st.sampled_from([FILE, FOLDER, FIFO, SYMLINK]))
    def make(self, pick, name, mode):
        folder, owner = self.folder(pick), Owner(os.geteuid(), os.getegid())
        target = b"../\xfe" if mode == SYMLINK else None

        def theirs():
            if mode == FOLDER:
                os.mkdir(name, mode, dir_fd=folder.fd)
            elif target:
                os.symlink(target, name, dir_fd=folder.fd)
            else:
                os.mknod(name, mode, dir_fd=folder.fd)

        def ours():
            self.fs.names.make(folder.number, name, mode, owner, target=target)

        agree(ours, theirs)
        self.look_up(pick, name)

    @rule(pick=picks, name=names)
    def look_up(self, pick, name):
        folder = self.folder(pick)
        found = outcome(lambda: self.fs.names.lookup(folder.number, name).mode)
        assert found == outcome(lambda: os.lstat(name, dir_fd=folder.fd).st_mode)
        if isinstance(found, int):
            self.hold(folder, name)

    @rule(source=picks, pick=picks, name=names)
    def link(self, source, pick, name):
        node, folder = self.file(source), self.folder(pick)

        def ours():
            self.fs.names.link(node.number, folder.number, name)

        agree(ours, lambda: os.link(node.path, name, dst_dir_fd=folder.fd, follow_symlinks=True))

    @rule(pick=picks, name=names, as_folder=st.booleans())
    def remove(self, pick, name, as_folder):
        folder = self.folder(pick)
        agree(
            lambda: self.fs.names.remove(folder.number, name, folder=as_folder),
            lambda: (os.rmdir if as_folder else os.unlink)(name, dir_fd=folder.fd),
        )

    @rule(old=picks, entry=picks, new=picks, name=names, flags=st.sampled_from([0, 0, 0, 1, 2, 3]))
    def rename(self, old, entry, new, name, flags):
        source, target = self.folder(old), self.folder(new)
        present = [entry.name for entry in self.fs.listing(source.number)] * 3 + [b"absent"]
        old_name = present[entry % len(present)]
        agree(
            lambda: self.fs.names.rename(source.number, old_name, target.number, name, flags),
            lambda: syscalls.rename(old_name, name, flags, source.fd, target.fd),
        )

    @rule(pick=picks, writes=st.lists(st.tuples(offsets, contents), min_size=1, max_size=4))
    def write_several(self, pick, writes):
        for offset, content in writes:
            self.write(pick, offset, content)
        self.read(pick, 0, 1 << 21)

    def write(self, pick, offset, content):
        node = self.file(pick)

        def theirs():
            with opened(node.path, os.O_WRONLY) as fd:
                os.pwrite(fd, content, offset)

        agree(lambda: self.fs.files.write(node.number, offset, content), theirs)

    @rule(pick=picks, offset=offsets, size=lengths.filter(bool))
    def read(self, pick, offset, size):
        node = self.file(pick)

        def theirs():
            with opened(node.path) as fd:
                return os.pread(fd, size, offset)

        agree(lambda: bytes(self.fs.files.read(node.number, offset, size)), theirs)

    def change(self, node, theirs, **changes):
        def ours():
            self.fs.nodes.change(node.number, Changes(**changes))

        agree(ours, theirs)

    @rule(pick=picks, size=offsets)
    def truncate(self, pick, size):
        node = self.file(pick)
        self.change(node, lambda: os.truncate(node.path, size), size=size)

    @rule(pick=picks, mode=st.sampled_from([0o700, 0o1777, 0o2775]), gid=st.integers(0, 2))
    def set_group_and_mode(self, pick, mode, gid):
        node = self.file_or_folder(pick)

        def theirs():
            os.chown(node.path, -1, gid)
            os.chmod(node.path, mode)

        self.change(node, theirs, gid=gid, mode=mode)

    @rule(time=st.integers(-LONG_AGO, LONG_AGO - 1))
    def age_everything(self, time):
        """From here on, the times show which calls stamp which nodes."""
        for node in self.held:
            path = node.path
            self.change(node, lambda path=path: os.utime(path, ns=(0, time)), atime=0, mtime=time)

    @rule(pick=picks, name=xattr_names, value=st.none() | st.binary(max_size=40))
    def set_or_remove_xattr(self, pick, name, value):
        node, nodes = self.file_or_folder(pick), self.fs.nodes

        def get():
            if (found := nodes.xattr(node.number, name)) is None:
                raise failure(errno.ENODATA)
            return found

        if value is None:
            agree(
                lambda: nodes.remove_xattr(node.number, name),
                lambda: os.removexattr(node.path, name),
            )
        else:
            agree(
                lambda: nodes.set_xattr(node.number, name, value),
                lambda: os.setxattr(node.path, name, value),
            )
        agree(get, lambda: os.getxattr(node.path, name))

    @precondition(lambda self: len(self.held) > 3)
    @rule(pick=picks)
    def let_go(self, pick):
        node = self.held.pop(1 + pick % (len(self.held) - 1))
        os.close(node.fd)
        if self.fs.nodes.forget(node.number, 1):
            self.fs.nodes.collect(node.number)

    @rule(everything=st.booleans())
    def compact(self, everything):
        pool = self.fs.pool
        pool.store.commit()
        if everything and (segments := pool.store.segments.between()):
            move(pool, segments, Task())
        tidy(pool, Task(), idle=True)
        self.fs.check_accounts()
        self.compare_trees()

    @rule(crash=st.booleans(), lose=st.none() | picks)
    def reopen(self, crash, lose=None):
        can_lose = lose is not None and len(self.fs.disks) > DISKS - PARITY
        self.fs.pool.store.commit()
        self.fs.reopen(crash=crash, lose=lose % len(self.fs.disks) if can_lose else None)
        for node in self.held[1:]:
            if os.fstat(node.fd).st_nlink:
                self.fs.nodes.references.add(node.number)
            else:
                self.held.remove(node)
                os.close(node.fd)
        self.fs.check_accounts()
        assert {row[0] for row in self.fs.tables()["inodes"]} == self.compare_trees()

    def compare(self, number, status):
        inode = self.fs.nodes.get(number)
        assert summary(
            inode.mode, inode.uid, inode.gid, inode.links, inode.size, inode.mtime
        ) == summary(*status[:1], *status[4:6], status.st_nlink, status.st_size, status.st_mtime_ns)
        return inode

    def compare_trees(self):
        """Give the inodes that have a name."""
        twins, waiting = {}, [(ROOT, ROOT, os.fsencode(self.scratch / "real"))]
        for parent, number, path in waiting:
            inode = self.compare(number, status := os.lstat(path))
            assert twins.setdefault(number, status.st_ino) == status.st_ino
            theirs = os.listxattr(path, follow_symlinks=False)
            assert self.fs.nodes.xattrs(number) == {
                os.fsencode(name): os.getxattr(path, name) for name in theirs if "user." in name
            }
            if stat.S_ISDIR(inode.mode):
                assert self.fs.names.lookup(number, b"..").number == parent
                entries = self.fs.listing(number)
                assert sorted(entry.name for entry in entries) == sorted(os.listdir(path))
                waiting += [(number, e.inode.number, os.path.join(path, e.name)) for e in entries]
            elif stat.S_ISREG(inode.mode):
                assert (
                    self.fs.files.read(number, 0, 1 << 21) == Path(os.fsdecode(path)).read_bytes()
                )
            elif stat.S_ISLNK(inode.mode):
                assert inode.target == os.readlink(path)
        assert len(set(twins.values())) == len(twins)
        return set(twins)

    @invariant()
    def held_nodes_agree(self):
        for node in self.held:
            self.compare(node.number, os.fstat(node.fd))


@pytest.mark.timeout(1800)
@pytest.mark.parametrize("runs", [8, pytest.param(1000, marks=pytest.mark.soak)])
def test_the_volume_agrees_with_a_real_directory(runs):
    options = settings(
        max_examples=runs, stateful_step_count=60, suppress_health_check=list(HealthCheck)
    )
    run_state_machine_as_test(Twins, settings=options)
