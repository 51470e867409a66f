"""What the store needs from whoever holds writes back, to give them their addresses late."""

from typing import Protocol


class Gathered(Protocol):
    """The bytes of those writes, and the rows of the catalog that they will change."""

    size: int
    rows: int

    def place_all(self) -> None:
        """Append them and give them extents, within a view. Every freeze starts with this."""


class NothingGathered:
    size = rows = 0

    def place_all(self) -> None:
        return
