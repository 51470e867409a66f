"""The scenario's actions on snapshots."""

from radonfs.catalog.inodes import ROOT
from radonfs.control.dispatch import execute
from radonfs.control.requests import DeleteSnapshot, RestoreSnapshot, TakeSnapshot
from radonfs.errors import RadonError
from tests.support.simulator.model import SNAPSHOT, files_of

MOST = 3


class SnapshotActions:
    """A part of `Scenario`. `unsure` has the snapshots whose commit was refused."""

    def _kept(self):
        return [name for name, (number, _) in self.model.now.items() if number == SNAPSHOT]

    def _note_dropped_snapshots(self):
        """One that was never durable goes with the writes that are undone."""
        for name in self.unsure.intersection(self._kept()):
            if not self.pool.snapshots.timeline.named(name):
                self._note("snapshot not taken")
                self.model.propose({name: None})

    def _ask(self, request):
        try:
            return execute(self.pool, request)
        except RadonError as error:
            raise error.__cause__ or error from None

    def _take_snapshot(self):
        if len(self._kept()) >= MOST:
            self._delete_snapshot()
        name = b"snapshot %d" % self.counts["take snapshot"]
        files = {name: file for name, file in self.model.now.items() if file[0] != SNAPSHOT}
        self.model.propose({name: (SNAPSHOT, files)})
        self.unsure.add(name)
        self._ask(TakeSnapshot(name))
        self.unsure.remove(name)
        self._acknowledge()

    def _read_snapshot(self, name=None):
        if not self._kept():
            return None
        name = name or self.random.choice(self._kept())
        self.pool.store._reader.forget()
        try:
            found = files_of(self.pool.volume, self.pool.snapshots.named(name))
        except OSError as error:
            raise AssertionError("a read of a snapshot failed") from error
        assert self.model.all_agree(found, self.model.now[name][1])
        self.counts["snapshot read"] += 1
        return found

    def _delete_snapshot(self):
        if not self._kept():
            return
        name = self.random.choice(self._kept())
        self.model.propose({name: None})
        try:
            with self._needing_no_room():
                if self.random.random() < 0.5:
                    self._ask(DeleteSnapshot(name))
                    self._acknowledge()
                else:  # As on a mounted pool, which purges later.
                    self.pool.snapshots.delete(self.pool.snapshots.named(name))
        except OSError:
            if self.pool.snapshots.timeline.named(name):
                self.model.withdraw()
            raise
        self.counts["snapshot deleted"] += 1

    def _restore(self):
        if not (kept := [name for name in self._kept() if name not in self.unsure]):
            return
        files = self._read_snapshot(snapshot := self.random.choice(kept))
        if not files:
            return
        name = self.random.choice(sorted(files))
        if name in self.model.now:
            self._delete(name)
        # A step that starts over skips a number.
        first = self.pool.store.last_number + 1
        self.unaccepted.update(range(first, first + 100))
        self.model.propose({name: (0, files[name][1])})
        try:
            outcome = self._ask(RestoreSnapshot(snapshot, name))
        except OSError:
            self._note_restored(name)
            raise
        assert self._note_restored(name) != bool(outcome.failure)
        assert not outcome.failure or "no room" in outcome.notes[-1], outcome.notes
        self.counts["file restored"] += not outcome.failure
        self._acknowledge()

    def _note_restored(self, name):
        if inode := self.pool.volume.names.find(ROOT, name):
            self.model.now[name] = (inode.number, self.model.now[name][1])
        else:
            self.model.withdraw()
        return bool(inode)
