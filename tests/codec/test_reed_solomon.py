"""Polynomial oversampling, whole and streamed."""

import random
import tracemalloc
from itertools import combinations

import pytest

from radoncode import (
    CodeError,
    NotEnoughSharesError,
    ReedSolomonCode,
    ReedSolomonReceiver,
    ReedSolomonSender,
)


def streamed(code, shares):
    receiver = ReedSolomonReceiver(code, len(shares[0].payload))
    for share in shares:
        receiver.add(share.index, share.payload)
    packets = {share.index: share.payload for share in shares} | receiver.lost_packets()
    return b"".join(packets[index] for index in range(code.k))


def test_the_known_codeword_decodes_from_all_70_subsets_by_both_methods():
    code = ReedSolomonCode(4, 8)
    shares = code.encode(b"Code")
    assert b"".join(share.payload for share in shares).hex(" ") == "43 6f 64 65 b2 70 e0 0f"
    subsets = list(combinations(shares, 4))
    assert [code.decode(subset) for subset in subsets] == [b"Code"] * 70
    assert [streamed(code, subset) for subset in subsets] == [b"Code"] * 70


@pytest.mark.parametrize(("k", "n"), [(1, 1), (1, 256), (4, 8), (128, 256), (255, 256)])
def test_the_stream_carries_the_same_packets_in_any_order_with_repeats(k, n):
    chance = random.Random(k)
    code, data = ReedSolomonCode(k, n), chance.randbytes(k * 133)
    shares = code.encode(data)
    sender = ReedSolomonSender(code, 133)
    assert [sender.add(share.payload) for share in shares[:k]] == list(range(k))
    assert sender.repair_packets() == {share.index: share.payload for share in shares[k:]}
    for count in (k, (k + n) // 2, n):
        assert streamed(code, chance.sample(shares, count) * 2) == data


def test_a_stream_holds_only_its_accumulators():
    code, size = ReedSolomonCode(200, 202), 10_000
    tracemalloc.start()
    try:
        sender, receiver = ReedSolomonSender(code, size), ReedSolomonReceiver(code, size)
        for number in range(code.k):
            packet = bytes([number]) * size
            receiver.add(sender.add(packet), packet)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 20 * size


def test_misuse_of_a_stream_is_refused_and_spoils_nothing():
    code = ReedSolomonCode(2, 3)
    sender, receiver = ReedSolomonSender(code, 1), ReedSolomonReceiver(code, 1)
    sender.add(b"a")
    with pytest.raises(CodeError, match="1 are in"):
        sender.repair_packets()
    with pytest.raises(CodeError, match="not 2"):
        sender.add(b"bb")
    sender.add(b"b")
    with pytest.raises(CodeError, match="new sender"):
        sender.add(b"c")
    with pytest.raises(CodeError, match="3 is not one"):
        receiver.add(3, b"a")
    receiver.add(2, sender.repair_packets()[2])
    with pytest.raises(NotEnoughSharesError):
        receiver.lost_packets()
    receiver.add(0, b"a")
    assert receiver.lost_packets() == {1: b"b"}


def test_the_field_has_room_for_256_shares_and_no_more():
    with pytest.raises(CodeError, match="at most 256"):
        ReedSolomonCode(2, 257)
