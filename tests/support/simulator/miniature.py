"""Shrinks the store's thresholds, so that files of some kilobytes go the ways of large ones."""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

KIB = 1 << 10
THRESHOLDS = {
    "store.data.segment_table.CACHED": 2,
    "store.data.segment_walk._PAGE": 2,
    "store.data.boundaries.LARGE_FILE": 64 * KIB,
    "store.data.boundaries._LEAST_RUN": 16 * KIB,
    "store.data.boundaries._MOST_GUESTS": 8 * KIB,
    "volume.gathering.LARGE_FILE": 64 * KIB,
    "upkeep.move.scatter._LEAST_BYTES": 8 * KIB,
    "upkeep.settle.settler._LEAST_APART": 64 * KIB,
    "upkeep.settle.builder._CHUNK": 100 * KIB,
    "volume.gathering.BATCH": 16 * KIB,
    "store.admission.Admission.step": 4,
}


@contextmanager
def in_miniature():
    with ExitStack() as patches:
        for name, value in THRESHOLDS.items():
            patches.enter_context(patch(f"radonfs.{name}", value))
        yield
