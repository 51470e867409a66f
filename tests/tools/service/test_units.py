"""The units' own command lines, run as systemd would run them."""

import os
import select
import shutil
import subprocess
import sys

import pytest
from prometheus_client.parser import text_string_to_metric_families

from radonfs.upkeep.opening import create_pool
from tests.support.real import MIB, files_under, noise, radonfs, write_sample

DIRTY = """
import mmap, os, random, sys
plain = os.open(sys.argv[1] + "/plain", os.O_WRONLY | os.O_CREAT)
os.write(plain, random.Random(1).randbytes(1000_003))
mapped = os.open(sys.argv[1] + "/mapped", os.O_RDWR | os.O_CREAT)
os.ftruncate(mapped, 32 << 20)
pages = mmap.mmap(mapped, 0)
pages[:] = random.Random(2).randbytes(32 << 20)
print(flush=True)
sys.stdin.read()
"""


def samples(path):
    families = text_string_to_metric_families(path.read_text())
    return {sample.name: sample.value for family in families for sample in family.samples}


def test_systemd_finds_no_fault_in_the_units(installed):
    kinds = ["scrub@tank.service", "scrub@tank.timer", "check@tank.service", "check@tank.timer"]
    units = ["radonfs@tank.service", *(f"radonfs-{kind}" for kind in kinds)]
    done = installed.machine.run("systemd-analyze", "verify", *units)
    assert done.stdout + done.stderr == ""
    disk = subprocess.check_output(["systemd-escape", "--path", installed.disks[0]], text=True)
    assert f"After={disk.strip()}.mount" in installed.drop_in.read_text().splitlines()


def test_readiness_comes_once_the_mount_serves_and_sigterm_loses_no_dirty_page(installed):
    installed.start()
    assert os.stat(installed.files).st_dev != os.stat(installed.mountpoint).st_dev
    writer = installed.machine.start(
        *(sys.executable, "-c", DIRTY, installed.mountpoint),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
    assert writer.stdout.readline() == b"\n"
    installed.stop()
    assert writer.poll() is None and not installed.machine.pool_mounts()
    installed.start()
    assert files_under(installed.files) == {
        "plain": noise(1000_003, 1),
        "mapped": noise(32 * MIB, 2),
    }
    assert installed.alerts() == []


def test_a_service_that_cannot_mount_is_never_ready_and_alerts_once(installed):
    for disk in installed.disks:
        shutil.rmtree(disk)
    for _ in range(2):
        assert "no RadonFS disk at" in installed.run("radonfs", code=1).stderr
        installed.run("radonfs", "ExecStopPost", SERVICE_RESULT="exit-code")
    assert installed.alerts() == ["state healthy failed"]
    create_pool(list(map(str, installed.disks)))
    assert "those of another pool" in installed.run("radonfs", code=1).stderr
    assert not select.select([installed.listener], [], [], 0)[0]
    assert "systemctl start radonfs@tank" in installed.run("radonfs-check", code=1).stderr
    assert samples(installed.metrics) == {"radonfs_up": 0}


def test_a_disk_lost_under_an_idle_pool_alerts_exactly_once(installed):
    installed.start()
    files = write_sample(installed.files, large=MIB)
    installed.stop()
    installed.start()
    shutil.rmtree(installed.disks[1])
    installed.run("radonfs-check")
    assert installed.alerts(1) == ["state healthy degraded"]
    assert samples(installed.metrics)["radonfs_can_lose_disks"] == 1
    # Neither further use, nor another check, nor a restart without the disk tells it again.
    files |= write_sample(installed.files, seed=1, large=MIB)
    installed.run("radonfs-check")
    installed.stop()
    installed.start()
    assert files_under(installed.files) == files
    installed.stop()
    assert installed.alerts() == ["state healthy degraded"]


def test_a_scrub_that_finds_damage_alerts_once_and_a_clean_one_does_not(installed):
    installed.start()
    write_sample(installed.files, large=MIB)
    installed.stop()
    with open(max(installed.disks[0].rglob("*.shard*"), key=os.path.getsize), "r+b") as shard:
        shard.write(b"rot")
    installed.start()
    assert "1 damaged block, 1 repaired" in installed.run("radonfs-scrub").stdout
    assert installed.alerts(1) == ["scrub healthy healthy"]
    assert "0 damaged blocks" in installed.run("radonfs-scrub").stdout
    installed.stop()
    assert installed.alerts() == ["scrub healthy healthy"]


def test_a_killed_daemon_is_cleared_away_and_reported(installed):
    installed.start()
    installed.daemon.kill()
    installed.daemon.wait()
    assert installed.machine.pool_mounts()
    installed.run("radonfs", "ExecStopPost", SERVICE_RESULT="signal")
    assert not installed.machine.pool_mounts()
    with pytest.raises(PermissionError):
        (installed.files / "stray").touch()
    installed.start()
    assert installed.alerts(2) == ["state healthy failed", "state failed healthy"]


def test_the_metrics_file_is_renewed_though_nothing_has_changed(installed):
    installed.run("radonfs-check", code=1)
    os.utime(installed.metrics, (0, 0))
    installed.run("radonfs-check", code=1)
    assert installed.metrics.stat().st_mtime > 0


def test_uninstall_opens_the_mount_point_again_and_leaves_the_disks_alone(installed):
    installed.start()
    installed.run("radonfs-check")
    installed.stop()
    before = files_under(*installed.disks)
    installed.machine.radonfs("uninstall", "--name", "tank")
    (installed.files / "stray").touch()
    assert not any(map(os.path.exists, [installed.metrics, installed.settings, installed.drop_in]))
    assert files_under(*installed.disks) == before


@pytest.mark.parametrize("mounted", [True, False])
def test_added_and_replaced_disks_are_noted_for_the_next_boot(installed, mounted):
    disks, run = installed.disks, installed.machine.radonfs
    added, new = disks[0].with_name("added"), disks[0].with_name("new")
    installed.settings.write_text(installed.settings.read_text() + "# mine\n")
    if mounted:
        installed.start()
    run("add", "--disk", added, *([installed.mountpoint] if mounted else disks))
    pool = [installed.mountpoint] if mounted else [*disks, added]
    run("rebuild", "--disk", disks[0], "--onto", new, *pool)
    assert installed.listed_disks() == list(map(str, [*disks[1:], added, new]))
    assert installed.settings.read_text().endswith("# mine\n")
    ordering = installed.drop_in.read_text()
    assert "-new.mount" in ordering and "-added.mount" in ordering and "-disk1." not in ordering


def test_a_disk_that_joined_unnoted_is_found_at_the_next_start(installed):
    added = installed.disks[0].with_name("added")
    radonfs("add", "--disk", added, *installed.disks)  # Outside, where the settings are not seen.
    assert str(added) not in installed.listed_disks()
    installed.start()
    assert "any 2 of 5 disks" in installed.machine.radonfs("status", installed.mountpoint).stdout
    assert installed.listed_disks() == list(map(str, [*installed.disks, added]))


def test_work_on_a_copy_of_the_pool_leaves_the_settings_alone(installed):
    before = installed.settings.read_bytes()
    copies = [shutil.copytree(disk, f"{disk}-copy") for disk in installed.disks]
    installed.machine.radonfs("add", "--disk", installed.disks[0].with_name("added"), *copies)
    assert installed.settings.read_bytes() == before
