"""A header is believed only when every field makes sense."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from xxhash import xxh3_64_digest

from radontools.shares.header import UnusableShareError, parse_header


def packed(version=1, code=1, k=4, n=6, length=10, index=0):
    shape = struct.pack(">HHHHQ", version, code, k, n, length)
    fields = b"RADONSHR" + shape + bytes(32) + index.to_bytes(16) + bytes(8)
    return fields + xxh3_64_digest(fields)


def test_every_flipped_bit_and_every_cut_is_noticed():
    raw = packed()
    assert parse_header(raw).pack() == raw
    flips = [(int.from_bytes(raw) ^ 1 << bit).to_bytes(len(raw)) for bit in range(8 * len(raw))]
    for bad in flips + [raw[:end] for end in range(len(raw))]:
        with pytest.raises(UnusableShareError):
            parse_header(bad)


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        ({"version": 2}, "version 2"),
        ({"code": 7}, "code number 7"),
        ({"k": 0}, "k is 0"),
        ({"k": 7}, "k is 7"),
        ({"n": 0}, "n = 0"),
        ({"n": 65535}, "at most 256"),
        ({"index": 6}, "6 is not one"),
        ({"length": 2**64 - 1}, "no file has"),
        ({"code": 3}, r"k \+ 1"),
        ({"code": 5, "index": 2**64 + 13}, "n = 6"),
        ({"code": 5, "n": 0, "index": 257}, "65-bit"),
        ({"code": 5, "n": 0, "index": 2**64 + 1}, "odd prime"),
        ({"code": 5, "n": 0, "k": 65535, "index": 2**64 + 13}, "at most 256"),
    ],
)
def test_an_absurd_field_is_refused_by_name(fields, complaint):
    with pytest.raises(UnusableShareError, match=complaint):
        parse_header(packed(**fields))


@given(code=st.integers(1, 6), k=st.integers(0, 11), n=st.integers(0, 11), index=st.integers(0, 11))
def test_a_header_that_is_accepted_names_a_real_share(code, k, n, index):
    raw = packed(code=code, k=k, n=n, index=index)
    try:
        header = parse_header(raw)
    except UnusableShareError:
        assert not (code in (1, 2, 4) and 1 <= k <= n and index < n)
    else:
        assert header.pack() == raw
        assert header.split.code.encode(bytes(10))[index].index == index
