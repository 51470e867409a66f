"""One seed's life of a pool: sessions of random work, each ended by a crash."""

import errno
import stat
from collections import Counter
from contextlib import contextmanager, nullcontext
from random import Random
from unittest.mock import patch

from radonfs.catalog.inodes import ROOT
from radonfs.control.dispatch import execute
from radonfs.control.requests import Add, Rebuild, Remove, Reshape, Scrub
from radonfs.errors import RadonError
from radonfs.pool import health
from radonfs.pool.progress import Task
from radonfs.upkeep.move.stray_files import sweep
from radonfs.upkeep.opening import create_pool, load_pool
from radonfs.upkeep.tidy import tidy
from radonfs.volume.names import Owner
from radonfs.volume.nodes import Changes
from tests.support.simulator.cache import UnreliableFolder
from tests.support.simulator.drives import Machine, PowerCut
from tests.support.simulator.hardware import MIB, Hardware
from tests.support.simulator.layouts import LAYOUTS, LayoutActions
from tests.support.simulator.miniature import in_miniature
from tests.support.simulator.model import Model
from tests.support.simulator.snapshots import SnapshotActions
from tests.support.trees import check_history
from tests.support.unmounted import check_sums

FILE, FOLDER = stat.S_IFREG | 0o600, stat.S_IFDIR | 0o700
SHAPES = [(2, 1), (3, 1), (3, 2), (4, 1), (4, 2), (5, 2), (6, 2), (6, 3)]
NAMES = [b"a", b"b", b"c", b"d"]
SIZES = [1, 100, 3000, 4096, 5000, 20_000, 70_000, 300_000]
NOISE = Random(0).randbytes(MIB)


class Scenario(SnapshotActions, LayoutActions):
    def __init__(self, seed, ignored_syncs=()):
        self.seed, self.random = seed, Random(seed)
        self.machine = Machine(self.random)
        self.model = Model()
        self.counts = Counter()
        self.cache = UnreliableFolder(seed, self.counts) if seed % 5 == 2 else None
        self.log = []
        self.rig = Hardware(self.machine, *self.random.choice(SHAPES), self._note)
        self.unaccepted, self.unsure = set(), set()
        self.forked = False
        self.pool = None
        settings = {"parity": self.rig.tolerance, "layout": self.random.choice(LAYOUTS)}
        create_pool(self.rig.paths, **settings, runtime=self.machine.runtime())
        self.rig.cramp()
        self.machine.ignored_syncs = ignored_syncs

    def run(self, crashes):
        """Give counts of what happened. A failure names the seed that replays it."""
        try:
            with in_miniature() if self.seed % 2 else nullcontext():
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
        self.rig.change()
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

    def _open(self):
        """Open and check the pool. Tells whether it is then writable."""
        self._note("open", sorted(self.rig.tainted))
        self.pool = self._reopen()
        assert not self.pool.has_lost_segments()
        state = self.model.match(self.pool.volume)
        check_sums(self.pool)
        if self.cache:  # Only now, or it would hide what the drives have lost.
            self.pool.use_cache(self.cache, MIB)
        self.counts["opened with a tail"] += self.pool.newest.tail is not None
        force = not self.pool.has_quorum()
        if force and self.random.random() < 0.5:
            return False
        # What is written while few drives are left cannot have all its parity.
        if len(self.pool.disks.targets()) <= self.rig.tolerance + len(self.rig.doubtful()):
            self.rig.behind |= self.rig.away()
        if force:
            self.rig.tainted |= self.rig.away()
            self._note("forced")
            self.forked = True
            self.model.fork(state)
        try:
            self.pool.start_writing(force=force)
        except RadonError:
            assert self.rig.troubled
            return False
        self.model.acknowledge(state)
        self.unaccepted.clear()
        self.unsure.clear()
        self.pool.disks.patient = self.random.random() < 0.9
        return True

    def _reopen(self):
        paths = self.random.sample(self.rig.paths, len(self.rig.paths))
        try:
            return load_pool(paths, self.machine.runtime())
        except RadonError as error:
            # Drives that were written apart are refused together. The user erases one side.
            assert self.forked and "cannot be merged" in str(error), error
            self._note("refused to merge")
            for path in self.rig.tainted:
                self.machine.drives[path].wipe()
            return load_pool(paths, self.machine.runtime())

    def _act(self, action):
        self._note(action)
        self.machine.pass_time(0.1)
        self.machine.waited = 0
        self.pool.disks.poll()
        if self._refused_names():
            action = "delete"
        try:
            getattr(self, f"_{action.replace(' ', '_')}")()
            if self.pool.cache:
                self.pool.cache.warm()
        except (OSError, RadonError) as error:
            self._note("refusal", repr(error))
            expected = isinstance(error, RadonError) and action in CHANGES_OF_DISKS
            full = getattr(error, "errno", None) == errno.ENOSPC
            assert self.rig.troubled or expected or full or self.rig.doubtful(), error
            assert getattr(error, "errno", errno.EIO) in (errno.EIO, errno.ENOSPC, errno.EROFS)
            self.counts["refused for room"] += full
        self._note_refusals()
        if action != "unmount" and self.pool.writable:
            assert health.status(self.pool).state != "lost"
        return action

    def _refused_names(self):
        return [name for name, file in self.model.now.items() if file[0] in self.model.refused]

    def _note_refusals(self):
        refused = self.pool.catalog.undo.unstored - self.model.refused.keys()
        assert refused <= self.unaccepted, "bytes that a close had accepted were given up"
        for number in refused:
            self._note("write undone", number)
            self.model.refuse(number)
        self._note_dropped_snapshots()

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
            make = lambda: names.make(ROOT, name, FILE, Owner(0, 0))  # noqa: E731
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
        files = self.pool.volume.files

        def after_step(done, _number, at, rest, _ranges):
            return new[: at + done] + old[at + done :] if done < len(rest) else None

        self.unaccepted.add(number)
        with self._noting_steps(name, files, "_write", after_step):
            self._attempt({name: (number, new)}, lambda: files.write(number, offset, data))

    def _truncate(self):
        name, number, old = self._some_file()
        size = self.random.choice([0, self.random.randrange(len(old) + 1000)])
        nodes = self.pool.volume.nodes

        def after_step(finished, *_):
            return None if finished else old[: max(nodes.get(number).size, size)]

        with self._noting_steps(name, nodes, "_placed", after_step):
            self._attempt(
                {name: (number, old[:size].ljust(size, b"\0"))},
                lambda: nodes.change(number, Changes(size=size)),
            )

    def _noting_steps(self, name, owner, method, content_after):
        """A change to many extents goes in steps, and a crash or a refusal may come between two."""
        step = getattr(owner, method)

        def noted(*arguments):
            result = step(*arguments)
            if (content := content_after(result, *arguments)) is not None:
                self.counts["step of a long change"] += 1
                self.model.pass_through(name, content)
            return result

        return patch.object(owner, method, noted)

    def _rename(self):
        name, *file = self._some_file()
        new = self.random.choice([other for other in NAMES if other != name])
        names = self.pool.volume.names
        self._attempt({name: None, new: tuple(file)}, lambda: names.rename(ROOT, name, ROOT, new))

    def _delete(self, name=None):
        if refused := self._refused_names():
            self._read(refused[0])
        name = name or (refused or self._some_file())[0]
        with self._needing_no_room():
            self._attempt({name: None}, lambda: self.pool.volume.names.remove(ROOT, name))
        if self.random.random() < 0.5:
            self._commit()
            self.counts["deletion committed"] += 1

    def _read(self, name=None):
        number, content = self.model.now[name] if name else self._some_file()[1:]
        self.pool.store._reader.forget()
        try:
            found = (self.pool.cache or self.pool.volume.files).read(number, 0, 16 * MIB)
        except OSError as error:
            raise AssertionError("a read failed") from error
        self._note_refusals()
        assert self.model.agrees(number, bytes(found), content)

    def _close(self):
        _, number, _ = self._some_file()
        self.pool.volume.files.flush(number)
        self._note_refusals()
        # A close vouches for all that has an address, and not for what other files have gathered.
        self.unaccepted &= self.pool.volume.nodes.gathering.files.keys()
        if not self.unaccepted:
            self.model.accept()

    def _fsync(self):
        with self._needing_no_room():
            self.pool.volume.files.sync(ROOT)
        self.counts["fsync by a tail"] += self.pool.store.root.tail is not None
        self._acknowledge()

    def _commit(self):
        with self._needing_no_room():
            self.pool.store.commit()
        self._acknowledge()

    def _acknowledge(self):
        self._note_refusals()
        self.model.acknowledge()
        self.unaccepted.clear()

    def _unmount(self):
        self.pool.close()
        self._acknowledge()

    def _tidy(self):
        sweep(self.pool)
        while tidy(self.pool, Task(), idle=True):
            self.counts["round of upkeep"] += 1
        self.counts["all settled"] += (
            self.pool.store.root.layout == "whole" and not self.pool.store.columns.unsettled_bytes()
        )
        self._commit()
        # Once the pool calls itself healthy, the drives that were behind must stand in for others.
        if self.rig.behind and not self.rig.away() and health.look(self.pool).state == "healthy":
            self._note("caught up")
            self.rig.behind.clear()

    def _compact(self):
        self.pool.store.commit()
        self.pool.reclaimer.reclaim(1 << 40)

    def _fill(self):
        self.machine.mishap = self.rig.fill

    def _vanish(self):
        self.machine.mishap = self.rig.vanish

    def _outage(self):
        self.machine.mishap = self.rig.outage

    def _crowd(self):
        """Make, change or delete so many names that the catalog takes many pages."""
        names, nodes = self.pool.volume.names, self.pool.volume.nodes
        folder = names.find(ROOT, b"crowd") or names.make(ROOT, b"crowd", FOLDER, Owner(0, 0))
        entries = list(names.listing(folder.number, 0, names.newest_cookie()))
        if len(entries) < 300:
            for _ in range(100):
                names.make(
                    folder.number, self.random.randbytes(120).hex().encode(), FILE, Owner(0, 0)
                )
        elif self.random.random() < 0.5:
            for entry in entries:
                nodes.change(entry.inode.number, Changes(uid=self.random.getrandbits(31)))
        else:
            with self._needing_no_room():
                for entry in entries:
                    names.remove(folder.number, entry.name)

    @contextmanager
    def _needing_no_room(self):
        try:
            yield
        except OSError as error:
            assert error.errno != errno.ENOSPC, "a deletion or a commit was refused for room"
            raise

    def _request(self, request):
        outcome = execute(self.pool, request)
        self.log.append(f"{request} -> {outcome.status.state} {outcome.notes}")
        self._note_refusals()
        assert not outcome.lost_files and outcome.status.state != "lost"
        return outcome

    def _scrub(self):
        resumes = self.pool.store.root.scrubbing is not None
        status = self._request(Scrub()).status
        if status.state == "healthy" and not (resumes or self.rig.troubled or self.rig.away()):
            self._all_is_well(status)

    def _all_is_well(self, status):
        self.rig.tainted.clear()
        self.rig.behind.clear()
        self.forked = False
        self.rig.tolerance = status.parity
        self.rig.paths = sorted(disk.path.decode() for disk in status.disks)

    def _rebuild(self):
        broken = len(self.pool.store.disks.members) - len(self.pool.store.disks.working())
        if broken and len(self.rig.paths) < 10:
            self._request(Rebuild((self.rig.add_drive(),) if self.random.random() < 0.7 else ()))

    def _accept_loss(self):
        """With every drive answering, there is nothing to give up."""
        if not (self.rig.tainted or self.rig.away() or self.machine.mishap):
            self._request(Rebuild(accept_loss=True))

    def _add(self):
        if len(self.rig.paths) < 8:
            self._request(Add(self.rig.add_drive()))

    def _remove(self):
        self._request(Remove(self.random.choice(self.rig.paths).encode()))

    def _replace(self):
        if len(self.rig.paths) < 10:
            old = self.random.choice(self.rig.paths).encode()
            self._request(Rebuild((self.rig.add_drive(),), old))

    def _reshape(self):
        parity = self.random.randint(1, 3)
        if len(self.rig.doubtful()) <= parity:
            self.rig.tolerance = min(self.rig.tolerance, parity)
            self._request(Reshape(self.random.choice([0, 0, 1, 2]), parity))

    def _finale(self):
        """With the faults over, the pool must be whole and a second scrub must find nothing."""
        self._note("finale")
        self.rig.make_sound()
        for drive in self.machine.drives.values():
            drive.others = 0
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
                status = self._request(Rebuild(tuple(self.rig.add_drive() for _ in broken))).status
            assert self._request(Scrub()).status.state == "healthy"
            assert self._request(Scrub()).damaged_blocks == 0
            check_history(self.pool)
            if self.pool.store.root.layout == "whole":
                self._tidy()
                self._check_survivors()
            self.model.match(self.pool.volume)


CHANGES_OF_DISKS = ("rebuild", "add", "remove", "replace", "reshape", "convert", "accept loss")
ACTIONS = {
    "write": 30,
    "fsync": 16,
    "commit": 4,
    "close": 4,
    "read": 4,
    "truncate": 3,
    "rename": 3,
    "delete": 3,
    "take snapshot": 3,
    "read snapshot": 2,
    "restore": 3,
    "delete snapshot": 1,
    "tidy": 5,
    "compact": 3,
    "scrub": 4,
    "unmount": 1,
    "fill": 2,
    "vanish": 2,
    "outage": 2,
    "crowd": 1,
    "accept loss": 1,
    "rebuild": 2,
    "add": 1,
    "remove": 1,
    "replace": 1,
    "reshape": 1,
    "convert": 1,
    "lose too many": 2,
}
