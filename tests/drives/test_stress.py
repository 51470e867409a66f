"""The stress finds nothing wrong with the product, and does find a planted bug or a hang."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.drives.enclosure import CHECKOUT
from tests.support.drives.mounts import mounts_under
from tests.support.real import wait_until

LONG = [pytest.mark.soak, pytest.mark.timeout(900)]


@pytest.fixture
def stress(workshop):
    started = []

    def start(*words):
        started.append(
            subprocess.Popen(
                [sys.executable, "-m", "tests.support.stress", *map(str, words)],
                cwd=CHECKOUT,
                env=os.environ | {"TMPDIR": str(workshop.folder)},
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )
        )
        return started[-1]

    yield start
    for process in started:
        with process:
            process.terminate()
    assert not mounts_under(workshop.folder)


def count(output, what):
    found = re.findall(rf"^ *([\d,]+)  {what}", output, re.MULTILINE)
    return sum(int(number.replace(",", "")) for number in found)


@pytest.mark.parametrize("full", [False, True], ids=["roomy", "full"])
@pytest.mark.parametrize("seconds", [20, pytest.param(600, marks=LONG)])
def test_files_stay_right_under_commands_faults_and_kills(stress, seconds, full):
    process = stress("--seed", seconds, "--seconds", seconds, *["--full"] * full)
    output, _ = process.communicate()
    assert process.returncode == 0, output
    for what in [
        "file read",
        "file fsync",
        "fault",
        "command",
        "command snapshot",
        *["refused with ENOSPC"] * full,
    ]:
        assert count(output, what), output


def test_it_catches_an_fsync_that_does_nothing(stress):
    process = stress("--planted", "--seconds", 60, "--faults", "kill", "--commands")
    output, _ = process.communicate()
    assert process.returncode == 1 and "AssertionError: after a crash" in output, output


def test_it_ends_by_itself_when_the_daemon_hangs(stress, workshop):
    process = stress("--seconds", 3, "--grace", 5, "--faults", "--commands")
    wait_until(lambda: list(workshop.folder.glob("*/pool/user1/file*")))
    (daemon,) = [
        pid
        for children in Path(f"/proc/{process.pid}/task").glob("*/children")
        for pid in children.read_text().split()
        if b"\0mount\0" in Path(f"/proc/{pid}/cmdline").read_bytes()
    ]
    os.kill(int(daemon), signal.SIGSTOP)
    output, _ = process.communicate()
    assert process.returncode == 1 and "It hangs" in output, output
    assert "The thread user1" in output and "× thread" in output, output
