"""Runs the owner's command once for each piece of news about a pool."""

import logging
import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import msgspec
from msgspec import Struct

from radonfs.daemon import spawner
from radonfs.errors import RadonError
from radonfs.format.records import ScrubRecord
from radonfs.pool.status import Status
from radonfs.text import format_size, plural, printable
from radontools.output.advice import verdict
from radontools.output.display import plain_report
from radontools.output.drives import describe_drive
from radontools.output.jsonout import json_text
from radontools.service.atomic_file import replace_file
from radontools.service.orphans import awaiting_orphans

log = logging.getLogger(__name__)

TIME_LIMIT = 60.0
_OUTPUT_KEPT = 300
_TROUBLES = {"missing": "is missing", "failed": "has failed"}
# Linux starts no program if one variable is longer than 128 KiB.
_LONGEST_VALUE = 100_000
# The free part under which a pool is full, and that which it must regain to be news again.
_FULL, _ROOMY = 0.02, 0.05


class Known(Struct, frozen=True):
    """What the owner believes of a pool. `state` may also be `failed`, of the service."""

    state: str = "healthy"
    broken: frozenset[int] = frozenset()
    read_only: bool = False
    scrub: ScrubRecord | None = None
    waiting: bool = False
    staying_out: frozenset[int] = frozenset()
    full: bool = False

    @classmethod
    def of(
        cls, status: Status, *, meant_read_only: bool = False, was_full: bool = False
    ) -> "Known":
        broken = frozenset(disk.number for disk in status.disks if disk.state != "ok")
        read_only = bool(status.read_only) and not meant_read_only
        staying_out = frozenset(disk.number for disk in status.disks if disk.keeps_leaving)
        free, size = status.free_bytes, status.free_bytes + status.used_bytes
        full = (
            free < (_ROOMY if was_full else _FULL) * size if status.state == "healthy" else was_full
        )
        return cls(
            status.state, broken, read_only, status.last_scrub, status.waiting, staying_out, full
        )


class Alert(Struct, frozen=True):
    event: str
    state: str
    previous_state: str
    summary: str
    status: Status | None = None


def news(before: Known, now: Known, status: Status) -> Alert | None:
    """Things that happen together make one alert."""
    damaged = now.scrub if now.scrub and now.scrub != before.scrub else None
    if damaged and damaged.damaged_blocks:
        found = plural(damaged.damaged_blocks, "damaged block")
        summary = f"a scrub found {found} and repaired {damaged.repaired_blocks:,}"
        return Alert("scrub", now.state, before.state, f"{summary}; {verdict(status)}", status)
    worse = now.broken - before.broken or now.read_only > before.read_only
    held = [f"snapshots hold {format_size(status.snapshot_bytes)}"] * bool(status.snapshot_bytes)
    stays_out = now.staying_out - before.staying_out
    if (now.state, now.waiting) == (before.state, before.waiting) and not (worse or stays_out):
        if now.full <= before.full:
            return None
        summary = f"the pool is full, with {format_size(status.free_bytes)} free"
        return Alert("full", now.state, before.state, "; ".join([summary, *held]), status)
    causes = [
        f"disk {disk.number} {'keeps leaving' if disk.keeps_leaving else _TROUBLES[disk.state]}"
        + (f" ({describe_drive(disk)})" if disk.drive else "")
        for disk in status.disks
        if disk.state != "ok"
    ]
    causes += ["the pool is read-only"] * now.read_only
    causes += held * bool(now.full or status.cannot_commit)
    return Alert("state", now.state, before.state, "; ".join([verdict(status), *causes]), status)


class AlertSender:
    """Delivers one pool's alerts. With a `record`, what was told outlasts the process."""

    def __init__(self, command: str, mountpoint: str, record: Path | None = None) -> None:
        self._command, self._mountpoint, self._record = command, mountpoint, record

    def recall(self) -> Known | None:
        if self._record:
            try:
                return msgspec.json.decode(self._record.read_bytes(), type=Known)
            except FileNotFoundError:
                pass
            except (OSError, ValueError) as error:
                log.warning("an alert may repeat, as %s is unreadable: %s", self._record, error)
        return None

    def note(self, known: Known) -> None:
        if self._record:
            try:
                replace_file(self._record, msgspec.json.encode(known, order="sorted"))
            except (RadonError, OSError) as error:
                log.warning("an alert may repeat after a restart: %s", error)

    def deliver(self, alert: Alert) -> None:
        """The shell gets the owner's own line and nothing else: the details are data."""
        if not self._command:
            return
        details = {
            "RADONFS_EVENT": alert.event,
            "RADONFS_STATE": alert.state,
            "RADONFS_PREVIOUS_STATE": alert.previous_state,
            "RADONFS_MOUNTPOINT": self._mountpoint,
            "RADONFS_SUMMARY": alert.summary,
            "RADONFS_STATUS": json_text(alert.status),
        }
        if len(details["RADONFS_STATUS"]) > _LONGEST_VALUE:
            details["RADONFS_STATUS"] = "null"
        report = f"{printable(self._mountpoint)}: {alert.summary}\n"
        if alert.status:
            report += "\n" + plain_report(alert.status, [self._mountpoint])
        try:
            failure = spawner.call(_run, self._command, details, report.encode())
        except OSError as error:
            failure = f"could not be started: {error.strerror}"
        if failure:
            raise RadonError(f"the alert command {failure}; correct it, or what it depends on")


def _memory_file() -> BinaryIO:
    """It needs no disk, on a day when disks are the trouble."""
    return open(os.memfd_create("radonfs-alert"), "w+b")


def _run(command: str, details: dict[str, str], report: bytes) -> str:
    """Give what went wrong, if anything did."""
    # A mailer delivers in the background, where systemd would kill it as soon as we end.
    with _memory_file() as source, _memory_file() as output, awaiting_orphans(TIME_LIMIT):
        source.write(report)
        source.seek(0)
        with subprocess.Popen(
            ["/bin/sh", "-c", command],
            stdin=source,
            stdout=output,
            stderr=output,
            cwd="/",
            env={key: os.environ[key] for key in os.environ.keys() - {"NOTIFY_SOCKET"}} | details,
            start_new_session=True,
        ) as process:
            try:
                code = process.wait(TIME_LIMIT)
            except subprocess.TimeoutExpired:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                return f"was stopped after {TIME_LIMIT:g} seconds"
        output.seek(0)
        said = printable(output.read(_OUTPUT_KEPT).strip())
        return f"ended with code {code}" + (f" ({said})" if said else "") if code else ""
