"""The extent table against a plain map from each offset to its address."""

from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radonfs.catalog.extents import LOST, Extent, Extents
from radonfs.catalog.history import History
from tests.support.unmounted import OpenPool

INODE, SIZE = 7, 60
ranges = st.tuples(st.integers(0, 40), st.integers(1, 20))
actions = st.lists(st.tuples(st.sampled_from(["write", "punch", "see", "move", "lose"]), ranges))


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    with OpenPool(tmp_path_factory.mktemp("extents")) as fs:
        yield fs.catalog.database


def spread(extents):
    return {
        extent.offset + index: LOST if extent.address == LOST else extent.address + index
        for extent in extents
        for index in range(extent.length)
    }


@given(actions)
def test_extents_say_where_each_byte_is(database, actions):
    """What is moved was seen earlier, and has perhaps been overwritten since."""
    database.rows("DELETE FROM extents")
    table, model, top, seen = Extents(database, History(database)), {}, 0, []
    for action, (start, length) in actions:
        offsets = range(start, start + length)
        if action in ("write", "punch"):
            removed = [model.pop(offset) for offset in offsets if offset in model]
            assert len(spread(table.punch(INODE, start, start + length))) == len(removed)
        if action == "write":
            table.add(Extent(INODE, start, length, top))
            model |= {offset: top + offset - start for offset in offsets}
            top += length
        elif action == "see":
            seen = table.at(start, start + 5 * length)
            wanted = range(start, start + 5 * length)
            assert spread(seen) == {offset: at for offset, at in model.items() if at in wanted}
            assert table.live_between(wanted.start, wanted.stop) == len(spread(seen))
        elif action in ("move", "lose") and seen:
            old = seen.pop()
            table.repoint(old, top if action == "move" else LOST)
            for offset, address in spread([old]).items():
                if model.get(offset) == address:
                    model[offset] = top + offset - old.offset if action == "move" else LOST
            top += old.length
        found = table.of(INODE, 0, SIZE)
        assert spread(found) == model
        assert sum(extent.length for extent in found) == len(model)
    live = Counter()
    for start, end, sign in table.changes:
        live.update(dict.fromkeys(range(start, end), sign))
    assert live == Counter(address for address in model.values() if address != LOST)
    assert table.inodes_with_losses() == [INODE] * (LOST in model.values())


def test_a_file_written_in_order_is_one_extent(tmp_path):
    with OpenPool(tmp_path) as fs:
        number = fs.make(b"file")
        for index in range(100):
            fs.files.write(number, 1000 * index, b"x" * 1000)
            if index % 7 == 1:
                fs.files.flush(number)
        assert [extent.length for extent in fs.catalog.extents.of(number, 0, 1 << 20)] == [100_000]
