"""Takes the next request straight from the kernel, for as long as they keep coming.

pyfuse3 goes through trio's scheduler for each, which costs more than most requests do. This
replaces one of its private functions, and leaves things as they are if that is gone.
"""

import logging
import select
import time
from collections.abc import Awaitable, Callable, Collection, Iterator
from contextlib import contextmanager

import pyfuse3

from radonfs.mount.handshake import Handshake

log = logging.getLogger(__name__)

_WAIT = "_wait_fuse_readable"
# Timers, signals and the requests that threads have finished get their turn this often.
_TURN = 0.005
# A program's next request follows its last answer sooner than a sleeping thread is woken.
_SPIN = 0.00005
_LINGER_MS = 1


@contextmanager
def busy_loop(
    descriptors: Collection[int], others_wait: Callable[[], bool], handshake: Handshake
) -> Iterator[bool]:
    """Gives whether it is in effect. `others_wait` tells whether a thread has a request."""
    through_trio: Callable[[], Awaitable[bool]] | None = getattr(pyfuse3, _WAIT, None)
    if through_trio is None or len(descriptors) != 1:
        log.info("with this pyfuse3, small requests are slower")
        yield False
        return
    poller, clock, turn_ends = select.poll(), time.monotonic, 0.0
    poller.register(min(descriptors), select.POLLIN)
    poll = poller.poll

    def arrives() -> bool:
        if (now := clock()) >= turn_ends:
            return False
        if others_wait():
            return bool(poll(0))
        while clock() < now + _SPIN:
            if poll(0):
                return True
        return bool(poll(_LINGER_MS))

    async def wait() -> bool:
        nonlocal turn_ends
        if handshake.held:
            handshake.pass_on()
        if arrives():
            return True
        while await through_trio():
            # Another task may have taken the request, and reading would then block them all.
            if poll(0):
                turn_ends = clock() + _TURN
                return True
        return False

    setattr(pyfuse3, _WAIT, wait)
    handshake.descriptors = descriptors
    try:
        yield True
    finally:
        setattr(pyfuse3, _WAIT, through_trio)
        handshake.pass_on()
