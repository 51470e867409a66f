"""Turns whatever a handler raises into an answer, since anything else would end the main loop."""

import errno
import logging
from collections.abc import Awaitable, Callable, Coroutine
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from pyfuse3 import FUSEError

log = logging.getLogger(__name__)

P = ParamSpec("P")
T = TypeVar("T")


def guarded(handler: Callable[P, Awaitable[T]]) -> Callable[P, Coroutine[Any, Any, T]]:
    """An OSError gives its errno, and all else EIO. Every EIO is logged."""

    @wraps(handler)
    async def guard(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return await handler(*args, **kwargs)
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
