"""Encoding and decoding with a (10,3) XOR design."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

from radoncode.arguments import check_members, integer
from radoncode.errors import CodeError, WrongTypeError
from radoncode.linear import LinearCode
from radoncode.xor.matrices import Matrix, invert, multiply

_MASKS = set(range(8))
_DESIGN_RULE = "f and g must each be seven matrices of three masks from 0 to 7"


@dataclass(frozen=True)
class XorDesign:
    """Seven pairs of 3×3 matrices. For data packets A, X, T, share 3+i is A + f[i]·X + g[i]·T."""

    f: tuple[Matrix, ...]
    g: tuple[Matrix, ...]

    def __post_init__(self) -> None:
        for matrices in (self.f, self.g):
            try:
                if len(matrices) != 7 or any(len(m) != 3 or set(m) - _MASKS for m in matrices):
                    raise CodeError(_DESIGN_RULE)
            except TypeError:
                raise WrongTypeError(_DESIGN_RULE) from None
        for name in "f", "g":  # Lists, as from JSON, would leave the design without a hash.
            object.__setattr__(self, name, tuple(map(tuple, getattr(self, name))))

    @property
    def ids(self) -> tuple[tuple[int, ...], ...]:
        """The numbers by which the matrices of f, and of g, are published."""
        return tuple(
            tuple(49 * (a - 1) + 7 * (b - 1) + c for a, b, c in matrices)
            for matrices in (self.f, self.g)
        )

    def is_mds(self) -> bool:
        """Tell whether every three of the ten shares restore the data."""
        return all(invert(_generator(self, three)) for three in combinations(range(10), 3))


_REFERENCE = XorDesign(
    f=((1, 2, 4), (2, 4, 3), (3, 6, 7), (4, 3, 6), (5, 1, 2), (6, 7, 5), (7, 5, 1)),
    g=((1, 2, 4), (3, 6, 7), (5, 1, 2), (2, 4, 3), (6, 7, 5), (7, 5, 1), (4, 3, 6)),
)


class XorCode(LinearCode):
    """Ten shares, of which any three restore the data, by nothing but XOR of thirds of packets."""

    name = "xor-10-3"
    _portions = 3

    def __init__(self, k: int = 3, n: int = 10, *, design: XorDesign = _REFERENCE) -> None:
        check_members(design, "the design", "an XorDesign", "is_mds")
        if (integer(k, "k"), integer(n, "n")) != (3, 10):
            raise CodeError(f"the {self.name} code has k = 3 and n = 10, not k = {k} and n = {n}")
        if design != _REFERENCE and not design.is_mds():
            raise CodeError("some three shares of this design do not decode; see find_xor_designs")
        super().__init__(k, n, max_n=10)
        self.design = design

    def _matrix(self, known: tuple[int, ...], wanted: tuple[int, ...]) -> bytes:
        return _conversion(self.design, known, wanted)


def _generator(design: XorDesign, indices: tuple[int, ...]) -> Matrix:
    """Give each portion of these shares as a mask over the nine portions of the data."""
    return tuple(
        1 << 3 * index + i
        if index < 3
        else 1 << i | design.f[index - 3][i] << 3 | design.g[index - 3][i] << 6
        for index in indices
        for i in range(3)
    )


@lru_cache(maxsize=256)
def _conversion(design: XorDesign, known: tuple[int, ...], wanted: tuple[int, ...]) -> bytes:
    inverse = invert(_generator(design, known))
    assert inverse, "only MDS designs are accepted"
    masks = multiply(_generator(design, wanted), inverse)
    return bytes(mask >> column & 1 for mask in masks for column in range(9))
