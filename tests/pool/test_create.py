"""`create` refuses what cannot be a pool before it writes anything, and warns of what is unwise."""

import os

import pytest

from radonfs.errors import RadonError
from radonfs.upkeep.opening import create_pool
from tests.support.real import MIB, files_under, radonfs


@pytest.mark.parametrize(
    ("names", "settings", "words"),
    [
        (["a"], {}, "needs at least 2 disks"),
        (["a", "b"], {"parity": 2}, "needs at least 3 disks"),
        (["a", "b", "c"], {"data": 3}, "needs at least 4 disks"),
        ([f"d{n}" for n in range(20)], {"data": 16}, "17 at most"),
        ([f"d{n}" for n in range(65)], {}, "at most 64 disks"),
        (["a", "b", "a/"], {}, "named twice"),
        (["plain", "b", "link"], {}, "named twice"),
        (["plain", "plain/inner"], {}, "nested"),
        (["plain/inner", "b", "plain"], {}, "nested"),
        (["a", "absent/b"], {}, "does not exist"),
        (["a", "file"], {}, "cannot be used as a disk"),
        (["a", "member1"], {}, "already belongs to a pool"),
        (["a", "b"], {"max_size": MIB}, "at least 8.0 MiB"),
    ],
)
def test_a_refusal_leaves_everything_as_it_was(tmp_path, names, settings, words):
    (tmp_path / "plain").mkdir()
    (tmp_path / "link").symlink_to("plain")
    (tmp_path / "file").write_text("mine")
    create_pool([f"{tmp_path}/member1", f"{tmp_path}/member2"], max_size=8 * MIB)
    before = files_under(tmp_path), sorted(tmp_path.rglob("*"))
    with pytest.raises(RadonError, match=words):
        create_pool([f"{tmp_path}/{name}" for name in names], **settings)
    assert (files_under(tmp_path), sorted(tmp_path.rglob("*"))) == before


@pytest.mark.parametrize(("count", "shape"), [(3, "2+1"), (4, "2+2")])
def test_parity_defaults_to_two_from_four_disks_on(tmp_path, count, shape):
    done = radonfs("create", "--max-size", "16M", *range(count), cwd=tmp_path)
    assert f"a {shape} pool" in done.stdout
    assert "share a device" in done.stderr
    assert sorted(os.listdir(tmp_path)) == [str(number) for number in range(count)]


def test_disks_on_devices_of_their_own_get_no_warning(workshop):
    assert create_pool([str(workshop.tmpfs(name, "16M")) for name in "abc"]) == []
