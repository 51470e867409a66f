"""Err-mail: oversampling in miniature, for a channel whose messages hold five characters.

After "Optimal erasure codes", part of an unsigned, undated article on erasure codes.
"""

import re
from collections.abc import Iterable

from radoncode.arguments import each, whole_number, wrong_type
from radoncode.errors import CodeError, NotEnoughSharesError

__all__ = ["decode", "encode", "points"]

_LABELS = "ABCDE"
_MESSAGE = re.compile(r"([A-E])=(-?[0-9]{1,3})")


def points(number: int) -> list[int]:
    """Give five points on the line through the two halves of a six-digit number."""
    number = whole_number(number, "the number")
    if not 0 <= number <= 999_999:
        raise CodeError(f"err-mail carries a number from 0 to 999999, not {number}")
    first, second = divmod(number, 1000)
    return [first + (second - first) * step for step in range(len(_LABELS))]


def encode(number: int) -> list[str]:
    """Give five messages such as `D=777`, of which any two restore the number."""
    messages = [f"{label}={value}" for label, value in zip(_LABELS, points(number), strict=True)]
    for message in messages:
        if len(message) > 5:
            raise CodeError(f"{message} outgrows five characters; use ReedSolomonCode instead")
    return messages


def decode(messages: Iterable[str]) -> int:
    """Restore the number from two or more of its messages."""
    known = set()
    for message in each(messages, "the messages"):
        if not isinstance(message, str):
            raise wrong_type(message, "a message", "a string such as 'D=777'")
        match = _MESSAGE.fullmatch(message)
        if not match:
            raise CodeError(f"{message!r} is not an err-mail message, such as 'D=777'")
        known.add((_LABELS.index(match[1]), int(match[2])))
    line = dict(known)
    if len(line) < 2:
        raise NotEnoughSharesError(2 - len(line))
    i, j = min(line), max(line)
    slope = (line[j] - line[i]) // (j - i)
    first = line[i] - slope * i
    in_range = 0 <= first <= 999 and 0 <= first + slope <= 999
    if not in_range or any(value != first + slope * step for step, value in known):
        raise CodeError("these messages do not come from one number")
    return first * 1000 + first + slope
