"""Which parts of a write are stored."""

from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from radonfs.volume.holes import data_ranges

BLOCK = 4096
runs = st.tuples(st.sampled_from([b"\0", b"x"]), st.integers(0, 9000) | st.just(BLOCK))


@given(st.integers(0, 2 * BLOCK) | st.just(BLOCK), st.lists(runs, max_size=5))
def test_a_blocks_part_is_stored_unless_it_is_all_zero(offset, runs):
    data = b"".join(byte * length for byte, length in runs)
    cuts = sorted({0, *range(-offset % BLOCK, len(data), BLOCK), len(data)})
    expected = []
    for low, high in pairwise(cuts):
        if any(data[low:high]):
            start = expected.pop()[0] if expected and expected[-1][1] == low else low
            expected.append((start, high))
    assert data_ranges(offset, data) == expected
