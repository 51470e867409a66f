"""Shares written in format 1 stay readable. Never regenerate the samples: add new ones."""

from pathlib import Path

import pytest

from radoncode import CODE_NAMES

SAMPLES = Path(__file__).parents[2] / "samples/shares-v1"
# Each folder holds only the last k shares, so that joining has to decode.
LENGTHS = dict.fromkeys(CODE_NAMES, 301) | {
    "frt": 9001,
    "frt-wide": 9999,
    "frt-projections": 3001,
    "two-stripes": 65636,
}


@pytest.mark.parametrize(("folder", "length"), LENGTHS.items())
def test_the_frozen_shares_of_every_code_still_join(radonfs, folder, length):
    outcome = radonfs("join --to -", SAMPLES / folder)
    assert (outcome.code, outcome.err) == (0, "")
    assert outcome.out == bytes((37 * i * i + 11 * i + 1) % 251 for i in range(length))
