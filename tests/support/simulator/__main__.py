"""Runs the simulator for many seeds, or replays one."""

import argparse
import logging
from collections import Counter

from tests.support.simulator.scenario import Scenario

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seed", type=int, default=0, help="the first seed")
parser.add_argument("--seeds", type=int, default=1, help="how many seeds")
parser.add_argument("--crashes", type=int, default=10, help="crashes for each seed")
arguments = parser.parse_args()
logging.basicConfig(level=logging.INFO if arguments.seeds == 1 else logging.CRITICAL)
counts = Counter()
for seed in range(arguments.seed, arguments.seed + arguments.seeds):
    counts += Scenario(seed).run(arguments.crashes)
for what, count in sorted(counts.items()):
    print(f"{count:12,} {what}")
