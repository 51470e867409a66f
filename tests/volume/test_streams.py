from radonfs.store.space.placement import MIB
from radonfs.volume.streams import Stream


def test_reads_that_jump_about_fetch_nothing():
    stream = Stream()
    assert not any(stream.follow(at, at + 10) for at in (500, 0, 900, 100, 100, 50))


def test_a_run_fetches_each_byte_once_and_a_bounded_way_ahead():
    stream, fetched = Stream(), 2 * MIB
    for at in range(0, 100 * MIB, MIB):
        if ahead := stream.follow(at, at + MIB):
            assert ahead.start == fetched and ahead.stop <= at + 9 * MIB
            fetched = ahead.stop
    assert fetched >= 104 * MIB
