"""The comparison with other systems: `./run bench`, or `python -m radontools.bench`."""

import argparse
import json
import os
import sys
import tempfile
from collections.abc import Callable, Collection, Iterable
from importlib.util import find_spec
from pathlib import Path

from radonfs.errors import RadonError
from radonfs.text import parse_size, printable
from radontools.bench.code_speed import measure_codes
from radontools.bench.contest import Results, measure_works
from radontools.bench.frt_speed import measure_frt
from radontools.bench.full_size import measure_full_size
from radontools.bench.plot import draw
from radontools.bench.report import print_results
from radontools.bench.rotating import measure_rotating
from radontools.bench.scale import measure_scale
from radontools.bench.systems import ON_SPINDLES, SYSTEMS, System
from radontools.bench.works import WORKS, Load
from radontools.demo.trial import scratch

_PARTS = ("rotating", *WORKS, "frt", "codes")
_NAMES = tuple(dict.fromkeys([*SYSTEMS, *(kind.name for kind in ON_SPINDLES)]))
_TMPFS = "/dev/shm"


def _some_of(known: Collection[str]) -> Callable[[str], list[str]]:
    def names(text: str) -> list[str]:
        if not set(text.split(",")) <= set(known):
            raise argparse.ArgumentTypeError(f"choose among {', '.join(known)}")
        return [name for name in known if name in text.split(",")]

    return names


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("./run bench", description="Compare RadonFS with its peers.")
    add = parser.add_argument
    add("--only", type=_some_of(_PARTS), metavar="WORK,...", help=", ".join(_PARTS))
    add("--systems", type=_some_of(_NAMES), metavar="NAME,...", help=", ".join(_NAMES))
    add("--rounds", type=int, default=5, metavar="N", help="take the median of this many (5)")
    add("--size", default="512M", help="the large file (512M); the other work is to scale")
    add("--dir", default=_TMPFS, help=f"where the disks go ({_TMPFS}, a tmpfs)")
    add("--out", type=Path, default="bench-results", help="for the plot and JSON (bench-results)")
    add(
        "--scale",
        type=int,
        nargs="?",
        const=1_000_000,
        metavar="N",
        help="instead, compare a pool of N files (1000000) with one of a tenth as many",
    )
    add(
        "--full-size",
        type=int,
        nargs="?",
        const=10_000_000,
        metavar="N",
        help="instead, mount a made-up catalog of N files of 20 MB (10000000)",
    )
    options = parser.parse_args()
    if options.full_size is not None and options.full_size < 1:
        parser.error("--full-size must be at least 1")
    if options.rounds < 1 or (options.scale is not None and options.scale < 100):
        parser.error("--rounds must be at least 1, and --scale at least 100")
    return options


def _entrants(kinds: Iterable[type[System]], named: list[str] | None) -> list[type[System]]:
    entrants = []
    for kind in (kind for kind in kinds if not named or kind.name in named):
        if not (obstacle := kind.obstacle()):
            entrants.append(kind)
        elif named:
            raise RadonError(f"{kind.name} cannot run here: {obstacle}")
        else:
            print(f"Leaving out {kind.name}: {obstacle}", file=sys.stderr)
    return entrants


def _measure_rotating(
    results: Results, options: argparse.Namespace, load: Load, folder: Path
) -> None:
    if os.geteuid():
        if options.only:
            raise RadonError("the modelled drives need root; run this with sudo")
        print("Leaving out the modelled drives: they need root", file=sys.stderr)
        return
    systems = _entrants(ON_SPINDLES, options.systems)
    # Not beside the disks, as a tmpfs is often mounted so that nothing on it can be run.
    with tempfile.TemporaryDirectory() as built:
        model = Path(built, "spindle")
        results.rotating = measure_rotating(systems, load, options.rounds, folder, model)


def _compare(options: argparse.Namespace) -> None:
    if not find_spec("matplotlib"):
        raise RadonError("the plot needs matplotlib; use `./run bench`, which installs it")
    parts = options.only or ([] if options.scale or options.full_size else _PARTS)
    load = Load(parse_size(options.size))
    results = Results(load.size, options.rounds)
    options.out.mkdir(parents=True, exist_ok=True)
    with scratch(options.dir) as folder:
        if works := [part for part in parts if part in WORKS]:
            measure_works(
                results, _entrants(SYSTEMS.values(), options.systems), works, load, folder
            )
        if "rotating" in parts:
            _measure_rotating(results, options, load, folder)
        if options.full_size:
            results.full_size = measure_full_size(options.full_size, options.rounds, folder)
        if options.scale:
            results.scale = measure_scale(options.scale, options.rounds, folder)
    if "frt" in parts:
        results.frt = measure_frt()
    if "codes" in parts:
        results.codes = measure_codes()
    print_results(results)
    # Each kind of run has its own files, so that a partial one does not replace a whole one.
    kind = "partial" if options.only or options.systems else "speed"
    kind = "scale" if options.scale else "full-size" if options.full_size else kind
    stem = options.out / "-".join(filter(None, (kind, results.filesystem)))
    Path(f"{stem}.json").write_text(json.dumps(results.as_json(), indent=1) + "\n")
    if results.samples or results.frt or results.scale or results.rotating:
        draw(results, Path(f"{stem}.png"))
    print(f"\nSaved as {printable(stem)}.*")


def _main() -> None:
    try:
        _compare(_parse())
    except KeyboardInterrupt:
        sys.exit(130)
    except (RadonError, OSError) as error:
        if os.environ.get("RADONFS_DEBUG"):
            raise
        print(f"bench: {error}", file=sys.stderr)
        sys.exit(error.exit_code if isinstance(error, RadonError) else 1)


if __name__ == "__main__":
    _main()
