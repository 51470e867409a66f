"""With real threads: disks work side by side, and one that is slow holds up nothing else."""

import errno
import stat
import threading
from concurrent.futures import ThreadPoolExecutor
from random import Random

import pytest

from radonfs.catalog.inodes import ROOT
from radonfs.upkeep.opening import create_pool, load_pool
from radonfs.volume.names import Owner
from radonfs.waiting import WouldWaitError, this_thread
from tests.support.real import MIB, noise, wait_until
from tests.support.simulator.drives import Machine

CONTENT = noise(6 * MIB)


class Rig:
    def __init__(self, deadline):
        self.machine = Machine(Random(0))
        paths = [self.machine.add_drive(1024 * MIB) for _ in range(6)]
        create_pool(paths, runtime=self.machine.runtime())
        self.pool = load_pool(paths, self.machine.runtime(threads=True, deadline=deadline))
        self.pool.start_writing()
        self.files = self.pool.volume.files
        self.file = self.pool.volume.names.make(ROOT, b"f", stat.S_IFREG, Owner(0, 0)).number
        self.files.write(self.file, 0, CONTENT)
        self.files.sync(self.file)
        self.first_disk = self.pool.store.segments.between()[0].shape.disks[0]
        self.released = threading.Event()

    def on(self, wanted, action):
        self.machine.before_call = lambda drive, call, name: (
            call == wanted and "shard" in name and action(drive.number)
        )

    def hang(self, wanted):
        self.on(wanted, lambda disk: disk == self.first_disk and self.released.wait())


@pytest.fixture
def rig(request):
    made = Rig(getattr(request, "param", 60))
    yield made
    made.released.set()
    made.pool.close()


@pytest.mark.parametrize("call", ["write", "sync"])
def test_all_disks_of_a_commit_work_at_once(rig, call):
    together = threading.Barrier(6, timeout=30)
    rig.on(call, lambda disk: together.wait())
    rig.files.write(rig.file, 0, b"new")
    rig.files.sync(rig.file)
    assert len(rig.pool.store.disks.working()) == 6


def test_a_read_uses_its_disks_at_once_and_no_others(rig):
    together, used = threading.Barrier(4, timeout=30), []
    rig.on("read", lambda disk: (used.append(disk), together.wait()))
    assert rig.files.read(rig.file, 0, 256 << 10) == CONTENT[: 256 << 10]
    assert len(used) == 4


def test_a_sequential_read_fetches_ahead(rig):
    for offset in range(0, MIB, 128 << 10):
        rig.files.read(rig.file, offset, 128 << 10)
    queues = rig.pool.store.disks.queues.values()
    assert wait_until(lambda: sum(queue.bytes_read for queue in queues) > 3 * MIB)


def test_small_files_read_in_their_order_are_fetched_ahead(rig):
    make = rig.pool.volume.names.make
    numbers = [make(ROOT, b"%d" % n, stat.S_IFREG, Owner(0, 0)).number for n in range(200)]
    for number in numbers:
        rig.files.write(number, 0, CONTENT[:10_000])
    rig.files.sync(rig.file)
    for number in numbers[:30]:
        assert rig.files.read(number, 0, MIB) == CONTENT[:10_000]
    queues = rig.pool.store.disks.queues.values()
    assert wait_until(lambda: sum(queue.bytes_read for queue in queues) > 800_000)


def test_a_slow_read_holds_up_no_other_request(rig, monkeypatch):
    rig.hang("read")
    with pytest.raises(WouldWaitError), monkeypatch.context() as patch:
        patch.setattr(this_thread, "may_wait", False)
        rig.files.read(rig.file, 0, 100)
    with ThreadPoolExecutor() as threads:
        slow = threads.submit(rig.files.read, rig.file, 0, 100)
        assert rig.files.read(rig.file, 70_000, 100) == CONTENT[70_000:70_100]
        rig.files.write(rig.file, 200, b"meanwhile")
        rig.files.sync(rig.file)
        assert not slow.done()
        rig.released.set()
        assert slow.result() == CONTENT[:100]


@pytest.mark.parametrize("rig", [2], indirect=True)
@pytest.mark.parametrize("call", ["read", "sync"])
def test_a_hung_disk_is_given_up_at_the_deadline_and_not_asked_again(rig, call):
    rig.hang(call)
    rig.files.write(rig.file, len(CONTENT), CONTENT[:MIB])
    rig.files.sync(rig.file)
    assert rig.files.read(rig.file, 0, 100) == CONTENT[:100]
    assert rig.first_disk not in rig.pool.store.disks.working()
    asked = []
    rig.on("read", asked.append)
    assert rig.files.read(rig.file, 0, 7 * MIB) == CONTENT + CONTENT[:MIB]
    assert asked and rig.first_disk not in asked


@pytest.mark.parametrize("rig", [1], indirect=True)
def test_a_small_sync_goes_on_without_a_hung_disk(rig):
    rig.machine.before_call = lambda drive, call, name: drive.number == 1 and rig.released.wait()
    rig.pool.store.admission.admit = lambda size: None  # The sync is first to meet the disk.
    rig.files.write(rig.file, 0, b"small")
    rig.files.sync(rig.file)
    assert rig.pool.store.root.tail and sorted(rig.pool.store.disks.working()) == [2, 3, 4, 5, 6]


def test_a_read_that_failed_is_not_served_from_the_cache_later(rig):
    def fail(disk):
        raise OSError(errno.EIO, "a passing error")

    rig.on("read", fail)
    with pytest.raises(OSError):
        rig.files.read(rig.file, 0, MIB)
    rig.on("read", lambda disk: None)
    assert rig.files.read(rig.file, 0, MIB) == CONTENT[:MIB]
