"""Turns an erasure pattern into a plan: the rotations and XORs of rows that the kernel runs.

The algebra is here, once for all instruction sets and primes. Read a row as a polynomial mod
x^p − 1. Rotating by s multiplies it by x^s, and integrating with step d divides it by 1 + x^d.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

__all__: list[str] = []


class Term(NamedTuple):
    """A row, rotated right by `shift` cells."""

    row: int
    shift: int = 0

    def rotated(self, shift: int) -> "Term":
        return Term(self.row, self.shift + shift)


@dataclass(frozen=True, slots=True)
class Step:
    """Row `target` becomes the XOR of `terms`, integrated with step `stride` unless that is 0."""

    target: int
    stride: int
    terms: tuple[Term, ...]


@dataclass(frozen=True, slots=True)
class Plan:
    """Steps over rows numbered inputs first, then outputs, then spare rows."""

    p: int
    inputs: int
    outputs: int
    steps: tuple[Step, ...]

    def words(self) -> list[int]:
        """Return the plan as `kernel/plan.c` parses it."""
        words = [self.p, self.inputs, self.outputs, len(self.steps)]
        for step in self.steps:
            words += [step.target, step.stride, len(step.terms)]
            for term in step.terms:
                words += term
        return words


def restore_rows(p: int, n: int, present: Sequence[int], wanted: Sequence[int]) -> Plan:
    """Plan the systematic code: from the rows `present` to those `wanted`, out of n."""
    lost = _lost(n, present, wanted)
    draft = _Draft(p, len(present))
    ghosts = [[Term(i, -j * y) for i, y in enumerate(present)] for j in range(len(lost))]
    return draft.finish(_solve(draft, ghosts, [-y for y in lost])[len(lost) - len(wanted) :])


def project(p: int, k: int, slopes: Sequence[int]) -> Plan:
    """Plan the non-systematic encoder: from k data rows to the projections `slopes`."""
    draft = _Draft(p, k)
    return draft.finish([draft.add(Term(y, -m * y) for y in range(k)) for m in slopes])


def back_project(p: int, k: int, present: Sequence[int]) -> Plan:
    """Plan the non-systematic decoder: from the projections `present` to the k data rows."""
    draft = _Draft(p, len(present))
    projections = _all_projections(draft, p, k, present, ()).items()
    return draft.finish([draft.add(row.rotated(m * y) for m, row in projections) for y in range(k)])


def restore_projections(p: int, k: int, present: Sequence[int], wanted: Sequence[int]) -> Plan:
    """Plan the non-systematic repair: from the projections `present` to those `wanted`."""
    draft = _Draft(p, len(present))
    projections = _all_projections(draft, p, k, present, wanted)
    return draft.finish([draft.add([projections[m]]) for m in wanted])


def _all_projections(
    draft: "_Draft", p: int, k: int, present: Sequence[int], wanted: Sequence[int]
) -> dict[int, Term]:
    """Row-solve for the lost projections, whose ghosts show in the zero rows from k down."""
    known = {m: Term(i) for i, m in enumerate(present)}
    lost = _lost(p, present, wanted)
    ghosts = [[row.rotated(m * (k + j)) for m, row in known.items()] for j in range(len(lost))]
    solved = zip(lost, _solve(draft, ghosts, lost), strict=True)
    return known | {m: row.rotated(-k * m) for m, row in solved}


def _lost(n: int, present: Sequence[int], wanted: Sequence[int]) -> list[int]:
    """List the wanted rows last: those are solved first, so the rest need not be."""
    return [*sorted(set(range(n)) - {*present, *wanted}), *wanted]


def _solve(draft: "_Draft", ghosts: list[list[Term]], slopes: Sequence[int]) -> list[Term]:
    """Row-solve in Björck and Pereyra's order, which takes only N(N − 1)/2 integrations.

    The terms of `ghosts[j]` add up to the unknown rows, each rotated by j × its slope.
    """
    rows = [draft.add(terms) for terms in ghosts]
    count = len(rows)
    # Cancel one ghost after another, until row j has only those of the unknowns from j on.
    for i in range(count - 1):
        for j in reversed(range(i + 1, count)):
            rows[j] = draft.add([rows[j], rows[j - 1].rotated(slopes[i])])
    # Cancelling ghost i multiplied each later unknown g by x^slopes[i] + x^slopes[g]: undo that.
    for i in reversed(range(count - 1)):
        for g in range(i + 1, count):
            rows[g] = draft.add([rows[g].rotated(-slopes[i])], stride=slopes[g] - slopes[i])
        rows[i] = draft.add(rows[i:])
    return rows


class _Draft:
    """A plan in the making, in which each step has a new row for its target."""

    def __init__(self, p: int, inputs: int) -> None:
        self._p = p
        self._inputs = inputs
        self._steps: list[Step] = []

    def add(self, terms: Iterable[Term], stride: int = 0) -> Term:
        """Add a step, and return its result."""
        target = self._inputs + len(self._steps)
        reduced = tuple(Term(row, shift % self._p) for row, shift in terms)
        self._steps.append(Step(target, stride % self._p, reduced))
        return Term(target)

    def finish(self, results: Sequence[Term]) -> Plan:
        """Drop the steps that `results` do not need, and reuse spare rows to stay in cache."""
        places = {row: row for row in range(self._inputs)}
        places |= {result.row: self._inputs + i for i, result in enumerate(results)}
        first_spare = rows = len(places)
        free: list[int] = []
        steps = []
        # Going backwards, a row is live from its last use to the step that makes it.
        for step in reversed(self._steps):
            if step.target not in places:
                continue
            for row, _ in step.terms:
                if row not in places:
                    places[row] = free.pop() if free else rows
                    rows = max(rows, places[row] + 1)
            target = places[step.target]
            terms = tuple(Term(places[row], shift) for row, shift in step.terms)
            steps.append(Step(target, step.stride, terms))
            if target >= first_spare:
                free.append(target)
        return Plan(self._p, self._inputs, len(results), tuple(reversed(steps)))
