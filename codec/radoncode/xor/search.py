"""The search that finds every (10,3) XOR design."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations, permutations, product

from radoncode.xor.code import XorDesign
from radoncode.xor.matrices import Matrix, add, invert, multiply

_IDENTITY = (1, 2, 4)


@dataclass(frozen=True)
class XorSearch:
    """What is left after each step of the search."""

    matrices: tuple[Matrix, ...]
    """The invertible 3×3 matrices."""
    sets: tuple[tuple[Matrix, ...], ...]
    """The sets of seven of those in which every two have an invertible sum."""
    candidates: int
    """Pairs of sets that start with the identity, the second in any order."""
    shortlist: tuple[XorDesign, ...]
    """Candidates that decode whenever a data share is among the three."""
    designs: tuple[XorDesign, ...]
    """Those that also decode from three repair shares."""


def find_xor_designs() -> XorSearch:
    """Run the whole search, which takes under a second."""
    inverses = {m: inverse for m in product(range(1, 8), repeat=3) if (inverse := invert(m))}
    partners = {a: {b for b in inverses if add(a, b) in inverses} for a in inverses}

    def cliques(chosen: tuple[Matrix, ...], rest: list[Matrix]) -> Iterator[tuple[Matrix, ...]]:
        if len(chosen) == 7:
            yield chosen
        for at, m in enumerate(rest):
            yield from cliques((*chosen, m), [b for b in rest[at + 1 :] if b in partners[m]])

    @cache
    def quotient(f: Matrix, g: Matrix) -> Matrix:
        return multiply(inverses[f], g)

    def repair_shares_decode(design: XorDesign) -> bool:
        f, g = design.f, design.g
        slopes = {
            (i, j): quotient(add(f[i], f[j]), add(g[i], g[j])) for i, j in combinations(range(7), 2)
        }
        return all(slopes[i, j] in partners[slopes[i, k]] for i, j, k in combinations(range(7), 3))

    sets = tuple(cliques((), list(inverses)))
    unordered = set(map(frozenset, sets))
    tails = [tuple(m for m in seven if m != _IDENTITY) for seven in sets if _IDENTITY in seven]
    candidates = [
        ((_IDENTITY, *f), (_IDENTITY, *ordering))
        for f, g in product(tails, repeat=2)
        for ordering in permutations(g)
    ]
    shortlist = tuple(
        XorDesign(f, g) for f, g in candidates if frozenset(map(quotient, f, g)) in unordered
    )
    designs = tuple(filter(repair_shares_decode, shortlist))
    return XorSearch(tuple(inverses), sets, len(candidates), shortlist, designs)
