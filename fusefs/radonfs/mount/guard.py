"""Turns whatever a handler raises into an answer, since anything else would end the main loop."""

import errno
import logging
from collections.abc import Awaitable, Callable, Coroutine
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

from pyfuse3 import FUSEError

from radonfs.mount.offload import Threads
from radonfs.waiting import WouldWaitError

log = logging.getLogger(__name__)


class _HasThreads(Protocol):
    threads: Threads


P = ParamSpec("P")
S = TypeVar("S", bound=_HasThreads)
T = TypeVar("T")


def guarded(
    handler: Callable[Concatenate[S, P], Awaitable[T]],
) -> Callable[Concatenate[S, P], Coroutine[Any, Any, T]]:
    """An OSError gives its errno, and all else EIO. Every EIO is logged.

    A handler that would have to wait for a disk is started over, once a thread has done that.
    """

    @wraps(handler)
    async def guard(self: S, /, *args: P.args, **kwargs: P.kwargs) -> T:
        try:
            while True:
                try:
                    return await handler(self, *args, **kwargs)
                except WouldWaitError as refusal:
                    wait = refusal.wait
                await self.threads.run(wait)
        except FUSEError:
            raise
        except OSError as error:
            if error.errno in (None, errno.EIO):
                log.error("%s failed: %s", handler.__name__, error.strerror or error)
            raise FUSEError(error.errno or errno.EIO) from None
        except Exception as error:
            log.exception("%s met a bug: %r", handler.__name__, error)
            raise FUSEError(errno.EIO) from None

    return guard
