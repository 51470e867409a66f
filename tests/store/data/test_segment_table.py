"""Segments are looked up as they are needed, and their sums come from the root."""

from radonfs.catalog.catalog import Catalog
from radonfs.store.data import segment_table
from radonfs.store.data.segment_sums import SegmentSums
from tests.support.changing import ChangingPool
from tests.support.unmounted import check_sums


def many_segments():
    pool = ChangingPool([16] * 3)
    pool.fill(15)
    pool.delete(4 << 20)
    return pool


def test_opening_reads_no_more_segments_than_the_cache_holds(monkeypatch):
    pool, rows, load = many_segments(), [], Catalog.segments
    before = pool.status()
    monkeypatch.setattr(segment_table, "CACHED", 4)
    monkeypatch.setattr(Catalog, "segments", lambda *a: rows.extend(found := load(*a)) or found)
    assert pool.status() == before and len(rows) <= 4
    with pool.open() as opened:
        for number, content in pool.files.values():
            assert opened.volume.files.read(number, 0, len(content)) == content
            assert len(opened.store._table._cached) <= 16
        assert len(opened.store.segments.between()) > 20
        check_sums(opened)


def test_sums_that_a_root_lacks_are_counted_anew(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(SegmentSums, "for_root", lambda *_: None)
        pool = many_segments()
    with pool.writing() as opened:
        assert opened.newest.catalog.sums is None
        check_sums(opened)
    with pool.open() as opened:
        assert opened.newest.catalog.sums.wasteful
        check_sums(opened)
