"""Prints a benchmark's results as tables."""

from collections.abc import Iterable, Sequence

from radonfs.text import format_size, plural
from radontools.bench.code_speed import CodeSpeeds
from radontools.bench.contest import Results, Target
from radontools.bench.frt_speed import FrtSpeed
from radontools.bench.scale import Scale
from radontools.bench.systems import ON_SPINDLES, SYSTEMS
from radontools.bench.works import MIB, WORKS

__all__ = ["print_results", "print_targets"]

_MERGERFS_NOTE = "  Writes to mergerfs end with `snapraid sync`, less its self-test and its sleep."


def print_results(results: Results, *, targets: bool = True) -> None:
    print(results.machine)
    if results.rotating:
        _print_rotating(results)
    if full := results.full_size:
        row = (f"{full.files:,}", format_size(full.described_bytes), f"{full.mount:.2f} s")
        row2 = (f"{full.status:.2f} s", format_size(full.peak_bytes))
        head = ("files", "data", "mount", "status", "daemon's peak")
        _table("A pool with a made-up catalog", head, [(*row, *row2)])
    if results.samples:
        _print_works(results)
    if results.frt:
        _print_frt(results.frt)
    if results.codes:
        _print_codes(results.codes, targets)
    if results.scale:
        _print_scale(results.scale)
    if targets and (held := list(results.targets())):
        print_targets(held)


def print_targets(targets: Iterable[Target]) -> None:
    rows = [
        (t.name, f"{t.value:.2f}", f"{'>=' if t.at_least else '<'} {t.bound:.3g}", _met(t.met))
        for t in targets
    ]
    _table("Targets", ("", "measured", "target", ""), rows)


def _table(title: str, head: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A column with nothing in it is left out."""
    columns = [column for column in zip(head, *rows, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    print(f"\n{title}")
    for first, *rest in zip(*columns, strict=True):
        cells = [first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]
        print("  " + "  ".join(cells).rstrip())


def _met(met: bool) -> str:
    return "met" if met else "MISSED"


def _rate(rate: float | None, unit: int = 1) -> str:
    return "" if rate is None else f"{rate / unit:,.{0 if rate >= 100 * unit else 1}f}"


def _times(ratio: float | None) -> str:
    return "" if ratio is None else f"{ratio:.2f}x"


def _print_rotating(results: Results) -> None:
    names, rows = [kind.name for kind in ON_SPINDLES], []
    for work, figures in results.rotating.items():
        row = [work, next(iter(figures.values())).unit]
        for figure in map(figures.get, names):
            row += [_rate(figure.value), f"{figure.seeks:,}"] if figure else ["", ""]
        rows.append(row)
    title = f"4+2 on modelled rotating drives, with a large file of {format_size(results.size)}"
    _table(title, ["", "", *(cell for name in names for cell in (name, "seeks"))], rows)


def _print_works(results: Results) -> None:
    peers = [name for name in SYSTEMS if name != "radonfs"]
    rows = []
    for work, rates in results.rates.items():
        ours = rates.get("radonfs")
        row = [WORKS[work].title, WORKS[work].unit, _rate(ours)]
        for theirs in map(rates.get, peers):
            row += [_rate(theirs), _times(ours / theirs if ours and theirs else None)]
        rows.append(row)
    title = (
        f"4+2 on {results.filesystem}, with a large file of {format_size(results.size)}; "
        f"{'median of ' if results.rounds > 1 else ''}{plural(results.rounds, 'round')}"
    )
    _table(title, ["", "", "radonfs", *(cell for name in peers for cell in (name, "ours"))], rows)
    if any("mergerfs" in rates for rates in results.rates.values()):
        print(_MERGERFS_NOTE)


def _print_frt(speeds: Sequence[FrtSpeed]) -> None:
    for contest, path in dict.fromkeys((row.contest, row.path) for row in speeds):
        rows: dict[str, list[str]] = {}
        for row in speeds:
            if row.contest == contest:
                shape = f"{row.k}+{row.r}, {format_size(row.shard_bytes)}"
                cells = _rate(row.frt, MIB), _rate(row.isal, MIB), _times(row.ratio)
                rows.setdefault(shape, [shape]).extend(cells)
        head = ("shards", "encode", "ISA-L", "ours", "decode", "ISA-L", "ours")
        which = f"best path ({path})" if contest == "best" else "held to AVX2"
        _table(f"The pool's FRT kernel, {which}; MiB/s on one thread", head, rows.values())


def _print_codes(codes: CodeSpeeds, targets: bool) -> None:
    rows = []
    for row in codes.rows:
        verdict = ""
        if targets and row.target and row.encode_ratio and row.decode_ratio:
            met = min(row.encode_ratio, row.decode_ratio) >= row.target
            verdict = f"{row.target:g}x {_met(met)}"
        encode = _rate(row.encode, MIB), _times(row.encode_ratio)
        decode = _rate(row.decode, MIB), _times(row.decode_ratio)
        shape = f"{row.k} of {row.n}"
        rows.append((row.code, shape, f"{row.overhead:.1%}", *encode, *decode, verdict))
    head = ("", "shares", "extra", "encode", "/ zfec", "decode", "/ zfec", "target")
    _table("Every code, from bytes to shares and back; MiB/s on one thread", head, rows)
    if targets:
        residue = codes.residue
        verdict = f"{residue.target:g}x {_met(residue.ratio >= residue.target)}"
        lines = [
            ("MiB/s", _rate(residue.decode, MIB), ""),
            ("/ Python's integers", _times(residue.ratio), verdict),
            ("/ the published figure", _times(residue.decode / residue.published), ""),
            ("long input / short", _times(residue.long_to_short), ""),
            ("slowest loss / fastest", _times(residue.slowest_to_fastest), ""),
        ]
        _table("Decoding the residue code", ("", "measured", "target"), lines)


def _print_scale(scale: Sequence[Scale]) -> None:
    rows = [
        (
            f"{row.files:,}",
            *(f"{seconds * 1e6:,.0f} us" for seconds in (row.create, row.lookup)),
            format_size(row.peak_bytes),
            *(f"{seconds:.2f} s" for seconds in (row.mount, row.status, row.help)),
        )
        for row in scale
    ]
    head = ("files", "create", "cold lookup", "daemon's peak", "mount", "status", "--help")
    _table("A pool of many 1 KiB files", head, rows)
