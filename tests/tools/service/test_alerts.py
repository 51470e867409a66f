"""What counts as news, and how it reaches the owner's command."""

import json
import os
import shutil
import signal

import pytest

from radonfs.errors import RadonError
from radonfs.format.records import ScrubRecord
from radonfs.upkeep.opening import create_pool, load_pool
from radontools.service import alerts, health_watch
from radontools.service.alerts import Alert, AlertSender, Known, news
from tests.support.real import wait_until, write_sample
from tests.support.statuses import made_up

DAMAGE = ScrubRecord(time=5, damaged_blocks=3, repaired_blocks=3)


@pytest.mark.parametrize(
    ("before", "after", "event"),
    [
        (made_up(), made_up(used_bytes=1), None),
        (made_up(), made_up([1]), "state"),
        (made_up([1]), made_up([1]), None),
        (made_up([1]), made_up([1, 2]), "state"),
        (made_up([1, 2]), made_up([1]), None),
        (made_up([1]), made_up(), "state"),
        (made_up([1]), made_up([1], read_only="too few disks"), "state"),
        (made_up(), made_up(last_scrub=ScrubRecord(time=5)), None),
        (made_up([1]), made_up(last_scrub=DAMAGE), "scrub"),
        (made_up(last_scrub=DAMAGE), made_up(last_scrub=DAMAGE), None),
    ],
)
def test_news_is_a_new_state_a_further_failure_or_damage(before, after, event):
    alert = news(Known.of(before), Known.of(after), after)
    assert (alert and alert.event) == event


def test_a_full_pool_is_told_once_with_what_snapshots_hold():
    known, summaries = Known(), []
    for free in (500, 10, 30, 10, 500, 0):
        status = made_up(used_bytes=1000 - free, free_bytes=free, snapshot_bytes=700)
        now = Known.of(status, was_full=known.full)
        summaries += [alert.summary] if (alert := news(known, now, status)) else []
        known = now
    assert summaries == [
        f"the pool is full, with {n} B free; snapshots hold 700 B" for n in (10, 0)
    ]


def test_details_arrive_as_data_and_are_never_run(tmp_path):
    mountpoint = f"/srv/$(touch {tmp_path}/ran)'\"; touch {tmp_path}/ran\n"
    status = made_up([2], paths=[b"/a", mountpoint.encode(), b"/\xff"])
    command = (
        f'cd {tmp_path}; cat > report; printf %s "$RADONFS_MOUNTPOINT" > where; '
        'printf %s "$RADONFS_STATUS" > status'
    )
    AlertSender(command, mountpoint).deliver(news(Known(), Known.of(status), status))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["report", "status", "where"]
    assert (tmp_path / "where").read_text() == mountpoint
    assert json.loads((tmp_path / "status").read_text())["disks"][1]["path"] == mountpoint
    assert (tmp_path / "report").read_text().splitlines()[0].endswith("disk 2 is missing")


def test_a_command_that_fails_or_hangs_is_reported(monkeypatch):
    alert = Alert("trial", "healthy", "healthy", "a trial")
    with pytest.raises(RadonError, match=r"ended with code 3 \(no\\x0amailer\)"):
        AlertSender("printf 'no\\nmailer' >&2; exit 3", "/srv").deliver(alert)
    monkeypatch.setattr(alerts, "TIME_LIMIT", 0.1)
    with pytest.raises(RadonError, match="was stopped after"):
        AlertSender("sleep 600", "/srv").deliver(alert)


def test_a_mailer_that_detaches_is_waited_for_but_not_for_ever(tmp_path, monkeypatch):
    alert, sent = Alert("trial", "healthy", "healthy", "a trial"), tmp_path / "sent"
    AlertSender(f"setsid -f sh -c 'sleep 0.3; touch {sent}' >&- 2>&-", "/srv").deliver(alert)
    assert sent.exists()
    monkeypatch.setattr(alerts, "TIME_LIMIT", 1)
    AlertSender(f"sleep 600 & echo $! > {sent}", "/srv").deliver(alert)
    os.kill(mailer := int(sent.read_text()), signal.SIGTERM)
    assert os.waitpid(mailer, 0)[1] == signal.SIGTERM


def test_an_alert_that_failed_is_sent_again_until_it_succeeds(tmp_path, monkeypatch):
    monkeypatch.setattr(health_watch, "SETTLE_SECONDS", 0)
    monkeypatch.setattr(health_watch, "RETRY_SECONDS", 0.05)
    disks, tries = [str(tmp_path / name) for name in "abc"], tmp_path / "tries"
    create_pool(disks)
    tries.touch()
    sender = AlertSender(f"echo >> {tries}; test $(wc -l < {tries}) -ge 3", "/", tmp_path / "told")
    with load_pool(disks[:2]) as pool, health_watch.HealthWatch(pool, sender):
        assert wait_until(sender.recall).state == "degraded"
    assert tries.read_text() == "\n" * 3


def test_a_disk_removed_under_a_busy_mount_alerts_exactly_once(workshop):
    pool, told = workshop.pool(4, mount=False), workshop.folder / "told"
    pool.mount("-o", f'alert=echo "$RADONFS_SUMMARY" >> {told}')
    write_sample(pool.path)
    pool.disks[2].rename(workshop.folder / "away")
    shutil.rmtree(workshop.folder / "away")
    write_sample(pool.path, seed=1)
    wait_until(told.exists)
    write_sample(pool.path, seed=2)
    pool.umount()
    (line,) = told.read_text().splitlines()
    assert line.startswith("degraded: ") and "; disk 3 is missing" in line
