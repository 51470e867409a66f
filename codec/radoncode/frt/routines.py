"""Makes and remembers the routine that does one coding task on one path.

Each function is the namesake of one in `plans` and one in `numpy_path`. The latter is imported
only on demand, since importing numpy takes longer than opening a pool.
"""

from array import array
from functools import lru_cache, partial

from radoncode.frt import _kernel, plans
from radoncode.frt.buffers import Routine

__all__: list[str] = []

# A plan for the pool's shapes takes about a KiB, and one for 128 lost rows about a MiB.
_remembered = lru_cache(maxsize=128)


@_remembered
def restore_rows(path: str, p: int, n: int, present: tuple[int, ...], *wanted: int) -> Routine:
    if path == "numpy":
        from radoncode.frt import numpy_path

        return numpy_path.restore_rows(p, n, present, wanted)
    return _in_kernel(path, plans.restore_rows(p, n, present, wanted))


@_remembered
def project(path: str, p: int, k: int, *wanted: int) -> Routine:
    if path == "numpy":
        from radoncode.frt import numpy_path

        return numpy_path.project(p, k, wanted)
    return _in_kernel(path, plans.project(p, k, wanted))


@_remembered
def back_project(path: str, p: int, k: int, *present: int) -> Routine:
    if path == "numpy":
        from radoncode.frt import numpy_path

        return numpy_path.back_project(p, k, present)
    return _in_kernel(path, plans.back_project(p, k, present))


@_remembered
def restore_projections(
    path: str, p: int, k: int, present: tuple[int, ...], *wanted: int
) -> Routine:
    if path == "numpy":
        from radoncode.frt import numpy_path

        return numpy_path.restore_projections(p, k, present, wanted)
    return _in_kernel(path, plans.restore_projections(p, k, present, wanted))


def _in_kernel(path: str, plan: plans.Plan) -> Routine:
    return partial(_kernel.run, _kernel.prepare(path, array("I", plan.words()).tobytes()))
