"""Checks the types of arguments, so that a wrong one is named instead of failing deep inside."""

import operator
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

from radoncode.errors import WrongClassError, WrongIndexError, WrongTypeError

Bytes = bytes | bytearray | memoryview
_Item = TypeVar("_Item")


def wrong_type(
    value: object, what: str, expected: str, kind: type[WrongTypeError] = WrongTypeError
) -> WrongTypeError:
    return kind(f"{what} must be {expected}, not {type(value).__name__}")


def integer(value: Any, what: str) -> int:
    """Take any integer, numpy's included."""
    try:
        return operator.index(value)
    except TypeError:
        raise wrong_type(value, what, "an integer") from None


def array_index(value: int, what: str) -> int:
    """Take an integer that picks or rotates rows of cells, where numpy raises IndexError."""
    if not hasattr(value, "__index__"):
        raise wrong_type(value, what, "an integer", WrongIndexError)
    return integer(value, what)


def whole_number(value: Any, what: str) -> int:
    """Take any number that equals an integer, such as 1e6 or a database's Decimal."""
    with suppress(TypeError, ValueError, ArithmeticError):
        if (whole := int(value)) == value:
            return whole
    return integer(value, what)


def check_real(value: float, what: str) -> None:
    try:
        bool(value < 0)
    except (TypeError, ValueError):
        raise wrong_type(value, what, "a number") from None


def each(values: Iterable[_Item], what: str) -> Iterator[_Item]:
    try:
        return iter(values)
    except TypeError:
        raise wrong_type(values, what, "a list, or another iterable") from None


def check_members(value: object, what: str, expected: str, *members: str) -> None:
    """Take any object that has these members, whatever its class."""
    for member in members:
        if not hasattr(value, member):
            raise wrong_type(value, what, expected, WrongClassError)


def check_arithmetic(arithmetic: object) -> None:
    check_members(arithmetic, "arithmetic", "an Arithmetic, such as Arithmetic.XOR", "cells")


def byte_view(buffer: Bytes, what: str) -> memoryview:
    """View any buffer as a flat run of bytes."""
    try:
        view = memoryview(buffer)
    except TypeError:
        raise wrong_type(buffer, what, "bytes, or another buffer") from None
    return view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())
