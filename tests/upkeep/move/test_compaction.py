"""Dead bytes are won back at once only when they are many, or room is short."""

import stat

import pytest

from radonfs.catalog.inodes import ROOT
from radonfs.pool.progress import Task
from radonfs.volume.names import Owner
from tests.support.library import MIB, Library
from tests.support.real import noise


@pytest.mark.parametrize(("disk", "at_once"), [(4096, False), (96, True)])
def test_a_busy_pool_with_room_to_spare_leaves_a_small_gain_for_later(disk, at_once):
    with Library([disk] * 3).writing() as pool:
        for index in range(24):
            name, size = b"%d" % index, MIB if index % 2 else 100
            inode = pool.volume.names.make(ROOT, name, stat.S_IFREG | 0o600, Owner(0, 0))
            pool.volume.files.write(inode.number, 0, noise(size))
            pool.volume.files.flush(inode.number)
        pool.store.commit()
        pool.store.segments.seal()
        for index in range(1, 24, 2):
            pool.volume.names.remove(ROOT, b"%d" % index)
        pool.store.commit()
        assert pool.reclaimer.compact(Task(), idle=False) == at_once
        assert at_once or pool.reclaimer.compact(Task(), idle=True)
