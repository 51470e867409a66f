"""What a pool's units do: mount it, check it, and clear up after it."""

import os
from pathlib import Path

from msgspec.structs import replace

from radonfs.control.client import holder_of_mount
from radonfs.control.mount_table import mount_at, unmount
from radonfs.daemon.readiness import stopping
from radonfs.errors import RadonError
from radonfs.mount.options import FORCE_AT_BOOT, parse_options
from radonfs.mount.preflight import hidden_files
from radonfs.pool.status import Status
from radonfs.text import printable
from radontools.cli.asking import warn
from radontools.cli.mounting import serve
from radontools.output.metrics import gauge, metrics
from radontools.service.alerts import Alert, AlertSender, Known
from radontools.service.atomic_file import replace_file
from radontools.service.disk_list import disks_at_start, look
from radontools.service.mount_point import seal
from radontools.service.settings import load, settings_path


class Service:
    def __init__(self, name: str) -> None:
        self._name, self._path = name, settings_path(name)
        self.settings = load(self._path)
        options = parse_options([self.settings.options])
        self._options = replace(options, alert=self.settings.alert or options.alert)
        folder = os.environ.get("STATE_DIRECTORY")
        self._record = Path(folder, f"{name}.json") if folder else None
        self._sender = AlertSender(self._options.alert, self.settings.mountpoint, self._record)

    def mount(self) -> None:
        self._clear_dead_mount()
        seal(self.settings.mountpoint, warn)
        if hidden := hidden_files(self.settings.mountpoint):
            warn(hidden)
        if self._options.force:
            warn(FORCE_AT_BOOT)
        disks = disks_at_start(self._path, self.settings, self._options.deadline, warn)
        serve(disks, self.settings.mountpoint, self._options, foreground=True, record=self._record)

    def mounted(self) -> str:
        """Give the mount point, which must not be taken for a disk when nothing is on it."""
        if not mount_at(self.settings.mountpoint):
            raise RadonError(
                f"no pool is mounted at {printable(self.settings.mountpoint)}; "
                f"start it with: systemctl start radonfs@{self._name}"
            )
        return self.settings.mountpoint

    def check(self) -> None:
        """Asking is what makes an idle daemon notice a lost disk, and send its alert."""
        status = None
        try:
            status = look([self.mounted()])
        finally:
            self._publish(status)

    def stopped(self) -> None:
        try:
            self._clear_dead_mount()
            self._publish(None)
        finally:
            with stopping():
                self._report_failure(os.environ.get("SERVICE_RESULT", "success"))

    def try_alert(self) -> None:
        if not self._options.alert:
            raise RadonError(f"{self._path} has no alert command; add a line: alert = COMMAND")
        status = look([self.mounted()]) if mount_at(self.settings.mountpoint) else None
        state = status.state if status else "stopped"
        self._sender.deliver(Alert("trial", state, state, "this is a trial alert", status))

    def _report_failure(self, result: str) -> None:
        known = self._sender.recall() or Known()
        if result != "success" and known.state != "failed":
            summary = (
                f"failed: the service has stopped ({printable(result)}); "
                f"see why with: journalctl -u radonfs@{self._name}"
            )
            self._sender.deliver(Alert("state", "failed", known.state, summary))
            self._sender.note(replace(known, state="failed"))

    def _clear_dead_mount(self) -> None:
        if mount := mount_at(self.settings.mountpoint):
            if holder := holder_of_mount(mount):
                holder.close()
            else:
                unmount(mount.path, lazy=True)

    def _publish(self, status: Status | None) -> None:
        if self.settings.metrics:
            labels = {"name": self._name, "pool": status.pool if status else self.settings.pool}
            text = gauge("up", "1 if the pool is mounted and answers.", [(labels, bool(status))])
            text += metrics(status) if status else ""
            if not replace_file(Path(self.settings.metrics), text.encode()):
                os.utime(self.settings.metrics)  # Its age shows whether the checks still run.
