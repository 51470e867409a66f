"""The threads that make disk calls. They are daemons, since a dead disk may never let one go."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from queue import SimpleQueue

Call = Callable[[], None]

_PATIENCE = 0.002
_LONGEST_REST = 256


def _start(work: Callable[..., None], *arguments: int) -> None:
    threading.Thread(target=work, args=arguments, name="disk", daemon=True).start()


class Readers:
    """Make calls side by side."""

    def __init__(self, count: int) -> None:
        self._queue: SimpleQueue[Call | None] = SimpleQueue()
        self.busy_since: list[float | None] = [None] * count
        for index in range(count):
            _start(self._work, index)

    def submit(self, call: Call) -> None:
        self._queue.put(call)

    def _work(self, index: int) -> None:
        while call := self._queue.get():
            self.busy_since[index] = time.monotonic()
            call()
            self.busy_since[index] = None
            del call

    def stop(self) -> None:
        for _ in self.busy_since:
            self._queue.put(None)


class Writer:
    """Makes calls one at a time, in order. While it is `held`, a batcher is to make them."""

    def __init__(self) -> None:
        self.held = False
        self.busy_since: float | None = None
        self._calls: deque[Call] = deque()
        self._turn = threading.Lock()
        self._bell: SimpleQueue[bool] = SimpleQueue()
        _start(self._work)

    def submit(self, call: Call) -> None:
        self._calls.append(call)
        if not self.held:
            self._bell.put(True)

    def release(self) -> None:
        self.held = False
        if self._calls:
            self._bell.put(True)

    def drain(self, *, wait: bool) -> None:
        if self._turn.acquire(wait):
            while self._calls:
                self.busy_since = time.monotonic()
                self._calls.popleft()()
                self.busy_since = None
            self._turn.release()

    def _work(self) -> None:
        while self._bell.get():
            self.drain(wait=True)
        self.drain(wait=True)

    def stop(self) -> None:
        """End once the queued calls are made."""
        self._bell.put(False)


class Batcher:
    """Makes the calls of several writers on one thread, for as long as their disks are quick.

    Threads that pass the GIL around at every system call take longer than such disks do. When
    a round is slow, the writers take over, so a hung disk holds up no other.
    """

    def __init__(self) -> None:
        self._rounds: SimpleQueue[Sequence[Writer] | None] = SimpleQueue()
        self._idle = threading.Lock()
        self._started = False
        self._rest = self._resting = 0

    @contextmanager
    def gathering(self, writers: Sequence[Writer]) -> Iterator[None]:
        """Make what is submitted inside one round. Only one thread at a time may do this."""
        self._resting = max(self._resting - 1, 0)
        if not writers or self._resting or self._idle.locked():
            yield
            return
        for writer in writers:
            writer.held = True
        try:
            yield
            self._rest = 0 if self._deliver(writers) else min(2 * self._rest + 1, _LONGEST_REST)
            self._resting = self._rest
        finally:
            for writer in writers:
                writer.release()

    def _deliver(self, writers: Sequence[Writer]) -> bool:
        if not self._started:
            self._started = True
            _start(self._work)
        self._idle.acquire()
        self._rounds.put(writers)
        if quick := self._idle.acquire(timeout=_PATIENCE):
            self._idle.release()
        return quick

    def _work(self) -> None:
        while writers := self._rounds.get():
            for writer in writers:
                writer.drain(wait=False)
            self._idle.release()

    def stop(self) -> None:
        self._rounds.put(None)
