"""Row-solving, stage by stage on the worked example, then on random rows."""

import numpy as np
import pytest

from radoncode.frt.arithmetic import Arithmetic
from radoncode.frt.ghosts import cancel, integrate, solve_rows
from radoncode.frt.packets import add_parity_column
from radoncode.frt.transform import rotate

INTEGERS = Arithmetic.INTEGERS
SLOPES = [1, 3, 4]
GHOSTS = [[13, 2, 0, 10, -25], [-9, 0, 0, -1, 10], [-5, -1, -9, 9, 6]]
ROWS = [[1, 2, 3, 4, -10], [5, -1, 0, 2, -6], [7, 1, -3, 4, -9]]


def ghosts_of(rows, slopes, arithmetic=INTEGERS, j0=0):
    def overlaid(j):
        rotated = [rotate(row, j * slope) for row, slope in zip(rows, slopes, strict=True)]
        return arithmetic.total(np.stack(rotated))

    return np.concatenate([overlaid(j0 + j) for j in range(len(slopes))])


def stages(ghosts):
    cancelled = cancel(INTEGERS.cells(ghosts), SLOPES[:2], INTEGERS)
    once = integrate(cancelled, 3, INTEGERS)
    return cancelled, once, integrate(once, 1, INTEGERS)


def test_ghosts_overlay_as_in_the_worked_example():
    names = [row + str(x) for row in "abc" for x in range(5)]
    ghosts = ghosts_of(np.eye(15, dtype=int).reshape(3, 5, 15), SLOPES)
    cells = ["+".join(names[i] for i in np.flatnonzero(cell)) for cell in ghosts[1]]
    assert cells == ["a4+b2+c1", "a0+b3+c2", "a1+b4+c3", "a2+b0+c4", "a3+b1+c0"]
    assert ghosts_of(np.array(ROWS), SLOPES).tolist() == GHOSTS


def test_each_stage_leaves_the_known_cells_of_the_target_whatever_the_rows():
    # The rows are linear in their twelve free cells, so one unit vector for each covers them all.
    rows = add_parity_column(np.eye(12, dtype=int).reshape(3, 4, 12), INTEGERS)
    c = rows[2]
    found = [stage[3].tolist() for stage in stages(ghosts_of(rows, SLOPES))]
    assert found == [(c[3] - c[0] + c[4] - c[2]).tolist(), (c[3] - c[2]).tolist(), c[3].tolist()]


def test_the_worked_example_has_the_known_stages_and_solution():
    expected = [[20, -13, 9, -9, -7], [16, -6, -4, 7, -13], [7, 1, -3, 4, -9]]
    assert [stage.tolist() for stage in stages(GHOSTS)] == expected
    assert solve_rows(GHOSTS, SLOPES).tolist() == ROWS


@pytest.mark.parametrize("arithmetic", Arithmetic)
@pytest.mark.parametrize(("p", "count", "j0"), [(3, 3, 0), (7, 1, 5), (11, 4, 9), (17, 8, -2)])
def test_any_rows_come_back_from_their_ghosts(arithmetic, p, count, j0):
    rng = np.random.default_rng(p)
    rows = add_parity_column(rng.integers(0, 256, (count, p - 1, 3)), arithmetic)
    slopes = rng.permutation(p)[:count].tolist()
    ghosts = ghosts_of(rows, slopes, arithmetic, j0)
    before = ghosts.tolist()
    assert solve_rows(ghosts, slopes, arithmetic, j0=j0).tolist() == rows.tolist()
    assert ghosts.tolist() == before


@pytest.mark.parametrize(
    ("ghosts", "slopes", "message"),
    [(GHOSTS, [1, 3], "as many"), (GHOSTS, [1, 3, 6], "differ"), ([[1, 0, 0]], [1], "zero")],
)
def test_ghosts_without_one_solution_are_refused(ghosts, slopes, message):
    with pytest.raises(ValueError, match=message):
        solve_rows(ghosts, slopes)
