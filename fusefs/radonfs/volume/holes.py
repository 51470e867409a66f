"""Finds the all-zero blocks in a write, which are stored as holes. Pure."""

_BLOCK = 4096
_ZEROS = bytes(_BLOCK)


def data_ranges(offset: int, data: bytes) -> list[tuple[int, int]]:
    """Give the ranges of `data`, written at `offset` in a file, that must be stored."""
    first = -offset % _BLOCK
    # A block may arrive in several writes, so a part of one counts as a whole one does.
    start = first if first and data.startswith(_ZEROS[: min(first, len(data))]) else 0
    # Only a block that starts with a zero needs a closer look.
    samples = data[first::_BLOCK]
    ranges = []
    index = samples.find(0)
    while index >= 0:
        at = first + index * _BLOCK
        if data.startswith(_ZEROS[: len(data) - at], at):
            if at > start:
                ranges.append((start, at))
            start = at + _BLOCK
        index = samples.find(0, index + 1)
    if start < len(data):
        ranges.append((start, len(data)))
    return ranges
