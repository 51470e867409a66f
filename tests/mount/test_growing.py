"""Real pools of unequal disks, and one that changes shape while it is in use."""

import errno
import os
import shutil
import subprocess
from itertools import combinations

import pytest

from tests.support.mishaps import contents
from tests.support.real import MIB, files_under, noise, wait_until, write_sample


@pytest.mark.soak
def test_unequal_disks_hold_nearly_all_but_the_two_largest_as_df_said(workshop):
    sizes = [400, 400, 300, 200, 200, 100]
    pool = workshop.pool(sizes=[f"{size}M" for size in sizes])
    promised, piece, written = shutil.disk_usage(pool.path).free, noise(MIB), 0
    with pytest.raises(OSError) as failure, open(pool.path / "file", "wb", buffering=0) as file:
        while True:
            written += file.write(piece)
    assert failure.value.errno == errno.ENOSPC
    pool.umount()
    assert pool.status()["used_bytes"] == written
    print(f"{written / MIB:.0f} MiB written, {promised / MIB:.0f} MiB promised")
    assert written >= 0.85 * sum(sizes[2:]) * MIB
    assert promised == pytest.approx(written, rel=0.05)


FIO = """
while [ ! -e stop ]; do
    fio --name=load --directory="$1" --size=8m --rw=randwrite --bsrange=4k-64k --fsync=50 \
        --rate=8m --verify=crc32c --verify_fatal=1 --fallocate=none --randseed=$((++round)) \
        --output=fio.log || exit
    touch verified
done
"""


def test_a_pool_grows_changes_parity_and_sheds_a_disk_under_fio(workshop):
    pool = workshop.pool(sizes=["128M"] * 3)
    write_sample(pool.path)
    with subprocess.Popen(["bash", "-c", FIO, "-", pool.path], cwd=workshop.folder) as fio:
        try:
            wait_until((workshop.folder / "verified").exists)
            for index in range(5):
                pool.disks.append(workshop.tmpfs(f"new{index}", "128M"))
                pool.run("add", "--disk", pool.disks[-1])
            pool.run("reshape", "--parity", 3)
            pool.run("remove", "--disk", shed := pool.disks.pop(0))
            assert fio.poll() is None
        finally:
            (workshop.folder / "stop").touch()
    assert fio.returncode == 0
    status, files = pool.status(), files_under(pool.path)
    assert (status["parity"], status["can_lose"], len(status["disks"])) == (3, 3, 7)
    pool.umount()
    shutil.rmtree(shed / os.listdir(shed)[0])
    for kept in combinations(pool.disks, 4):
        assert contents(kept) == files
