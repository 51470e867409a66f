"""The daemon's log: one line per event, rationed, and never in the way of a request."""

import logging
import os
import queue
import syslog
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from radonfs.text import plural, printable

Sink = Callable[[int, str], None]

BURST = 10
REFILL_SECONDS = 600.0
_LONGEST = 2000
_BACKLOG = 1000
_FRAMES = 4
_DRAIN_WAIT = 2.0


@dataclass
class _Ration:
    lines: float
    counted_at: float
    left_out: int = 0
    latest: tuple[int, str] = (0, "")


class RationedHandler(logging.Handler):
    """Each kind of message gets `BURST` lines, and one more every `REFILL_SECONDS`."""

    def __init__(self, sink: Sink, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._sink, self._clock = sink, clock
        self._rations: dict[tuple[str, int], _Ration] = {}

    def emit(self, record: logging.LogRecord) -> None:
        now = self._clock()
        ration = self._rations.setdefault((record.pathname, record.lineno), _Ration(BURST, now))
        ration.lines = min(ration.lines + (now - ration.counted_at) / REFILL_SECONDS, BURST)
        ration.counted_at = now
        ration.latest = (_priority(record), _line(record))
        if ration.lines >= 1:
            ration.lines -= 1
            self._say(ration)
        else:
            ration.left_out += 1

    def flush(self) -> None:
        """Account for the lines that were left out."""
        for ration in list(self._rations.values()):
            if ration.left_out:
                ration.left_out -= 1
                self._say(ration)

    def _say(self, ration: _Ration) -> None:
        priority, line = ration.latest
        if ration.left_out:
            line += f" ({plural(ration.left_out, 'similar line')} left out)"
        ration.left_out = 0
        self._sink(priority, line)


def _priority(record: logging.LogRecord) -> int:
    if record.levelno >= logging.ERROR:
        return syslog.LOG_ERR
    return syslog.LOG_WARNING if record.levelno >= logging.WARNING else syslog.LOG_INFO


def _line(record: logging.LogRecord) -> str:
    """Whatever a message quotes, it cannot start a line of its own."""
    text = record.getMessage()
    if record.exc_info and (error := record.exc_info[1]):
        frames = traceback.extract_tb(error.__traceback__)[::-1]
        shown = frames if os.environ.get("RADONFS_DEBUG") else frames[:_FRAMES]
        places = " < ".join(f"{os.path.basename(f.filename)}:{f.lineno}" for f in shown)
        text += f" at {places}: {error!r}"
    return printable(text[:_LONGEST])


def _to_syslog(priority: int, line: str) -> None:
    syslog.syslog(priority, line)


def _to_stderr(priority: int, line: str) -> None:
    with suppress(OSError):  # The reader has gone, and there is nowhere else to say so.
        prefix = f"<{priority}>" if _stderr_is_journal() else "radonfs: "
        os.write(2, f"{prefix}{line}\n".encode())


def _stderr_is_journal() -> bool:
    found = os.fstat(2)
    return os.environ.get("JOURNAL_STREAM") == f"{found.st_dev}:{found.st_ino}"


def _log_thread_failure(failure: threading.ExceptHookArgs) -> None:
    logging.getLogger(__name__).error("a thread met a bug", exc_info=failure.exc_value)


@contextmanager
def daemon_log(*, to_syslog: bool) -> Iterator[None]:
    """Send the log to syslog or to stderr, which under systemd is the journal."""
    sink = _to_syslog if to_syslog else _to_stderr
    syslog.openlog("radonfs", syslog.LOG_PID, syslog.LOG_DAEMON)
    # Messages are made under the store's lock, so a reader that is stuck must cost only lines.
    lines: queue.SimpleQueue[tuple[int, str] | None] = queue.SimpleQueue()

    def enqueue(priority: int, line: str) -> None:
        if lines.qsize() < _BACKLOG:
            lines.put((priority, line))

    def drain() -> None:
        while entry := lines.get():
            sink(*entry)

    writer = threading.Thread(target=drain, name="log", daemon=True)
    writer.start()
    handler, root = RationedHandler(enqueue), logging.getLogger()
    root.addHandler(handler)
    logging.getLogger("radontools").setLevel(logging.INFO)
    threading.excepthook = _log_thread_failure
    try:
        yield
    finally:
        root.removeHandler(handler)
        handler.flush()
        lines.put(None)
        writer.join(_DRAIN_WAIT)
