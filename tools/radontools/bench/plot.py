"""Draws a benchmark's results: one panel of bars for each work."""

from importlib import import_module
from pathlib import Path

from radontools.bench.contest import Results
from radontools.bench.works import MIB, WORKS

__all__ = ["draw"]

_COLUMNS = 3
_LABELS = {
    "radonfs": "RadonFS",
    "mergerfs": "mergerfs + SnapRAID",
    "plain": "mergerfs alone",
    "ceiling": "pyfuse3 ceiling",
}


def draw(results: Results, path: Path) -> None:
    panels = {
        f"Rotating: {work} ({next(iter(found.values())).unit})": {
            n: f.value for n, f in found.items()
        }
        for work, found in results.rotating.items()
    } | {
        f"{WORKS[work].title} ({WORKS[work].unit})": rates for work, rates in results.rates.items()
    }
    for row in results.frt:
        if (row.contest, row.k, row.r) == ("best", 4, 2):
            rates = {"radonfs": row.frt / MIB} | ({"ISA-L": row.isal / MIB} if row.isal else {})
            panels[f"4+2 {row.operation}, {row.shard_bytes >> 10} KiB shards (MiB/s)"] = rates
    if results.scale:
        for cost in ("create", "lookup"):
            costs = {f"{row.files:,} files": getattr(row, cost) * 1e6 for row in results.scale}
            panels[f"Cost of a {cost} (µs)"] = costs
    rows = -(-len(panels) // _COLUMNS)
    new_figure = import_module("matplotlib.figure").Figure
    figure = new_figure(figsize=(12, 0.6 + 1.9 * rows), layout="constrained")
    figure.suptitle(results.machine, fontsize=9)
    for number, (title, bars) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, _COLUMNS, number)
        colours = ["#d95f02" if name == "radonfs" else "#8da0b3" for name in bars]
        names = [_LABELS.get(name, name) for name in bars]
        axes.bar_label(axes.barh(names, list(bars.values()), color=colours), fmt=" {:,.0f}")
        axes.set(
            xticks=[],
            xlim=(0, 1.25 * max(bars.values()) or 1),
            ylim=(max(4, len(bars)) - 0.4, -0.6),
        )
        axes.set_title(title, loc="left", fontsize=10)
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    figure.savefig(path, dpi=110)
