"""A scrub, and the read-back after a move, read the medium and never the page cache."""

import mmap

import pytest

from tests.support.real import MIB

# With data=journal, ext4 answers O_DIRECT from the page cache, or refuses it.
filesystems = pytest.mark.parametrize(
    "options", [(), ("data=journal",)], ids=["with O_DIRECT", "without O_DIRECT"]
)


def cache_in_large_folios(path):
    """Those outlast a request to drop just a part of them."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as pages:
        pages.madvise(mmap.MADV_HUGEPAGE)
        pages.read()


@filesystems
@pytest.mark.parametrize("mounted", [False, True], ids=["unmounted", "mounted"])
def test_a_scrub_finds_and_repairs_rot_under_the_cache(rig, options, mounted):
    pool = rig.pool(size=1024 * MIB, options=options)  # Large disks have long shards.
    pool.fill(file=32 * MIB)
    if mounted:
        pool.start()
    shards = {path: pool.drives[index] for index in (0, 1) for path in pool.stored_files(index)}
    sound = {path: path.read_bytes() for path in shards}
    places = [(path, at) for path in shards for at in range(300_000, len(sound[path]), 700_000)]

    def flip():
        for path, offset in places:
            shards[path].rot(path, offset)

    def rot_under_the_cache():
        pool.cool()
        for path in shards:
            cache_in_large_folios(path)
        flip()

    rot_under_the_cache()
    assert pool.scrub("--check", code=3)["damaged_blocks"] == len(places) > 20
    flip()
    rot_under_the_cache()
    assert pool.scrub()["repaired_blocks"] == len(places)
    pool.cool()
    assert all(path.read_bytes() == sound[path] for path in shards)


@filesystems
def test_what_a_reshape_has_moved_is_read_back_from_the_medium(rig, options):
    pool = rig.pool(options=options)
    pool.fill(file=8 * MIB)
    before = pool.counts()
    pool.run("reshape", "--data", 1)
    read = sum(cost.read for cost in pool.cost_since(before))
    assert read >= 3 * 8 * MIB  # The old shards come to half of that.


@filesystems
def test_what_a_rebuild_has_written_is_read_back_from_the_medium(rig, options):
    pool, spare = rig.pool(), rig.enclosure.drive(options=options)
    pool.fill(file=16 * MIB)
    pool.drives[5].unplug()
    before = spare.counts()
    pool.run("rebuild", "--onto", spare.path / "disk")
    assert (spare.counts() - before).read >= 16 * MIB / 4
