"""The kernel is asked to read ahead in as few calls as it heeds in full."""

import os
from pathlib import Path

import pytest

from radonfs.disks.medium import longest_advice, read_soon
from tests.support.real import MIB, noise, wait_until
from tests.support.syscalls import opened


@pytest.mark.parametrize(("ahead", "request_size"), [(128, 512), (1024, 128)])
def test_all_that_is_hinted_is_read(rig, ahead, request_size):
    drive = rig.enclosure.drive()
    (path := drive.path / "file").write_bytes(noise(4 * MIB))
    drive.settle()
    drive.drop_caches()
    device = path.stat().st_dev
    queue = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/queue")
    limits = {queue / "max_sectors_kb": request_size, queue / "read_ahead_kb": ahead}
    # A loop device keeps them for its next user.
    earlier = {limit: limit.read_text() for limit in limits}
    try:
        for limit, value in limits.items():
            limit.write_text(str(value))
        step = longest_advice(device)
        assert step == max(ahead, request_size) << 10
        with opened(path) as file:
            before = drive.counts()
            read_soon(file, 0, 4 * MIB, step)
            wait_until(lambda: (drive.counts() - before).read >= 4 * MIB, 10)
    finally:
        for limit, value in earlier.items():
            limit.write_text(value)
