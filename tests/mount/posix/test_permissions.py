"""What other users may do on a mount with allow_other."""

import os
import shutil
import stat
import struct
import subprocess
from itertools import product
from pathlib import Path

from tests.support.syscalls import acting_as, opened, outcome

ALICE, BOB, STAFF = 60001, 60002, 60100
ACCESS, DEFAULT = "system.posix_acl_access", "system.posix_acl_default"


def make(name, mode, uid=ALICE, gid=STAFF):
    Path(name).write_text("secret")
    os.chown(name, uid, gid)
    os.chmod(name, mode)


def can(name, flags):
    try:
        with opened(name, flags):
            return True
    except PermissionError:
        return False


def rights(name, uid, groups=()):
    with acting_as(uid, uid, groups):
        return "r" * can(name, os.O_RDONLY) + "w" * can(name, os.O_WRONLY)


def setfacl(*arguments):
    subprocess.run(["setfacl", *arguments], check=True)


def mode_and_acls(name):
    status = os.stat(name)
    acls = [outcome(os.getxattr, name, kind) for kind in (ACCESS, DEFAULT)]
    return stat.filemode(status.st_mode), status.st_uid, status.st_gid, acls


def test_the_mode_decides_for_owner_group_and_others(here):
    make("file", 0o640)
    assert (rights("file", ALICE), rights("file", BOB, [STAFF]), rights("file", BOB)) == (
        *("rw", "r", ""),
    )
    os.setxattr("file", "trusted.hidden", b"")
    os.mkdir("private", 0o700)
    with acting_as(BOB, BOB):
        assert outcome(os.chmod, "file", 0o777) == outcome(os.chown, "file", BOB, -1) == "EPERM"
        assert outcome(os.utime, "file", (1, 1)) == "EPERM"
        assert outcome(os.truncate, "file", 0) == outcome(os.listdir, "private") == "EACCES"
        assert outcome(os.setxattr, "file", "user.a", b"") == "EACCES"
        assert os.listxattr("file") == []


def test_without_allow_other_nobody_else_gets_in(workshop, monkeypatch):
    pool = workshop.pool(3)
    make(pool.path / "file", 0o666)
    monkeypatch.chdir(pool.path)
    assert rights("file", ALICE) == ""


def test_only_owners_delete_from_a_sticky_folder(here):
    os.chmod(".", 0o1777)
    make("file", 0o666)
    with acting_as(BOB, BOB):
        assert outcome(os.unlink, "file") == outcome(os.rename, "file", "taken") == "EPERM"
    with acting_as(ALICE, ALICE):
        os.unlink("file")


def test_a_setgid_folder_hands_down_its_group(here):
    os.chown(".", 0, STAFF)
    os.chmod(".", 0o2777)
    with acting_as(BOB, BOB):
        os.mkdir("folder")
        os.mknod("file", 0o2755)
    assert mode_and_acls("folder")[:3] == ("drwxr-sr-x", BOB, STAFF)
    assert mode_and_acls("file")[:3] == ("-rwxr-xr-x", BOB, STAFF)


def test_a_setuid_program_runs_as_its_owner(here):
    shutil.copy(shutil.which("id"), "id")
    os.chown("id", ALICE, ALICE)
    os.chmod("id", 0o4755)
    assert int(subprocess.check_output(["./id", "-u"], user=BOB)) == ALICE


def test_an_acl_grants_access_and_the_mode_masks_it(here):
    make("file", 0o600)
    setfacl("-m", f"u:{BOB}:rw", "file")
    assert (rights("file", BOB), mode_and_acls("file")[0]) == ("rw", "-rw-rw----")
    os.chmod("file", 0o640)
    assert rights("file", BOB) == "r"
    setfacl("-b", "file")
    assert (rights("file", BOB), os.listxattr("file")) == ("", [])


def on_both(scenario, tmp_path):
    """Give what a scenario sees in the mount, and what it sees on the host's filesystem."""
    ours = scenario()
    tmp_path.chmod(0o777)
    os.chdir(tmp_path)
    return ours, scenario()


def test_default_acls_are_inherited_as_on_the_host(here, tmp_path):
    def scenario():
        os.umask(0o027)
        for index, entries in enumerate([f"u:{BOB}:rwx,g::r-x,o::-", "u::rw,g::r,o::-", "m::r"]):
            os.mkdir(folder := f"{index}")
            setfacl("-d", "-m", entries, folder)
            os.mkdir(f"{folder}/folder", 0o1775)
            os.mkfifo(f"{folder}/fifo", 0o666)
            os.symlink("fifo", f"{folder}/link")
            for mode in (0o600, 0o666, 0o777):
                os.close(os.open(f"{folder}/folder/{mode:o}", os.O_CREAT, mode))
            os.chmod(f"{folder}/folder", 0o750)
            setfacl("-k", folder)
            os.mknod(f"{folder}/later", 0o666)
        return {str(path): mode_and_acls(path) for path in here.rglob("*")}

    ours, theirs = on_both(scenario, tmp_path)
    assert ours == theirs
    assert ours["0/folder/666"][0] == "-rw-rw----"


def test_a_default_acl_takes_the_place_of_the_umask(here):
    (here / "before").touch()
    assert (here / "before").stat().st_mode & 0o777 == 0o644
    setfacl("-d", "-m", f"u:{BOB}:rw", ".")
    (here / "file").touch()
    assert rights("file", BOB) == "rw"


def write_to(name, flags=0, content=b"x"):
    with opened(name, os.O_WRONLY | flags) as fd:
        os.write(fd, content)


def test_set_id_bits_are_cleared_as_on_the_host(here, tmp_path):
    acl = struct.pack("<I" + "HHi" * 3, 2, 1, 7, -1, 4, 7, -1, 32, 7, -1)
    changes = {
        "write": write_to,
        "open to truncate": lambda name: write_to(name, os.O_TRUNC, b""),
        "truncate": lambda name: os.truncate(name, 1),
        "chgrp": lambda name: os.chown(name, -1, os.getegid()),
        "chown to the same": lambda name: os.chown(name, -1, -1),
        "chmod": lambda name: os.chmod(name, 0o2666),
        "touch": os.utime,
        "set an ACL": lambda name: os.setxattr(name, ACCESS, acl),
    }
    users = {"root": (0, 0), "owner": (ALICE, ALICE), "member": (ALICE, ALICE, [STAFF])}
    users["stranger"] = (BOB, BOB)

    def scenario():
        seen = {}
        for mode, user, change in product((0o6777, 0o6666, 0o2666, 0o4666), users, changes):
            make(name := f"{mode:o}, {user}, {change}", mode)
            with acting_as(*users[user]):
                seen[name] = outcome(changes[change], name), stat.filemode(os.stat(name).st_mode)
        return seen

    ours, theirs = on_both(scenario, tmp_path)
    assert ours == theirs
    assert ours["6777, owner, open to truncate"] == (None, "-rwxrwxrwx")


def test_a_bit_that_is_set_between_two_writes_is_cleared_by_the_second(here):
    make("file", 0o777)
    with opened("file", os.O_WRONLY) as fd:
        for _ in range(2):
            with acting_as(BOB, BOB):
                os.write(fd, b"x")
            assert mode_and_acls("file")[0] == "-rwxrwxrwx"
            os.chmod("file", 0o6777)


def test_root_without_the_capability_clears_set_id_bits_too(here):
    for change in (": > file", "truncate -s 1 file", "echo >> file"):
        make("file", 0o6777)
        subprocess.run(["setpriv", "--bounding-set=-fsetid", "sh", "-c", change], check=True)
        assert mode_and_acls("file")[0] == "-rwxrwxrwx"


def test_changing_a_file_takes_its_capabilities(here):
    bind_service = struct.pack("<5I", 0x2000001, 1 << 10, 0, 0, 0)
    for change in (write_to, lambda name: write_to(name, os.O_TRUNC, b"")):
        make("file", 0o755)
        os.setxattr("file", "security.capability", bind_service)
        with acting_as(ALICE, ALICE):
            change("file")
        assert os.listxattr("file") == []
    with opened("file", os.O_WRONLY) as fd:
        os.write(fd, b"before")
        os.setxattr("file", "security.capability", bind_service)
        os.write(fd, b"after")
    assert os.listxattr("file") == []
