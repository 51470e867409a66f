"""Sends a mount into the background, once it is known to work."""

import os
from collections.abc import Callable


def fork_daemon() -> Callable[[], None]:
    """Return in a child. The parent exits when the child calls the result, or ends.

    Call this before any thread has started. Until then the child keeps the terminal, for errors.
    """
    reader, writer = os.pipe()
    if child := os.fork():
        os.close(writer)
        if os.read(reader, 1):
            os._exit(0)
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        os._exit(code if code > 0 else 1)
    os.close(reader)
    os.setsid()

    def ready() -> None:
        os.chdir("/")
        null = os.open(os.devnull, os.O_RDWR)
        for descriptor in range(3):
            os.dup2(null, descriptor)
        os.close(null)
        os.write(writer, b"1")
        os.close(writer)

    return ready
