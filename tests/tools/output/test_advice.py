"""The advice works when it is followed to the letter, and then there is no more of it."""

import shlex
import shutil
import subprocess

import pytest

from radonfs.control.dispatch import execute
from radonfs.control.requests import Rebuild, Remove, Reshape
from radonfs.disks.runtime import Runtime
from radonfs.pool.progress import StoppedError
from tests.support.drives.rig import Writer
from tests.support.mishaps import contents, filled, opened, sample, store
from tests.support.real import COMMAND, MIB, files_under, radonfs


def commands(done):
    lines = (done.stdout + done.stderr).splitlines()
    return [line.strip() for line in lines if line.startswith("  radonfs ")]


def paste(line, code=0):
    """Run a line of advice in a shell, from another folder."""
    script = f'radonfs() {{ {shlex.join(COMMAND)} "$@"; }}; {line}'
    done = subprocess.run(
        ["bash", "-c", script], capture_output=True, text=True, errors="replace", cwd="/"
    )
    assert done.returncode == code, (line, done.stdout, done.stderr)
    return done


def follow(done, start, code=0):
    """Run the one advised command that starts so."""
    (line,) = (line for line in commands(done) if line.startswith(f"radonfs {start}"))
    return paste(line, code)


def small(workshop, count, **options):
    return filled(workshop, count, max_size=32 * MIB, **options)


def interrupt(pool, request):
    def report(task):
        task.stopped = task.done > 0

    with opened(pool.disks) as held, pytest.raises(StoppedError):
        execute(held, request, report)


def assert_settled(done, pool, files):
    assert "healthy" in done.stdout and not commands(done)
    assert contents(pool.disks[1:]) == files


@pytest.mark.parametrize("mounted", [False, True])
def test_a_lost_disk_is_replaced_as_status_says(workshop, mounted):
    names = ["a b", "it's", "$HOME", "\udcff\n"]
    pool, files = small(workshop, 4, disks=[workshop.folder / name for name in names])
    pool.lose(1, 3)
    if mounted:
        pool.mount()
    done = follow(pool.run("status", code=3), "rebuild --onto")
    if mounted:
        pool.umount()
    assert_settled(done, pool, files)
    assert contents(pool.disks[1::2]) == files


@pytest.mark.parametrize("mounted", [False, True])
def test_add_and_remove_with_a_disk_missing_lead_to_a_healthy_pool(workshop, mounted):
    pool, files = small(workshop, 4)
    pool.lose(0)
    if mounted:
        pool.mount()
    refusal = pool.run("remove", "--disk", 2, code=1)
    assert "disk 1 is missing" in refusal.stderr
    assert commands(refusal) == commands(pool.run("status", code=3))
    added = pool.run("add", "--disk", workshop.folder / "new")
    pool.disks.append(workshop.folder / "new")
    (absorb,) = (c for c in commands(added) if c.startswith("radonfs rebuild /"))
    assert "healthy: any 2 of 4" in paste(absorb).stdout
    assert "healthy: any 2 of 3" in pool.run("remove", "--disk", 2).stdout
    if mounted:
        pool.umount()
    assert contents(pool.disks[4:]) == files


def test_scrub_leaves_a_bare_mount_point_alone_and_says_what_to_run(workshop):
    disks = [workshop.tmpfs(name, "16M") for name in "abc"]
    pool, files = filled(workshop, disks=disks)
    subprocess.run(["umount", disks[2]], check=True)
    done = pool.run("scrub", code=3)
    assert not list(disks[2].iterdir()) and "bare mount point" in done.stdout
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16M", "tmpfs", disks[2]], check=True)
    assert_settled(follow(done, "rebuild --onto"), pool, files)


@pytest.mark.parametrize("choice", ["scrub", "rebuild --onto"])
def test_a_disk_that_was_only_away_comes_back_by_either_advice(workshop, choice):
    pool, files = small(workshop, 4)
    files |= store(pool.disks[:3], sample(1))
    done = follow(radonfs("status", *pool.disks[:3], code=3), choice)
    assert "is now" not in done.stdout
    assert_settled(follow(done, "reshape"), pool, files)


def test_a_stale_disk_is_scrubbed(workshop):
    pool, files = small(workshop, 4)
    files |= store(pool.disks[:3], {"one": b"1"})
    assert_settled(follow(pool.run("status", code=3), "scrub"), pool, files)


def test_a_failed_disk_is_replaced_under_the_mount(workshop):
    disks = [workshop.tmpfs(name, "16M") for name in "abc"]
    pool, files = filled(workshop, disks=disks)
    pool.mount()
    subprocess.run(["umount", "--lazy", disks[1]], check=True)
    done = pool.run("status", code=3)
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16M", "tmpfs", disks[1]], check=True)
    done = follow(done, "rebuild --onto")
    pool.umount()
    assert_settled(done, pool, files)


@pytest.mark.parametrize(
    ("request_", "choice", "disks"),
    [
        (Remove(b"1"), "remove", 4),
        (Remove(b"1"), "add", 5),
        (Reshape(parity=3), "reshape", 5),
        (Rebuild(disk=b"1"), "rebuild", 5),
    ],
    ids=["remove", "keep", "reshape", "replace"],
)
def test_interrupted_work_is_finished(workshop, request_, choice, disks):
    pool, files = small(workshop, 5)
    if choice == "rebuild":
        request_ = Rebuild((bytes(workshop.folder / "new"),), b"1")
    interrupt(pool, request_)
    if choice == "rebuild":
        pool.disks.append(workshop.folder / "new")
    done = follow(pool.run("status", code=(0, 3)), choice)
    assert f"of {disks} disks may fail" in done.stdout and "was interrupted" not in done.stdout
    assert contents(pool.disks[2:]) == files


def test_a_mount_that_waits_for_disks_that_never_return_is_rebuilt(workshop):
    pool, files = small(workshop, 4)
    pool.mount()
    pool.lose(0, 1)
    writer = Writer(pool.path / "late", late := b"x" * 100_000)
    done = pool.run("status", code=3)
    assert "waiting" in done.stdout and not writer.ends_within(0.5)
    assert "healthy" in follow(done, "rebuild --onto").stdout
    writer.finish()
    pool.umount()
    assert contents(pool.disks[:2]) == files | {"late": late}


def test_a_pool_mounted_without_a_quorum_is_rebuilt(workshop):
    pool, files = small(workshop, 4)
    pool.lose(0, 1)
    pool.mount()
    done = pool.run("status", code=3)
    assert "Too few disks" in done.stdout
    assert "healthy" in follow(done, "rebuild --onto").stdout
    assert files_under(pool.path) == files


def test_with_too_few_disks_left_less_parity_is_offered(workshop):
    pool, files = small(workshop, 3, parity=2)
    pool.lose(0)
    done = follow(pool.run("status", code=3), "reshape --parity 1")
    assert "any 1 of 2" in follow(done, "rebuild /").stdout
    assert contents(pool.disks[2:]) == files


def test_lost_data_is_given_up_and_the_pool_made_whole_again(workshop):
    pool, files = small(workshop, 3, parity=1)
    pool.lose(1, 2)
    done = follow(pool.run("status", code=4), "rebuild --accept-loss", code=4)
    lost = {path for path, content in contents(pool.disks).items() if content is None}
    assert lost and all(path in done.stdout for path in lost)
    pool.mount()
    for path in lost:
        (pool.path / path).unlink()
    pool.umount()
    done = follow(done, "scrub", code=3)
    new = workshop.folder / "new"
    done = paste(commands(done)[0].replace("NEW-DIRECTORY", str(new)))
    assert "healthy" in follow(done, "scrub").stdout
    assert contents([new]) == {path: files[path] for path in files.keys() - lost}


def test_lost_data_returns_with_its_disks(workshop):
    pool, files = small(workshop, 3)
    assert_settled(follow(radonfs("status", pool.disks[0], code=4), "scrub"), pool, files)


def test_after_an_add_the_new_list_is_given_and_a_reshape_offered(workshop):
    pool, files = small(workshop, 3)
    names = [disk.name for disk in pool.disks]
    done = radonfs("add", "--disk", "new", *names, cwd=workshop.folder)
    assert "any 1 of 4" in follow(done, "status").stdout
    pool.disks.append(workshop.folder / "new")
    assert_settled(follow(done, "reshape"), pool, files)


def test_a_path_that_another_disk_has_taken_is_not_offered(workshop):
    pool, _ = small(workshop, 4)
    pool.lose(0)
    shutil.move(pool.disks[1], pool.disks[0])
    assert "--onto NEW-DIRECTORY-1 " in commands(pool.run("status", code=3))[0]


def test_another_hosts_hold_is_explained(workshop):
    pool, files = small(workshop, 3)
    held = opened(pool.disks, Runtime(host="elsewhere", machine=b"elsewhere"))
    held.start_writing()
    held.abandon()
    (line,) = commands(pool.run("status"))
    paste(line.replace("MOUNTPOINT", str(pool.path)))
    assert files_under(pool.path) == files


def test_a_disk_whose_name_is_a_number_is_taken_as_a_path(workshop):
    pool, _ = small(workshop, 4, disks=[workshop.folder / name for name in "4321"], parity=1)
    pool.lose(0)
    radonfs("remove", "--disk", 4, *"4321", cwd=workshop.folder)
    assert [disk["number"] for disk in pool.status()["disks"]] == [2, 3, 4]
