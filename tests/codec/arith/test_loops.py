"""The C loops against plain arithmetic, on every path, and their checks of sizes."""

import random
from array import array
from functools import reduce
from operator import xor

import pytest

from radoncode import _arith

every_path = pytest.mark.parametrize("path", _arith.paths())


def times(a, b):
    product = reduce(xor, (a << bit for bit in range(8) if b >> bit & 1), 0)
    for bit in reversed(range(8, 15)):
        product ^= (product >> bit & 1) * (0x11D << bit - 8)
    return product


@pytest.fixture(scope="module")
def tables():
    return [bytes(times(factor, byte) for byte in range(256)) for factor in range(256)]


def summed(tables, factors, sources):
    terms = (source.translate(tables[f]) for f, source in zip(factors, sources, strict=True))
    return reduce(xor, map(int.from_bytes, terms)).to_bytes(len(sources[0]))


@every_path
def test_every_product_is_right(path, tables):
    every_byte = bytes(range(256))
    assert _arith.combine(every_byte, (every_byte,), 1 << 16, path) == b"".join(tables)


@every_path
@pytest.mark.parametrize("size", [1, 63, 64, 127, 128, 129, 8191, 8192, 16500])
def test_sums_are_right_at_every_edge_of_a_vector_or_a_slice(path, size, tables):
    chance = random.Random(size)
    sources = tuple(chance.randbytes(size) for _ in range(3))
    rows = [b"\0\0\0", b"\0\1\0", b"\1\1\1", chance.randbytes(3)]
    expected = b"".join(summed(tables, row, sources) for row in rows)
    for length in (0, size // 2, 4 * size - 1, 4 * size):
        assert _arith.combine(b"".join(rows), sources, length, path) == expected[:length]
    sums = bytearray(4 * size)
    for column, source in enumerate(sources):
        _arith.accumulate(sums, bytes(row[column] for row in rows), source, path)
    assert sums == expected


def packed(fields, bits):
    text = "".join(f"{field:0{bits}b}" for field in fields)
    return (int(text, 2) << -len(text) % 8).to_bytes(-(-len(text) // 8))


def numbers(*limbs):
    return array("Q", limbs).tobytes()


@every_path
@pytest.mark.parametrize("modulus_bits", [2, 26, 27, 52, 65, 78, 257])
@pytest.mark.parametrize("count", [1, 15, 16, 17, 100])
def test_modular_sums_are_right_at_every_edge_of_a_limb_or_a_batch(path, modulus_bits, count):
    chance, bits, modulus = random.Random(count), _arith.LIMB_BITS, 2**modulus_bits - 1
    # Fields of 67 bits have three digits, and start at every offset within a byte.
    fields = [
        chance.choice([0, 2**67 - 1, modulus % 2**67, chance.getrandbits(67)]) for _ in range(count)
    ]
    weight, limbs = chance.randrange(1, modulus), -(-modulus_bits // bits)
    table = [modulus, *((weight << bits * (2 + digit)) % modulus for digit in range(3))]
    spread = numbers(*(n >> bits * i & 2**bits - 1 for n in table for i in range(limbs)))
    sums = _arith.modular_sums(
        spread, limbs, (packed(fields, 67),), (67,), count, modulus_bits, path
    )
    assert sums == packed([weight * field % modulus for field in fields], modulus_bits)


@pytest.mark.parametrize(
    ("loop", "arguments", "complaint"),
    [
        ("combine", (b"", (), 0), "one column"),
        ("combine", (bytes(257), (b"a",) * 257, 1), "one column"),
        ("combine", (b"\1\1\1", (b"a", b"b"), 1), "one column"),
        ("combine", (b"\1\1", (b"a", b"bc"), 1), "differ in size"),
        ("combine", (b"\1", (b"a",), 2), "more than the rows"),
        ("combine", (b"\1", (b"",), 1), "more than the rows"),
        ("combine", (b"\1", (b"a",), -1), "more than the rows"),
        ("combine", (b"\1", (b"a",), 1, "abacus"), "no path named"),
        ("accumulate", (bytearray(3), b"\1\1", b"ab"), "one row"),
        ("modular_sums", (numbers(7), 1, (), (), 0, 3), "odd modulus"),
        ("modular_sums", (numbers(8, 1), 1, (b"a",), (8,), 1, 3), "odd modulus"),
        ("modular_sums", (numbers(7, 1), 0, (b"a",), (8,), 1, 3), "odd modulus"),
        ("modular_sums", (numbers(7, 1), 1, (b"a",), (), 1, 3), "one width"),
        ("modular_sums", (numbers(7, 1), 1, (b"a",), (8,), 2, 3), "too short"),
        ("modular_sums", (numbers(7, 1), 1, (b"a",), (0,), 1, 3), "too short"),
        ("modular_sums", (numbers(7, 1), 1, (bytes(8),), (64,), 1, 3), "more digits"),
        ("modular_sums", (numbers(7, 1, 1), 1, (b"a",), (8,), 1, 3), "more coefficients"),
        ("modular_sums", (numbers(7, 1), 1, (b"a",), (8,), 1, 27), "no wider"),
        ("modular_sums", (numbers(7, 1), 1, (b"a",), (8,), -1, 3), "no wider"),
    ],
)
def test_sizes_that_would_leave_a_buffer_are_refused(loop, arguments, complaint):
    with pytest.raises(ValueError, match=complaint):
        getattr(_arith, loop)(*arguments)
