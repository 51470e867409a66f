"""Asks `smartctl` for the drives' verdicts on their own health, and wakes none of them."""

import logging
import os
import re
import shutil
import subprocess
import threading
import time
from collections.abc import Callable, Iterable
from typing import Literal

from radonfs.disks.drive import is_sata, is_suspended, requests_served
from radonfs.format.records import DriveRecord

log = logging.getLogger(__name__)

Verdict = Literal["passed", "failed"]

_TIME_LIMIT = 30.0
_PATIENCE = 2.0
_BUSY_DRIVE_EVERY = 600.0
_IS_FAILING = 8
_RESULT = re.compile(rb"(?m)^SMART (?:overall-health .* result|Health Status): *(\w+)")


def ask_drive(program: str, device: str) -> Verdict | None:
    """Give None if it is asleep, or has no verdict to give."""
    if is_suspended(device):
        return None
    # The commands by which smartctl would find out the type can wake a drive.
    kind = ["-d", "sat"] if is_sata(device) else []
    try:
        done = subprocess.run(
            [program, "-n", "standby", *kind, "-H", device],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_TIME_LIMIT,
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        log.warning("smartctl gave no answer for %s: %s", device, error)
        return None
    if done.returncode > 0 and done.returncode & _IS_FAILING:
        return "failed"
    if not (result := _RESULT.search(done.stdout)):
        return None
    verdicts: dict[bytes, Verdict] = {b"PASSED": "passed", b"OK": "passed", b"FAILED": "failed"}
    return verdicts.get(result[1])


class SmartVerdicts:
    """Keeps each drive's last verdict, for when it is asleep or gone."""

    def __init__(self) -> None:
        self.ask: Callable[[str, str], Verdict | None] = ask_drive
        self._verdicts: dict[DriveRecord, Verdict] = {}
        self._asked: dict[DriveRecord, tuple[float, tuple[str, ...]]] = {}
        self._threads: dict[DriveRecord, threading.Thread] = {}

    def of(self, drive: DriveRecord) -> Verdict | None:
        return self._verdicts.get(drive)

    def refresh(self, drives: Iterable[DriveRecord], *, now: bool) -> None:
        """Some drives restart their idle timer when asked. So unless `now`, only busy ones are."""
        started = []
        for drive in set(drives):
            then, served = self._asked.get(drive, (None, ()))
            due = then is None or (
                time.monotonic() - then > _BUSY_DRIVE_EVERY
                and served != requests_served(drive.device)
            )
            hangs = drive in self._threads and self._threads[drive].is_alive()
            if (now or due) and not hangs and (program := _smartctl()):
                self._asked[drive] = (time.monotonic(), requests_served(drive.device))
                thread = threading.Thread(target=self._ask, args=(program, drive), daemon=True)
                thread.start()
                self._threads[drive] = thread
                started.append(thread)
        give_up = time.monotonic() + _PATIENCE
        for thread in started:
            thread.join(max(give_up - time.monotonic(), 0))

    def _ask(self, program: str, drive: DriveRecord) -> None:
        if verdict := self.ask(program, drive.device):
            self._verdicts[drive] = verdict


def _smartctl() -> str | None:
    return shutil.which("smartctl", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"]))
