"""What pip installs works far from the checkout."""

import os
import shutil
import subprocess
import sys
import tomllib

import pytest

from tests.support.machine import CHECKOUT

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
