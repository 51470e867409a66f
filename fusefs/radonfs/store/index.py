"""What the store needs from the catalog, which alone knows what refers to an address."""

from typing import Protocol

from radonfs.format.records import Change
from radonfs.format.segment import Segment


class Index(Protocol):
    """Any call may raise WouldWaitError, for a page that is not in memory."""

    @property
    def keeps_past(self) -> bool:
        """Tell whether a row that is changed or deleted may be kept for a snapshot."""

    def begin(self) -> None:
        """Start a transaction."""

    def liveness(self) -> list[tuple[int, int, int]]:
        """Give the address ranges that it has made live (+1) or dead (-1)."""

    def commit(self) -> None:
        """End it."""

    def roll_back(self) -> None:
        """End it, leaving no trace."""

    def segments(self, start: int, end: int, most: int) -> list[tuple[Segment, int]]:
        """Give at least the first so many segments that touch a range, with their live bytes."""

    def segments_end(self) -> int:
        """Give the address at which the last ends."""

    def repeat(self, changes: tuple[Change, ...]) -> None:
        """Make the changes of a root's tail."""

    def live_between(self, start: int, end: int) -> int:
        """Count the bytes in a range that are referred to."""

    def save_segments(self, changed: list[tuple[Segment, int]], removed: list[int]) -> None:
        """Record segments with their live bytes, and forget those that started at `removed`."""

    def undo_writes(self, start: int) -> None:
        """Give files their old bytes in the place of all from an address on."""

    def settle_writes(self, end: int) -> None:
        """Note that the writes below an address will never be undone."""

    def changes(self) -> tuple[Change, ...] | None:
        """Give the changes since `forget_changes`, unless they were too many to keep."""

    def forget_changes(self) -> None:
        """Note that the pages hold all changes so far."""

    def close(self) -> None:
        """Free its memory."""
