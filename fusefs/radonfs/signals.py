"""Lets a lower layer tell those above it that something has happened."""

from collections.abc import Callable


class Signal:
    """Listeners run on the sender's thread, perhaps under a lock, so they must not wait."""

    def __init__(self) -> None:
        self._listeners: list[Callable[[], None]] = []

    def connect(self, listener: Callable[[], None]) -> None:
        self._listeners.append(listener)

    def send(self) -> None:
        for listener in self._listeners:
            listener()
