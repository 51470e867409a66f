from radonfs.store.space.placement import MIB
from radonfs.volume.streams import Streams


def test_reads_that_jump_about_fetch_nothing():
    streams = Streams(lambda: 4)
    assert not any(any(streams.follow(2, at, at + 10, 0)) for at in (500, 0, 900, 100, 100, 50))


def test_a_run_fetches_each_byte_once_and_a_bounded_way_ahead():
    streams, fetched, hints = Streams(lambda: 4), 2 * MIB, []
    for at in range(0, 500 * MIB, MIB):
        ahead, hint = streams.follow(2, at, at + MIB, 0)
        # A read that has had to wait is made again.
        assert not any(streams.follow(2, max(at - MIB, 0), at, 0))
        if ahead:
            assert ahead.start == fetched and ahead.stop <= at + 7 * MIB
            fetched = ahead.stop
        hints += [hint] if hint else []
    assert fetched >= 502 * MIB
    assert all(48 * MIB <= len(hint) <= 96 * MIB for hint in hints[-5:])


def test_many_streams_share_one_bound():
    streams, fetched = Streams(lambda: 4), {}
    for at in range(0, 40 * MIB, MIB // 8):
        for key in range(200):
            fetched[key] = streams.follow(key, at, at + MIB // 8, 0)[0].stop or fetched.get(key, 0)
    assert 0 < sum(max(end - 40 * MIB, 0) for end in fetched.values()) <= 16 * MIB
