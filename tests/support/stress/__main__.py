"""Runs the stress: python -m tests.support.stress --seed N --seconds S [--full]."""

import argparse
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import closing, suppress
from pathlib import Path

from tests.support.drives.enclosure import Enclosure
from tests.support.stress.faults import KINDS
from tests.support.stress.owner import COMMANDS
from tests.support.stress.scenario import Scenario


def parse():
    parser = argparse.ArgumentParser(
        "python -m tests.support.stress",
        description="A seed fixes each thread's choices, but not how the threads interleave.",
    )
    add = parser.add_argument
    add("--seed", type=int, default=0)
    add("--seconds", type=float, default=20)
    add("--threads", type=int, default=4, help="how many use the files")
    add("--full", action="store_true", help="a full pool, on drives that others fill too")
    add("--layout", choices=("striped", "whole"), default="striped", help="to begin with")
    add("--faults", nargs="*", choices=KINDS, default=KINDS)
    add("--commands", nargs="*", choices=COMMANDS, default=COMMANDS)
    add("--deadline", type=float, default=1, help="the mount's, which also paces the faults")
    add("--grace", type=float, default=90, help="seconds to set up and finish, or it has hung")
    add("--planted", action="store_true", help="run a daemon whose fsync does nothing")
    return parser.parse_args()


def report(site, failure, log):
    for drive in site.drives:
        site.count("drive wakes", drive.counts().wakes)
    site.count("alerts", len(site.daemon.alerts()))
    for what, count in sorted(site.counts.items()):
        print(f"{count:>14,}  {what}")
    if failure:
        print(f"\nThe daemon's log, and the stacks of its threads:\n{log}\nFAILED. {failure}")


def main():
    options = parse()
    os.umask(0o022)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    folder = Path(tempfile.mkdtemp(prefix="radonfs-stress-")).resolve()
    try:
        with closing(Enclosure(folder)) as enclosure:
            scenario = Scenario(enclosure, options)
            daemon = scenario.site.daemon
            try:
                failure = scenario.run()
                scenario.site.mounts += 1  # So that no thread fails of what follows.
                daemon.dump_stacks()
                report(scenario.site, failure, daemon.log())
            finally:
                daemon.kill()
        with suppress(subprocess.TimeoutExpired):
            daemon.reap()
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    sys.stdout.flush()
    os._exit(bool(failure))


main()
