"""The comparison of `import` with `cp -a` runs, and leaves nothing behind."""

import pytest

from radontools.bench.import_speed import WAYS, measure


@pytest.mark.soak
def test_every_way_is_measured(tmp_path):
    assert measure(tmp_path, count=3, size=100, rounds=1).keys() == WAYS.keys()
    assert not list(tmp_path.iterdir())
