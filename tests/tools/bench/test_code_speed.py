"""The benchmark of the codes covers them all, with or without its peers."""

import pytest

from radoncode import CODE_NAMES
from radonfs.errors import RadonError
from radontools.bench import code_speed
from radontools.bench.code_peers import Entrant


@pytest.fixture(autouse=True)
def little_data(monkeypatch):
    monkeypatch.setattr(code_speed, "_DATA_BYTES", 1 << 16)


def test_without_peers_every_code_is_measured_and_no_ratio_is_made_up(monkeypatch):
    monkeypatch.setattr(code_speed, "peers", lambda k, n, data: [])
    rows = code_speed.measure_codes(quick=True).rows
    assert {row.code for row in rows} == set(CODE_NAMES)
    assert {(row.encode_ratio, row.decode_ratio) for row in rows} == {(None, None)}


def test_an_entrant_that_decodes_wrongly_is_not_timed(monkeypatch):
    monkeypatch.setattr(code_speed, "peers", lambda k, n, data: [Entrant("cheat", 0, list, bytes)])
    with pytest.raises(RadonError, match="cheat did not restore"):
        code_speed.measure_codes(quick=True)
