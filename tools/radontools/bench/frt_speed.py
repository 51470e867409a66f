"""Measures the FRT kernel beside ISA-L: one thread, the same buffers, taking turns."""

import mmap
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from statistics import geometric_mean, median
from time import perf_counter
from typing import Literal

from radoncode.frt.paths import KernelError, active_path, available_paths
from radoncode.frt.stripe import StripeCode
from radontools.bench.isal import Isal, find_isal

__all__ = ["FrtSpeed", "mean_ratio", "measure_frt", "measure_large_shards"]

Contest = Literal["best", "avx2"]
Operation = Literal["encode", "decode"]

_SHAPES = ((4, 2), (8, 2), (8, 3), (10, 4))
_SHARD_BYTES = (64 << 10, 1 << 20)
_OPERATIONS: tuple[Operation, ...] = ("encode", "decode")
_ROUNDS = 5


@dataclass(frozen=True)
class FrtSpeed:
    """One case's speeds, in bytes of data (k shards) per second, each the median of five."""

    contest: Contest
    """Either "best", our active path against ISA-L's choice, or "avx2", both held to AVX2."""
    path: str
    operation: Operation
    """A "decode" is the worst case: r data shards, spread over the stripe, are lost."""
    k: int
    r: int
    shard_bytes: int
    frt: float
    isal: float | None
    """None when pyeclib is not installed."""

    @property
    def ratio(self) -> float | None:
        """How many times as fast as ISA-L the FRT is."""
        return None if self.isal is None else self.frt / self.isal


def measure_frt(*, quick: bool = False) -> list[FrtSpeed]:
    """Time every case, which takes about 20 seconds, or 2 if `quick`."""
    isal = find_isal()
    contests: dict[Contest, str] = {"best": active_path()}
    if isal and "avx2" in available_paths():
        contests["avx2"] = "avx2"
    seconds = 0.004 if quick else 0.055
    rows: list[FrtSpeed] = []
    for (contest, path), (k, r), size in product(contests.items(), _SHAPES, _SHARD_BYTES):
        rows += _measure_shape(StripeCode(k, r, path=path), size, isal, contest, seconds)
    return rows


def measure_large_shards(offset: int, size: int = 16 << 20) -> list[FrtSpeed]:
    """Time 4+2 on shards that outgrow the caches, and start `offset` bytes into a page."""
    return list(_measure_shape(StripeCode(4, 2), size, find_isal(), "best", 0.1, offset))


def mean_ratio(rows: Iterable[FrtSpeed], contest: Contest) -> float | None:
    """Return the geometric mean of one contest's ratios, or None if it has none."""
    ratios = [row.ratio for row in rows if row.contest == contest and row.ratio is not None]
    return geometric_mean(ratios) if ratios else None


def _measure_shape(
    code: StripeCode,
    size: int,
    isal: Isal | None,
    contest: Contest,
    seconds: float,
    offset: int = 0,
) -> Iterator[FrtSpeed]:
    k, r = code.k, code.r
    memory = memoryview(mmap.mmap(-1, offset + (k + r) * size, flags=mmap.MAP_PRIVATE))[offset:]
    memory[: k * size] = random.Random(k).randbytes(k * size)
    shards = [memory[start : start + size] for start in range(0, len(memory), size)]
    lost = [index * k // r for index in range(r)]
    survivors = [None if index in lost else shard for index, shard in enumerate(shards)]

    rivals: dict[str, dict[Operation, Callable[[], object]]] = {
        "FRT": {
            "encode": partial(code.encode, shards[:k], shards[k:]),
            "decode": partial(code.recover, survivors, {index: shards[index] for index in lost}),
        }
    }
    if isal:
        rivals["ISA-L"] = {
            "encode": isal.coder(contest, k, shards, range(k, k + r)),
            "decode": isal.coder(contest, k, shards, lost),
        }
    for name, calls in rivals.items():
        _check_round_trip(name, calls, [shards[index] for index in lost])

    for operation in _OPERATIONS:
        rates: dict[str, list[float]] = {name: [] for name in rivals}
        for _, (name, calls) in product(range(_ROUNDS), rivals.items()):
            calls["encode"]()  # The other rival left its own parity in the shared buffers.
            rates[name].append(k * size * _calls_per_second(calls[operation], seconds))
        theirs = median(rates["ISA-L"]) if isal else None
        yield FrtSpeed(contest, code.path, operation, k, r, size, median(rates["FRT"]), theirs)


def _check_round_trip(
    name: str, calls: dict[Operation, Callable[[], object]], lost: Sequence[memoryview]
) -> None:
    """Make sure that what is timed does the work."""
    calls["encode"]()
    originals = [bytes(shard) for shard in lost]
    for shard in lost:
        shard[:] = bytes(len(shard))
    calls["decode"]()
    if [bytes(shard) for shard in lost] != originals:
        raise KernelError(f"{name} did not restore the lost shards; test this machine's memory")


def _calls_per_second(call: Callable[[], object], seconds: float) -> float:
    calls = 0
    start = perf_counter()
    while (elapsed := perf_counter() - start) < seconds:
        call()
        calls += 1
    return calls / elapsed
