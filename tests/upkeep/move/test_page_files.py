"""The catalog's files are emptied only where that gains room."""

from radonfs.upkeep.move.page_files import compact_pages
from tests.support.changing import ChangingPool


def test_the_stock_is_not_rewritten_over_and_over_while_a_disk_is_away():
    pool = ChangingPool([2048] * 5)
    pool.fill(1)
    with pool.open() as opened:
        (first, *_) = opened.store.pages.files()
    pool.lose(first.disks[0] - 1, first.disks[1] - 1)
    with pool.writing() as opened:
        for _ in range(3):
            compact_pages(opened, idle=True, most=20)
        assert not compact_pages(opened, idle=True, most=20)
