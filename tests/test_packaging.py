"""What pip installs works far from the checkout."""

import os
import shutil
import subprocess
import sys
import tomllib
from contextlib import closing

import pytest

from tests.support.machine import CHECKOUT, Machine
from tests.support.real import files_under, write_sample

USE_RADONCODE = """
import importlib.util, radoncode as rc
for code in rc.FrtCode(2, 4), rc.ReedSolomonCode(2, 4):
    print(code.decode(code.encode(b"travels")[2:]).decode())
print(rc.forward([[1] * 67] * 67)[5, 5], importlib.util.find_spec("pyfuse3"))
"""


@pytest.mark.soak
@pytest.mark.timeout(900)
def test_an_installed_package_has_the_c_kernel_and_the_units(tmp_path):
    def run(*words):
        env = {key: value for key, value in os.environ.items() if key != "RADONFS_KERNEL"}
        return subprocess.check_output(words, cwd=tmp_path, text=True, env=env)

    run(sys.executable, "-m", "venv", "venv")
    run("venv/bin/pip", "install", "--quiet", f"git+{CHECKOUT.as_uri()}")
    assert "numpy" not in run("venv/bin/radonfs", "--version")
    run("venv/bin/radonfs", "create", "a", "b")
    run("venv/bin/radonfs", "install", "--root", "root", "a", "b", "/srv/pool")
    for unit in (CHECKOUT / "systemd").iterdir():
        expected = unit.read_text().replace("/usr/local/bin", str(tmp_path / "venv/bin"))
        assert (tmp_path / "root/etc/systemd/system" / unit.name).read_text() == expected


@pytest.mark.soak
@pytest.mark.timeout(900)
def test_the_debian_package_runs_and_purges_under_a_pool_that_it_leaves_alone(workshop):
    clone = workshop.folder / "clone"
    subprocess.check_call(["git", "clone", "-q", CHECKOUT, clone])
    subprocess.check_call([clone / "run", "deb"])
    (package,) = clone.glob("dist/*.deb")
    pool = workshop.pool(2, mount=False)
    with closing(Machine(workshop.folder)) as machine:
        admin = shutil.copytree("/var/lib/dpkg", workshop.folder / "dpkg")
        machine.run("mount", "-t", "tmpfs", "tmpfs", "/var")
        dpkg = ["dpkg", f"--admindir={admin}", "--no-triggers", "--log=/dev/null"]
        machine.run(*dpkg, "--install", package)
        machine.run("/usr/bin/radonfs", "install", *pool.disks, pool.path)
        machine.run("mount", "-t", "radonfs", ":".join(map(str, pool.disks)), pool.path)
        files = write_sample(machine.path(pool.path))
        assert "earlier version" in machine.run(*dpkg, "--install", package).stdout
        machine.run("umount", "-c", pool.path)
        machine.run(*dpkg, "--purge", "radonfs")
        added = machine.run("find", "/dev/.own", "-iname", "*radonfs*", "!", "-type", "c").stdout
        assert added == ""
    pool.mount()
    assert files_under(pool.path) == files


def test_radoncode_installs_and_works_without_the_headers_of_fuse(tmp_path):
    shutil.copy(CHECKOUT / "setup.py", tmp_path)
    built = shutil.ignore_patterns("*.so", "build", "*.egg-info")
    shutil.copytree(CHECKOUT / "codec", tmp_path / "codec", symlinks=True, ignore=built)
    # pyfuse3 finds the headers through pkg-config, which this leaves with nothing to find.
    env = {**os.environ, "PKG_CONFIG_LIBDIR": str(tmp_path), "PKG_CONFIG_PATH": ""}
    # Optimising the kernel would take most of the test's time.
    env["CC"] = """sh -c 'exec cc "$@" -O0 -Dalways_inline=unused' cc"""
    assert subprocess.call(["pkg-config", "--exists", "fuse3"], env=env) != 0
    subprocess.check_call([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"])
    python = tmp_path / "venv/bin/python"
    pip = [sys.executable, "-m", "pip", "--python", python]
    subprocess.check_call([*pip, "install", "-q", "--no-compile", "./codec"], cwd=tmp_path, env=env)
    said = subprocess.check_output([python, "-I", "-c", USE_RADONCODE], text=True)
    assert said.split() == ["travels", "travels", "67", "None"]


def test_radoncode_alone_has_the_version_and_the_requirements_of_the_whole():
    whole, alone = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]
        for folder in (CHECKOUT, CHECKOUT / "codec")
    )
    for key in "version", "requires-python":
        assert alone[key] == whole[key]
    assert set(alone["dependencies"]) < set(whole["dependencies"])
