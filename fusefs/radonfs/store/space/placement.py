"""Where new segments go, and how much the disks can still hold. Pure."""

from collections.abc import Iterable, Mapping

from msgspec import Struct

from radonfs.format.records import MAX_WIDTH, PAGE
from radonfs.format.segment import BLOCK, Shape

KIB, MIB = 1 << 10, 1 << 20
MIN_SHARD = BLOCK + PAGE
UNLIMITED = 1 << 62


class Policy(Struct, frozen=True):
    """The parity of new stripes, and the most data shards that they may have."""

    data: int
    parity: int

    @classmethod
    def of(cls, data: int, parity: int, disks: int) -> "Policy":
        """Fit the pool's settings to the disks at hand. Only absent disks lower parity."""
        parity = max(min(parity, disks - 1), 0)
        return cls(max(min(data or MAX_WIDTH, MAX_WIDTH - parity, disks - parity), 1), parity)


class Allowance(Struct, frozen=True):
    """What a disk of some size sets aside, so that a full pool can still be put in order.

    `spare_pages` is the stock of unused slots that the catalog's files keep.
    """

    shard: int
    commit: int
    ballast: int
    spare_pages: int

    @classmethod
    def of(cls, size: int) -> "Allowance":
        share = max(size // 64, 256 * KIB)
        pages = min(max(size // 256 // PAGE, 64), 1024)
        # A large drive gets large shards, so that it does not fill with files.
        shard = max(min(share, 32 * MIB), min(size // 4096, 256 * MIB))
        return cls(shard, min(share, 32 * MIB), min(share, 4 * MIB), pages)

    @property
    def reserve(self) -> int:
        return self.commit + 2 * self.shard


class Room(Struct, frozen=True):
    """What one disk can still take. Each kind of writer must leave less than the one before."""

    free: int
    allowance: Allowance
    by_inodes: int = UNLIMITED

    @property
    def for_users(self) -> int:
        return min(self.free - self.allowance.reserve, self.by_inodes)

    @property
    def for_width(self) -> int:
        """Dipping into the reserve keeps stripes wide while the disks are slightly uneven."""
        return self.for_users + self.allowance.shard

    @property
    def for_moves(self) -> int:
        return self.free - self.allowance.commit


def choose(rooms: Mapping[int, int], policy: Policy) -> Shape | None:
    """Give the widest shape on the disks with the most room. K shrinks; R never does."""
    roomy = sorted((s for s in rooms if rooms[s] >= MIN_SHARD), key=lambda s: (-rooms[s], s))
    disks = roomy[: policy.data + policy.parity]
    if len(disks) <= policy.parity:
        return None
    return Shape(len(disks) - policy.parity, policy.parity, tuple(disks))


def capacity(rooms: Iterable[int], policy: Policy) -> int:
    """Predict the payload that repeated use of `choose` will place."""
    left = sorted((room - MIN_SHARD for room in rooms if room > MIN_SHARD), reverse=True)
    total = 0
    while len(left) > policy.parity:
        width = min(len(left), policy.data + policy.parity)
        # Each disk gives at most one shard to a stripe, so the largest may not be filled.
        depth = min(sum(left[skipped:]) // (width - skipped) for skipped in range(width))
        total += depth * (width - policy.parity)
        left = [room - depth for room in left[: width - 1] if room > depth]
    # Trailers, and the padding of each commit.
    return total - total // 256


def share(free: int, limits: Mapping[int, int]) -> dict[int, int]:
    """Divide one filesystem's free space evenly among its disks, each up to its limit."""
    shares: dict[int, int] = {}
    for serial in sorted(limits, key=limits.__getitem__):
        shares[serial] = max(min(limits[serial], free // (len(limits) - len(shares))), 0)
        free -= shares[serial]
    return shares
