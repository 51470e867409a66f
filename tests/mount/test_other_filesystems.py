"""A pool of two local disks, two on exFAT, and two behind sshfs."""

import socket
import subprocess
from contextlib import ExitStack
from itertools import combinations

import pytest

from tests.support.mishaps import contents, foreground, stopped
from tests.support.real import files_under, wait_until, write_sample


def exfat(stack, path):
    image = path.with_suffix(".img")
    with open(image, "wb") as file:
        file.truncate(96 << 20)
    subprocess.run(["mkfs.exfat", image], check=True, capture_output=True)
    device = subprocess.check_output(["losetup", "--find", "--show", image], text=True).strip()
    stack.callback(subprocess.run, ["losetup", "--detach", device], check=True)
    subprocess.run(["mount.exfat-fuse", device, path], check=True, capture_output=True)


def sshfs(stack, path):
    """Give the server, which sshfs reaches through a pair of sockets."""
    (remote := path.with_suffix(".remote")).mkdir()
    near, far = socket.socketpair()
    with near, far:
        for end, command in (
            (near, ["sshfs", "-f", "-o", "passive", f":{remote}", path]),
            (far, ["/usr/lib/openssh/sftp-server"]),
        ):
            process = stack.enter_context(subprocess.Popen(command, stdin=end, stdout=end))
            stack.callback(process.kill)
    wait_until(path.is_mount)
    return process


@pytest.fixture
def pool(workshop):
    places = [workshop.folder / name for name in ("a", "b", "fat1", "fat2", "ssh1", "ssh2")]
    for place in places:
        place.mkdir()
    with ExitStack() as stack:
        for place in places[2:4]:
            exfat(stack, place)
        servers = [sshfs(stack, place) for place in places[4:]]
        made = workshop.pool([place / "disk" for place in places], mount=False)
        made.servers = servers
        yield made


def test_any_two_disks_may_go_and_each_kind_can_be_rebuilt(pool):
    pool.mount()
    files = write_sample(pool.path)
    for round_ in range(3):
        (pool.path / "changing").write_bytes(files["sample0/300000.bin"][round_:])
    (pool.path / "changing").unlink()
    assert pool.scrub()["damaged_blocks"] == 0
    pool.umount()
    for kept in combinations(pool.disks, 4):
        pool.mount("-o", "ro", disks=kept)
        assert files_under(pool.path) == files
        pool.umount()
    pool.lose(2, 4)
    pool.run("rebuild", "--onto", pool.disks[2], "--onto", pool.disks[4])
    assert pool.scrub()["damaged_blocks"] == 0
    assert contents(pool.disks[2:]) == files


@pytest.mark.parametrize("fate", ["stopped", "killed"])
def test_it_serves_on_when_a_server_gives_out(pool, fate):
    pool.mount()
    files = write_sample(pool.path)
    pool.umount()
    with foreground(pool, "-o", "deadline=3"), ExitStack() as stack:
        if fate == "stopped":
            stack.enter_context(stopped(pool.servers[0].pid))
        else:
            pool.servers[0].kill()
        assert files_under(pool.path) == files
        files |= write_sample(pool.path, seed=1)
        states = [disk["state"] for disk in pool.status(code=3)["disks"]]
        assert states.pop(4) != "ok" and set(states) == {"ok"}
        pool.umount()
    assert contents(pool.disks[:4]) == files
