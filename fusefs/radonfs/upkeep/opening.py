"""Makes and opens pools, each with the housekeeper that keeps it in order."""

from collections.abc import Sequence

from radonfs.disks.creation import label_disks, usual_parity
from radonfs.disks.runtime import Runtime
from radonfs.format.records import Layout
from radonfs.pool.pool import Pool, check_kernel
from radonfs.upkeep.housekeeper import Housekeeper
from radonfs.upkeep.settle.thorough import set_layout


def load_pool(paths: Sequence[str], runtime: Runtime | None = None) -> Pool:
    return Pool(paths, runtime or Runtime(), Housekeeper)


def create_pool(
    paths: Sequence[str],
    *,
    parity: int | None = None,
    data: int = 0,
    max_size: int = 0,
    layout: Layout = "striped",
    runtime: Runtime | None = None,
) -> list[str]:
    """Make a pool, and give any warnings. `data` and `max_size` are unlimited when 0."""
    check_kernel()
    runtime = runtime or Runtime()
    if parity is None:
        parity = usual_parity(len(paths))
    warnings = label_disks(paths, runtime, data, parity, max_size)
    with load_pool(paths, runtime) as pool:
        pool.start_writing()
        set_layout(pool, layout)
    return warnings
