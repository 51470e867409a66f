"""Measures every code beside its peers: one thread, bytes to shares and back, taking turns."""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from statistics import median
from time import perf_counter

from radoncode import ResidueCode, make_code
from radonfs.errors import RadonError
from radontools.bench.code_peers import entrant_for, peers, plain_residue_decoder

__all__ = ["CodeSpeed", "CodeSpeeds", "ResidueSpeed", "measure_codes"]

_DATA_BYTES = 1 << 20
_GENERAL = ("frt", "frt-projections", "rs")
_SHAPES = {
    (4, 6): (*_GENERAL, "residue"),
    (3, 10): (*_GENERAL, "xor-10-3"),
    (4, 5): (*_GENERAL, "parity"),
    (10, 14): _GENERAL,
    (20, 24): _GENERAL,
}
_QUICK_SHAPES = 3
_TARGETS = {"frt": 5.0, "xor-10-3": 5.0, "frt-projections": 2.0, "rs": 2.0}
_ROUNDS = 5


@dataclass(frozen=True)
class CodeSpeed:
    """One code at one shape. Speeds are bytes of data per second, each the median of five."""

    code: str
    k: int
    n: int
    overhead: float
    """How much more than the data a decode reads, as a fraction."""
    encode: float
    decode: float
    """From the last k shares, so with as many data shares lost as can be."""
    encode_ratio: float | None
    """How many times as fast as zfec at the same k and n; None when zfec is not installed."""
    decode_ratio: float | None
    target: float | None
    """The least that both ratios should be."""


@dataclass(frozen=True)
class ResidueSpeed:
    """Decoding 256-bit words from four 65-bit primes, in bytes of data per second."""

    decode: float
    plain_python: float
    long_to_short: float
    """The speed on 16 times as much data, as a multiple: 1 if time is linear in length."""
    slowest_to_fastest: float
    """Over the five ways to lose one of five shares: 1 if it does not matter which is lost."""
    published: float = 78.1e6 / 8
    """The figure in the code's paper, from a 3.2 GHz processor."""
    target: float = 10.0

    @property
    def ratio(self) -> float:
        """How many times as fast as the loop over Python's integers."""
        return self.decode / self.plain_python


@dataclass(frozen=True)
class CodeSpeeds:
    """All the results of one run."""

    rows: tuple[CodeSpeed, ...]
    residue: ResidueSpeed


def measure_codes(*, quick: bool = False) -> CodeSpeeds:
    """Time every code, which takes about 20 seconds, or 2 if `quick`."""
    data = random.Random(0).randbytes(_DATA_BYTES)
    seconds = 0.005 if quick else 0.05
    _keep_freed_memory()
    shapes = list(_SHAPES)[: _QUICK_SHAPES if quick else None]
    rows = tuple(row for k, n in shapes for row in _measure_shape(k, n, data, seconds))
    return CodeSpeeds(rows, _measure_residues(data, seconds))


def _keep_freed_memory() -> None:
    """Put every entrant in the steady state of a program that has been running for a while.

    Until glibc has seen a large block freed, it hands freed memory back to the kernel, and what is
    timed is page faults, in a number that depends on which entrant ran before.
    """
    bytes(30 << 20)


def _measure_shape(k: int, n: int, data: bytes, seconds: float) -> Iterator[CodeSpeed]:
    ours = [entrant_for(make_code(name, k, n), data) for name in _SHAPES[k, n]]
    entrants = [*ours, *peers(k, n, data)]
    for entrant in entrants:
        _check(entrant.name, entrant.decode, data[: entrant.sample_bytes])
    encodes = _rates([entrant.encode for entrant in entrants], seconds)
    decodes = _rates([entrant.decode for entrant in entrants], seconds)
    zfec = next((at for at, entrant in enumerate(entrants) if entrant.name == "zfec"), None)
    for entrant, encode, decode in zip(entrants, encodes, decodes, strict=True):
        size = entrant.sample_bytes or len(data)
        part = size / len(data)
        yield CodeSpeed(
            code=entrant.name,
            k=k,
            n=n,
            overhead=entrant.needed_bytes / size - 1,
            encode=encode * size,
            decode=decode * size,
            encode_ratio=None if zfec is None else part * encode / encodes[zfec],
            decode_ratio=None if zfec is None else part * decode / decodes[zfec],
            target=_TARGETS.get(entrant.name),
        )


def _measure_residues(data: bytes, seconds: float) -> ResidueSpeed:
    code = ResidueCode(4, 5)
    short = data[: len(data) // 4]
    plain = plain_residue_decoder(code, short)
    losses = [partial(code.decode, kept) for kept in combinations(code.encode(short), 4)]
    _check("plain Python", plain, short)
    for decode in losses:
        _check(code.name, decode, short)
    long = partial(code.decode, code.encode(short * 16)[1:])
    plain_rate, rate = _rates([plain, losses[0]], seconds)
    # These should be equal, so noise is all that a few long turns would show: take many short.
    brief, rounds = 0.001, round(2000 * seconds)
    by_loss = _rates(losses, brief, rounds)
    long_rate, short_rate = _rates([long, lambda: [losses[0]() for _ in range(16)]], brief, rounds)
    return ResidueSpeed(
        decode=rate * len(short),
        plain_python=plain_rate * len(short),
        long_to_short=long_rate / short_rate,
        slowest_to_fastest=min(by_loss) / max(by_loss),
    )


def _check(name: str, decode: Callable[[], bytes], data: bytes) -> None:
    if decode() != data:
        raise RadonError(f"{name} did not restore the data; test this machine's memory")


def _rates(
    calls: Sequence[Callable[[], object]], seconds: float, rounds: int = _ROUNDS
) -> list[float]:
    """Give each call's runs per second. They take turns, so that a busy spell hits them all."""
    turns = [[_rate(call, seconds) for call in calls] for _ in range(rounds)]
    return [median(rates) for rates in zip(*turns, strict=True)]


def _rate(call: Callable[[], object], seconds: float) -> float:
    runs, elapsed, start = 0, 0.0, perf_counter()
    while elapsed < seconds:
        call()
        runs, elapsed = runs + 1, perf_counter() - start
    return runs / elapsed
