"""Tells whether one root descends from another, by the sessions that led to each. Pure.

Generations alone cannot: a copy of a pool counts on from the same number as its original.
"""

import struct
from typing import NamedTuple

from xxhash import xxh3_64_intdigest

from radonfs.format.quorum import position
from radonfs.format.records import Root

KEPT_SESSIONS = 64

_STEP = struct.Struct("<8sQQ")


class _Step(NamedTuple):
    """A session, as far as it led, with a digest of what the pool then held."""

    session: bytes
    generation: int
    content: int


def _line(root: Root) -> list[_Step]:
    whole = root.lineage[: len(root.lineage) - len(root.lineage) % _STEP.size]
    content = xxh3_64_intdigest(position(root).top)
    tip = _Step(root.session[:8].ljust(8, b"\0"), root.generation, content)
    return [*map(_Step._make, _STEP.iter_unpack(whole)), tip]


def after(root: Root) -> bytes:
    """Give the lineage of a session that starts from this root."""
    return b"".join(_STEP.pack(*step) for step in _line(root)[-KEPT_SESSIONS:])


def descends(root: Root, other: Root) -> bool | None:
    """Tell whether `root` follows on from all that `other` holds. None if they cannot say."""
    own, theirs = _line(root), _line(other)
    reached, tip = {step.session: step for step in own}, theirs[-1]
    # Sessions that changed nothing are still where they started.
    for step in reversed(theirs):
        if step.content != tip.content:
            break
        if (same := reached.get(step.session)) and (
            same.generation >= step.generation or same.content == step.content
        ):
            return True
    shared = [(reached[step.session], step) for step in theirs if step.session in reached]
    if not shared:
        return None
    # A crash can leave one root that was never acknowledged, and is then passed over.
    same, step = shared[-1]
    return None if step is tip and step.generation == same.generation + 1 else False
