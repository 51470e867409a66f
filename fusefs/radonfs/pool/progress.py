"""Long work's progress, its pace, and its interruption."""

import time
from collections.abc import Callable

from radonfs.errors import RadonError

_NAP = 0.1
# While users are busy, long work rests this many times as long as it works.
_YIELD = 3


class StoppedError(RadonError):
    def __init__(self, name: str) -> None:
        super().__init__(f"the {name} was stopped; run the same command again to carry on")


class Task:
    """`report` hears of progress, and may raise to stop the work.

    `limit` is in bytes a second, and `activity` gives a number that users' requests change.
    Work that `waits` takes nothing for lost while its disks are awaited. Work that nobody asked
    for `gives_way` to a command. Work that `yields` rests while the pool is in use.
    """

    def __init__(
        self,
        name: str = "work",
        report: Callable[["Task"], None] = lambda task: None,
        limit: int = 0,
        activity: Callable[[], int] = lambda: 0,
    ) -> None:
        self.name, self._report, self.limit, self._activity = name, report, limit, activity
        self.done = self.total = 0
        self.stopped = self.gives_way = False
        self.waits = self.yields = True
        self._seen = activity()
        self._last = time.monotonic()

    def advance(self, size: int) -> None:
        self.done += size
        self.total = max(self.total, self.done)
        until = self._last + (size / self.limit if self.limit else 0)
        if self.yields and (activity := self._activity()) != self._seen:
            now, self._seen = time.monotonic(), activity
            until = max(until, now + min(_YIELD * (now - self._last), 1))
        while True:
            self._report(self)
            if self.stopped:
                raise StoppedError(self.name)
            self._last = time.monotonic()
            if self._last >= until:
                return
            time.sleep(min(until - self._last, _NAP))
