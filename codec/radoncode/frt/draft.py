"""Collects steps on rows, and tidies them into a plan that the kernel runs with little traffic."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

__all__: list[str] = []

# What storing a row costs, in loads of a row.
_STORE_COST = 2
# An integration reads half of its terms' cells twice.
_INTEGRATION_COST = 1.5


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


class Draft:
    """A plan in the making, in which each step has a new row for its target."""

    def __init__(self, p: int, inputs: int) -> None:
        self._p = p
        self._inputs = inputs
        # The kernel forms this sum while it reads the inputs for their parity column.
        self._total = Step(inputs, 0, tuple(Term(row) for row in range(inputs)))
        self._total_is_taken = False
        self._steps = {inputs: self._total}

    def add(self, terms: Iterable[Term], stride: int = 0) -> Term:
        """Add a step, and return its result."""
        step = Step(self._inputs + len(self._steps), stride % self._p, self._reduced(terms))
        if (step.stride, step.terms) == (0, self._total.terms) and not self._total_is_taken:
            self._total_is_taken = True
            return Term(self._total.target)
        self._steps[step.target] = step
        return Term(step.target)

    def finish(self, results: Sequence[Term]) -> Plan:
        """Return the plan whose outputs are `results`: distinct rows, as `add` returned them."""
        outputs = [result.row for result in results]
        kept = {self._total.target, *outputs}
        self._drop_unused(kept)
        self._merge(kept)
        return Plan(self._p, self._inputs, len(outputs), self._placed(outputs))

    def _reduced(self, terms: Iterable[Term]) -> tuple[Term, ...]:
        return tuple(Term(row, shift % self._p) for row, shift in terms)

    def _drop_unused(self, kept: set[int]) -> None:
        needed = set(kept)
        for target in reversed(list(self._steps)):
            if target in needed:
                needed.update(row for row, _ in self._steps[target].terms)
            else:
                del self._steps[target]

    def _merge(self, kept: set[int]) -> None:
        """Put a sum's terms in its place wherever reading them again beats storing it."""
        readers: defaultdict[int, list[int]] = defaultdict(list)
        for step in self._steps.values():
            for row, _ in step.terms:
                readers[row].append(step.target)
        # Backwards, so that a step's readers are final when its turn comes.
        for target in reversed(list(self._steps)):
            step = self._steps[target]
            reads = sum(_INTEGRATION_COST if self._steps[r].stride else 1 for r in readers[target])
            stored_cost = len(step.terms) + _STORE_COST + reads
            if target in kept or step.stride or reads * len(step.terms) > stored_cost:
                continue
            if any(row < self._inputs for row, _ in step.terms):
                continue  # Inputs may have left the nearest cache, so reading them costs more.
            del self._steps[target]
            for row, _ in step.terms:
                readers[row].remove(target)
                readers[row] += readers[target]
            for reader in set(readers[target]):
                self._steps[reader] = self._substituted(self._steps[reader], step)

    def _substituted(self, reader: Step, step: Step) -> Step:
        terms: list[Term] = []
        for term in reader.terms:
            is_step = term.row == step.target
            terms += [part.rotated(term.shift) for part in step.terms] if is_step else [term]
        return Step(reader.target, reader.stride, self._reduced(terms))

    def _placed(self, outputs: Sequence[int]) -> tuple[Step, ...]:
        """Number the rows as a plan does, reusing spare rows so that they stay in cache."""
        places = {row: place for place, row in enumerate([*range(self._inputs), *outputs])}
        unused = count(len(places))
        free: list[int] = []

        def place(row: int) -> int:
            if row not in places:
                places[row] = free.pop() if free else next(unused)
            return places[row]

        # Going backwards, a row holds its place from its last use to the step that makes it. Before
        # that step, even an output's place is free.
        steps = []
        for step in reversed(self._steps.values()):
            target = place(step.target)
            terms = tuple(Term(place(row), shift) for row, shift in step.terms)
            steps.append(Step(target, step.stride, terms))
            free.append(target)
        return tuple(reversed(steps))
