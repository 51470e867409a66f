"""An argument of the wrong type gets a `CodeError` that is also the error Python would raise."""

import pickle
from collections import namedtuple
from decimal import Decimal

import numpy as np
import pytest

import radoncode as rc
from radoncode import errmail
from radoncode.frt import packets
from radoncode.frt.projection import ProjectionCode
from radoncode.frt.stripe import StripeCode

XOR = rc.Arithmetic.XOR
RS, RESIDUE = rc.ReedSolomonCode(2, 3), rc.ResidueCode(2, 3)


def check_refusal(call, builtin, message):
    with pytest.raises(rc.WrongTypeError, match=message) as caught:
        call()
    copy = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(copy, rc.CodeError)
    assert isinstance(copy, builtin)
    assert str(copy) == str(caught.value)


@pytest.mark.parametrize("name", rc.CODE_NAMES)
def test_every_method_of_every_code_names_the_wrong_argument(name):
    k, n = (3, 10) if name == "xor-10-3" else (4, 5)
    code = rc.make_code(name, k, n)
    index = code.indices[0]
    for call, builtin, message in [
        (lambda: rc.make_code(name, str(k), n), TypeError, "k must be an integer, not str"),
        (lambda: rc.make_code(name, k, n + 0.5), TypeError, "n must be an integer, not float"),
        (lambda: code.encode("text"), TypeError, "data must be bytes.*not str"),
        (lambda: code.encode(b"x", index), TypeError, "indices must be a list"),
        (lambda: code.encode(b"x", ["0"]), TypeError, "must be an integer"),
        (lambda: code.decode(None), TypeError, "shares must be a list"),
        (lambda: code.decode([b"x"]), AttributeError, "must be a Share.*not bytes"),
        (lambda: code.decode([rc.Share(index, 1, "x")]), TypeError, "payload must be bytes"),
        (lambda: code.decode([rc.Share(index, "1", b"x")]), TypeError, "length must be an integer"),
        (lambda: code.regenerate([b"x"], index), AttributeError, "must be a Share"),
        (lambda: code.regenerate(code.encode(b"x"), None), TypeError, "must be an integer"),
        (lambda: code.shortfall(3), TypeError, "indices must be a list"),
        (lambda: code.payload_size("1", index), TypeError, "length must be an integer"),
    ]:
        check_refusal(call, builtin, message)


@pytest.mark.parametrize(
    ("call", "builtin", "message"),
    [
        (lambda: rc.make_code(["rs"], 2, 3), TypeError, "one of the strings frt"),
        (lambda: rc.forward([[0] * 3] * 3, "xor"), AttributeError, "Arithmetic.XOR, not str"),
        (lambda: rc.inverse([[0] * 3] * 4, None), AttributeError, "an Arithmetic"),
        (lambda: rc.solve_rows([[0] * 3], [0.5]), IndexError, "slope must be an integer"),
        (lambda: rc.parity_of(10, XOR), IndexError, "one flat list"),
        (lambda: packets.decode_projections([[0] * 3], 1, XOR), AttributeError, "a dict"),
        (lambda: packets.decode_projections({1.0: [0] * 3}, 1, XOR), IndexError, "packet's number"),
        (lambda: packets.decode_systematic({0: [0] * 3}, 1.0, XOR), IndexError, "k must be"),
        (lambda: RS.payload_size(float("inf"), 0), TypeError, "length must be an integer"),
        (lambda: errmail.encode("555629"), TypeError, "number must be an integer"),
        (lambda: errmail.decode([b"A=1"]), TypeError, "must be a string"),
        (lambda: rc.ReedSolomonSender("rs", 4), AttributeError, "a ReedSolomonCode"),
        (lambda: rc.ReedSolomonReceiver(RS, "4"), TypeError, "packet_size must be an integer"),
        (lambda: rc.ReedSolomonSender(RS, 4).add("text"), TypeError, "packet must be bytes"),
        (lambda: rc.ResidueCode.with_primes(7, word_bits=2), TypeError, "primes must be a list"),
        (lambda: RESIDUE.prime_table("9"), TypeError, "size must be an integer"),
        (lambda: RESIDUE.random_prime(42), AttributeError, "a random.Random"),
        (lambda: rc.ResidueReceiver(RS), AttributeError, "a ResidueCode"),
        (lambda: rc.ResidueReceiver(RESIDUE).add(b"x"), AttributeError, "must be a Share"),
        (lambda: rc.CarouselSender("text"), TypeError, "message must be bytes"),
        (lambda: rc.CarouselReceiver().add("ff"), TypeError, "frame must be an integer"),
        (lambda: rc.waiting_time("30%", 0.9), TypeError, "survival must be a number"),
        (lambda: rc.XorCode(design=0), AttributeError, "an XorDesign"),
        (lambda: rc.XorDesign(1, 2), TypeError, "seven matrices"),
        (lambda: StripeCode("4", 2), TypeError, "k must be an integer"),
        (lambda: StripeCode(1, 1).encode(None, None), TypeError, "lists of buffers"),
        (lambda: StripeCode(1, 1).recover([bytes(16), None], [1]), AttributeError, "a dict"),
        (lambda: ProjectionCode(1, 1).decode(["xy", None], [b"xy"]), TypeError, "lists of buffers"),
    ],
)
def test_the_rest_of_the_library_names_the_wrong_argument(call, builtin, message):
    check_refusal(call, builtin, message)


def test_what_only_acts_like_the_right_type_is_taken():
    row = namedtuple("Row", "index length payload")
    rows = [row(np.int64(s.index), np.int64(s.length), s.payload) for s in RS.encode(b"abc")]
    assert RS.decode(iter(rows[1:])) == b"abc"
    for length in 1e6, np.float32(1e6), Decimal(10**6):
        assert RS.payload_size(length, 0) == 500_000
    design = rc.XorCode().design
    listed = rc.XorDesign([*map(list, design.f)], [*map(list, design.g)])
    assert rc.XorCode(design=listed).encode(b"abc") == rc.XorCode().encode(b"abc")
