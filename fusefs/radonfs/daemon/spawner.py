"""Starts programs for the daemon, from a process that has none of the disks' files open.

A child of the daemon itself would have to close those files first. On a network mount that
waits for the server, so a hung disk would stop the unmount, and the alert about it.
"""

import os
import pickle
import signal
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_channel: socket.socket | None = None


def start() -> None:
    """Call this before any thread or disk is opened. The helper ends when this process does."""
    global _channel
    ours, theirs = socket.socketpair()
    if not os.fork():
        try:
            _serve(theirs)
        finally:
            os._exit(0)
    theirs.close()
    _channel = ours


def call(function: Callable[P, T], *arguments: P.args, **options: P.kwargs) -> T:
    """Run a function in the helper, or here if there is none."""
    if not _channel:
        return function(*arguments, **options)
    ours, theirs = socket.socketpair()
    with ours, ours.makefile("rb") as answers:
        try:
            with theirs:
                socket.send_fds(_channel, [b"."], [theirs.fileno()])
            ours.sendall(pickle.dumps((function, arguments, options)))
            result: T | Exception = pickle.load(answers)
        except (ConnectionError, EOFError):  # Somebody has killed the helper.
            return function(*arguments, **options)
    if isinstance(result, Exception):
        raise result
    return result


def _serve(channel: socket.socket) -> None:
    # A signal for the whole group is the daemon's, which needs the helper to act on it.
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: None)
    os.chdir("/")
    null = os.open(os.devnull, os.O_RDWR)
    for descriptor in range(3):
        os.dup2(null, descriptor)
    os.closerange(3, channel.fileno())
    os.closerange(channel.fileno() + 1, os.sysconf("SC_OPEN_MAX"))
    while descriptors := socket.recv_fds(channel, 1, 1)[1]:
        threading.Thread(target=_answer, args=descriptors).start()


def _answer(descriptor: int) -> None:
    with socket.socket(fileno=descriptor) as caller, caller.makefile("rb") as calls:
        function, arguments, options = pickle.load(calls)
        try:
            result = function(*arguments, **options)
        except Exception as error:
            result = error
        with suppress(ConnectionError):  # The daemon has gone meanwhile.
            caller.sendall(pickle.dumps(result))
