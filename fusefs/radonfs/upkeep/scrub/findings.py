"""What a check has found so far."""

from collections import Counter
from dataclasses import dataclass, field

from radonfs.catalog.past_extents import Version
from radonfs.disks.disk_queue import DiskQueue


@dataclass
class Findings:
    """`margin` is the fewest further losses that a stripe or page left damaged can survive."""

    checked_bytes: int = 0
    damaged_blocks: int = 0
    repaired_blocks: int = 0
    margin: int | None = None
    catalog_lost: bool = False
    lost_inodes: set[Version] = field(default_factory=set)
    errors: Counter[DiskQueue] = field(default_factory=Counter)

    def note_damage(self, queue: DiskQueue | None, blocks: int) -> None:
        self.damaged_blocks += blocks
        if queue and blocks:
            self.errors[queue] += blocks

    def note_margin(self, margin: int | None) -> None:
        if margin is not None and (self.margin is None or margin < self.margin):
            self.margin = max(margin, 0)

    def count(self, other: "Findings") -> None:
        """Add what one step has found, and put its errors down to the disks."""
        for queue, errors in other.errors.items():
            queue.errors += errors
        self.add(other)

    def add(self, other: "Findings") -> None:
        self.checked_bytes += other.checked_bytes
        self.damaged_blocks += other.damaged_blocks
        self.repaired_blocks += other.repaired_blocks
        self.note_margin(other.margin)
        self.catalog_lost |= other.catalog_lost
        self.lost_inodes |= other.lost_inodes
        self.errors += other.errors
