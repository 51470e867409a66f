"""`radonfs bench`."""

import click

from radonfs.text import parse_size
from radontools.cli.arguments import json_option
from radontools.cli.usage import PATH, PlainCommand


@click.command(cls=PlainCommand)
@click.option("--dir", "parent", type=PATH, metavar="DIR", help="Where to put the temporary pool.")
@click.option(
    "--size",
    default="256M",
    show_default=True,
    metavar="SIZE",
    help="The large file; the rest is to scale.",
)
@json_option
def bench(parent: str | None, size: str, as_json: bool) -> None:
    """Measure the codes and a temporary mount on this machine.

    It takes about 20 seconds. All six disks of the 4+2 pool are folders in one directory.

    \b
    Example:
      radonfs bench --dir /mnt/disk1
    """
    from radontools.bench.code_speed import measure_codes
    from radontools.bench.contest import Results, measure_works
    from radontools.bench.frt_speed import measure_frt
    from radontools.bench.report import print_results
    from radontools.bench.systems import Radon
    from radontools.bench.works import WORKS, Load
    from radontools.demo.trial import scratch
    from radontools.output.jsonout import print_json

    load = Load(parse_size(size))
    results = Results(load.size, rounds=1)
    with scratch(parent) as folder:
        measure_works(results, [Radon], list(WORKS), load, folder)
    results.frt, results.codes = measure_frt(quick=True), measure_codes(quick=True)
    if as_json:
        print_json(results.as_json())
    else:
        print_results(results, targets=False)
