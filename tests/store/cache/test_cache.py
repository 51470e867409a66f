"""The cache keeps to its size and its owner, and whatever happens to it, the bytes are right."""

import errno
import os
import random
import shutil
import subprocess

import pytest

from radonfs.catalog.inodes import ROOT
from radonfs.control.dispatch import execute
from radonfs.control.requests import Reshape, Scrub
from radonfs.store.caching import CacheFolder
from tests.support.real import MIB, noise
from tests.support.unmounted import OpenPool


class CachedPool(OpenPool):
    def __init__(self, folder, size=64 * MIB):
        folder.mkdir(exist_ok=True)
        self.parent, self.size, self.bodies = folder / "cache", size, {}
        super().__init__(folder)

    def _open(self):
        super()._open()
        id_ = self.pool.store.root.pool
        self.folder = self.parent / f"radonfs-{id_.hex()}"
        self.cache = self.pool.use_cache(CacheFolder(str(self.parent), id_, "/mnt/pool"), self.size)
        self.cache.warm()

    def fill(self, count, seed=0, sizes=(1, 900, 5000, 70_000, 200_000)):
        for index in range(count):
            name, body = b"%0200d" % index, noise(sizes[index % len(sizes)], f"{seed} {index}")
            number = self.names.find(ROOT, name).number if name in self.bodies else self.make(name)
            self.files.write(number, 0, body)
            self.bodies[name] = body
        self.settle()

    def settle(self):
        self.pool.store.commit()
        self.cache.warm()

    def check(self):
        """Read everything, and give the bytes of data that came from the disks."""
        self.pool.store._reader.forget()
        before = self.disk_reads
        for name, body in self.bodies.items():
            found = self.cache.read(self.names.find(ROOT, name).number, 0, 4 * MIB)
            assert bool(bytes(found) == body), name
        return self.disk_reads - before

    @property
    def disk_reads(self):
        return sum(queue.bytes_read for queue in self.pool.disks.queues.values())

    def needs_no_disk(self):
        """Tell whether a new mount can do with the cache alone. This empties the disks' files."""
        self.reopen()
        for disk in self.disks:
            for path in (*disk.rglob("*.shard*"), *disk.rglob("*.pages")):
                os.truncate(path, 0)
        return self.check() == 0

    def blocks(self):
        return sorted(self.folder.glob("*.shard*"))

    def usage(self):
        return int(subprocess.check_output(["du", "-sB1", self.parent]).split()[0])


@pytest.fixture
def cached(tmp_path):
    with CachedPool(tmp_path) as made:
        made.fill(25)
        yield made


def flip(cached):
    for index, path in enumerate(sorted(cached.folder.iterdir())):
        raw = bytearray(path.read_bytes())
        raw[random.Random(index).randrange(len(raw)) if index % 3 else -1] ^= 1 << index % 8
        path.write_bytes(raw)


def swap(cached):
    paths = sorted(cached.folder.iterdir())
    contents = [path.read_bytes() for path in paths]
    for path, content in zip(paths, [*contents[1:], contents[0]], strict=True):
        path.write_bytes(content)


def resize(cached):
    for index, path in enumerate(sorted(cached.folder.iterdir())):
        os.truncate(path, [0, 7, path.stat().st_size - 1, 300_000][index % 4])


def delete(cached):
    shutil.rmtree(cached.parent)


def empty(cached):
    for path in cached.folder.iterdir():
        path.unlink()


def put_pipes(cached):
    for path in sorted(cached.folder.iterdir()):
        path.unlink()
        os.mkfifo(path)


@pytest.mark.parametrize("while_open", [True, False])
@pytest.mark.parametrize("harm", [flip, swap, resize, delete, empty, put_pipes])
def test_a_harmed_cache_gives_no_wrong_byte_and_warms_again(cached, harm, while_open):
    cached.reopen()
    harm(cached)
    if not while_open:
        cached.reopen()
    cached.check()
    assert not any(queue.errors for queue in cached.pool.disks.queues.values())
    assert cached.needs_no_disk()


def test_settled_files_are_kept_and_checked_like_striped_ones(cached):
    execute(cached.pool, Reshape(layout="whole"))
    cached.settle()
    copies = cached.blocks()
    assert cached.check() == 0
    flip(cached)
    cached.reopen()
    assert cached.check() > 0
    assert cached.blocks() == copies
    assert cached.needs_no_disk()


@pytest.mark.parametrize("layout", ["striped", "whole"])
@pytest.mark.parametrize("lost", [0, 1])
def test_what_had_to_be_decoded_is_kept_too(cached, layout, lost):
    execute(cached.pool, Reshape(layout=layout))
    cached.reopen()
    delete(cached)
    cached.reopen(lose=lost)
    assert cached.check() > 0
    assert cached.needs_no_disk()


def test_an_older_cache_gives_no_older_byte(cached, tmp_path):
    shutil.copytree(cached.parent, tmp_path / "older")
    cached.fill(30, seed=1)
    cached.reopen()
    shutil.rmtree(cached.parent)
    (tmp_path / "older").rename(cached.parent)
    cached.reopen()
    assert cached.check() > 0
    assert len(list(cached.folder.glob("*.page"))) == cached.pool.store.pages.count
    assert cached.needs_no_disk()


def test_another_pools_copies_are_not_believed_even_under_our_names(cached, tmp_path):
    with CachedPool(tmp_path / "other") as other:
        other.fill(25, seed=1)
    for pattern in ("*.page", "*.shard*"):
        pairs = (sorted(pool.folder.glob(pattern)) for pool in (other, cached))
        for theirs, ours in zip(*pairs, strict=False):
            shutil.copyfile(theirs, ours)
    cached.reopen()
    assert cached.check() > 0


def test_it_keeps_within_its_size_and_the_catalog_stays(tmp_path):
    with CachedPool(tmp_path, size=2 * MIB) as cached:
        for seed in range(3):
            cached.fill(50, seed)
            cached.check()
            assert MIB < cached.usage() <= 2 * MIB
        assert len(list(cached.folder.glob("*.page"))) == cached.pool.store.pages.count
        cached.size = MIB
        cached.reopen()
        assert cached.usage() <= MIB


def test_a_catalog_that_is_larger_than_the_cache_fills_it_and_no_more(tmp_path):
    with CachedPool(tmp_path, size=MIB // 8) as cached:
        cached.fill(400, sizes=[10])
        cached.reopen()
        cached.check()
        assert MIB // 16 < cached.usage() <= MIB // 8


def test_what_was_read_last_stays_longest(tmp_path):
    with CachedPool(tmp_path, size=2 * MIB) as cached:
        favourite = cached.make(b"favourite", content=noise(200_000))
        for index in range(20):
            cached.make(b"%d" % index, content=noise(300_000, index))
            cached.settle()
            cached.reopen() if index == 10 else cached.pool.store._reader.forget()
            before = cached.disk_reads
            assert cached.cache.read(favourite, 0, MIB) == noise(200_000)
            assert cached.disk_reads == before


def test_a_file_that_is_opened_and_read_from_the_kernels_memory_warms_it(cached):
    delete(cached)
    for name in cached.bodies:
        cached.cache.note_open(cached.names.find(ROOT, name).number)
    cached.cache.note_open(10**9)
    cached.make(b"any change")
    cached.settle()
    assert cached.needs_no_disk()


def test_nothing_is_added_to_a_folder_that_could_not_be_listed(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.EIO, "Input/output error")

    with CachedPool(tmp_path, size=MIB) as cached:
        cached.fill(25)
        with monkeypatch.context() as patch:
            patch.setattr(CacheFolder, "scan", fail)
            cached.reopen()
        cached.fill(25, seed=1)
        cached.check()
        assert MIB // 2 < cached.usage() <= MIB


def test_large_files_stay_out_and_deleted_ones_go(cached):
    for name in cached.bodies:
        cached.names.remove(ROOT, name)
    cached.pool.store.segments.seal()
    number = cached.make(b"large", content=noise(MIB))
    cached.settle()
    assert cached.cache.read(number, 0, MIB) == noise(MIB)
    assert not cached.blocks()


def test_holes_and_bytes_that_await_a_commit_are_read_with_the_rest(cached):
    name = max(cached.bodies, key=lambda name: len(cached.bodies[name]))
    number, old = cached.names.find(ROOT, name).number, cached.bodies[name]
    cached.files.write(number, 10, b"over")
    cached.files.write(number, len(old) + 9000, b"beyond")
    cached.bodies[name] = old[:10] + b"over" + old[14:] + bytes(9000) + b"beyond"
    assert cached.check() == 0
    assert cached.cache.read(number, 900_000, 10) == b""


def test_a_scrub_finds_damage_that_the_cache_hides(cached):
    for path in cached.disks[0].rglob("*.shard*"):
        path.write_bytes(bytes(path.stat().st_size))
    assert cached.check() == 0
    assert execute(cached.pool, Scrub()).damaged_blocks > 0


def test_it_is_private_whatever_the_umask(tmp_path):
    before = os.umask(0)
    try:
        with CachedPool(tmp_path) as cached:
            cached.fill(5)
            cached.folder.chmod(0o777)
            cached.reopen()
    finally:
        os.umask(before)
    assert cached.blocks()
    assert not any(p.stat().st_mode & 0o077 for p in (cached.parent, *cached.parent.rglob("*")))


def test_a_folder_that_is_another_users_or_a_link_is_not_used(cached, tmp_path):
    empty(cached)
    os.chown(cached.folder, 1234, 1234)
    cached.reopen()
    assert "another user" in cached.cache.objection()
    assert cached.check() > 0
    cached.folder.rmdir()
    (tmp_path / "elsewhere").mkdir()
    cached.folder.symlink_to(tmp_path / "elsewhere")
    cached.reopen()
    assert cached.check() > 0
    assert not list((tmp_path / "elsewhere").iterdir())
