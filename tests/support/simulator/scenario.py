"""One seed's life of a pool: sessions of random work, each ended by a crash."""

import errno
import stat
from collections import Counter
from random import Random

from radonfs.catalog.inodes import ROOT
from radonfs.control.dispatch import execute
from radonfs.control.requests import Add, Rebuild, Remove, Reshape, Scrub
from radonfs.daemon.background import tidy
from radonfs.errors import RadonError
from radonfs.pool.pool import Pool, create_pool
from radonfs.pool.progress import Task
from radonfs.upkeep.scrub.stray_files import sweep
from radonfs.volume.names import Owner
from radonfs.volume.nodes import Changes
from tests.support.simulator.drives import LOUD_FAULTS, SILENT_FAULTS, Machine, PowerCut
from tests.support.simulator.model import Model

MIB = 1 << 20
SHAPES = [(2, 1), (3, 1), (3, 2), (4, 1), (4, 2), (5, 2), (6, 2), (6, 3)]
NAMES = [b"a", b"b", b"c", b"d"]
SIZES = [1, 100, 3000, 4096, 5000, 20_000, 70_000, 300_000]
NOISE = Random(0).randbytes(MIB)


class Scenario:
    """The faults stay within the promise: at most R drives are away or `tainted` at once."""

    def __init__(self, seed, ignored_syncs=()):
        self.seed, self.random = seed, Random(seed)
        self.machine = Machine(self.random)
        self.model = Model()
        self.counts = Counter()
        self.log = []
        count, self.tolerance = self.random.choice(SHAPES)
        self.paths = [self._new_drive() for _ in range(count)]
        self.tainted = set()
        self.unaccepted = set()
        self.troubled = self.forked = False
        self.pool = None
        create_pool(self.paths, parity=self.tolerance, runtime=self.machine.runtime())
        self.machine.ignored_syncs = ignored_syncs

    def _new_drive(self):
        return self.machine.add_drive(self.random.choice([9, 12, 16]) * MIB)

    def run(self, crashes):
        """Give counts of what happened. A failure names the seed that replays it."""
        try:
            while self.counts["crashes"] < crashes:
                self._session()
            self._finale()
        except Exception as error:
            story = "\n".join(self.log[-25:])
            replay = f"python -m tests.support.simulator --seed {self.seed} --crashes {crashes}"
            raise AssertionError(f"{story}\nseed {self.seed} failed; replay: {replay}") from error
        return self.counts + self.machine.counts

    def _note(self, what, detail=""):
        self.counts[what] += 1
        self.log.append(f"{what} {detail}")

    def _session(self):
        random, doing = self.random, "recovery"
        self._change_hardware()
        self.machine.countdown = int(random.choice([30, 120, 250, 250, 600]) * random.random())
        try:
            if self._open():
                while self.pool.writable:
                    doing = random.choices(*zip(*ACTIONS.items(), strict=True))[0]
                    if self._act(doing) == "unmount":
                        break
        except PowerCut:
            self._note("crashes")
            self._note(f"crash in {doing}")
        finally:
            self._end_process()

    def _end_process(self):
        if self.pool:
            self._note_refusals()
            self.pool.abandon()
        self.pool = None
        self.machine.restart(lose_power=self.random.random() < 0.8)

    def _change_hardware(self):
        random, drives = self.random, self.machine.drives
        self.troubled = False
        for drive in drives.values():
            drive.present, drive.fault, drive.taken = True, None, 0
        if random.random() < 0.4 and (path := self._victim()):
            kind = random.choice(["rot", "rot", "wipe", *SILENT_FAULTS, *LOUD_FAULTS])
            self._note(f"drive with {kind}", path)
            if kind == "wipe":
                drives[path].wipe()
            elif kind == "rot":
                for _ in range(random.randint(1, 6)):
                    drives[path].rot(random)
            else:
                drives[path].fault, drives[path].fault_odds = kind, random.choice([0.02, 0.2])
                self.troubled = True
        away = set()
        for path in random.sample(self.paths, random.choice([0, 0, self.tolerance])):
            if len(self.tainted | away | {path}) <= self.tolerance:
                away.add(path)
                drives[path].present = False
                self._note("drive away", path)

    def _away(self):
        return {path for path in self.paths if not self.machine.drives[path].present}

    def _victim(self):
        path = self.random.choice(self.paths)
        if len(self.tainted | self._away() | {path}) > self.tolerance:
            return None
        self.tainted.add(path)
        return path

    def _open(self):
        """Open and check the pool. Tells whether it is then writable."""
        self._note("open", sorted(self.tainted))
        self.pool = self._reopen()
        assert not self.pool.has_lost_segments()
        state = self.model.match(self.pool.volume)
        self.counts["opened with a tail"] += self.pool.newest.tail is not None
        force = not self.pool.has_quorum()
        if force and self.random.random() < 0.5:
            return False
        # What is written while few drives are left cannot have all its parity.
        if force or len(self.pool.store.disks.targets()) <= self.tolerance + len(self.tainted):
            self.tainted |= self._away()
        if force:
            self._note("forced")
            self.forked = True
            self.model.fork(state)
        try:
            self.pool.start_writing(force=force)
        except RadonError:
            assert self.troubled
            return False
        self.model.acknowledge(state)
        self.unaccepted.clear()
        return True

    def _reopen(self):
        paths = self.random.sample(self.paths, len(self.paths))
        try:
            return Pool(paths, self.machine.runtime())
        except RadonError as error:
            # Drives that were written apart are refused together. The user erases one side.
            assert self.forked and "cannot be merged" in str(error), error
            self._note("refused to merge")
            for path in self.tainted:
                self.machine.drives[path].wipe()
            return Pool(paths, self.machine.runtime())

    def _act(self, action):
        self._note(action)
        self.machine.now += 0.1
        if self._refused_names():
            action = "delete"
        try:
            getattr(self, f"_{action.replace(' ', '_')}")()
        except (OSError, RadonError) as error:
            self._note("refusal", repr(error))
            expected = isinstance(error, RadonError) and action in CHANGES_OF_DISKS
            full = getattr(error, "errno", None) == errno.ENOSPC
            assert self.troubled or expected or full or self._away() or self.tainted, error
            assert getattr(error, "errno", errno.EIO) in (errno.EIO, errno.ENOSPC, errno.EROFS)
        self._note_refusals()
        return action

    def _refused_names(self):
        return [name for name, file in self.model.now.items() if file[0] in self.model.refused]

    def _note_refusals(self):
        refused = self.pool.catalog.unstored - self.model.refused
        assert refused <= self.unaccepted, "bytes that a close had accepted were given up"
        self.model.refused |= refused

    def _attempt(self, changes, call):
        self.model.propose(changes)
        try:
            return call()
        except OSError:
            self.model.withdraw()
            raise

    def _some_file(self):
        name = self.random.choice(NAMES)
        if name not in self.model.now:
            names = self.pool.volume.names
            make = lambda: names.make(ROOT, name, stat.S_IFREG | 0o600, Owner(0, 0))  # noqa: E731
            inode = self._attempt({name: (0, b"")}, make)
            self.model.now[name] = (inode.number, b"")
        return name, *self.model.now[name]

    def _write(self):
        random = self.random
        name, number, old = self._some_file()
        offset = random.choice([0, min(len(old), 400_000), random.randrange(len(old) + 5000)])
        size = random.choice(SIZES)
        start = random.randrange(len(NOISE) - size)
        data = NOISE[start : start + size] if random.random() < 0.9 else bytes(size)
        new = old[:offset].ljust(offset, b"\0") + data + old[offset + size :]
        self.unaccepted.add(number)
        self._attempt(
            {name: (number, new)}, lambda: self.pool.volume.files.write(number, offset, data)
        )

    def _truncate(self):
        name, number, old = self._some_file()
        size = self.random.choice([0, self.random.randrange(len(old) + 1000)])
        self._attempt(
            {name: (number, old[:size].ljust(size, b"\0"))},
            lambda: self.pool.volume.nodes.change(number, Changes(size=size)),
        )

    def _rename(self):
        name, *file = self._some_file()
        new = self.random.choice([other for other in NAMES if other != name])
        names = self.pool.volume.names
        self._attempt({name: None, new: tuple(file)}, lambda: names.rename(ROOT, name, ROOT, new))

    def _delete(self):
        name = (self._refused_names() or self._some_file())[0]
        self._attempt({name: None}, lambda: self.pool.volume.names.remove(ROOT, name))

    def _read(self):
        _, number, content = self._some_file()
        self.pool.store.reader.forget()
        try:
            found = self.pool.volume.files.read(number, 0, len(content) + 1)
        except OSError as error:
            raise AssertionError("a read failed") from error
        assert found == content

    def _close(self):
        _, number, _ = self._some_file()
        self.pool.volume.files.flush(number)
        self._note_refusals()
        self.unaccepted.clear()

    def _fsync(self):
        self.pool.volume.files.sync(ROOT)
        self.counts["fsync by a tail"] += self.pool.store.root.tail is not None
        self._acknowledge()

    def _commit(self):
        self.pool.committer.commit()
        self._acknowledge()

    def _acknowledge(self):
        self._note_refusals()
        self.model.acknowledge()
        self.unaccepted.clear()

    def _unmount(self):
        self.pool.close()
        self.model.acknowledge()

    def _tidy(self):
        sweep(self.pool)
        tidy(self.pool, Task(), idle=True)

    def _compact(self):
        self.pool.committer.commit()
        self.pool.compactor.reclaim(1 << 40)

    def _fill(self):
        """Another program takes all the room on some drives, or gives it back."""
        for path in self.random.sample(self.paths, self.random.choice([1, len(self.paths)])):
            drive = self.machine.drives[path]
            drive.taken = 0 if drive.taken else max(drive.free - self.random.choice([0, 50_000]), 0)
        self.troubled = True

    def _vanish(self):
        if path := self._victim():
            self.machine.drives[path].present = False

    def _request(self, request):
        outcome = execute(self.pool, request)
        self.log.append(f"{request} -> {outcome.status.state} {outcome.notes}")
        self._note_refusals()
        assert set(outcome.lost_files) <= set(self._refused_names())
        return outcome

    def _scrub(self):
        resumes = self.pool.store.root.scrubbing is not None
        status = self._request(Scrub()).status
        if status.state == "healthy" and not (resumes or self.troubled or self._away()):
            self._all_is_well(status)

    def _all_is_well(self, status):
        self.tainted.clear()
        self.forked = False
        self.tolerance = status.parity
        self.paths = sorted(disk.path.decode() for disk in status.disks)

    def _spare(self):
        self.paths.append(self._new_drive())
        return self.paths[-1].encode()

    def _rebuild(self):
        broken = len(self.pool.store.disks.members) - len(self.pool.store.disks.working())
        if broken and len(self.paths) < 10:
            self._request(Rebuild((self._spare(),) if self.random.random() < 0.7 else ()))

    def _add(self):
        if len(self.paths) < 8:
            self._request(Add(self._spare()))

    def _remove(self):
        self._request(Remove(self.random.choice(self.paths).encode()))

    def _replace(self):
        if len(self.paths) < 10:
            old = self.random.choice(self.paths).encode()
            self._request(Rebuild((self._spare(),), old))

    def _reshape(self):
        parity = self.random.randint(1, 3)
        if len(self.tainted | self._away()) <= parity:
            self.tolerance = min(self.tolerance, parity)
            self._request(Reshape(self.random.choice([0, 0, 1, 2]), parity))

    def _finale(self):
        """With the faults over, the pool must be whole and a second scrub must find nothing."""
        self._note("finale")
        for drive in self.machine.drives.values():
            drive.present, drive.fault, drive.taken = True, None, 0
        self.pool = self._reopen()
        with self.pool:
            state = self.model.match(self.pool.volume)
            self.pool.start_writing(force=True)
            self.model.acknowledge(state)
            while self._refused_names():
                self._delete()
            if self.pool.store.root.scrubbing:
                self._request(Scrub())
            status = self._request(Scrub()).status
            if broken := [disk for disk in status.disks if disk.state != "ok" and not disk.leaving]:
                status = self._request(Rebuild(tuple(self._spare() for _ in broken))).status
            assert self._request(Scrub()).status.state == "healthy"
            assert self._request(Scrub()).damaged_blocks == 0
            self.model.match(self.pool.volume)


CHANGES_OF_DISKS = ("rebuild", "add", "remove", "replace", "reshape")
ACTIONS = {
    "write": 30,
    "fsync": 16,
    "commit": 4,
    "close": 4,
    "read": 4,
    "truncate": 3,
    "rename": 3,
    "delete": 3,
    "tidy": 3,
    "compact": 3,
    "scrub": 4,
    "unmount": 1,
    "fill": 1,
    "vanish": 1,
    "rebuild": 2,
    "add": 1,
    "remove": 1,
    "replace": 1,
    "reshape": 1,
}
