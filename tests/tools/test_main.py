"""Whatever happens around the command, it ends with a code and at most one message."""

import os
import signal
import subprocess
import sys

import pytest

from radonfs.upkeep.opening import create_pool
from tests.support.real import COMMAND, radonfs

FRAMES = [*COMMAND, "carousel", "send", "--frames", "0", "hello"]


@pytest.fixture
def disks(tmp_path):
    paths = [str(tmp_path / name) for name in ("é", "\udcff")]
    create_pool(paths)
    return paths


def test_help_loads_none_of_the_heavy_libraries():
    done = radonfs("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in loaded
    assert not loaded & {"numpy", "trio", "pyfuse3", "apsw", "rich", "msgspec", "radoncode"}


def test_ctrl_c_is_quiet():
    with subprocess.Popen(FRAMES, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert (process.communicate()[1], process.wait()) == (b"", 130)


def test_a_reader_that_has_gone_is_no_error_to_show(disks):
    reader, writer = os.pipe()
    os.close(reader)
    env = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
    with open(writer, "w") as pipe:
        for command in (FRAMES, [*COMMAND, "status", *disks]):
            done = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE, env=env)
            assert (done.stderr, done.returncode) == (b"", 1)


@pytest.mark.parametrize(
    ("redirection", "code", "message"),
    [(">/dev/full", 1, "No space left on device"), ("<&- >&- 2>&-", 0, "")],
)
def test_full_and_closed_streams(disks, redirection, code, message):
    command = ["sh", "-c", f'"$@" {redirection}', "sh", *COMMAND, "status", *disks]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == code and message in done.stderr
    assert len(done.stderr.splitlines()) == bool(message)


@pytest.mark.parametrize("encoding", ["utf-8:strict", "ascii"])
def test_any_path_can_be_printed_in_any_encoding(disks, encoding):
    done = radonfs("status", disks[0], code=3, env=os.environ | {"PYTHONIOENCODING": encoding})
    assert "\\xff" in done.stdout


@pytest.mark.parametrize(
    ("library", "command", "remedy"),
    [("pyfuse3", "mount", "then pyfuse3 with pip"), ("apsw", "status", "install RadonFS again")],
)
def test_a_missing_library_is_named(disks, library, command, remedy):
    script = f"import sys; sys.modules['{library}'] = None; import radontools.__main__"
    words = [sys.executable, "-c", script, command, *disks]
    done = subprocess.run(words, capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and library in line and remedy in line
