"""Measures the codec on large inputs: `python -m radontools.bench.code_scaling`.

It times the transform's two ways as the image grows, and the kernel on shards of 16 MiB.
"""

import random
from collections.abc import Callable, Sequence
from functools import partial
from statistics import median
from time import thread_time

import numpy as np

from radoncode import Arithmetic, forward, inverse
from radoncode.frt.arithmetic import Cells
from radoncode.frt.fourier import fourier_sums
from radoncode.frt.paths import active_path
from radoncode.frt.sums import fourier_is_faster, slanted_sums
from radonfs.errors import RadonError
from radontools.bench.frt_speed import measure_large_shards

__all__ = ["print_crossover", "print_large_shards", "print_round_trips"]

_INTEGERS, _MOD256, _XOR = Arithmetic
_CROSSOVER = (
    (_INTEGERS, 32, (3, 7, 17, 61, 257)),
    (_INTEGERS, 1024, (17, 61, 127)),
    (_MOD256, 8, (17, 61, 257, 1021, 2039)),
    (_XOR, 8, (17, 61, 257, 1021, 2039)),
    (_XOR, 2048, (17, 61)),
)
_LEAST_SECONDS = 0.02
_ROUNDS = 3


def print_round_trips(small: int = 257, large: int = 1021) -> None:
    """Time `forward` and `inverse` on 32-bit integers, and the definition at the smaller side."""
    images = {p: np.random.default_rng(p).integers(0, 1 << 32, (p, p)) for p in (small, large)}
    ways = [(_defined_round_trip, small), (_round_trip, small), (_round_trip, large)]
    for way, p in ways:
        if not np.array_equal(way(images[p]), images[p]):
            raise RadonError(f"the transform lost an image of side {p}; test this machine's memory")
    defined, quick, slow = _seconds([partial(way, images[p]) for way, p in ways])
    print("A round trip of 32-bit integers")
    print(f"  p = {small}, by the definition: {1e3 * defined:,.0f} ms")
    print(f"  p = {small}: {1e3 * quick:,.1f} ms, {defined / quick:.1f} times as fast")
    print(f"  p = {large}: {1e3 * slow:,.0f} ms, {slow / quick:.1f} times as long as p = {small}")


def print_crossover(cases: Sequence[tuple[Arithmetic, int, Sequence[int]]] = _CROSSOVER) -> None:
    print("Time of the direct sum over that of the Fourier way, by p; * where the latter is chosen")
    for arithmetic, bits, sides in cases:
        ratios = [_ratio(_noise(arithmetic, bits, p), arithmetic) for p in sides]
        print(f"  {arithmetic.name}, cells of {bits} bits: {', '.join(ratios)}", flush=True)


def print_large_shards() -> None:
    print(f"4+2 with shards of 16 MiB, on {active_path()}; MiB/s")
    for offset in 0, 16:
        for row in measure_large_shards(offset):
            against = f"{row.ratio:.2f} times ISA-L" if row.ratio else "ISA-L is not installed"
            print(
                f"  {row.operation}, {offset} bytes into a page: {row.frt / 2**20:,.0f}; {against}"
            )


def _round_trip(image: Cells) -> Cells:
    return inverse(forward(image))


def _defined_round_trip(image: Cells) -> Cells:
    """Add up each line cell by cell, in Python's integers."""
    p, rows = len(image), image.astype(object)
    y, x = np.arange(p)[:, np.newaxis], np.arange(p)
    projections = np.stack([rows[y, (x + m * y) % p].sum(axis=0) for m in range(p)])
    lines = np.stack([projections[y, (x - m * y) % p].sum(axis=0) for m in range(p)])
    return np.asarray((lines + rows.sum(axis=1, keepdims=True) - rows.sum()) // p)


def _noise(arithmetic: Arithmetic, bits: int, p: int) -> Cells:
    if arithmetic is not _INTEGERS:
        return np.random.default_rng(p).integers(0, 256, (p, p, bits // 8), np.uint8)
    draw = random.Random(p).getrandbits
    return np.array([[draw(bits) for _ in range(p)] for _ in range(p)], object)


def _ratio(image: Cells, arithmetic: Arithmetic) -> str:
    p = len(image)
    ways = (
        partial(slanted_sums, image, range(p), arithmetic),
        partial(fourier_sums, image, arithmetic),
    )
    direct, fourier = _seconds(ways)
    return f"{p}: {direct / fourier:.2f}{'*' * fourier_is_faster(image, arithmetic)}"


def _seconds(calls: Sequence[Callable[[], object]]) -> list[float]:
    """Give each call's median CPU time. They take turns, so that a busy spell hits them all."""
    turns = [[_cpu_time(call) for call in calls] for _ in range(_ROUNDS)]
    return [median(times) for times in zip(*turns, strict=True)]


def _cpu_time(call: Callable[[], object]) -> float:
    runs, start = 0, thread_time()
    while (elapsed := thread_time() - start) < _LEAST_SECONDS:
        call()
        runs += 1
    return elapsed / runs


if __name__ == "__main__":
    print_round_trips()
    print_crossover()
    print_large_shards()
