"""The codes by name."""

from collections.abc import Callable

from radoncode.arguments import wrong_type
from radoncode.errors import CodeError
from radoncode.interface import Code
from radoncode.parity import ParityCode
from radoncode.radon import FrtCode, FrtProjectionCode
from radoncode.reed_solomon import ReedSolomonCode
from radoncode.residue.code import ResidueCode
from radoncode.xor.code import XorCode

_CODES: dict[str, Callable[[int, int], Code]] = {
    code.name: code
    for code in (FrtCode, FrtProjectionCode, ParityCode, ReedSolomonCode, ResidueCode, XorCode)
}
CODE_NAMES = tuple(_CODES)


def make_code(name: str, k: int, n: int) -> Code:
    """Make the code with this name, which is one of `CODE_NAMES`."""
    if not isinstance(name, str):
        raise wrong_type(name, "a code's name", f"one of the strings {', '.join(CODE_NAMES)}")
    if name not in _CODES:
        raise CodeError(f"there is no code {name!r}; choose one of {', '.join(CODE_NAMES)}")
    return _CODES[name](k, n)
