"""Commands reach a mounted pool through its control socket, and nobody else does."""

import os
import signal
import socket
import struct
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from pathlib import Path

import pytest

from radonfs.control import messages
from radonfs.control.client import holder_of_mount
from radonfs.control.messages import PREFIX, Failed, Greeting
from radonfs.control.mount_table import mount_at
from radonfs.control.server import ControlServer, Served
from radonfs.disks.runtime import Runtime
from radonfs.errors import RadonError
from radonfs.mount.connection import Connection, fuse_descriptors
from tests.support import syscalls
from tests.support.mishaps import contents, filled, opened, put
from tests.support.real import COMMAND, files_under, noise, wait_until


@pytest.fixture
def pool(workshop):
    made, made.files = filled(workshop)
    made.mount()
    return made


def connect(pool, uid=0):
    prefix = f"@{PREFIX}{mount_at(str(pool.path)).device}/"
    (name,) = {w for w in Path("/proc/net/unix").read_text().split() if w.startswith(prefix)}
    connection = socket.socket(socket.AF_UNIX)
    connection.settimeout(30)
    os.seteuid(uid)
    try:
        connection.connect("\0" + name[1:])
    finally:
        os.seteuid(0)
    return connection


def reply(connection):
    return messages.receive(connection, messages.REPLIES, messages.MAX_REPLY)


def test_another_user_is_refused_before_anything_is_told(pool):
    with connect(pool, uid=60001) as connection:
        assert "only root and the user" in reply(connection).message
        assert connection.recv(1) == b""


def test_garbage_is_refused_and_the_daemon_serves_on(pool):
    for body in (struct.pack("<I", 0xFFFFFFFF), struct.pack("<I", 50) + noise(50), bytes(4)):
        with connect(pool) as connection:
            assert isinstance(reply(connection), Greeting)
            connection.sendall(body)
            answer = reply(connection)
            assert isinstance(answer, Failed) and "not understood" in answer.message
    assert pool.status()["state"] == "healthy"


def test_a_running_scrub_shows_in_status_excludes_other_work_and_stops_with_its_command(pool):
    command = [*COMMAND, "scrub", "--limit", "1K", pool.path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as scrub:
        try:
            assert wait_until(lambda: pool.status()["work"])["name"] == "scrub"
            assert files_under(pool.path) == pool.files
            assert "a scrub is running" in pool.run("reshape", code=1).stderr
            scrub.send_signal(signal.SIGINT)
            assert "run the same command again" in scrub.stderr.read()
        finally:
            scrub.kill()
    assert pool.scrub()["state"] == "healthy"


def test_a_closing_daemon_that_had_the_same_device_number_is_passed_over(pool, workshop):
    mount, daemon = mount_at(str(pool.path)), pool.daemon_pid()
    other = workshop.pool(3, mount=False)
    answered = threading.Event()

    def is_connected():
        answered.set()
        return False

    ended = Served(str(other.path), mount.device, is_connected, pytest.fail)
    with opened(other.disks) as closing_pool, closing(ControlServer(closing_pool, ended)):
        os.kill(daemon, signal.SIGSTOP)  # So that the wrong one answers first.
        with ThreadPoolExecutor() as threads:
            try:
                search = threads.submit(holder_of_mount, mount)
                assert answered.wait(5)
                wait([search], timeout=0.2)
            finally:
                os.kill(daemon, signal.SIGCONT)
            with closing(search.result()) as holder:
                assert holder.pid == daemon


def test_a_connection_is_alive_until_its_mount_ends(workshop):
    before = fuse_descriptors()
    with syscalls.opened("/dev/fuse", os.O_RDWR) as fd:
        assert fuse_descriptors() - before == {fd}
        connection, forgotten = Connection({fd}), Connection({fd})
        forgotten.forget()
        with syscalls.fuse_mount(fd, workshop.folder):
            assert connection.is_alive()
            assert not forgotten.is_alive()
        wait_until(lambda: not connection.is_alive())


@pytest.mark.parametrize("machine", [b"this one", b""])
def test_a_machine_with_an_id_takes_its_pool_back_under_a_new_name(workshop, machine):
    pool, _ = filled(workshop)
    crashed = opened(pool.disks, Runtime(host="before", machine=machine))
    crashed.start_writing()
    crashed.abandon()
    with opened(pool.disks, Runtime(host="after", machine=machine)) as renamed:
        assert bool(renamed.other_holder()) == (not machine)


def test_another_host_needs_force_and_the_first_then_stops_writing(workshop, monkeypatch):
    """Network mounts share no locks."""
    monkeypatch.setattr("fcntl.flock", lambda *_: None)
    pool, files = filled(workshop)
    first = opened(pool.disks, Runtime(host="first", machine=b"first"))
    try:
        first.start_writing()
        put(first, "first", b"refused")
        with opened(pool.disks, Runtime(host="second")) as second:
            with pytest.raises(RadonError, match="host first has the pool mounted"):
                second.start_writing(force=True)
            second.start_writing(take_over=True)
            put(second, "second", b"kept")
        with pytest.raises(OSError, match="has taken the pool over"):
            first.store.commit()
    finally:
        first.abandon()
    assert contents(pool.disks) == files | {"second": b"kept"}
