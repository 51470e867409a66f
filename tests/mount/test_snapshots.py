"""Snapshots as their users meet them: through the command, the mount, and Samba."""

import errno
import json
import mmap
import os
import re
import shutil
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress

import pytest

from tests.support.machine import CHECKOUT
from tests.support.real import MIB, files_under, noise, radonfs, wait_until, write_sample


def run(*words, **options):
    done = subprocess.run(words, capture_output=True, text=True, timeout=60, **options)
    assert done.returncode == 0, done
    return done.stdout


def listed(pool):
    return json.loads(pool.run("snapshot", "list", "--json").stdout)["snapshots"]


def furnish(top):
    write_sample(top, large=MIB)
    (top / "secret").write_bytes(b"secret")
    (top / "secret").chmod(0o600)
    (top / "shared").write_bytes(b"shared")
    (top / "shared").chmod(0o600)
    run("setfacl", "-m", "u:1234:r", top / "shared")
    os.setxattr(top / "shared", "user.note", b"kept")
    os.link(top / "shared", top / "sample0/linked")
    os.symlink("secret", top / "symlink")
    os.chown(top / "sample0", 7, 8)
    with open(top / "sparse", "wb") as file:
        os.pwrite(file.fileno(), b"end", 8 * MIB)


def differences(one, other):
    return run("rsync", "-naHAXci", "--delete", f"{one}/", f"{other}/")


def test_a_snapshot_shows_the_tree_as_it_was_and_restores_it(workshop):
    pool = workshop.pool(3, mount=False)
    pool.mount("-o", "allow_other")
    top, old, copy = pool.path / "top", pool.path / ".snapshots/one/top", workshop.folder / "copy"
    top.mkdir()
    furnish(top)
    run("cp", "-a", top, copy)
    assert not old.exists()
    pool.run("snapshot", "create", "--name", "one")
    assert old.stat().st_ino != top.stat().st_ino
    (top / "shared").write_bytes(b"spoilt")
    shutil.rmtree(top)
    assert not top.exists() and os.listdir(pool.path) == []
    assert os.listdir(pool.path / ".snapshots") == ["one"]
    assert run("pwd", "-P", cwd=old / "sample0/..").strip() == str(old)

    run("cp", "-a", old, workshop.folder / "again")
    run("diff", "-r", old, copy)
    assert differences(old, copy) == differences(workshop.folder / "again", copy) == ""
    assert (old / "sparse").stat().st_blocks < 16
    for name, code in (("shared", 0), ("secret", 1)):
        read = subprocess.run(["cat", name], cwd=old, user=1234, group=1234, capture_output=True)
        assert read.returncode == code

    for change in (
        lambda: open(old / "secret", "r+b"),  # noqa: SIM115
        lambda: os.truncate(old / "secret", 0),
        lambda: os.chmod(old / "secret", 0o777),
        lambda: os.setxattr(old / "secret", "user.a", b""),
        lambda: os.removexattr(old / "shared", "user.note"),
        lambda: os.unlink(old / "secret"),
        lambda: os.mkdir(old / "new"),
        lambda: os.mkdir(pool.path / ".snapshots/new"),
        lambda: os.rmdir(pool.path / ".snapshots/one"),
        lambda: os.rmdir(pool.path / ".snapshots"),
        lambda: os.rename(old / "secret", pool.path / "secret"),
        lambda: os.link(old / "secret", pool.path / "secret"),
    ):
        with pytest.raises(OSError) as refusal:
            change()
        assert refusal.value.errno == errno.EROFS

    held = pool.status()["snapshot_bytes"]
    assert held == listed(pool)[0]["held_bytes"] > MIB
    assert f"}} {held}\n" in pool.run("status", "--prometheus").stdout.split("snapshot_bytes")[-1]
    assert "snapshots" in pool.run("status").stdout
    assert "deleted  top/secret\n" in pool.run("snapshot", "diff", "--name", "one").stdout
    pool.run("snapshot", "restore", "--name", "one", "--path", top)
    assert differences(top, copy) == differences(old, copy) == ""
    assert pool.run("snapshot", "diff", "--name", "one").stdout == ""

    shutil.rmtree(top)
    pool.run("snapshot", "delete", "--name", "one")
    assert not old.exists() and os.listdir(pool.path / ".snapshots") == []
    wait_until(lambda: pool.status()["used_bytes"] == 0)


def test_a_snapshot_is_one_instant_and_has_what_was_written_through_a_map(workshop):
    pool, stop = workshop.pool(3), threading.Event()

    def write_in_turn():
        with open(pool.path / "a", "wb", 0) as one, open(pool.path / "b", "wb", 0) as other:
            for _ in iter(stop.is_set, True):
                one.write(b"a" * 100)
                other.write(b"b" * 100)

    (pool.path / "mapped").write_bytes(b"old")
    writer = threading.Thread(target=write_in_turn)
    with open(pool.path / "mapped", "r+b") as file, mmap.mmap(file.fileno(), 0) as mapped:
        mapped[:] = b"new"
        writer.start()
        try:
            wait_until((pool.path / "b").exists)
            for _ in range(3):
                pool.run("snapshot", "create")
        finally:
            stop.set()
            writer.join()
    for each in listed(pool):
        files = files_under(pool.path / ".snapshots" / each["name"])
        assert len(files["a"]) - len(files["b"]) in (0, 100)
        assert (set(files["a"]), set(files["b"]), files["mapped"]) == ({97}, {98}, b"new")


def test_the_commands_explain_themselves_and_work_unmounted(workshop):
    pool = workshop.pool(3)
    (pool.path / ".snapshots").write_bytes(b"mine")
    (pool.path / "folder").mkdir()
    (pool.path / "folder/file").write_bytes(content := noise(100_000))
    assert ".radonfs-snapshots/one" in pool.run("snapshot", "create", "--name", "one").stdout
    before = files_under(pool.path)
    assert before == files_under(pool.path / ".radonfs-snapshots/one")
    for name, code, word in (
        ("", 2, "empty"),
        ("x" * 256, 2, "256 bytes"),
        ("a/b", 2, "slash"),
        ("one", 1, "already"),
    ):
        assert word in pool.run("snapshot", "create", "--name", name, code=code).stderr
    for named in ([pool.path], pool.disks):
        assert "unmount" in radonfs("snapshot", "rollback", "--name", "one", *named, code=1).stderr
    (pool.path / "folder").rename(pool.path / "moved")
    (pool.path / "folder").touch()
    pool.umount()

    def restore(name, path, code):
        return pool.run("snapshot", "restore", "--name", name, "--path", path, code=code)

    pool.run("snapshot", "create", "--name", "two")
    assert "no snapshot named" in restore("three", "folder", 1).stderr
    assert "have that path: one" in restore("two", "folder/file", 1).stderr
    assert "nothing is missing" in restore("two", "moved", 1).stderr
    assert "left out: folder" in restore("one", "folder", 1).stdout
    radonfs("extract", "--snapshot", "one", "--to", workshop.folder / "out", *pool.disks[1:])
    assert files_under(workshop.folder / "out") == before
    assert "added    moved/file" in pool.run("snapshot", "rollback", "--name", "one", code=1).stdout
    radonfs("snapshot", "rollback", "--name", "one", *pool.disks, input="yes\n")
    assert "copied" in restore("two", "moved", 0).stdout
    pool.run("snapshot", "delete", "--name", "one")
    assert "daily 7" in pool.run("snapshot", "schedule", "--daily", 7).stdout
    pool.mount()
    assert files_under(pool.path) == before | {"moved/file": content}
    wait_until(lambda: [each["scheduled"] for each in listed(pool)] == [False, True])


@contextmanager
def samba(folder, share):
    """Serve a folder to guests on a free port of the loopback, and give a client's command."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    folder.mkdir()
    places = ("private dir", "lock directory", "state directory", "cache directory")
    places += ("pid directory", "ncalrpc dir")
    (settings := folder / "smb.conf").write_text(
        f"[global]\ninterfaces = 127.0.0.1\nbind interfaces only = yes\nsmb ports = {port}\n"
        f"map to guest = bad user\nguest account = root\nlog file = {folder}/log\n"
        "load printers = no\ndisable spoolss = yes\n"
        + "".join(f"{place} = {folder}\n" for place in places)
        + f"{share}guest ok = yes\n"
    )
    smbd = shutil.which("smbd", path="/usr/sbin:/sbin")
    command = [smbd, "--foreground", "--no-process-group", "-s", settings]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True) as server:

        def answers():
            with suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)):
                return True

        try:
            wait_until(answers)
            yield ["smbclient", "-N", "-s", settings, "-p", str(port), "//127.0.0.1/shared", "-c"]
        finally:
            server.terminate()


def test_samba_offers_previous_versions_with_the_manuals_settings(workshop):
    pool = workshop.pool(3, mount=False)
    pool.mount("-o", "allow_other")
    (pool.path / "shared").mkdir()
    for text in ("first", "second"):
        (pool.path / "shared/letter").write_text(text)
        pool.run("snapshot", "create")
    (pool.path / "shared/letter").write_text("third")
    share = (CHECKOUT / "docs/sharing.md").read_text().split("```ini\n")[1].split("```")[0]
    with samba(workshop.folder / "smb", share.replace("/srv/pool", str(pool.path))) as client:
        versions = sorted(re.findall(r"(?m)^@GMT-\S+", run(*client, "allinfo letter")))
        (pool.path / "shared/letter").unlink()
        for version, text in zip(versions, ("first", "second"), strict=True):
            run(*client, f"get {version}/letter {workshop.folder}/got")
            assert (workshop.folder / "got").read_text() == text
