"""What pip installs works far from the checkout."""

import os
import subprocess
import sys

import pytest

from tests.support.machine import CHECKOUT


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
