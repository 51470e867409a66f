"""A mount that cannot be made says which thing is wrong, and what to do."""

import fcntl

from tests.support.real import radonfs, write_sample
from tests.support.terminal import on_a_terminal


def refusal(*arguments, code=1):
    done = radonfs(*arguments, code=code)
    assert not done.stdout
    return done.stderr.splitlines()[-1]


def test_too_few_disks(workshop):
    assert "at least 2 disks, not 1; use more" in refusal("create", workshop.folder / "only")
    pool = workshop.pool(6)
    write_sample(pool.path)
    pool.umount()
    warnings = pool.mount(disks=pool.disks[:3]).stderr
    assert "read-only: more disks are missing than parity covers; bring them back" in warnings
    pool.umount()
    said = radonfs("status", pool.disks[0], code=4).stdout
    assert "Bring back what you can of disks 2, 3, 4, 5 and 6" in said


def test_a_wrong_directory(workshop):
    pool, wrong = workshop.pool(2, mount=False), workshop.folder / "wrong"
    said = refusal("mount", wrong, pool.path)
    assert f"no RadonFS disk at {wrong}; check the paths" in said
    assert f"make it with: mkdir -p {wrong}" in refusal("mount", *pool.disks, wrong)
    wrong.touch()
    assert "is not a directory; name one that is" in refusal("mount", *pool.disks, wrong)
    assert "name the pool's disks and then the mount point" in refusal("mount", wrong, code=2)


def test_a_pool_or_a_mount_point_in_use(workshop):
    pool, other = workshop.pool(2), workshop.folder / "other"
    other.mkdir()
    said = refusal("mount", *pool.disks, other)
    assert f"it is mounted at {pool.path}; use it there, or unmount it first" in said
    assert "already mounted there; unmount it first" in refusal("mount", *pool.disks, pool.path)


def test_a_mount_point_inside_a_disk_or_around_one(workshop):
    pool = workshop.pool(2, mount=False)
    inside = pool.disks[0] / "inside"
    inside.mkdir()
    said = refusal("mount", *pool.disks, inside)
    assert f"{inside} is inside the disk {pool.disks[0]}; choose directories that are apart" in said
    assert "is inside the mount point" in refusal("mount", *pool.disks, workshop.folder)


def test_files_that_a_mount_would_hide_draw_a_warning_and_on_a_terminal_a_question(workshop):
    pool = workshop.pool(2, mount=False)
    (pool.path / "stray").touch()
    code, shown = on_a_terminal("mount", *pool.disks, pool.path, answer="no")
    assert code == 1 and "nothing was mounted" in shown and not pool.path.is_mount()
    assert "the mount hides what is there (stray)" in pool.mount().stderr
    pool.umount()
    assert (pool.path / "stray").exists()


def test_the_daemon_keeps_none_of_its_callers_locks(workshop):
    pool, lock = workshop.pool(2, mount=False), workshop.folder / "lock"
    with open(lock, "w") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        radonfs("mount", *pool.disks, pool.path, pass_fds=[held.fileno()])
    with open(lock) as again:
        fcntl.flock(again, fcntl.LOCK_EX | fcntl.LOCK_NB)  # Raises if it is still held.
    assert pool.path.is_mount()
