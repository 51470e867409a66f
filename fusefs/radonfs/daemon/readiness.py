"""Tells whoever started the daemon, a shell or systemd, that the mount serves."""

import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache

log = logging.getLogger(__name__)

_EXTEND_EVERY = 10


def fork_daemon() -> Callable[[], None]:
    """Return in a child. The parent exits when the child calls the result, or ends.

    Call this before any thread has started. Until then the child keeps the terminal, for errors.
    """
    reader, writer = os.pipe()
    if child := os.fork():
        os.close(writer)
        os._exit(_await_child(child, reader))
    os.setsid()
    # An inherited lock or pipe would otherwise stay held for as long as the pool is mounted.
    os.closerange(3, writer)
    os.closerange(writer + 1, os.sysconf("SC_OPEN_MAX"))

    def ready() -> None:
        os.chdir("/")
        null = os.open(os.devnull, os.O_RDWR)
        for descriptor in range(3):
            os.dup2(null, descriptor)
        os.close(null)
        with suppress(BrokenPipeError):  # The parent was killed, so nobody waits.
            os.write(writer, b"1")
        os.close(writer)

    return ready


def _await_child(child: int, reader: int) -> int:
    """Give the exit code. The child has left the terminal, so Ctrl-C is passed on to it."""
    signals: list[int] = []

    def pass_on(number: int, _: object) -> None:
        signals.append(number)
        with suppress(ProcessLookupError):
            os.kill(child, signal.SIGTERM)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, pass_on)
    if os.read(reader, 1) and not signals:
        return 0
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if signals:
        return 128 + signals[0]
    if code <= 0:
        message = "the daemon was stopped before the mount served; see the system's log"
        print(f"radonfs: {message}", file=sys.stderr, flush=True)
    return max(code, 1)


@cache
def _manager() -> str:
    """Taken out of the environment, so that an alert command cannot speak for the service."""
    return os.environ.pop("NOTIFY_SOCKET", "")


def _notify(message: bytes) -> None:
    if address := _manager():
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as connection:
                connection.sendto(message, "\0" + address[1:] if address[0] == "@" else address)
        except OSError as error:
            log.warning("systemd cannot be told of the mount, through %s: %s", address, error)


def notify_systemd() -> None:
    """Report readiness, if a service manager listens for it."""
    _notify(b"READY=1")


@contextmanager
def stopping() -> Iterator[None]:
    """Keep systemd from cutting short a last commit or alert, which has a bound of its own."""
    done = threading.Event()

    def extend() -> None:
        while not done.wait(_EXTEND_EVERY):
            _notify(b"EXTEND_TIMEOUT_USEC=%d" % (6 * _EXTEND_EVERY * 10**6))

    threading.Thread(target=extend, daemon=True).start()
    try:
        yield
    finally:
        done.set()
