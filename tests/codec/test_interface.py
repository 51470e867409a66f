"""What every code promises through the common interface."""

import pickle
import random
import subprocess
import sys
from array import array
from dataclasses import replace
from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import radoncode
from radoncode import CODE_NAMES, CodeError, NotEnoughSharesError, Share, make_code

GENERAL = ("frt", "frt-projections", "rs", "residue")
every_code = pytest.mark.parametrize("name", CODE_NAMES)


def shapes(name, most):
    if name == "xor-10-3":
        return [(3, 10)]
    pairs = [(k, n) for n in range(1, most + 1) for k in range(1, n + 1)]
    return [(k, n) for k, n in pairs if name != "parity" or n == k + 1]


def typical(name):
    return make_code(name, *{"xor-10-3": (3, 10), "parity": (4, 5)}.get(name, (4, 6)))


def noise(length):
    return random.Random(length).randbytes(length)


@every_code
def test_every_erasure_pattern_decodes_or_says_how_many_are_missing(name):
    data = noise(301)
    for k, n in shapes(name, 7):
        code = make_code(name, k, n)
        shares = code.encode(data)
        assert len(shares) == n
        for kept in (kept for count in range(n + 1) for kept in combinations(shares, count)):
            if len(kept) >= k:
                assert code.decode(kept) == data
            else:
                with pytest.raises(NotEnoughSharesError) as caught:
                    code.decode(kept)
                assert caught.value.missing == k - len(kept)


@every_code
@pytest.mark.parametrize("fill", [noise, bytes, lambda length: b"\xff" * length])
def test_every_length_from_zero_up_comes_back(name, fill):
    code = typical(name)
    for length in (*range(200), 4095, 4096, 16385, 100_003):
        shares = code.encode(fill(length))
        assert all(len(s.payload) == code.payload_size(length, s.index) for s in shares)
        restored = code.decode(shares[-code.k :])
        assert type(restored) is bytes
        assert restored == fill(length)


@every_code
@settings(max_examples=40)
@given(st.data())
def test_any_k_shares_in_any_order_restore_the_data_and_every_share(name, draws):
    k, n = draws.draw(st.sampled_from(shapes(name, 24)))
    runs = st.one_of(st.binary(max_size=99), st.sampled_from([bytes(192), b"\xff" * 192]))
    data = b"".join(draws.draw(st.lists(runs, max_size=8)))
    code = make_code(name, k, n)
    shares = draws.draw(st.permutations(code.encode(data)))
    assert code.decode(shares[:k]) == data
    assert code.regenerate(shares[:k], shares[-1].index) == shares[-1]
    assert code.encode(data, [share.index for share in shares]) == shares


@pytest.mark.parametrize("name", GENERAL)
@pytest.mark.parametrize(("k", "n"), [(12, 18), (20, 40), (250, 256)])
def test_wide_codes_decode(name, k, n):
    code, data = make_code(name, k, n), noise(20_011)
    assert code.decode(code.encode(data)[-k:]) == data


@every_code
def test_shares_do_not_change_when_the_callers_buffer_does(name):
    code, buffer = typical(name), bytearray(noise(960))
    shares = code.encode(buffer)
    buffer[:] = bytes(960)
    assert shares == code.encode(noise(960))
    assert all(memoryview(share.payload).readonly for share in shares)


@every_code
def test_any_buffer_is_taken_as_its_bytes(name):
    code, words = typical(name), array("I", range(100))
    assert code.decode(code.encode(words)) == words.tobytes()
    assert code.decode(code.encode(memoryview(noise(99))[::2])) == noise(99)[::2]
    with pytest.raises(TypeError):
        code.encode(5)


@every_code
def test_shares_survive_pickling_and_repeats_count_once(name):
    code = typical(name)
    shares = code.encode(noise(500))
    copies = pickle.loads(pickle.dumps(shares))
    assert code.decode(shares + copies) == noise(500)
    with pytest.raises(NotEnoughSharesError, match=r"needs 1 more share$"):
        code.decode(shares[: code.k - 1] + copies[: code.k - 1])


@every_code
def test_shares_that_do_not_fit_are_refused(name):
    code = typical(name)
    first, *rest = code.encode(noise(500))
    for bad, complaint in [
        (replace(first, payload=first.payload[:-1]), "bytes, but"),
        (replace(first, index=-1), "-1"),
        (replace(first, index=1000), "1000"),
        (replace(first, length=499), "do not mix"),
        (replace(rest[0], payload=first.payload), "two different shares"),
    ]:
        with pytest.raises(CodeError, match=complaint):
            code.decode([*rest, bad])
    with pytest.raises(CodeError, match="negative"):
        code.decode([Share(first.index, -1, b"")])


@every_code
@pytest.mark.parametrize(("k", "n"), [(0, 1), (-1, 0), (5, 4), (10**9, 10**9 + 1)])
def test_impossible_parameters_are_refused(name, k, n):
    with pytest.raises(CodeError):
        make_code(name, k, n)


def test_an_unknown_name_lists_the_known():
    with pytest.raises(CodeError, match="frt, frt-projections, parity, rs, residue, xor-10-3"):
        make_code("raid", 2, 3)


def test_every_public_name_resolves_and_no_other():
    assert sorted(name for names in radoncode._HOMES.values() for name in names) == sorted(
        radoncode.__all__
    )
    assert all(getattr(radoncode, name) and name in dir(radoncode) for name in radoncode.__all__)
    assert not hasattr(radoncode, "nothing")


def test_the_codes_load_without_fuse_or_numpy():
    script = (
        "import sys, radoncode\n"
        "assert 'radoncode.interface' not in sys.modules\n"
        "radoncode.make_code('frt', 2, 3).encode(b'x')\n"
        "print({'numpy', 'pyfuse3', 'trio', 'radonfs'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], env={}) == b"set()\n"
