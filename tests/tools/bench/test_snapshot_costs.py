"""The benchmark of snapshots runs, and gives a figure for each target."""

import pytest

from radontools.bench.snapshots import measure_snapshots


@pytest.mark.soak
def test_it_measures_every_target(workshop):
    targets = measure_snapshots(2000, 3, 1, workshop.folder)
    assert len(targets) == 6 and all(target.value > 0 for target in targets)
