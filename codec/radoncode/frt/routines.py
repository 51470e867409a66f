"""Makes and remembers the routines of one code on one path."""

from array import array
from collections.abc import Callable
from functools import lru_cache, partial
from operator import index

from radoncode.frt import _kernel, plans
from radoncode.frt.buffers import Routine
from radoncode.frt.draft import Plan

__all__: list[str] = []

Absent = tuple[bool, ...]
"""For each shard, whether it is absent."""


class Routines:
    """Each attribute returns the routine for an erasure pattern, which it checks when it is new."""

    def __init__(self, path: str, p: int, k: int, n: int) -> None:
        self._path, self._p, self._k, self._n = path, p, k, n
        # A plan takes a few KiB at most for the pool's shapes, but a MiB for the widest.
        remembered = lru_cache(maxsize=1024 if p <= 17 else 8)
        self.restore_rows = remembered(self._restore_rows)
        self.project = remembered(self._project)
        self.back_project = remembered(self._back_project)
        self.restore_projections = remembered(self._restore_projections)

    def _restore_rows(self, absent: Absent, *wanted: int) -> Routine:
        present = self._present(absent, wanted)
        return self._make(plans.restore_rows, self._k, self._n, present, wanted)

    def _project(self) -> Routine:
        return self._make(plans.project, self._k, range(self._n))

    def _back_project(self, absent: Absent) -> Routine:
        return self._make(plans.back_project, self._k, self._present(absent, ()))

    def _restore_projections(self, absent: Absent, *wanted: int) -> Routine:
        return self._make(plans.restore_projections, self._k, self._present(absent, wanted), wanted)

    def _present(self, absent: Absent, wanted: tuple[int, ...]) -> list[int]:
        k, n = self._k, self._n
        if len(absent) != n:
            raise ValueError(f"expected {n} shards, with None for absent ones, not {len(absent)}")
        present = [number for number in range(n) if not absent[number]]
        if len(present) < k:
            raise ValueError(f"recovery needs {k} of the {n} shards, and has only {len(present)}")
        for number in wanted:
            if not 0 <= index(number) < n or not absent[number]:
                raise ValueError(f"cannot recover shard {number}: it is not one of the absent ones")
        return present

    def _make(self, planner: Callable[..., Plan], *task: object) -> Routine:
        if self._path == "numpy":
            # Only on demand: importing numpy takes longer than opening a pool.
            from radoncode.frt.numpy_path import STAND_INS

            return STAND_INS[planner](self._p, *task)
        words = array("I", planner(self._p, *task).words())
        return partial(_kernel.run, _kernel.prepare(self._path, words.tobytes()))


shared_routines = lru_cache(maxsize=32)(Routines)
"""Returns the same `Routines` for equal codes, so that making a code anew costs little."""
