"""Whatever holds a pool is named."""

import fcntl
import os
import subprocess
from contextlib import contextmanager

import pytest

from radonfs.control import client
from radonfs.control.mount_table import mount_at
from radonfs.control.users import users_beyond
from radonfs.disks.directory import FOLDER
from radonfs.errors import RadonError
from tests.support.real import radonfs
from tests.support.terminal import on_a_terminal


@contextmanager
def container(script="", *arguments, propagation="private"):
    """A process in a mount namespace of its own, which runs the script and then waits."""
    shell = ["sh", "-ec", f"{script}\necho; exec cat", *arguments]
    command = ["unshare", "--mount", "--propagation", propagation, *shell]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"\n"
        yield f"process {process.pid} ("


def test_umount_names_a_container_before_it_cuts_it_off(workshop):
    pool = workshop.pool(2)
    with container('exec 3> "$0/log"; echo kept >&3', pool.path) as writer:
        code, shown = on_a_terminal("umount", pool.path, answer="no")
        assert code == 1 and writer in shown and pool.path.is_mount()
        assert writer in radonfs("umount", pool.path).stderr
    pool.mount()
    assert (pool.path / "log").read_text() == "kept\n"


def test_only_the_mounts_that_would_stay_behind_are_named(workshop):
    shared = workshop.tmpfs("shared", "1M")
    subprocess.check_call(["mount", "--make-shared", shared])
    pool = workshop.pool(2, mount=False)
    pool.path, bound = shared / "pool", workshop.folder / "bound"
    pool.path.mkdir()
    pool.mount()
    with container(propagation="slave") as follower, container() as keeper:
        named = users_beyond(mount_at(str(pool.path)).device, str(pool.path))
    assert follower not in named
    assert f"a mount at {pool.path} in the mount namespace of {keeper}" in named
    subprocess.check_call(["mount", "--mkdir", "--bind", pool.path, bound])
    assert f"a mount at {bound}" in radonfs("umount", pool.path).stderr


def test_what_keeps_a_pool_busy_or_alive_is_named(workshop, monkeypatch):
    monkeypatch.setattr(client, "_STRANGER_WAIT", 0)
    pool = workshop.pool(2)
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, cwd=pool.path) as resident:
        assert f"process {resident.pid} (cat)" in radonfs("umount", pool.path, code=1).stderr
    with container() as keeper:
        subprocess.check_call(["umount", "-i", pool.path])
        with pytest.raises(client.PoolHeldError) as held:
            client.open_pool(list(map(str, pool.disks)))
        held.value.holder.close()
        assert keeper in str(held.value)


def test_a_stranger_that_has_locked_a_disk_is_named(workshop, monkeypatch):
    monkeypatch.setattr(client, "_STRANGER_WAIT", 0)
    pool = workshop.pool(2, mount=False)
    folder = os.open(pool.disks[0] / FOLDER, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        with pytest.raises(RadonError, match=rf"is in use by process {os.getpid()} \("):
            client.open_pool(list(map(str, pool.disks)))
    finally:
        os.close(folder)
