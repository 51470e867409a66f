"""Erasure codes: bytes in, bytes out.

>>> from radoncode import FrtCode
>>> code = FrtCode(k=4, n=6)
>>> code.decode(code.encode(b"any four of six")[2:])
b'any four of six'

Each name is imported when it is first used, so that the filesystem starts without numpy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from radoncode.errors import CodeError, NotEnoughSharesError, WrongTypeError
    from radoncode.frt.arithmetic import Arithmetic
    from radoncode.frt.ghosts import solve_rows
    from radoncode.frt.transform import forward, inverse
    from radoncode.interface import Code, Share
    from radoncode.parity import ParityCode, parity_of
    from radoncode.radon import FrtCode, FrtProjectionCode
    from radoncode.reed_solomon import ReedSolomonCode, ReedSolomonReceiver, ReedSolomonSender
    from radoncode.registry import CODE_NAMES, make_code
    from radoncode.residue.carousel import CarouselReceiver, CarouselSender
    from radoncode.residue.code import ResidueCode
    from radoncode.residue.receiver import ResidueReceiver
    from radoncode.residue.waiting import WaitingTime, waiting_time
    from radoncode.xor.code import XorCode, XorDesign
    from radoncode.xor.search import XorSearch, find_xor_designs

__all__ = [
    "CODE_NAMES",
    "Arithmetic",
    "CarouselReceiver",
    "CarouselSender",
    "Code",
    "CodeError",
    "FrtCode",
    "FrtProjectionCode",
    "NotEnoughSharesError",
    "ParityCode",
    "ReedSolomonCode",
    "ReedSolomonReceiver",
    "ReedSolomonSender",
    "ResidueCode",
    "ResidueReceiver",
    "Share",
    "WaitingTime",
    "WrongTypeError",
    "XorCode",
    "XorDesign",
    "XorSearch",
    "find_xor_designs",
    "forward",
    "inverse",
    "make_code",
    "parity_of",
    "solve_rows",
    "waiting_time",
]

_HOMES = {
    "errors": ("CodeError", "NotEnoughSharesError", "WrongTypeError"),
    "frt.arithmetic": ("Arithmetic",),
    "frt.ghosts": ("solve_rows",),
    "frt.transform": ("forward", "inverse"),
    "interface": ("Code", "Share"),
    "parity": ("ParityCode", "parity_of"),
    "radon": ("FrtCode", "FrtProjectionCode"),
    "reed_solomon": ("ReedSolomonCode", "ReedSolomonReceiver", "ReedSolomonSender"),
    "registry": ("CODE_NAMES", "make_code"),
    "residue.carousel": ("CarouselReceiver", "CarouselSender"),
    "residue.code": ("ResidueCode",),
    "residue.receiver": ("ResidueReceiver",),
    "residue.waiting": ("WaitingTime", "waiting_time"),
    "xor.code": ("XorCode", "XorDesign"),
    "xor.search": ("XorSearch", "find_xor_designs"),
}

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name):
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = value = getattr(import_module(f"{__name__}.{home}"), name)
                return value
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})
