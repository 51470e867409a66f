"""The (10,3) code, and the search for its designs."""

from collections import Counter
from functools import reduce
from itertools import combinations

import pytest

from radoncode import CodeError, XorCode, XorDesign, find_xor_designs
from radoncode.xor.matrices import add, multiply


@pytest.fixture(scope="module")
def search():
    return find_xor_designs()


def test_the_search_has_the_published_counts(search):
    counts = len(search.matrices), len(search.sets), search.candidates, len(search.shortlist)
    assert counts == (168, 192, 46_080, 152)
    assert len(set(search.designs)) == 80
    assert list(Counter(design.f for design in search.designs).values()) == [10] * 8
    assert all(sorted(design.g) == list(design.f) for design in search.designs)


def test_the_eight_sets_with_the_identity_are_copies_of_gf8(search):
    fields = [{(0, 0, 0), *seven} for seven in search.sets if (1, 2, 4) in seven]
    assert len(fields) == 8
    for field in fields:
        for a, b in combinations(field, 2):
            assert {add(a, b), multiply(a, b)} <= field
            assert multiply(a, b) == multiply(b, a)


def test_the_survivors_are_exactly_the_designs_that_are_mds(search):
    assert tuple(filter(XorDesign.is_mds, search.shortlist)) == search.designs


def test_the_first_design_found_is_the_default(search):
    design = XorCode().design
    assert design == search.designs[0]
    assert design.ids == ((11, 73, 140, 167, 198, 292, 323), (11, 140, 198, 73, 292, 323, 167))


def test_even_powers_of_f_also_serve_as_g():
    f = XorCode().design.f
    powers = {e: tuple(reduce(multiply, [m] * e) for m in f) for e in range(1, 7)}
    assert [e for e, g in powers.items() if XorDesign(f, g).is_mds()] == [2, 4, 6]


def test_the_known_packets_decode_in_all_120_ways():
    shares = XorCode().encode(b"abcdefghi")
    repair = " ".join(share.payload.hex() for share in shares[3:])
    assert repair == "626f6c 0b0504 6e066c 6f0a6f 626008 040b06 6f6f06"
    assert [XorCode().decode(three) for three in combinations(shares, 3)] == [b"abcdefghi"] * 120


def test_any_design_found_is_a_code_of_its_own(search):
    code = XorCode(design=search.designs[-1])
    shares = code.encode(b"abcdefghi")
    assert shares != XorCode().encode(b"abcdefghi")
    assert {code.decode(three) for three in combinations(shares, 3)} == {b"abcdefghi"}


def test_a_design_that_could_lose_data_is_refused():
    f = XorCode().design.f
    with pytest.raises(CodeError, match="do not decode"):
        XorCode(design=XorDesign(f, f))
    with pytest.raises(CodeError, match="seven matrices"):
        XorDesign(f, f[:6])
