"""`radonfs install`, staged under --root."""

import os
import subprocess
from pathlib import Path

import pytest

from radonfs.upkeep.opening import create_pool
from radontools.service import settings
from radontools.service.ordering import mount_unit
from tests.support.real import radonfs
from tests.support.terminal import on_a_terminal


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


def test_force_at_every_boot_draws_a_warning_and_on_a_terminal_a_question(tmp_path):
    create_pool(disks := [str(tmp_path / name) for name in "ab"])
    install = ["install", "--root", tmp_path / "root", "-o", "force", *disks, "/srv/a"]
    code, shown = on_a_terminal(*install, answer="no")
    assert code == 1 and "nothing was installed" in shown and not (tmp_path / "root").exists()
    assert "warning: with the option 'force' at every boot" in radonfs(*install).stderr
    assert settings.load(tmp_path / "root/etc/radonfs/a.conf").options == "force"


def test_uninstall_takes_away_one_pool_or_everything_and_nothing_else(tmp_path):
    def left():
        return {str(path.relative_to(root)) for path in root.rglob("*") if not path.is_dir()}

    root = tmp_path / "root"
    for name in ("one", "two"):
        before = left()
        create_pool(disks := [str(tmp_path / f"{name}{number}") for number in range(2)])
        radonfs("install", "--root", root, *disks, f"/srv/{name}")
    (wanted := root / "etc/systemd/system/multi-user.target.wants").mkdir()
    (wanted / "radonfs@two.service").symlink_to("/etc/systemd/system/radonfs@.service")
    uninstall = ["uninstall", "--root", root]
    assert "name one of: one, two" in radonfs(*uninstall, "--name", "too", code=1).stderr
    radonfs(*uninstall, "--name", "two")
    assert left() == before
    own = "etc/systemd/system/radonfs@one.service.d/override.conf"
    (root / own).touch()
    (root / "etc/fstab").write_text("/mnt/a:/mnt/b /srv/three radonfs defaults\n")
    (root / "etc/radonfs/one.conf").write_text("nonsense")
    assert "line 1 of /etc/fstab mounts a pool" in radonfs(*uninstall).stderr
    assert left() == {own, "etc/fstab"}
    assert radonfs(*uninstall).stdout == ""


@pytest.mark.parametrize("path", ["/mnt/disk-1", "/.a/.b c", "/é\\x", os.fsdecode(b"/a:_\xff")])
def test_mount_units_are_named_as_systemd_names_them(path):
    command = ["systemd-escape", "--path", "--suffix=mount", path]
    assert mount_unit(Path(path)) == subprocess.check_output(command, text=True).strip()
