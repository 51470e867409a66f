"""`radonfs install`, staged under --root."""

import os
import subprocess
from pathlib import Path

import pytest

from radonfs.upkeep.opening import create_pool
from radontools.service import settings
from radontools.service.ordering import mount_unit
from tests.support.real import radonfs


def test_every_file_is_reported_and_a_second_run_keeps_the_owners_changes(tmp_path):
    disks, root = [str(tmp_path / name) for name in ("a", "b c\n")], tmp_path / "root"
    create_pool(disks)
    said = radonfs("install", "--root", root, *disks, "/srv/tank/", umask=0o077).stdout
    files = [path for path in root.rglob("*") if not path.is_dir()]
    assert {line.split()[1] for line in said.splitlines() if "wrote" in line} == set(
        map(str, files)
    )
    assert all(path.stat().st_mode & 0o004 for path in root.rglob("*"))
    assert "systemctl enable --now radonfs@tank" in said
    path = root / "etc/radonfs/tank.conf"
    path.write_text(path.read_text().replace("scrub_limit =", "scrub_limit = 5M"))
    said = radonfs("install", "--root", root, "--alert", "true", *disks, "/srv/tank").stdout
    assert [line for line in said.splitlines() if "wrote" in line] == [f"wrote {path}"]
    found = settings.load(path)
    assert (found.disks, found.scrub_limit, found.alert) == (tuple(disks), "5M", "true")

    script = root / "usr/local/share/bash-completion/completions/radonfs"
    ask = 'source "$0"; COMP_WORDS=(radonfs scrub --ch); COMP_CWORD=2; _radonfs_completion "$1"'
    words = ["bash", "-c", ask + '; echo "${COMPREPLY[@]}"', script, root / "usr/local/bin/radonfs"]
    assert subprocess.check_output(words, text=True) == "--check\n"

    create_pool(others := [str(tmp_path / name) for name in "xy"])
    refusal = radonfs("install", "--root", root, *others, "/srv/tank", code=1).stderr
    assert "belongs to another pool; choose another name with --name" in refusal
    assert settings.load(path) == found


def test_nothing_is_installed_for_a_pool_that_would_not_mount(tmp_path):
    create_pool(disks := [str(tmp_path / name) for name in "ab"])
    install = ["install", "--root", tmp_path / "root"]
    assert "no RadonFS disk" in radonfs(*install, tmp_path, "/srv/a", code=1).stderr
    assert "inside the disk" in radonfs(*install, *disks, disks[0] + "/in", code=1).stderr
    assert "'r0'" in radonfs(*install, "-o", "r0", *disks, "/srv/a", code=2).stderr
    assert not (tmp_path / "root").exists()


@pytest.mark.parametrize("path", ["/mnt/disk-1", "/.a/.b c", "/é\\x", os.fsdecode(b"/a:_\xff")])
def test_mount_units_are_named_as_systemd_names_them(path):
    command = ["systemd-escape", "--path", "--suffix=mount", path]
    assert mount_unit(Path(path)) == subprocess.check_output(command, text=True).strip()
