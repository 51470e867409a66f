"""The catalog's pages survive growing, shrinking and reopening, and commits write little."""

from random import Random

from radonfs.format.page_map import FANOUT
from radonfs.format.records import PAGE, CatalogRoot
from radonfs.store.pages.pager import Pager
from radonfs.upkeep.opening import create_pool, load_pool
from tests.support.simulator.drives import Machine


def test_pages_read_back_as_the_map_grows_and_shrinks_by_levels():
    chance = Random(1)
    machine = Machine(chance)
    paths = [machine.add_drive(1 << 30) for _ in range(2)]
    create_pool(paths, runtime=machine.runtime())
    with load_pool(paths, machine.runtime()) as pool:
        store, expected = pool.store, {}
        store.space.measure()
        root = CatalogRoot()
        for pages in (1, 2, FANOUT, FANOUT + 1, 3 * FANOUT, FANOUT**2 + 1, 700, FANOUT, 1, 300):
            pager = Pager(root, store.disks, store.runtime, lambda: None)
            pager.truncate(min(pages, pager.pages))
            expected = {number: page for number, page in expected.items() if number < pages}
            for number in (pages - 1, *(chance.randrange(pages) for _ in range(5))):
                expected[number] = chance.randbytes(PAGE)
                pager.write(number, expected[number])
            pager.start_write(store.space.rooms(), 1)
            pager.drop_dead_files()
            root = pager.root()
            reopened = Pager(root, store.disks, store.runtime, lambda: None)
            assert {
                n: reopened.read(n) for n in range(pages) if any(reopened.read(n)[:16])
            } == expected
            assert all(reopened.map.live[file] == pager.map.live[file] for file in pager.files)
        pager.write(299, bytes(PAGE))
        pager.settle()
        before = pager.stored(1)
        pager.start_write(store.space.rooms(), 1)
        assert pager.stored(1) - before == 3 * PAGE
