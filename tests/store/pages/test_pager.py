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

        def load(root):
            pager = Pager(root, store.disks, store._state)
            pager.load()
            return pager

        root = CatalogRoot()
        for pages in (1, 2, FANOUT, FANOUT + 1, 3 * FANOUT, FANOUT**2 + 1, 700, FANOUT, 1, 300):
            pager = load(root)
            pager.truncate(min(pages, pager.pages))
            expected = {number: page for number, page in expected.items() if number < pages}
            for number in (pages - 1, *(chance.randrange(pages) for _ in range(5))):
                expected[number] = chance.randbytes(PAGE)
                pager.write(number, expected[number])
            pager.start_write(store.space.rooms())
            root = pager.root(None)
            reopened = load(root)
            assert {
                n: reopened.read(n) for n in range(pages) if any(reopened.read(n)[:16])
            } == expected
            assert all(reopened.map.live[file] == pager.map.live[file] for file in pager.files)
        pager.settle()
        pager.write(299, bytes(PAGE))
        before = store.disks.queues[1].bytes_written
        pager.start_write(store.space.rooms())
        assert store.disks.queues[1].bytes_written - before == 3 * PAGE
