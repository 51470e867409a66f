"""A pool's daemon as a child process, with its log, its alerts and its threads' stacks."""

import os
import re
import signal
import subprocess
from collections import Counter
from contextlib import suppress

from tests.support.drives.enclosure import CHECKOUT
from tests.support.drives.mounts import detach_under, mounts_under
from tests.support.real import COMMAND, wait_until

STACK = re.compile(r"^(?:Current t|T)hread 0x.*\n((?:  .*\n)+)\n?", re.MULTILINE)


class Daemon:
    """May be started again and again. The log and the alerts run on."""

    def __init__(self, mountpoint, command=COMMAND):
        self.process = None
        self._mountpoint, self._command = mountpoint, command
        self._log, self._alerts = mountpoint.with_suffix(".log"), mountpoint.with_suffix(".alerts")
        self._log.touch()
        self._alerts.touch()

    def start(self, disks, *options):
        options = [*options, f'alert=echo "$RADONFS_SUMMARY" >>"{self._alerts}"']
        self.run("mount", "-f", "-o", ",".join(options), *disks, self._mountpoint)

    def run(self, *words):
        """Start a command that mounts in the foreground, and return once the mount answers."""
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                [*self._command, *words],
                cwd=CHECKOUT,
                env=os.environ | {"PYTHONFAULTHANDLER": "1"},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        wait_until(lambda: mounts_under(self._mountpoint) or not self.running, 60)
        assert self.running, f"the mount failed: {self.log()[-1000:]}"
        self._mountpoint.stat()

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def log(self):
        """Threads with the same stack appear once."""
        text = self._log.read_text(errors="replace")
        stacks = Counter(STACK.findall(text))
        return STACK.sub("", text) + "".join(
            f"{count} × thread:\n{stack}\n" for stack, count in stacks.items()
        )

    def alerts(self):
        """Give the summary of each alert so far."""
        return self._alerts.read_text().splitlines()

    def dump_stacks(self):
        """Have it write the stack of each thread to the log, which ends it."""
        if self.running:
            self.process.send_signal(signal.SIGABRT)
            self.process.send_signal(signal.SIGCONT)
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(2)

    def kill(self):
        """Its process lingers for as long as a thread waits on a drive: see `reap`."""
        if self.process:
            self.process.kill()
        detach_under(self._mountpoint)

    def reap(self):
        if self.process:
            self.process.wait(30)
