"""The residue code against Python's integers, and with many senders."""

import math
import random
from itertools import combinations, islice

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radoncode import CodeError, NotEnoughSharesError, ResidueCode, ResidueReceiver, Share
from radoncode.residue.primes import crt_coefficients, is_prime, primes_above

DATA = random.Random(1).randbytes(1000)


def fields(payload, bits, count):
    text = "".join(f"{byte:08b}" for byte in payload).ljust(bits * count, "0")
    return [int(text[at * bits : (at + 1) * bits], 2) for at in range(count)]


def first_residues(shares):
    return [fields(share.payload, share.index.bit_length(), 1)[0] for share in shares]


def test_a_16_bit_word_has_the_known_residues_and_coefficients():
    code = ResidueCode(2, 3, word_bits=16)
    shares = code.encode(b"\xbe\xef")
    assert code.indices == (257, 263, 269)
    assert first_residues(shares) == [49, 224, 190]
    assert math.prod(code.indices[:2]) == 67591
    assert crt_coefficients(code.indices[:2]) == [11309, 56283]
    assert code.decode(shares[:2]) == b"\xbe\xef"


def test_mixed_primes_count_by_their_product():
    code = ResidueCode.with_primes([7, 41, 257], word_bits=16)
    shares = code.encode(b"\xbe\xef")
    assert first_residues(shares) == [5, 7, 49]
    assert math.prod(code.indices) == 73759
    assert crt_coefficients(code.indices) == [42148, 14392, 17220]
    assert code.decode(shares) == b"\xbe\xef"
    # Without the 7 the arithmetic gives a wrong word, which is why decode refuses.
    e41, e257 = crt_coefficients([41, 257])
    assert (e41 * 7 + e257 * 49) % (41 * 257) == 6731
    with pytest.raises(NotEnoughSharesError):
        code.decode(shares[1:])
    assert code.decode(code.encode(b"\xbe\xef", [65537])) == b"\xbe\xef"


def test_the_reference_size_has_the_known_primes_residues_and_overhead():
    code, word = ResidueCode(4, 7), bytes(range(1, 33))
    shares = code.encode(word)
    assert [prime - 2**64 for prime in code.indices] == [13, 37, 51, 81, 93, 141, 307]
    assert first_residues(shares[:5]) == [
        0x8C8C8C8C8C8C8D04,
        0x8D23BA50E77E3192,
        0x4C19E7B583518706,
        0x1B70C61B70C8B17A,
        0x93CB023970AC5DB4,
    ]
    assert [code.decode(four) for four in combinations(shares, 4)] == [word] * 35
    assert 4 * len(code.encode(word * 8)[0].payload) / 256 - 1 == 0.015625


def test_residues_that_need_the_65th_bit_come_back():
    code = ResidueCode(4, 4)
    data = b"".join((prime - 1).to_bytes(32) for prime in code.indices)
    assert first_residues(code.encode(data))[0] == 2**64 + 12
    assert code.decode(code.encode(data)) == data


@given(
    word_bits=st.integers(1, 600),
    prime_bits=st.lists(st.sampled_from([1, 2, 7, 25, 26, 51, 52, 64, 77, 104]), min_size=1),
    data=st.one_of(st.binary(max_size=200), st.sampled_from([bytes(150), b"\xff" * 150])),
)
def test_any_word_size_and_any_primes_agree_with_python(word_bits, prime_bits, data):
    # The largest primes of their length are the hardest on the reduction's carries.
    supplies = {bits: primes_above(max(2 ** (bits + 1) - 200, 2)) for bits in prime_bits}
    supplies[0] = primes_above(2**52 - 10**5)
    primes = {next(supplies[bits]) for bits in prime_bits}
    while not math.prod(primes) >> word_bits:
        primes.add(next(supplies[0]))
    code = ResidueCode.with_primes(sorted(primes), word_bits=word_bits)
    words = fields(data, word_bits, -(-8 * len(data) // word_bits))
    shares = code.encode(data)
    for share in shares:
        residues = fields(share.payload, share.index.bit_length(), len(words))
        assert residues == [word % share.index for word in words]
    assert code.decode(shares) == code.decode(shares[: code.k]) == data


@pytest.mark.soak
def test_the_longest_word_decodes_from_the_smallest_primes():
    code = ResidueCode.with_primes(islice(primes_above(2), 2600), word_bits=32768)
    assert code.decode(code.encode(b"\xff" * 4096)[: code.k]) == b"\xff" * 4096


def test_primes_match_a_sieve_and_strong_pseudoprimes_fail():
    sieved = [n for n in range(3, 3000) if all(n % d for d in range(2, math.isqrt(n) + 1))]
    assert list(islice(primes_above(1), len(sieved))) == sieved
    assert not any(map(is_prime, [-7, 0, 1, 3215031751, 318665857834031151167461]))


def test_a_fresh_share_mixes_with_the_earlier_ones():
    code = ResidueCode(4, 4)
    shares = code.encode(DATA)
    fresh = code.regenerate(shares, code.random_prime(random.Random(2)))
    assert {code.decode(four) for four in combinations([*shares, fresh], 4)} == {DATA}


@pytest.mark.parametrize("way", ["random", "table", "assigned"])
def test_independent_senders_serve_one_receiver(way):
    receiver, chance = ResidueReceiver(ResidueCode(8, 8)), random.Random(3)

    def pick(code):
        if way == "random":
            return code.random_prime(chance)
        if way == "assigned":
            return receiver.assign()
        # A table this small makes the senders collide.
        while not receiver.claim(prime := chance.choice(code.prime_table(8))):
            pass
        return prime

    senders = [ResidueCode(8, 8) for _ in range(3)]
    primes = [[pick(code) for _ in range(n)] for code, n in zip(senders, (1, 2, 5), strict=True)]
    for piece in (DATA, DATA[:77]):
        for code, own in zip(senders, primes, strict=True):
            assert receiver.missing >= len(own)
            assert all(map(receiver.add, code.encode(piece, own)))
        assert receiver.missing == 0
        assert receiver.decode() == piece


def test_the_receiver_never_assigns_a_prime_in_use_and_counts_a_repeat_once():
    code = ResidueCode(4, 4)
    receiver, first = ResidueReceiver(code), code.encode(DATA)[0]
    assert [receiver.add(first), receiver.add(first), receiver.missing] == [True, False, 3]
    assert receiver.claim(code.indices[1])
    assert receiver.assign() == code.indices[2]
    with pytest.raises(CodeError, match="other data"):
        receiver.add(code.encode(DATA[1:])[3])


def test_a_word_that_cannot_be_is_an_error():
    with pytest.raises(CodeError, match="damaged"):
        ResidueCode(1, 1, word_bits=8).decode([Share(257, 1, b"\x80\x00")])


@pytest.mark.parametrize(
    ("primes", "word_bits"),
    [([257, 257], 8), ([255], 4), ([2, 257], 8), ([7, 41], 16), ([], 8), ([7], 0), ([7], 10**12)],
)
def test_moduli_that_cannot_work_are_refused(primes, word_bits):
    with pytest.raises(CodeError):
        ResidueCode.with_primes(primes, word_bits=word_bits)
