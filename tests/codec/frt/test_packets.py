"""The paper's two codes, on numpy arrays."""

import numpy as np
import pytest

from radoncode.frt.arithmetic import Arithmetic
from radoncode.frt.packets import (
    decode_projections,
    decode_systematic,
    encode_projections,
    encode_systematic,
)
from tests.support.frt import every_loss

XOR, MOD256 = Arithmetic.XOR, Arithmetic.MOD256
DATA = [[1, 2, 3, 4], [5, 6, 7, 8]]
CODES = [(encode_projections, decode_projections), (encode_systematic, decode_systematic)]


def in_hex(rows):
    return " ".join(row.tobytes().hex() for row in rows)


@pytest.mark.parametrize(
    ("encode", "arithmetic", "packets"),
    [
        (encode_projections, XOR, "0404040c08 07050b0801 060a0f0102 090e060203 0d0705030c"),
        (encode_systematic, XOR, "0102030404 050607080c 0d02030c00 010a070804 05060f0c00"),
        (encode_projections, MOD256, "06080a0cdc 07090beafb 080ae909fc 09e8080afd e707090bfe"),
        (encode_systematic, MOD256, "01020304f6 05060708e6 f50a0b0cea f9fa0f10ee fdfeff14f2"),
    ],
)
def test_eight_bytes_give_the_known_packets(encode, arithmetic, packets):
    assert in_hex(encode(DATA, arithmetic)) == packets


def test_the_shortened_code_gives_the_known_parity():
    data = np.reshape([(37 * i * i + 11 * i + 1) % 251 for i in range(8)], (2, 4))
    packets = encode_systematic(data, XOR, n=4, j0=0)
    assert in_hex(packets[2:, :-1]) == "68bceff8 ee69d40a"
    decoded = decode_systematic({2: packets[2], 3: packets[3]}, 2, XOR, n=4, j0=0)
    assert decoded.tolist() == data.tolist()


@pytest.mark.parametrize("arithmetic", Arithmetic)
@pytest.mark.parametrize(("encode", "decode"), CODES)
@pytest.mark.parametrize(("p", "patterns"), [(3, 11), (5, 79), (7, 447)])
def test_every_pattern_of_losses_is_recovered(arithmetic, encode, decode, p, patterns):
    tried = 0
    for k in range(1, p):
        data = np.random.default_rng(k).integers(0, 256, (k, p - 1))
        packets = encode(data, arithmetic)
        for lost in every_loss(p, p - k):
            received = {number: packets[number] for number in range(p) if number not in lost}
            assert decode(received, k, arithmetic).tolist() == data.tolist()
            tried += 1
    assert tried == patterns


@pytest.mark.parametrize(("encode", "decode"), CODES)
def test_packets_that_cannot_be_decoded_are_refused(encode, decode):
    packets = encode(DATA, XOR)
    for received, k, message in [
        ({0: packets[0]}, 2, "needs 2 packets"),
        ({0: packets[0], -1: packets[4]}, 2, "numbered 0 to 4"),
        ({0: packets[0], 1: packets[1] ^ 1}, 2, "damaged"),
        ({0: packets[0]}, 0, "at least 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            decode(received, k, XOR)


@pytest.mark.parametrize("encode", [encode_projections, encode_systematic])
def test_more_rows_than_the_image_holds_are_refused(encode):
    with pytest.raises(ValueError, match="k ≤ n ≤ p"):
        encode([[1, 2]] * 4, XOR)
