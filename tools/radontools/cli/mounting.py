"""Runs the daemon with its log and its alerts, for `mount`, fstab and systemd alike."""

import logging
from collections.abc import Sequence
from pathlib import Path

from radonfs.daemon import spawner
from radonfs.daemon.logs import daemon_log
from radonfs.daemon.readiness import fork_daemon, notify_systemd
from radonfs.errors import RadonError
from radonfs.mount.options import MountOptions
from radonfs.text import printable
from radontools.cli.arguments import expand_disks
from radontools.cli.asking import warn
from radontools.service.alerts import AlertSender
from radontools.service.health_watch import HealthWatch

log = logging.getLogger(__name__)


def serve(
    words: Sequence[str],
    mountpoint: str,
    options: MountOptions,
    *,
    foreground: bool,
    record: Path | None = None,
) -> None:
    """`words` are the disks as typed, and `record` is where to note the alerts that were sent."""
    try:
        from radonfs.daemon.daemon import Daemon
    except ImportError as error:
        raise RadonError(
            f"FUSE support cannot be loaded ({printable(str(error))}); install the fuse3 package, "
            "then pyfuse3 with pip (`radonfs extract` copies files out with no FUSE)"
        ) from error

    disks = expand_disks(words)
    release_parent = notify_systemd if foreground else fork_daemon()
    spawner.start()
    with daemon_log(to_syslog=not foreground):
        daemon = Daemon(disks, mountpoint, options, ":".join(words).lstrip(":"), warn)

        def ready() -> None:
            release_parent()
            log.info("mounted a pool at %s", daemon.mountpoint)

        sender = AlertSender(options.alert, daemon.mountpoint, record)
        try:
            daemon.run(ready, HealthWatch(daemon.pool, sender))
        except Exception as error:
            if not foreground:  # By now stderr may lead nowhere.
                log.error("the mount failed: %s", error, exc_info=not isinstance(error, RadonError))
            raise
        log.info("closed the pool at %s, with everything stored", daemon.mountpoint)
