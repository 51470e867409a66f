"""A user who also takes snapshots of the pool, reads them, restores from them and deletes them."""

import os
from itertools import count

from tests.support.stress.user import User

MOST = 3


class Archivist(User):
    """`_copies` has what its folder held in each snapshot that is known to be durable."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._copies, self._doubtful, self._numbers = {}, set(), count()

    def check(self):
        super().check()
        for snapshot in self._copies:
            self._read_snapshot(snapshot)

    def _step(self):
        if self._random.random() < 0.8:
            super()._step()
        elif self._doubtful or len(self._copies) >= MOST:
            self._delete_snapshot(min(self._doubtful or self._copies))
        elif not self._copies or self._random.random() < 0.4:
            self._take_snapshot(f"{next(self._numbers):04}")
        else:
            self._read_snapshot(snapshot := self._random.choice(sorted(self._copies)))
            if self._copies[snapshot]:
                self._restore(snapshot, self._random.choice(sorted(self._copies[snapshot])))

    def _command(self, verb, snapshot, *words):
        """Give None if the daemon has been killed since the model was last right."""
        done = self._site.command("snapshot", verb, "--name", snapshot, *words, code=(0, 1))
        return done if self._site.mounts == self._mount else None

    def _take_snapshot(self, snapshot):
        for name in list(self._model.names):
            self._refresh(name)
        done = self._command("create", snapshot)
        if done and not done.returncode:
            self._copies[snapshot] = {n: self._model.names[n].now for n in self._model.present()}
            self._site.count("snapshot taken")
        else:
            self._doubtful.add(snapshot)

    def _delete_snapshot(self, snapshot):
        self._copies.pop(snapshot, None)
        self._doubtful.add(snapshot)
        done = self._command("delete", snapshot)
        if done and (not done.returncode or "no snapshot named" in done.stderr):
            self._doubtful.remove(snapshot)
            self._site.count("snapshot deleted")

    def _read_snapshot(self, snapshot):
        folder = self._path.parent / ".snapshots" / snapshot / self._path.name
        found = {name: self._look(str(folder / name)) for name in os.listdir(folder)}
        if self._site.mounts == self._mount:
            assert found == self._copies[snapshot], f"the snapshot {snapshot} has changed"
            self._site.count("snapshot read")

    def _restore(self, snapshot, name):
        if self._model.names[name].now:
            self._delete(name)
        self._model.change(name, self._copies[snapshot][name])
        # One that gave up waiting for disks may yet finish, so ask until the answer is final.
        while done := self._command("restore", snapshot, "--path", f"{self._path.name}/{name}"):
            if "no room for it" in done.stdout and self._site.full:
                self._model.delete(name)
                return
            assert "left out" not in done.stdout, done.stdout
            if not done.returncode or "nothing is missing" in done.stderr:
                self._model.observe(name, self._look(name))
                self._site.count("snapshot restored from")
                return
