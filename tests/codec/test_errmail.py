"""The teaching example of oversampling."""

from itertools import permutations

import pytest

from radoncode import CodeError, NotEnoughSharesError, errmail


def test_any_two_of_five_messages_give_the_number():
    messages = errmail.encode(555629)
    assert messages == ["A=555", "B=629", "C=703", "D=777", "E=851"]
    assert [errmail.decode(pair) for pair in permutations(messages, 2)] == [555629] * 20
    with pytest.raises(NotEnoughSharesError) as caught:
        errmail.decode([])
    assert caught.value.missing / len(messages) == 0.4


def test_points_that_outgrow_a_message_are_refused():
    assert errmail.points(100900) == [100, 900, 1700, 2500, 3300]
    with pytest.raises(CodeError, match="C=1700"):
        errmail.encode(100900)


def test_negative_points_decode():
    assert errmail.decode(errmail.encode(30010)[-2:]) == 30010


@pytest.mark.parametrize(
    "messages",
    [["A=1", "F=2"], ["A=1", "C=2"], ["A=1", "B=2", "C=4"], ["D=0", "E=999"], ["A=1", "A=1"]],
)
def test_messages_that_fit_no_number_are_refused(messages):
    with pytest.raises(CodeError):
        errmail.decode(messages)
