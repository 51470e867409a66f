"""Under random work, each snapshot stays equal to a copy that was made when it was taken."""

import errno
import stat
from random import Random

import pytest

from radonfs.catalog.inodes import ROOT
from radonfs.pool.progress import Task
from radonfs.snapshots.rollback import roll_back
from radonfs.snapshots.tree import differences
from radonfs.upkeep.move.mover import move
from radonfs.volume.names import EXCHANGE
from radonfs.volume.nodes import Changes
from tests.support.trees import check_history, purge, restore, tree, walk
from tests.support.unmounted import FILE, FOLDER

WEIGHTS = {
    "make": 6,
    "write": 12,
    "truncate": 2,
    "remove": 5,
    "rename": 3,
    "link": 1,
    "mark": 2,
    "take": 4,
    "delete": 2,
    "purge": 1,
    "restore": 3,
    "rollback": 1,
    "move": 1,
    "crash": 1,
}
REFUSALS = (errno.EEXIST, errno.ENOTEMPTY, errno.EINVAL, errno.ENOTDIR, errno.EISDIR, errno.ENOENT)


def essence(seen):
    """A restore may split hard links, and new names change a folder's time and links."""
    ignored = ("links", "mtime") if stat.S_ISDIR(seen["mode"]) else ("links",)
    return {key: value for key, value in seen.items() if key not in ignored}


class Work:
    def __init__(self, fs, seed):
        self.fs, self.random, self.copies, self.taken = fs, Random(seed), {}, 0

    def some(self, kind):
        found = [i.number for _, i in walk(self.fs.pool.volume) if i.mode == kind]
        return self.random.choice(found + [ROOT] * (kind == FOLDER or not found))

    def place(self):
        return self.some(FOLDER), self.random.choice([b"a", b"b", b"c"])

    def step(self):
        (action,) = self.random.choices(list(WEIGHTS), list(WEIGHTS.values()))
        try:
            if self.copies or action not in ("delete", "restore", "rollback"):
                getattr(self, action)()
        except OSError as error:
            assert error.errno in (*REFUSALS, errno.EPERM)
            assert action in list(WEIGHTS)[:7]

    def make(self):
        parent, name = self.place()
        mode = self.random.choice([FILE, FILE, FOLDER])
        self.fs.make(name, mode, parent, self.random.randbytes(3000) * (mode == FILE))

    def write(self):
        offset = self.random.randrange(self.random.choice([4000, 200_000]))
        self.fs.files.write(self.some(FILE), offset, self.random.randbytes(offset % 2000 + 1))

    def truncate(self):
        self.fs.nodes.change(self.some(FILE), Changes(size=self.random.randrange(5000)))

    def remove(self):
        parent, name = self.place()
        folder = stat.S_ISDIR(self.fs.names.lookup(parent, name).mode)
        self.fs.names.remove(parent, name, folder=folder)

    def rename(self):
        self.fs.names.rename(*self.place(), *self.place(), self.random.choice([0, 0, EXCHANGE]))

    def link(self):
        self.fs.names.link(self.some(FILE), *self.place())

    def mark(self):
        number = self.some(self.random.choice([FILE, FOLDER]))
        name = self.random.choice([b"user.a", b"user.b"])
        if self.fs.nodes.xattr(number, name) and self.random.random() < 0.5:
            self.fs.nodes.remove_xattr(number, name)
        else:
            self.fs.nodes.set_xattr(number, name, self.random.randbytes(6000))
        self.fs.nodes.change(number, Changes(uid=self.random.randrange(9)))

    def take(self):
        self.taken += 1
        self.copies[name := b"%d" % self.taken] = tree(self.fs.pool)
        self.fs.pool.snapshots.take(name)

    def delete(self):
        snapshots = self.fs.pool.snapshots
        if measured := self.random.random() < 0.5:
            purge(self.fs.pool)
        del self.copies[name := self.random.choice(list(self.copies))]
        had_aliases = self.fs.catalog.database.rows("SELECT 1 FROM past_extents WHERE address < -1")
        expected = snapshots.timeline.held_bytes - snapshots.held_by(snapshots.named(name))
        snapshots.delete(snapshots.named(name))
        if measured:
            purge(self.fs.pool)
            # A restored file's bytes count as shared with the snapshots that lay in between.
            assert snapshots.timeline.held_bytes <= expected
            assert snapshots.timeline.held_bytes == expected or had_aliases

    def purge(self):
        self.fs.pool.store.change(lambda: self.fs.catalog.purge_some(2))

    def restore(self):
        pool, name = self.fs.pool, self.random.choice(list(self.copies))
        before, old = tree(pool), self.copies[name]
        restore(pool, name)
        blocked = [p + b"/" for p, seen in before.items() if not stat.S_ISDIR(seen["mode"])]
        wanted = {p: seen for p, seen in old.items() if not p.startswith(tuple(blocked))} | before
        assert {p: essence(s) for p, s in tree(pool).items()} == {
            p: essence(s) for p, s in wanted.items()
        }

    def rollback(self):
        pool, name = self.fs.pool, self.random.choice(list(self.copies))
        roll_back(pool.volume, pool.snapshots.named(name), lambda: None)
        assert tree(pool) == self.copies[name]
        assert not list(differences(pool.volume, pool.snapshots.named(name), lambda: None))

    def move(self):
        self.fs.pool.store.commit()
        if segments := self.fs.pool.store.segments.between():
            move(self.fs.pool, segments, Task())
            assert not any(map(self.fs.pool.store.segments.holds, segments))

    def crash(self):
        before = tree(self.fs.pool)
        self.fs.pool.store.sync()
        self.fs.reopen(crash=True)
        assert tree(self.fs.pool) == before

    def check(self):
        assert {name: tree(self.fs.pool, name) for name in self.copies} == self.copies
        check_history(self.fs.pool)
        self.fs.check_accounts()


@pytest.mark.parametrize(
    "seed", [*range(2), *(pytest.param(seed, marks=pytest.mark.soak) for seed in range(2, 100))]
)
def test_a_snapshot_never_changes(fs, seed):
    work = Work(fs, seed)
    for _ in range(10):
        for _ in range(30):
            work.step()
        work.check()
    while work.copies:
        work.delete()
    purge(fs.pool)
    work.check()
    assert fs.pool.snapshots.timeline.held_bytes == 0
    assert fs.catalog.database.value("PRAGMA integrity_check") == "ok"
