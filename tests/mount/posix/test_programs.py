"""Real programs on a mount, and again once R disks are gone.

Each one does a round of work and checks it. In the second round it first checks the first's.
"""

import os
import sqlite3
import stat
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.real import MIB, files_under, noise, write_sample

PROJECT = Path(__file__).parents[3]
GIT = ("git", "-c", "user.name=Test", "-c", "user.email=test@example.invalid")
ENVIRONMENT = {"PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1"}


def run(folder, *command):
    done = subprocess.run(
        command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, errors="replace"
    )
    assert done.returncode == 0, done
    return done.stdout + done.stderr


def plant(tree, seed):
    """Add one of everything that a copy can get wrong."""
    write_sample(tree, seed)
    folder = tree / f"sample{seed}"
    os.link(folder / "1000.bin", tree / f"hard link {seed}")
    os.symlink("no/where", folder / os.fsdecode(b"link \xff\n"))
    os.mkfifo(folder / "fifo")
    os.mknod(folder / "device", stat.S_IFCHR | 0o600, os.makedev(1, 3))
    os.chown(folder / "1.bin", 60001, 60002)
    os.chmod(folder / "1.bin", 0o6751)
    os.utime(folder / "0.bin", ns=(0, 987_654_321_012_345_678))
    os.setxattr(folder / "4096.bin", "user.note", noise(200, seed))
    os.truncate(folder / "65535.bin", 5 * MIB)
    run(tree, "setfacl", "-m", "u:60001:rx,d:g:60002:rwx", folder)
    (folder / "inherits").write_text("an ACL")


def differences(source, copy):
    return run(source, "rsync", "-aHAXnci", "--modify-window=-1", "--delete", "./", copy)


def rsync(outside, inside, round_):
    if round_:
        assert differences(outside, inside) == ""
    plant(outside, round_)
    (outside / "sample0/300000.bin").write_bytes(noise(200_000, round_))
    assert differences(outside, inside) != ""
    run(outside, "rsync", "-aHAX", "--modify-window=-1", "./", inside)
    assert differences(outside, inside) == ""


def tar(outside, inside, round_):
    options = ("--format=posix", "--acls", "--xattrs", "--sparse", "--numeric-owner")
    for name in ("tree", "back"):
        (outside / name).mkdir(exist_ok=True)
    plant(outside / "tree", round_)
    run(outside / "tree", "tar", *options, "-cf", inside / f"{round_}.tar", ".")
    for index in range(round_ + 1):
        if index == round_:
            (inside / f"{index}").mkdir()
            run(inside / f"{index}", "tar", *options, "-xpf", f"../{index}.tar")
        assert run(inside / f"{index}", "tar", *options, "-df", f"../{index}.tar") == ""
    assert differences(outside / "tree", inside / f"{round_}") == ""


def git(outside, inside, round_):
    if not round_:
        run(outside, "cp", "-r", PROJECT / "fusefs", PROJECT / "docs", ".")
        for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "Start"]):
            run(outside, *GIT, *command)
        run(inside, *GIT, "clone", "-q", "--no-local", outside, ".")
    assert run(inside, *GIT, "status", "--porcelain") == ""
    write_sample(inside, round_, large=MIB)
    for command in (["add", "."], ["commit", "-qm", "More"], ["gc", "-q", "--prune=now"]):
        run(inside, *GIT, *command)
    assert run(inside, *GIT, "fsck", "--full", "--strict") == ""
    assert int(run(inside, *GIT, "rev-list", "--count", "HEAD")) == round_ + 2


WRITER = """
import os, sqlite3, sys
database = sqlite3.connect("test.db", timeout=150, isolation_level=None)
database.execute("PRAGMA wal_autocheckpoint = 40")
for _ in range(int(sys.argv[1])):
    database.execute("BEGIN IMMEDIATE")
    (rows,) = database.execute("SELECT count(*) FROM log").fetchone()
    database.execute("INSERT INTO log VALUES (?, ?)", (rows, os.urandom(6000)))
    database.execute("COMMIT")
"""


def sqlite(outside, inside, round_):
    each = 60
    with closing(sqlite3.connect(inside / "test.db")) as database:
        assert database.execute("PRAGMA journal_mode = WAL").fetchall() == [("wal",)]
        database.execute("CREATE TABLE IF NOT EXISTS log (position INT UNIQUE, filler BLOB)")
        command = [sys.executable, "-c", WRITER, str(each)]
        writers = [subprocess.Popen(command, cwd=inside) for _ in range(2)]
        assert [writer.wait() for writer in writers] == [0, 0]
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        positions = database.execute("SELECT position FROM log ORDER BY 1").fetchall()
    assert positions == [(index,) for index in range(2 * each * (round_ + 1))]


def c_build(outside, inside, round_):
    if not round_:
        for index in range(8):
            (inside / f"part{index}.c").write_text(f"int part{index}(void) {{ return {index}; }}")
        terms = "+".join(f"part{index}()" for index in range(8))
        declarations = "".join(f"int part{index}(void);" for index in range(8))
        (inside / "main.c").write_text(
            f'#include <stdio.h>\n{declarations} int main(void) {{ printf("%d", {terms}); }}'
        )
        (inside / "Makefile").write_text(
            "main: main.o parts.a\n"
            "parts.a: $(patsubst %.c,%.o,$(wildcard part*.c))\n\tar rcs $@ $^\n"
        )
        run(inside, "make", "-j4")
    run(inside, "make", "--question")
    assert run(inside, "./main") == str(28 + 100 * round_)
    (inside / "part0.c").write_text(f"int part0(void) {{ return {100 * (round_ + 1)}; }}")
    assert run(inside, "make", "-j4").count(" -c ") == 1
    assert run(inside, "./main") == str(128 + 100 * round_)


def fio(outside, inside, round_, size="6m"):
    def jobs(seed, *options):
        run(
            *(outside, "fio", f"--directory={inside}", f"--size={size}", f"--randseed={seed}"),
            *("--rw=randwrite", "--verify=crc32c", "--verify_fatal=1", "--fallocate=none"),
            *options,
            *("--name=small", "--ioengine=psync", "--bs=4k"),
            *("--name=mixed", "--ioengine=psync", "--bsrange=512-128k", "--fsync=64"),
            *("--name=mapped", "--ioengine=mmap", "--bs=4k"),
            *("--name=mapped-large", "--ioengine=mmap", "--bs=64k"),
        )

    if round_:
        jobs(round_, "--verify_only")
    jobs(round_ + 1)


def long_fio(outside, inside, round_):
    fio(outside, inside, round_, size="128m")


@pytest.mark.timeout(900)
@pytest.mark.parametrize(
    "program",
    [rsync, tar, git, sqlite, c_build, fio, pytest.param(long_fio, marks=pytest.mark.soak)],
)
def test_a_program_works_and_goes_on_with_two_disks_gone(workshop, program):
    pool, outside = workshop.pool(6), workshop.folder / "outside"
    outside.mkdir()
    program(outside, pool.path, 0)
    files = files_under(pool.path)
    pool.umount()
    pool.lose(0, 3)
    pool.mount()
    assert files_under(pool.path) == files
    program(outside, pool.path, 1)
    pool.umount()
