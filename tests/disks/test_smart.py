"""A disk's drive is remembered, and asked for its verdict only in a way that lets it sleep."""

import os

import pytest
from msgspec.structs import replace

from radonfs.control.dispatch import execute
from radonfs.control.requests import Look
from radonfs.disks import directory, drive, smart
from radonfs.disks.disk import Drive, Medium
from radonfs.format.records import DriveRecord
from radonfs.pool.status import DriveStatus
from radonfs.upkeep.opening import create_pool, load_pool
from radontools.output.display import plain_report
from radontools.output.metrics import metrics
from radontools.service.alerts import Known, news
from tests.support.statuses import made_up

SDA = DriveRecord("/dev/sda", "Exos", "ZR1")
PASSED = ("SMART overall-health self-assessment test result: PASSED", 0)
FAILED = ("SMART overall-health self-assessment test result: FAILED!", 8)
ASLEEP = ("Device is in STANDBY mode, exit(2)", 2)


@pytest.fixture
def smartctl(tmp_path, monkeypatch):
    """Set what a stand-in for smartctl answers, and give the calls that it has had."""
    program, calls = tmp_path / "smartctl", tmp_path / "calls"
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setattr(smart, "_PATIENCE", 60)
    monkeypatch.setattr(drive, "SYS", tmp_path)
    calls.touch()

    def answer(text, code):
        program.write_text(
            f'#!/bin/sh\necho smartctl "$@" >> {calls}\necho "{text}"\nexit {code}\n'
        )
        program.chmod(0o755)
        return calls.read_text().splitlines()

    return answer


def test_a_sleeping_drive_keeps_its_last_verdict(smartctl):
    verdicts, found = smart.SmartVerdicts(), []
    for answer in (ASLEEP, PASSED, ASLEEP, FAILED, ("SMART Health Status: OK", 0)):
        calls = smartctl(*answer)
        verdicts.refresh([SDA, SDA], now=True)
        found.append(verdicts.of(SDA))
    assert found == [None, "passed", "passed", "failed", "passed"]
    assert calls == ["smartctl -n standby -H /dev/sda"] * 4


def test_a_suspended_drive_is_not_opened_nor_a_sata_one_probed(tmp_path, smartctl):
    (power := tmp_path / "class/block/sda/device/power").mkdir(parents=True)
    (power.parent / "vendor").write_text("ATA     \n")
    smartctl(*PASSED)
    for state in ("suspended", "active"):
        (power / "runtime_status").write_text(f"{state}\n")
        smart.SmartVerdicts().refresh([SDA], now=True)
    assert smartctl(*PASSED) == ["smartctl -n standby -d sat -H /dev/sda"]


def test_routine_checks_ask_only_a_drive_that_has_been_in_use(smartctl, monkeypatch):
    verdicts, counts = smart.SmartVerdicts(), []
    monkeypatch.setattr(smart, "_BUSY_DRIVE_EVERY", -1)
    smartctl(*PASSED)
    for served in "1122":
        monkeypatch.setattr(smart, "requests_served", lambda device, served=served: (served,))
        verdicts.refresh([SDA], now=False)
        counts.append(len(smartctl(*PASSED)))
    assert counts == [1, 1, 2, 2]


def test_a_missing_disk_is_shown_with_the_drive_that_it_was_on(tmp_path, smartctl, monkeypatch):
    def identify(path):
        name = os.path.basename(path)
        return Medium(name, 1, (Drive(name, f"/dev/{name}", "Exos", name.upper()),))

    monkeypatch.setattr(directory, "identify", identify)
    disks = [tmp_path / name for name in ("sda", "sdb", "sdc")]
    for disk in disks:
        disk.mkdir()
    create_pool(list(map(str, disks)))
    smartctl(*PASSED)
    with load_pool(list(map(str, disks[:2]))) as pool:
        drives = [disk.drive for disk in execute(pool, Look()).status.disks]
    assert drives[1:] == [
        DriveStatus("/dev/sdb", "Exos", "SDB", "passed"),
        DriveStatus("/dev/sdc", "Exos", "SDC", None),
    ]


def test_the_report_the_alert_and_the_metrics_all_name_the_drive():
    status = made_up([1])
    sda = DriveStatus("/dev/sda", "Exos", "ZR1", "failed")
    status = replace(status, disks=(replace(status.disks[0], drive=sda), *status.disks[1:]))
    words = "last seen as /dev/sda, Exos, serial ZR1, SMART failed"
    assert f"disk 1      {words}\n" in plain_report(status, ["/srv/pool"])
    assert news(Known(), Known.of(status), status).summary.endswith(f"is missing ({words})")
    assert 'device="/dev/sda",model="Exos",serial="ZR1"} 1\n' in metrics(status)
    assert 'path="/mnt/disk1"} 0\n' in metrics(status).split("TYPE radonfs_disk_smart_ok")[1]
