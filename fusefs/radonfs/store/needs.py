"""Which disks the store can do without."""

from collections.abc import Callable, Collection, Iterable

from msgspec.structs import replace

from radonfs.format.records import Member, Root
from radonfs.store.state import State

Holding = tuple[Collection[int], int]
"""The disks that hold something live, and how many of them it takes to read it."""


class StoreNeeds:
    """Implements the disks' `Needs`. It takes no lock, as a disk's own threads ask it."""

    def __init__(self, state: State, holdings: Callable[[], Iterable[Holding]]) -> None:
        self._state, self._holdings = state, holdings

    @property
    def is_writing(self) -> bool:
        return not self._state.read_only

    @property
    def latest_root(self) -> Root:
        return self._state.unacknowledged or self._state.written

    def are_met(
        self, members: Collection[Member], working: set[int], readable: set[int], awaited: set[int]
    ) -> bool:
        if self.is_writing and not self._can_commit(members, working, awaited):
            return False
        hoped_for = readable | awaited
        return not any(
            len(readable.intersection(disks)) < least <= len(hoped_for.intersection(disks))
            for disks, least in self._holdings()
        )

    def _can_commit(
        self, members: Collection[Member], working: set[int], awaited: set[int]
    ) -> bool:
        state = self._state
        absent = {member.serial for member in members if not member.leaving} - working
        if len(absent) > state.root.parity and absent & awaited:
            return False
        root = state.unacknowledged or replace(
            state.root, members=tuple(members), former_voters=state.former_voters(members)
        )
        return state.is_quorum(root, working)
