"""The options `cache` and `cache_size`, by hand, in fstab and for `install`."""

import pytest

from radonfs.errors import UsageError
from radonfs.mount.cache_options import CacheOptions
from radonfs.mount.options import parse_options
from radonfs.upkeep.opening import create_pool
from radontools.service import settings
from tests.support.real import radonfs


@pytest.mark.parametrize(
    ("options", "path", "size"),
    [
        (["cache=/ssd"], "/ssd", 1 << 30),
        (["cache_size=1.5GiB", 'ro,cache="/my ssd"'], "/my ssd", 3 << 29),
        (["cache=/a,cache=./b=c,cache_size=8m"], "./b=c", 8 << 20),
    ],
)
def test_they_are_read_in_any_order(options, path, size):
    assert parse_options(options).cache == CacheOptions(path, size)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("cache", "needs a directory"),
        ("cache=yes", "not a full path"),
        ("cache_size=1G", "needs a cache"),
        ("cache=/ssd,cache_size=lots", "cache_size: 'lots' is not a size"),
        ("cache=/ssd,cache_size=500", "too small"),
        ("cache=/ssd,cache-size=1G", "did you mean 'cache_size'"),
    ],
)
def test_a_slip_is_named(options, said):
    with pytest.raises(UsageError, match=said):
        parse_options([options])


def test_a_cache_in_the_pool_is_refused_and_an_unusable_one_is_done_without(workshop):
    pool = workshop.pool(2, mount=False)
    assert "inside the mount point" in pool.mount("-o", f"cache={pool.path}/c", code=1).stderr
    (workshop.folder / "link").symlink_to(pool.path)
    assert "into the pool itself" in pool.mount("-o", f"cache={workshop.folder}/link").stderr
    (pool.path / "file").write_bytes(b"kept")
    pool.umount()
    (plain := pool.disks[0] / "plain").touch()
    said = pool.mount("-o", f"cache={plain}").stderr
    assert "keeps that drive awake" in said and "Not a directory" in said
    assert [path.read_bytes() for path in pool.path.iterdir()] == [b"kept"]


def test_an_installed_pool_starts_after_the_caches_drive(tmp_path):
    create_pool(disks := [str(tmp_path / name) for name in "ab"])
    install, root = ["install", "--root", tmp_path / "root", *disks, "/srv/a"], tmp_path / "root"
    assert "starts with /" in radonfs(*install, "-o", "cache=./c", code=(1, 2)).stderr
    assert "inside the mount point" in radonfs(*install, "-o", "cache=/srv/a/c", code=1).stderr
    assert not root.exists()
    radonfs(*install, "-o", options := "cache=/mnt/ssd/cache,cache_size=4G")
    assert settings.load(root / "etc/radonfs/a.conf").options == options
    drop_in = root / "etc/systemd/system/radonfs@a.service.d/disks.conf"
    assert "After=mnt-ssd.mount" in drop_in.read_text()
