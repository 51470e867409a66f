"""A likely slip in naming disks is pointed out, and a sound request is not."""

import os

import pytest

from radontools.cli.slips import half_the_disks, warn_of_open_disks
from tests.support.real import MIB, radonfs
from tests.support.terminal import on_a_terminal

MISTYPED = "not mistyped, and that its drive is mounted"


def test_a_forgotten_mount_point_does_not_cover_a_disk(workshop):
    pool = workshop.pool(3, mount=False)
    said = radonfs("mount", *pool.disks, code=1).stderr
    assert f"the mount point {pool.disks[2]} is disk 3 of this pool" in said
    assert pool.status()["state"] == "healthy"


def test_a_disk_beside_the_mounted_drives_is_warned_of_and_on_a_terminal_asked_about(workshop):
    drives = [workshop.tmpfs(f"disk{number}", 16 * MIB) for number in range(3)]
    typo = workshop.folder / "dsik3"
    code, shown = on_a_terminal("create", *drives[:2], typo, answer="no")
    assert code == 1 and MISTYPED in shown and not typo.exists() and not os.listdir(drives[0])
    pool = workshop.pool(drives[:2])
    assert not pool.run("add", "--disk", drives[2]).stderr
    assert on_a_terminal("rebuild", "--disk", 1, "--onto", typo, pool.path, answer="")[0] == 1
    assert MISTYPED in pool.run("add", "--disk", typo).stderr and len(pool.status()["disks"]) == 4


def test_create_warns_of_a_disk_inside_another_pool(workshop):
    pool = workshop.pool(2)
    said = radonfs("create", pool.path / "a", pool.disks[0] / "b").stderr
    assert f"{pool.path}/a is inside another pool" in said
    assert f"is inside {pool.disks[0]}, a disk of another pool" in said


@pytest.mark.parametrize(
    ("disks", "parity", "losses"),
    [
        (2, 1, "without d1 the pool"),
        (3, 1, None),
        (3, 2, "without 2 disks the pool"),
        (4, 2, "without 2 disks, if d1 is among them, the pool"),
        (4, 3, "without 2 disks, if d1 is among them, or any 3, the pool"),
        (5, 2, None),
    ],
)
def test_create_says_which_covered_losses_leave_the_pool_read_only(disks, parity, losses):
    said = list(half_the_disks([f"d{number + 1}" for number in range(disks)], parity))
    assert [line.split(" is read-only")[0] for line in said] == ([losses] if losses else [])


def test_a_disk_whose_folder_is_open_to_others_is_warned_of(tmp_path, capsys):
    for name, mode in (("open", 0o755), ("private", 0o700)):
        (tmp_path / name / "radonfs-data").mkdir(parents=True)
        (tmp_path / name / "radonfs-data").chmod(mode)
    warn_of_open_disks([tmp_path / "open", tmp_path / "private"])
    (said,) = capsys.readouterr().err.splitlines()
    assert f"{tmp_path}/open ignores modes, so other users can read" in said
