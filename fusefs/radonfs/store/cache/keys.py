"""The names of the copies. Each stands for one content for ever, so none can be stale. Pure."""

from radonfs.format.page_map import Entry
from radonfs.format.segment import Segment, Stripe


def page_key(number: int, entry: Entry) -> str:
    return f"{number}.{entry.checksum:016x}.page"


def block_key(segment: Segment, stripe: Stripe, shard: int) -> str:
    """A place in a shard is never written twice: what is taken back goes to a new segment."""
    return f"{segment.shard_name(shard)}.{stripe.offset:x}"


def is_page(key: str) -> bool:
    return key.endswith(".page")


def shard_of(key: str) -> str:
    """Give the name of the file that a block is from."""
    return key.rpartition(".")[0]
