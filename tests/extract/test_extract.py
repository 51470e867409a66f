"""`extract` saves all that can be saved, replaces nothing, and stays inside its target."""

import os
import stat
import struct
import subprocess
import sys
import tracemalloc

import pytest
from msgspec.structs import replace

from radonfs.catalog.inodes import ROOT
from radonfs.errors import RadonError
from radonfs.extract.extract import extract
from radonfs.format.records import PAGE
from radonfs.pool.progress import StoppedError, Task
from radonfs.volume.nodes import Changes
from tests.support.mishaps import (
    contents,
    disk_of,
    filled,
    fingerprint,
    opened,
    put,
    rot,
    shard_files,
    writing,
)
from tests.support.real import COMMAND, MIB, files_under, noise, radonfs

FOLDER, LINK = stat.S_IFDIR | 0o755, stat.S_IFLNK | 0o777


@pytest.fixture
def out(workshop):
    return workshop.folder / "out"


def copy_out(disks, to, path=b"/", report=lambda task: None):
    lines = []
    with opened(disks) as pool:
        return extract(pool, str(to), path, Task("extract", report), lines.append), lines


def described(folder):
    found = {}
    for path in [folder, *folder.rglob("*")]:
        s, names = path.lstat(), os.listxattr(path, follow_symlinks=False)
        found[path.relative_to(folder)] = (
            *(s.st_mode, s.st_uid, s.st_gid, s.st_mtime_ns, s.st_rdev),
            None if stat.S_ISDIR(s.st_mode) else (s.st_size, s.st_nlink),
            path.is_symlink() and os.readlink(path),
            {name: os.getxattr(path, name, follow_symlinks=False) for name in names},
        )
    return found


def test_every_kind_of_file_keeps_its_attributes_without_fuse_or_a_write(workshop, out):
    pool, files = filled(workshop)
    pool.mount()
    top = pool.path
    (top / "locked").mkdir()
    (top / "tool").write_bytes(b"#!")
    os.link(top / "tool", top / "locked/alias")
    (top / "link").symlink_to("/nowhere")
    os.link(top / "link", top / "link2", follow_symlinks=False)
    os.mkfifo(top / "fifo")
    os.mknod(top / "socket", stat.S_IFSOCK | 0o640)
    os.mknod(top / "device", stat.S_IFCHR | 0o600, os.makedev(1, 3))
    entries = [(1, 7, -1), (2, 5, 77), (4, 5, -1), (16, 5, -1), (32, 0, -1)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    for index, name in enumerate(["locked", "tool", "link", "fifo"]):
        os.chown(top / name, 1000 + index, 2000, follow_symlinks=False)
        os.setxattr(top / name, "trusted.note", b"\0\xff", follow_symlinks=False)
        os.utime(top / name, ns=(5, 10**18 + index), follow_symlinks=False)
    os.setxattr(top / "tool", "user.colour", b"red")
    os.setxattr(top / "tool", "system.posix_acl_access", acl)
    os.setxattr(top / "locked", "system.posix_acl_default", acl)
    (top / "tool").chmod(0o6751)
    (top / "locked").chmod(0o1500)
    expected = described(top)
    in_use = radonfs("extract", "--to", out, *pool.disks, code=1)
    assert "mounted at" in in_use.stderr and not out.exists()
    pool.umount()
    pool.lose(0, 3)
    before = fingerprint(*filter(os.path.exists, pool.disks))
    program = "import sys; sys.modules['pyfuse3'] = None; import radontools.__main__"
    command = [sys.executable, "-c", program, "extract", "--to", out, *pool.disks]
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
    assert (out / "tool").stat().st_atime_ns == 5
    assert described(out) == expected
    assert files_under(out) == files | {"tool": b"#!", "locked/alias": b"#!"}
    assert (out / "tool").samefile(out / "locked/alias")
    assert fingerprint(*filter(os.path.exists, pool.disks)) == before
    again, _ = copy_out(pool.disks, out)
    assert (again.saved, again.refused, again.present) == (0, 0, len(files) + 7)


def test_holes_stay_holes_and_cost_no_time(workshop, out):
    pool, _ = filled(workshop, files={})
    with writing(pool.disks) as open_pool:
        number = put(open_pool, "sparse", b"head")
        open_pool.volume.files.write(number, 1 << 39, b"middle")
        open_pool.volume.nodes.change(number, Changes(size=1 << 40))
    copy_out(pool.disks, out)
    found = (out / "sparse").stat()
    assert found.st_size == 1 << 40 and found.st_blocks < 100
    os.utime(out / "sparse")
    assert copy_out(pool.disks, out)[0].present == 1
    with open(out / "sparse", "r+b", buffering=0) as file:
        assert os.pread(file.fileno(), 8, (1 << 39) - 1) == b"\0middle\0"
        os.pwrite(file.fileno(), b"mine", 1 << 30)
    assert copy_out(pool.disks, out)[0].refused == 1


def test_memory_does_not_grow_with_the_file(workshop, out):
    pool, _ = filled(workshop, 3, {"large": noise(MIB) * 128})
    tracemalloc.start()
    try:
        assert copy_out(pool.disks, out)[0].saved_bytes == 128 * MIB
        assert tracemalloc.get_traced_memory()[1] < 64 * MIB
    finally:
        tracemalloc.stop()


def test_a_path_is_copied_alone_to_the_same_path(workshop, out):
    pool, _ = filled(workshop, files={"a/b/c": b"1", "a/b/d/e": b"2", "a/x": b"3", "y": b"4"})
    copy_out(pool.disks, out, b"a/b/c")
    assert files_under(out) == {"a/b/c": b"1"}
    radonfs("extract", "--to", out, "--path", "/../a/./b/", *pool.disks)
    assert files_under(out) == {"a/b/c": b"1", "a/b/d/e": b"2"}
    for absent in (b"a/none", b"y/under"):
        with pytest.raises(RadonError, match="the pool has no"):
            copy_out(pool.disks, out, absent)


@pytest.mark.parametrize("steps", [1, 3, 20, 70])
def test_an_interrupted_run_leaves_only_whole_files_and_is_finished_by_the_next(
    workshop, out, steps
):
    pool, files = filled(workshop)
    with writing(pool.disks) as open_pool:
        open_pool.volume.names.link(put(open_pool, "set0/first", b"x"), ROOT, b"second")
    files |= {"set0/first": b"x", "second": b"x"}
    left = iter(range(steps))

    def report(task):
        if next(left, None) is None:
            raise StoppedError(task.name)

    with pytest.raises(StoppedError):
        copy_out(pool.disks, out, report=report)
    saved = files_under(out)
    assert saved.items() < files.items()
    done, _ = copy_out(pool.disks, out)
    assert (done.present, done.saved) == (len(saved), len(files) - len(saved))
    assert files_under(out) == files and (out / "second").stat().st_nlink == 2


def test_the_drafts_of_a_killed_run_are_cleared(workshop, out):
    pool, files = filled(workshop)
    program = "import os; os.fdatasync = os._exit; import radontools.__main__"
    subprocess.run([sys.executable, "-c", program, "extract", "--to", out, *pool.disks])
    assert [path.rpartition("/")[2] for path in files_under(out)] == ["draft"]
    copy_out(pool.disks, out)
    assert files_under(out) == files


def test_other_files_are_named_and_left_as_they_are(workshop, out):
    files = {"a": b"pool", "b/c": b"pool", "d": b"pool", "e": b"pool", "f": b"pool"}
    pool, _ = filled(workshop, files=files)
    outside = workshop.folder / "outside"
    for folder in (out, outside, out / "e"):
        folder.mkdir(0o711)
    (out / "a").write_bytes(b"mine")
    (out / "b").symlink_to(outside)
    (out / "d").symlink_to(outside / "d")
    before = fingerprint(outside)
    done = radonfs("extract", "--to", out, *pool.disks, code=1)
    assert [line.split(": ")[1] for line in done.stdout.splitlines()[:-1]] == list("abde")
    assert "4 names could not be saved" in done.stderr
    assert files_under(out) == {"a": b"mine", "f": b"pool"}
    assert fingerprint(outside) == before and out.stat().st_mode & 0o777 == 0o711


def test_it_never_writes_into_a_disk(workshop):
    pool, _ = filled(workshop, files={"pool-d1/radonfs-data/new": b"x", "beside": b"y"})
    before = fingerprint(*pool.disks)
    with pytest.raises(RadonError, match="inside the disk"):
        copy_out(pool.disks, pool.disks[2] / "rescue")
    done, _ = copy_out(pool.disks, workshop.folder)
    assert (done.saved, done.refused) == (1, 1)
    assert fingerprint(*pool.disks) == before


def test_no_name_link_or_cycle_in_the_catalog_leads_outside(workshop):
    pool, _ = filled(workshop, files={})
    outside, out = workshop.folder / "outside", workshop.folder / "outside/nest/out"
    out.mkdir(parents=True)
    (outside / "victim").write_bytes(b"mine")
    names = [b"..", b".", b"", b"../x", b"../../victim", bytes(outside / "victim"), b"link/x"]
    names += [b"nul\0", b"n" * 300]
    with writing(pool.disks) as open_pool:
        catalog = open_pool.catalog
        link = put(open_pool, "link", mode=LINK, target=bytes(outside))
        victim = put(open_pool, "victim", mode=LINK, target=bytes(outside / "victim"))
        put(open_pool, "nul-target", mode=LINK, target=b"a\0b")
        put(open_pool, "no-type", mode=0o170644)
        file, folder = put(open_pool, "file", b"pool"), put(open_pool, "folder", mode=FOLDER)
        planted = [(ROOT, name, file) for name in names] + [(link, b"victim", file)]
        planted += [(folder, b"..", put(open_pool, "folder/up", mode=FOLDER))]
        planted += [(folder, b"self", folder), (folder, b"root", ROOT), (ROOT, b"twin", victim)]
        put(open_pool, f".radonfs-extract-{open_pool.newest.pool.hex()[:16]}/draft", b"x")

        def plant():
            for parent, name, number in planted:
                catalog.entries.add(parent, name, number, open_pool.store.next_number())
            catalog.inodes.put(replace(catalog.inodes.get(victim), links=2, uid=7, mtime=0))
            catalog.inodes.put(replace(catalog.inodes.get(file), uid=1 << 40, mode=0o104755))

        open_pool.store.change(plant)

    def around():
        return {k: v for k, v in fingerprint(outside).items() if not k.is_relative_to(out)}

    before = around()
    for _ in range(2):
        done, lines = copy_out(pool.disks, out)
        assert around() == before
        assert done.refused == 7 and all(line.isprintable() for line in lines)
    assert list(files_under(out).values()) == [b"pool"] * len(names)
    assert not (out / "file").stat().st_mode & stat.S_ISUID


def test_a_tree_deeper_than_any_path_or_stack_is_copied(workshop, out):
    pool, _ = filled(workshop, files={"deep/" * 1500 + "end": b"x"})
    try:
        assert copy_out(pool.disks, out)[0].saved == 1
        found = subprocess.run(["find", out, "-name", "end", "-printf", "%d"], capture_output=True)
        assert found.stdout == b"1501"
    finally:
        subprocess.run(["rm", "-rf", out], check=True)


def test_a_damaged_file_is_saved_under_another_name_with_exactly_its_readable_parts(workshop, out):
    name = "n" * 255
    pool, files = filled(workshop, files={name: noise(MIB)})
    shards = [shard_files(pool, shard)[0] for shard in (1, 4, 5)]
    for path in shards:
        rot(path, 10)
    done = radonfs("extract", "--to", out, *pool.disks, code=4)
    assert "64.0 KiB lost (bytes 65536-131071)" in done.stdout
    ((remains, saved),) = files_under(out).items()
    assert remains.endswith(".damaged") and remains in done.stdout
    assert saved == files[name][:65536] + bytes(65536) + files[name][131072:]
    assert copy_out(pool.disks, out)[0].damaged == 1 and len(files_under(out)) == 1
    fewer = [disk for disk in pool.disks if not shard_files(pool, 0)[0].is_relative_to(disk)]
    copy_out(fewer, out)
    assert len(files_under(out)) == 2 and files_under(out)[remains] == saved
    rot(shards[0], 10)
    assert copy_out(pool.disks, out)[0].damaged == 0
    assert files_under(out)[name] == files[name]


def test_a_copy_that_cannot_be_checked_is_kept_but_not_vouched_for(workshop, out):
    pool, files = filled(workshop, files={"file": noise(200_000)})
    copy_out(pool.disks, out)
    pool.lose(*[disk_of(pool, shard_files(pool, shard)[0]) for shard in (0, 4, 5)])
    done, _ = copy_out(pool.disks, out)
    assert (done.present, done.damaged) == (0, 1) and files_under(out) == files


def test_a_lost_catalog_page_costs_only_what_it_held(workshop, out):
    files = {f"folder/{index:04}-{'x' * 60}": b"%d" % index for index in range(600)}
    pool, _ = filled(workshop, 3, files)
    assert contents(pool.disks) == files
    for path in (path for index in range(3) for path in pool.stored_files(index, "*.pages")):
        raw = path.read_bytes()
        rot(path, *(at for at in range(0, len(raw), PAGE) if b"0300-x" in raw[at : at + PAGE]))
    done, lines = copy_out(pool.disks, out)
    assert done.damaged and "damaged: folder: some of this folder's names are lost" in lines
    saved = files_under(out)
    assert saved.items() < files.items() and len(saved) > 500


def test_a_full_target_stops_the_run_and_leaves_no_partial_file(workshop):
    pool, files = filled(workshop)
    small = workshop.tmpfs("small", "1M")
    with pytest.raises(RadonError, match="No space left"):
        copy_out(pool.disks, small)
    assert files_under(small) == {}
    subprocess.run(["mount", "-o", "remount,size=8M", small], check=True)
    copy_out(pool.disks, small)
    assert files_under(small) == files


def test_a_user_without_privileges_can_resume_inside_read_only_folders(workshop, out):
    pool, files = filled(workshop, files={"a/one": b"1", "a/two": b"2"})
    with writing(pool.disks) as open_pool:
        folder = open_pool.volume.names.lookup(ROOT, b"a").number
        open_pool.volume.nodes.change(folder, Changes(mode=0o500, uid=1234))
    command = ["setpriv", "--bounding-set=-all", *COMMAND, "extract", "--to", out, *pool.disks]
    for options in (["--path", "a/one"], []):
        done = subprocess.run([*command, *options], capture_output=True, text=True, check=True)
        assert "could not keep 1 owner" in done.stderr
    assert files_under(out) == files and (out / "a").stat().st_mode & 0o777 == 0o500
