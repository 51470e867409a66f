"""The FRT benchmark covers its cases, and times only calls that do the work."""

import pytest

from radoncode.frt.paths import KernelError
from radoncode.frt.stripe import StripeCode
from radontools.bench import frt_speed
from radontools.bench.frt_speed import FrtSpeed, mean_ratio, measure_frt


def test_without_isal_every_case_is_measured_alone(monkeypatch):
    monkeypatch.setattr(frt_speed, "find_isal", lambda: None)
    rows = measure_frt(quick=True)
    assert len({(row.operation, row.k, row.r, row.shard_bytes) for row in rows}) == len(rows) == 16
    assert all(row.frt > 0 and row.ratio is None for row in rows)
    assert mean_ratio(rows, "best") is None


def test_the_mean_is_geometric_and_of_one_contest():
    speeds = [("best", 8.0), ("best", 2.0), ("avx2", 100.0)]
    rows = [FrtSpeed(contest, "avx2", "encode", 4, 2, 16, frt, 2.0) for contest, frt in speeds]
    assert mean_ratio(rows, "best") == pytest.approx(2)


def test_a_decoder_that_does_nothing_gets_no_figure(monkeypatch):
    monkeypatch.setattr(StripeCode, "recover", lambda *_: None)
    with pytest.raises(KernelError, match="did not restore"):
        measure_frt(quick=True)
