"""Compares `import` with `cp -a` into the mount: `python -m radontools.bench.import_speed`."""

import argparse
import os
import shutil
import sys
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from statistics import median
from time import perf_counter

from radonfs.errors import RadonError
from radonfs.text import format_size, parse_size
from radontools.bench.systems import Radon
from radontools.demo.trial import radonfs, require_room, run, scratch

_LARGE_FILES = 4
_SMALL_SIZE, _PER_FOLDER = 4096, 100

WAYS: dict[str, Callable[[Path, Path], object]] = {
    "cp -a": lambda source, pool: run("cp", "-a", f"{source}/.", pool),
    "import": lambda source, pool: radonfs("import", "--from", source, pool),
    "import --move": lambda source, pool: radonfs("import", "--move", "--from", source, pool),
}


def _fill(source: Path, count: int, size: int) -> None:
    content = os.urandom(size)
    for number in range(count):
        folder = source / str(number // _PER_FOLDER)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / str(number)).write_bytes(content)


def measure(parent: Path, count: int, size: int, rounds: int) -> dict[str, float]:
    """Give each way's median time until the files are durable, the command's start included."""
    times, source = defaultdict(list), parent / "source"
    require_room(parent, 3 * count * size)
    for way in list(WAYS) * rounds:
        _fill(source, count, size)
        with Radon.fresh(parent, count * size) as pool:
            start = perf_counter()
            WAYS[way](source, pool.path)
            pool.settle()
            times[way].append(perf_counter() - start)
        shutil.rmtree(source)
    return {way: median(times[way]) for way in WAYS}


def _main() -> None:
    parser = argparse.ArgumentParser(description="Compare `radonfs import` with `cp -a`.")
    parser.add_argument("--size", default="512M", help="the large files together (512M)")
    parser.add_argument("--files", type=int, default=20_000, help="of 4 KiB each (20000)")
    parser.add_argument("--rounds", type=int, default=3, help="take the median of this many (3)")
    parser.add_argument("--dir", default="/dev/shm", help="for the files and disks (/dev/shm)")
    options = parser.parse_args()
    if min(options.files, options.rounds) < 1:
        parser.error("--files and --rounds must be at least 1")
    try:
        large = (_LARGE_FILES, parse_size(options.size) // _LARGE_FILES)
        with scratch(options.dir) as folder:
            for count, size in (large, (options.files, _SMALL_SIZE)):
                print(f"{count:,} files of {format_size(size)}")
                times = measure(folder, count, size, options.rounds)
                for way, seconds in times.items():
                    rates = f"{format_size(count * size / seconds):>10}/s{count / seconds:>8,.0f}"
                    print(f"  {way:<15}{rates} files/s{times['cp -a'] / seconds:>7.2f}×")
    except (RadonError, OSError) as error:
        sys.exit(f"bench: {error}")


if __name__ == "__main__":
    _main()
