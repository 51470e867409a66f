"""Pools mounted by mount(8), by an ordinary user, and where FUSE is lacking."""

import json
import os
import socket
import stat
from subprocess import PIPE

import pytest

from radonfs.disks.mountinfo import read_mounts
from radonfs.upkeep.opening import create_pool
from radontools.service import fstab, generator
from radontools.service.ordering import mount_unit
from tests.support.machine import USER
from tests.support.real import files_under, write_sample


@pytest.fixture
def pool(machine):
    """The glob of a pool's disks and its mount point, on a machine that has the helpers."""
    create_pool([str(machine.folder / f"dïsk{number}") for number in range(3)])
    (machine.folder / "pool").mkdir()
    machine.radonfs("install")
    return f"{machine.folder}/dïsk*", machine.folder / "pool"


@pytest.mark.parametrize("kind", ["radonfs", "fuse.radonfs"])
def test_fstab_mounts_once_and_all_is_there_straight_after_a_plain_umount(machine, pool, kind):
    source, path = pool
    machine.path("/etc/fstab").write_text(f"{source} {path} {kind} defaults,nofail 0 0\n")
    for _ in range(2):
        assert machine.run("mount", "-a").stderr == ""
        assert len(machine.pool_mounts()) == 1
    files = write_sample(machine.path(path))
    machine.run("sh", "-ec", 'umount "$1"; mount -t "$2" "$0" "$1"', source, path, kind)
    assert files_under(machine.path(path)) == files


def test_a_line_in_fstab_can_have_a_cache(machine, pool):
    (source, path), cache = pool, machine.folder / "cache"
    line = f"{source} {path} radonfs nofail,cache={cache},cache_size=8M 0 0\n"
    machine.path("/etc/fstab").write_text(line)
    assert machine.run("mount", "-a").stderr == ""
    write_sample(machine.path(path))
    machine.radonfs("umount", path)
    assert list(machine.path(cache).glob("*/*.shard*"))
    lines = list(fstab.read_lines(machine.path("/etc/fstab")))
    assert f"After={mount_unit(cache)}".encode() in generator.drop_in(lines[0], lines)


def test_the_generic_fuse_helper_can_mount_a_pool_too(machine, pool):
    machine.path("/usr/sbin/mount.fuse.radonfs").unlink()
    machine.run("mount", "-t", "fuse.radonfs", "-o", "noatime", *pool)
    assert len(machine.pool_mounts()) == 1


def test_the_flags_and_options_of_mount_are_understood(machine, pool):
    mount = ["mount", "-t", "radonfs", *pool]
    refusal = machine.run(*mount, "-o", "alow_other", code=2).stderr
    assert "unknown mount option 'alow_other'; did you mean 'allow_other'?" in refusal
    assert "would mount" in machine.run(*mount, "-fv").stdout
    assert not machine.pool_mounts()
    options = "ro,noatime,nodev,nosuid,lazytime,_netdev,x-systemd.after=/mnt/a,bogus"
    done = machine.run(*mount, "-n", "-s", "-v", "-o", options)
    assert "mounting on" in done.stdout and "warning: unknown mount option 'bogus'" in done.stderr
    assert b" ro,nosuid,nodev" in machine.pool_mounts()[0]
    assert "unmount it and mount it again" in machine.run(*mount, "-o", "remount,rw", code=1).stderr


def test_suid_and_dev_are_the_defaults_of_mount_and_a_remount_changes_its_flags(machine, pool):
    path = machine.path(pool[1])
    context = 'context="system_u:object_r:nfs_t:s0:c1,c2"'
    machine.run("mount.radonfs", *pool, "-f", "-o", f"rw,{context},user=a,helper=b")
    machine.run("mount", "-t", "radonfs", "-o", "nosymfollow", *pool)
    assert not os.statvfs(path).f_flag & (os.ST_NOSUID | os.ST_NODEV)
    os.mknod(path / "zero", stat.S_IFCHR | 0o666, os.makedev(1, 5))
    (path / "link").symlink_to("zero")
    assert machine.run("head", "-c1", pool[1] / "zero").stdout == "\0"
    assert not (path / "link").exists()
    with open(path / "open", "w"):
        refusal = machine.run("mount", "-o", "remount,ro", pool[1], code=1).stderr
    assert f"process {os.getpid()} " in refusal
    said = machine.run("mount", "-o", "remount,ro,nodev,sync", pool[1]).stderr
    assert "a remount leaves sync as before" in said
    assert os.statvfs(path).f_flag & 0x1F == os.ST_RDONLY | os.ST_NODEV
    machine.run("mount", "-o", "remount,rw", pool[1])
    (path / "new").touch()


def test_mount_and_umount_reach_into_another_namespace(machine, pool):
    other = machine.start("unshare", "-m", "sh", "-c", "echo; exec cat", stdin=PIPE, stdout=PIPE)
    other.stdout.readline()
    machine.run("mount", "-N", other.pid, "-t", "radonfs", *pool)
    try:
        assert not machine.pool_mounts()
        assert pool[1].name in [os.path.basename(m.path) for m in read_mounts(other.pid)]
    finally:
        machine.run("umount", "-N", other.pid, "-c", pool[1])
    assert str(pool[1]) not in [mount.path for mount in read_mounts(other.pid)]


def test_umount_as_systemd_runs_it_returns_only_when_the_drives_are_free(machine, pool):
    drives = [machine.folder / name for name in "ab"]
    for drive in drives:
        machine.run("mount", "--mkdir", "-t", "tmpfs", "tmpfs", drive)
    machine.radonfs("create", *drives)
    machine.run("mount", "-t", "radonfs", ":".join(map(str, drives)), pool[1])
    with open(machine.path(pool[1]) / "file", "wb") as file:
        file.write(bytes(range(256)) * 40_000)
        refusal = machine.run("umount", pool[1], "-c", code=32).stderr
    assert f"is busy: it is used by process {os.getpid()} " in refusal
    script = 'umount "$0" -c; umount "$@"'
    assert machine.run("sh", "-ec", script, pool[1], *drives).stderr == ""


def test_systemd_is_told_to_wait_for_each_drive_and_to_require_none(machine, pool):
    drives = "".join(f"/dev/null /mnt/{name} ext4 nofail\n" for name in ("d1", "d2", "e", "x"))
    line = "/mnt/d*/100%:/mnt/e/a\\040b /srv/my-pool radonfs defaults\n# /a /b radonfs\n"
    machine.path("/etc/fstab").write_text(drives + line)
    machine.run("/etc/systemd/system-generators/radonfs-generator", pool[1], pool[1], pool[1])
    (made,) = pool[1].glob("*/*")
    assert made.parent.name == "srv-my\\x2dpool.mount.d"
    said = made.read_text().splitlines()
    assert {f"After=mnt-{name}.mount" for name in ("d1", "d2", "e")} < set(said)
    assert "After=mnt-x.mount" not in said
    assert said[-1] == "What=:/mnt/d*/100%%:/mnt/e/a b"
    machine.run("mount", "-t", "radonfs", ":" + pool[0], pool[1])
    assert os.fsencode(f" {pool[0]} ") in machine.pool_mounts()[0]


def test_a_new_disk_that_fstab_would_leave_out_is_pointed_out(machine, pool):
    source, path = pool
    machine.path("/etc/fstab").write_text(f"# mine\n{source} {path} radonfs defaults 0 0\n")
    assert "fstab" not in machine.radonfs("add", "--disk", source[:-1] + "3", source).stderr
    warning = machine.radonfs("add", "--disk", machine.folder / "other", source).stderr
    assert "line 2 of /etc/fstab" in warning and f"append :{machine.folder}/other " in warning


def test_a_daemon_in_the_background_logs_to_syslog_and_a_path_forges_no_line(machine):
    disks, path = [machine.folder / name for name in ("a", "b\n<0>forged")], machine.folder / "pool"
    create_pool(list(map(str, disks)))
    path.mkdir()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as syslog:
        syslog.bind(str(machine.path("/dev/log")))
        syslog.settimeout(60)
        machine.radonfs("mount", *disks, path)
        assert b" radonfs[" in syslog.recv(4096)
        disks[1].rename(machine.folder / "away")
        machine.radonfs("status", path, code=3)
        line = syslog.recv(4096)
    assert line.startswith(b"<28>") and b"/b\\x0a<0>forged is out of use" in line


def test_an_ordinary_user_creates_mounts_scrubs_and_unmounts_a_pool(machine):
    machine.admit_user()
    disks, path = [machine.folder / name for name in "abc"], machine.folder / "pool"

    def shell(line):
        return machine.run("sh", "-ec", line, path, user=USER).stdout

    shell('mkdir "$0"')
    machine.radonfs("create", *disks, user=USER)
    machine.radonfs("mount", *disks, path, user=USER)
    shell('seq 100000 > "$0/numbers"; sync "$0/numbers"; rm -r "$0/../a"')
    assert json.loads(machine.radonfs("scrub", "--json", path, user=USER).stdout)["repaired_blocks"]
    machine.radonfs("umount", path, user=USER)
    assert {entry.stat().st_uid for disk in disks for entry in disk.rglob("*")} == {USER}
    machine.path("/etc/fuse.conf").write_text("")
    refusal = machine.radonfs("mount", "-o", "allow_other", *disks, path, user=USER, code=1)
    assert "user_allow_other" in refusal.stderr
    said = machine.radonfs("mount", "-o", "nosymfollow", *disks[:2], path, user=USER).stderr
    assert "'nosymfollow' has no effect" in said
    assert shell('cat "$0/numbers"').split() == [str(number) for number in range(1, 100001)]
    machine.radonfs("install")
    machine.run("umount", path, user=USER)
    assert "run this as root" in machine.radonfs("install", user=USER, code=1).stderr
    os.chmod(machine.path("/dev/fuse"), 0o600)
    refusal = machine.radonfs("mount", *disks, path, user=USER, code=1)
    assert "/dev/fuse cannot be opened" in refusal.stderr and "mode 0666" in refusal.stderr


def test_what_fuse_lacks_is_named_with_its_remedy(machine):
    disks = [machine.folder / name for name in "ab"]
    machine.path("/usr/bin/fusermount3").unlink()
    machine.admit_user()
    refusal = machine.radonfs("mount", *disks, machine.folder, user=USER, code=1).stderr
    assert "fusermount3 is not installed; install the fuse3 package" in refusal
    machine.path("/dev/fuse").unlink()
    refusal = machine.radonfs("mount", *disks, machine.folder, code=1).stderr
    assert "/dev/fuse is missing; run `modprobe fuse`" in refusal
    for library in machine.path("/usr/lib").glob("*/libfuse3.so*"):
        library.unlink()
    refusal = machine.radonfs("mount", *disks, machine.folder, code=1).stderr
    assert "libfuse3" in refusal and "install the fuse3 package" in refusal
    machine.radonfs("create", *disks)
    assert machine.radonfs("scrub", *disks).stdout.endswith("any 1 of 2 disks may fail\n")
