"""Turns an erasure pattern into a plan: the rotations and XORs of rows that the kernel runs.

The algebra is here, once for all instruction sets and primes. Read a row as a polynomial mod
x^p − 1. Rotating by s multiplies it by x^s, and integrating with step d divides it by 1 + x^d.
"""

from collections.abc import Sequence

from radoncode.frt.draft import Draft, Plan, Term

__all__: list[str] = []


def restore_rows(p: int, k: int, n: int, present: Sequence[int], wanted: Sequence[int]) -> Plan:
    """Plan the systematic code: from the rows `present` to those `wanted`, out of n."""
    # The last unknowns are solved first, so with the wanted ones last, fewer steps are needed.
    lost = [*sorted(set(range(n)) - {*present, *wanted}), *wanted]
    draft = Draft(p, len(present))
    # Rough counts of steps. Solving for all lost rows is dear when they far outnumber the data.
    if k * k + (k + len(wanted)) * (p - n + 1) < len(lost) * (len(lost) + len(wanted)) // 2:
        return draft.finish(_interpolate_rows(draft, range(n, p), present[:k], wanted))
    # Any row may count as the top one. Choosing a lost row spares its ghost all rotations.
    top = lost[0] if lost else 0
    ghosts = [[Term(i, j * (top - y)) for i, y in enumerate(present)] for j in range(len(lost))]
    solved = _solve(draft, ghosts, [top - y for y in lost])
    return draft.finish(solved[len(lost) - len(wanted) :])


def project(p: int, k: int, wanted: Sequence[int]) -> Plan:
    """Plan the non-systematic encoder: from k data rows to the projections `wanted`."""
    draft = Draft(p, k)
    return draft.finish(_projections(draft, [Term(y) for y in range(k)], wanted))


def back_project(p: int, k: int, present: Sequence[int]) -> Plan:
    """Plan the non-systematic decoder: from the projections `present` to the k data rows."""
    draft = Draft(p, len(present))
    return draft.finish(_data_rows(draft, p, k, present))


def restore_projections(p: int, k: int, present: Sequence[int], wanted: Sequence[int]) -> Plan:
    """Plan the non-systematic repair: from the projections `present` to those `wanted`."""
    draft = Draft(p, len(present))
    return draft.finish(_projections(draft, _data_rows(draft, p, k, present), wanted))


def _interpolate_rows(
    draft: Draft, zero_rows: range, present: Sequence[int], wanted: Sequence[int]
) -> list[Term]:
    """Restore systematic rows from k of them, without solving for the other lost ones.

    With a = x^−y, the vanishing projections make row y equal to a × f(a) × the product of
    a + x^−z over the zero rows z, for one polynomial f of k coefficients.
    """
    values = []
    for i, y in enumerate(present):
        row = Term(i, y)
        for z in zero_rows:
            row = draft.add([row.rotated(y)], stride=y - z)
        values.append(row)
    coefficients = _solve_transposed(draft, values, [-y for y in present])
    rows = []
    for y in wanted:
        row = draft.add(term.rotated(-y * (j + 1)) for j, term in enumerate(coefficients))
        for z in zero_rows:
            row = draft.add([row.rotated(-y), row.rotated(-z)])
        rows.append(row)
    return rows


def _projections(draft: Draft, rows: Sequence[Term], slopes: Sequence[int]) -> list[Term]:
    return [draft.add(row.rotated(-m * y) for y, row in enumerate(rows)) for m in slopes]


def _data_rows(draft: Draft, p: int, k: int, present: Sequence[int]) -> list[Term]:
    """Solve for the lost projections and invert, or for the data rows if those are few."""
    lost = sorted(set(range(p)) - set(present))
    if 2 * k <= 3 * len(lost):
        return _solve_transposed(draft, [Term(i) for i in range(k)], [-m for m in present[:k]])
    known = {m: Term(i) for i, m in enumerate(present)}
    # The ghosts of the lost projections show in the zero rows, from row k down.
    ghosts = [[row.rotated(m * (k + j)) for m, row in known.items()] for j in range(len(lost))]
    for m, row in zip(lost, _solve(draft, ghosts, lost), strict=True):
        known[m] = row.rotated(-k * m)
    return [draft.add(row.rotated(m * y) for m, row in known.items()) for y in range(k)]


def _solve(draft: Draft, ghosts: list[list[Term]], slopes: Sequence[int]) -> list[Term]:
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


def _solve_transposed(draft: Draft, sums: Sequence[Term], slopes: Sequence[int]) -> list[Term]:
    """Row-solve where `sums[j]` adds up the unknown rows, with row y rotated by y × slopes[j].

    That is interpolation at the points x^slope: divided differences, then Newton's form expanded.
    """
    rows = list(sums)
    count = len(rows)
    for i in range(1, count):
        for j in reversed(range(i, count)):
            base = slopes[j - i]
            difference = [rows[j].rotated(-base), rows[j - 1].rotated(-base)]
            rows[j] = draft.add(difference, stride=slopes[j] - base)
    for i in reversed(range(count - 1)):
        for j in range(i, count - 1):
            rows[j] = draft.add([rows[j], rows[j + 1].rotated(slopes[i])])
    # A lone row has met no step, and an input cannot be an output.
    return rows if count > 1 else [draft.add(rows)]
