"""The arithmetic of segments, and the checksums of their blocks."""

from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from radonfs.format.blocks import Block, decode, encode, trailer, verify
from radonfs.format.records import PAGE
from radonfs.format.segment import Segment, Shape, trailer_size
from tests.support.real import noise

SEGMENTS = st.builds(
    lambda data, runs: Segment(1000, bytes(16), Shape(data, 2, ())).with_runs(tuple(runs)),
    st.integers(1, 15),
    st.lists(st.integers(1, 3 << 20), min_size=1, max_size=6),
)


@given(SEGMENTS)
def test_stripes_cover_the_addresses_once_and_never_overlap_in_a_shard(segment):
    address, offset = segment.start, 0
    for stripe in segment.stripes(0, segment.end + 5):
        assert stripe.start == address and stripe.offset >= offset
        assert stripe.length <= stripe.block * segment.shape.data
        address += stripe.length
        offset = stripe.offset + stripe.block + trailer_size(segment.shape.data)
    assert address == segment.end
    assert 0 <= segment.shard_size - offset < PAGE


@given(SEGMENTS, st.integers(1, 1 << 20))
def test_a_new_run_shares_no_page_with_the_committed_ones(segment, length):
    longer = segment.extended(length, new_run=True)
    assert longer == segment.with_runs((*segment.runs, length))
    assert longer.stripes(segment.end, segment.end + 1)[0].offset == segment.shard_size
    assert segment.shard_size % PAGE == 0


@given(SEGMENTS, st.data())
def test_cutting_at_a_stripe_keeps_the_stripes_before_it(segment, data):
    stripes = segment.stripes(0, segment.end)
    index = data.draw(st.integers(0, len(stripes) - 1))
    assert segment.cut(stripes[index].start).stripes(0, segment.end) == stripes[:index]


def stripe_of_blocks():
    segment = Segment(0, b"i" * 16, Shape(3, 2, (1, 2, 3, 4, 5))).with_runs((3072, 3072))
    return segment, encode(segment, [noise(1024, seed) for seed in range(3)])


def test_a_block_verifies_only_in_its_own_place_and_with_every_byte_right():
    segment, blocks = stripe_of_blocks()
    here, there = segment.stripes(0, segment.end)
    raw = bytes(blocks[1].payload) + trailer(segment, here, 1, blocks[1])
    assert verify(segment, here, 1, memoryview(raw)).payload == blocks[1].payload
    assert verify(segment, there, 1, memoryview(raw)) is None
    assert verify(segment, here, 2, memoryview(raw)) is None
    assert verify(replace(segment, id=b"j" * 16), here, 1, memoryview(raw)) is None
    for index in range(len(raw)):
        assert verify(segment, here, 1, memoryview(raw[:index])) is None
        flipped = raw[:index] + bytes([raw[index] ^ 1]) + raw[index + 1 :]
        assert verify(segment, here, 1, memoryview(flipped)) is None


def test_a_decoded_block_is_checked_too():
    segment, blocks = stripe_of_blocks()
    assert decode(segment, [None, *blocks[1:4], None], [0, 4]) == {0: blocks[0], 4: blocks[4]}
    wrong = Block(bytes(1024), blocks[3].checksums)
    assert decode(segment, [None, *blocks[1:3], wrong, None], [0]) is None
