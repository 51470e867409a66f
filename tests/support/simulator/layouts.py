"""The scenario's actions on layouts."""

import errno
from random import Random

from radonfs.catalog.inodes import ROOT
from radonfs.control.requests import Reshape
from radonfs.pool import health
from radonfs.upkeep.opening import load_pool
from radonfs.volume.whereabouts import disks_of
from tests.support.simulator.drives import File, Machine
from tests.support.simulator.model import SNAPSHOT

LAYOUTS = ("striped", "whole")


class LayoutActions:
    """A part of `Scenario`."""

    def _convert(self):
        self._request(Reshape(layout=self.random.choice(LAYOUTS)))

    def _lose_too_many(self):
        pool, rig = self.pool, self.rig
        if pool.store.root.layout != "whole":
            return
        self._tidy()
        doubts = rig.tainted or rig.behind or rig.away() or rig.troubled or self.model.refused
        if not (doubts or rig.cramped) and health.look(pool).state == "healthy":
            self._check_survivors()

    def _check_survivors(self):
        """In a copy of the machine, the files that `where` puts on the survivors must read."""
        pool = self.pool
        members = list(pool.disks.members.values())
        kept = self.random.sample(
            members, self.random.randint(1, max(len(members) - pool.store.root.parity - 1, 1))
        )
        heirs = pool.disks.heirs()
        # The catalog may have left the old disk already, or not have reached the new one.
        if {member.serial for member in kept} <= {*heirs, *heirs.values()}:
            return
        files = {name: file for name, file in self.model.now.items() if file[0] != SNAPSHOT}
        homes = {name: disks_of(pool.store, files[name][0]) for name in files}
        paths = [member.path.decode() for member in kept]
        with load_pool(paths, _copy_of(self.machine).runtime()) as remains:
            for name, (number, content) in files.items():
                assert remains.volume.names.lookup(ROOT, name).number == number
                try:
                    assert remains.volume.files.read(number, 0, len(content) + 1) == content
                    self.counts["file survived beyond parity"] += bool(homes[name])
                except OSError as error:
                    assert error.errno == errno.EIO
                    assert not set(homes[name]) <= {member.number for member in kept}
                    self.counts["file lost beyond parity"] += 1


def _copy_of(machine):
    copy = Machine(Random(0))
    for drive in machine.drives.values():
        twin = copy.drives[copy.add_drive(drive.size)]
        for name, file in drive.files.items():
            twin.files[name] = File()
            twin.files[name].data = file.data.copy()
    return copy
