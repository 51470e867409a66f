"""How many frames a carousel must send before a receiver is likely to have the message."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

from radoncode.arguments import check_real
from radoncode.errors import CodeError
from radoncode.residue.carousel import FRAMES_NEEDED, LOOP_FRAMES

_LEAST_SURVIVAL = 1e-9


@dataclass(frozen=True)
class WaitingTime:
    """The frames to send under each of three schemes."""

    carousel: int
    """The real loop of 128 primes, in which a frame that arrives twice counts once."""
    fresh_primes: int
    """Residues whose primes never repeat."""
    naive: int
    """Twelve fixed pieces in rotation, all of them needed."""


def waiting_time(survival: float, confidence: float) -> WaitingTime:
    """Count the frames needed for this confidence, if each arrives with chance `survival`."""
    check_real(survival, "survival")
    check_real(confidence, "confidence")
    if not _LEAST_SURVIVAL <= survival <= 1:
        raise CodeError(f"survival must be from {_LEAST_SURVIVAL:g} to 1, not {survival:g}")
    if not 0 < confidence < 1:
        raise CodeError(f"confidence must be above 0 and below 1, not {confidence:g}")

    def least(failure: Callable[[int], float]) -> int:
        frames = range(FRAMES_NEEDED, math.ceil(1000 / survival))
        return frames[bisect_left(frames, True, key=lambda n: failure(n) <= 1 - confidence)]

    return WaitingTime(
        carousel=least(lambda n: _failure(n, LOOP_FRAMES, survival)),
        fresh_primes=least(lambda n: _failure(n, n, survival)),
        naive=least(lambda n: _failure(n, FRAMES_NEEDED, survival)),
    )


def _failure(frames: int, loop: int, survival: float) -> float:
    """Give the chance that too few of a loop's distinct frames arrive."""
    rounds, extra = divmod(frames, loop)
    sent_more = _arrivals(extra, (1 - survival) ** (rounds + 1))
    sent_less = _arrivals(loop - extra, (1 - survival) ** rounds)
    return sum(a * sum(sent_less[: FRAMES_NEEDED - i]) for i, a in enumerate(sent_more))


def _arrivals(count: int, loss: float) -> list[float]:
    """Give the chance that exactly 0, 1, … 11 of `count` frames arrive."""
    return [
        math.comb(count, i) * (1 - loss) ** i * loss ** (count - i)
        for i in range(min(FRAMES_NEEDED, count + 1))
    ]
