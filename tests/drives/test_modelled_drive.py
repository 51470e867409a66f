"""The modelled drive does what the other tests here take it to do."""

import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import pytest

from tests.support.drives.enclosure import CHECKOUT, drop_cache
from tests.support.drives.mounts import mounts_under
from tests.support.real import MIB, noise, wait_until

BODY = noise(MIB)


@pytest.fixture
def threads(rig):
    with ThreadPoolExecutor() as executor:
        yield executor
        rig.enclosure.restore()


def cold_file(drive):
    (path := drive.path / "file").write_bytes(BODY)
    drive.settle()
    drop_cache(path)
    return path


def test_it_counts_what_reaches_the_medium_and_not_what_the_cache_answers(rig):
    drive = rig.enclosure.drive()
    start = drive.counts()
    path = cold_file(drive)
    stored = drive.counts()
    assert MIB <= (stored - start).written < 2 * MIB
    assert path.read_bytes() == path.read_bytes() == BODY
    cost = drive.counts() - stored
    assert (cost.read, cost.written, cost.wakes) == (MIB, 0, 0)
    assert 1 <= cost.seeks <= cost.requests


@pytest.mark.parametrize(
    ("fault", "wakes"),
    [(lambda d: d.sleep(), 1), (lambda d: d.stall(), 0), (lambda d: d.slow_down(1e6), 0)],
    ids=["asleep", "stalled", "slow"],
)
def test_a_request_is_held_until_the_drive_is_restored(rig, threads, fault, wakes):
    path = cold_file(drive := rig.enclosure.drive())
    fault(drive)
    reading = threads.submit(path.read_bytes)
    assert not wait([reading], 0.2).done
    drive.restore()
    assert reading.result() == BODY
    assert drive.counts().wakes == wakes


@pytest.mark.parametrize("in_turn", [False, True])
def test_only_drives_that_wake_in_turn_wait_for_one_another(rig, threads, in_turn):
    first, second = (rig.enclosure.drive(in_turn=in_turn) for _ in range(2))
    paths = cold_file(first), cold_file(second)
    first.sleep()
    second.sleep(0.01)
    threads.submit(paths[0].read_bytes)
    wait_until(lambda: first.counts().wakes)
    reading = threads.submit(paths[1].read_bytes)
    assert bool(wait([reading], 0.3 if in_turn else 30).done) != in_turn
    first.restore()
    assert reading.result() == BODY


def test_a_failing_drive_gives_eio(rig):
    path = cold_file(drive := rig.enclosure.drive())
    drive.fail()
    with pytest.raises(OSError) as caught:
        path.read_bytes()
    assert caught.value.errno == errno.EIO


def test_it_returns_as_another_device_with_only_what_was_synced(rig):
    path, device = cold_file(drive := rig.enclosure.drive()), drive.device
    (drive.path / "unsynced").write_bytes(BODY)
    with path.open("r+b", buffering=0) as held:
        drive.unplug()
        assert not os.listdir(drive.path)
        drive.plug_in()
        with pytest.raises(OSError):
            held.write(b"late")
    assert drive.device != device
    assert path.read_bytes() == BODY
    assert sorted(os.listdir(drive.path)) == ["file", "lost+found"]


@pytest.mark.parametrize("options", [(), ("data=journal",)])
def test_rot_shows_only_once_the_cache_is_dropped(rig, options):
    path = cold_file(drive := rig.enclosure.drive(options=options))
    path.read_bytes()
    drive.rot(path, 5000)
    assert path.read_bytes() == BODY
    drive.drop_caches()
    assert path.read_bytes() == BODY[:5000] + bytes([BODY[5000] ^ 0xFF]) + BODY[5001:]


def test_nothing_is_left_when_the_test_process_is_killed(workshop):
    script = """
import os, sys
from tests.support.drives.enclosure import Enclosure
drive = Enclosure(sys.argv[1]).drive()
(drive.path / "file").write_bytes(b"unsynced")
drive.stall()
sequence = f"/sys/block/{os.path.basename(drive.device)}/diskseq"
print(sequence, open(sequence).read(), flush=True)
os.kill(os.getpid(), 9)
"""
    command = [sys.executable, "-c", script, workshop.folder]
    done = subprocess.run(command, cwd=CHECKOUT, stdout=subprocess.PIPE, text=True, timeout=60)
    sequence, attachment = done.stdout.split()
    wait_until(lambda: not mounts_under(workshop.folder))
    (workshop.folder / "drive1").rmdir()  # Ends its copies in other tests' mount namespaces.
    wait_until(lambda: Path(sequence).read_text().strip() != attachment)
