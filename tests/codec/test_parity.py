"""Single parity, on numbers and on bytes."""

import pytest

from radoncode import Arithmetic, CodeError, ParityCode, parity_of


@pytest.mark.parametrize(
    ("arithmetic", "parity"),
    [(Arithmetic.INTEGERS, -310), (Arithmetic.MOD256, 202), (Arithmetic.XOR, 250)],
)
def test_each_value_is_minus_the_sum_of_the_others(arithmetic, parity):
    values = [10, 20, 30, 250, parity]
    for lost, value in enumerate(values):
        assert parity_of(values[:lost] + values[lost + 1 :], arithmetic) == value


def test_the_last_share_is_the_xor_of_the_data():
    assert ParityCode(4).encode(bytes([10, 20, 30, 250]))[4].payload == bytes([250])


def test_a_second_parity_share_is_refused():
    with pytest.raises(CodeError, match=r"n = k \+ 1"):
        ParityCode(4, 6)
