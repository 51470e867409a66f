"""Codes, shares, errors and receivers go to another process, and carry on there."""

import multiprocessing
import pickle

import pytest

import radoncode
from radoncode import CODE_NAMES, CodeError, NotEnoughSharesError, ResidueCode, make_code
from radoncode.frt.paths import KernelError
from radoncode.frt.projection import ProjectionCode
from radoncode.frt.stripe import StripeCode, WideStripeCode
from tests.support.frt import encoded, reference_stripe

DATA = bytes(range(251)) * 9
SHAPES = {"parity": (4, 5), "xor-10-3": (3, 10)}


def copied(value):
    return pickle.loads(pickle.dumps(value))


def test_codes_shares_and_errors_cross_to_a_worker_and_back():
    codes = [make_code(name, *SHAPES.get(name, (4, 6))) for name in CODE_NAMES]
    codes.append(ResidueCode.with_primes([7, 41, 257], word_bits=16))
    with multiprocessing.get_context("spawn").Pool(1) as worker:
        for code in codes:
            shares = worker.apply(code.encode, [DATA])
            assert shares == code.encode(DATA)
            assert worker.apply(code.decode, [shares[-code.k :]]) == DATA
            with pytest.raises(NotEnoughSharesError, match=r"needs \d more share") as caught:
                worker.apply(code.decode, [shares[:1]])
            assert caught.value.missing == code.shortfall(code.indices[:1])
            with pytest.raises(CodeError, match="must be a Share"):
                worker.apply(code.decode, [[b"payload"]])


@pytest.mark.parametrize("code_type", [StripeCode, WideStripeCode, ProjectionCode])
def test_a_copy_keeps_a_named_path_and_otherwise_chooses_its_own(monkeypatch, code_type):
    data, shards = reference_stripe(code_type, 3, 2, 5)
    named, chosen = code_type(3, 2, path="portable"), code_type(3, 2)
    assert encoded(chosen, data) == shards
    monkeypatch.setenv("RADONFS_KERNEL", "numpy")
    for copy, path in (copied(named), "portable"), (copied(chosen), "numpy"):
        assert (type(copy), copy.path, encoded(copy, data)) == (code_type, path, shards)


def test_a_kernel_error_keeps_its_class_and_message():
    assert repr(copied(KernelError("wrong bytes"))) == "KernelError('wrong bytes')"


def test_both_ends_of_a_stream_carry_on_from_where_they_were():
    code = radoncode.ReedSolomonCode(2, 3)
    sender, receiver = radoncode.ReedSolomonSender(code, 3), radoncode.ReedSolomonReceiver(code, 3)
    receiver.add(sender.add(b"one"), b"one")
    sender, receiver = copied((sender, receiver))
    sender.add(b"two")
    receiver.add(2, sender.repair_packets()[2])
    assert receiver.lost_packets() == {1: b"two"}


def test_a_residue_receiver_keeps_its_shares_and_its_assigned_primes():
    code = ResidueCode(2, 2)
    receiver = radoncode.ResidueReceiver(code)
    receiver.add(*code.encode(DATA, [first := receiver.assign()]))
    receiver = copied(receiver)
    receiver.add(*code.encode(DATA, [second := receiver.assign()]))
    assert ((first, second), receiver.decode()) == (code.indices, DATA)


def test_a_carousel_carries_on_from_where_it_was():
    sender, receiver = radoncode.CarouselSender(DATA[:32]), radoncode.CarouselReceiver()
    for position in range(11):
        receiver.add(sender.frame(position))
    assert copied(receiver).add(copied(sender).frame(11)) == DATA[:32]
