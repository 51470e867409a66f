"""The commands as real processes, between pipes."""

import hashlib
import random
import sys
from subprocess import DEVNULL, PIPE, Popen, run

import pytest

RADONFS = [sys.executable, "-m", "radontools"]
MEBIBYTE = random.Random(1).randbytes(1 << 20)
# Any allocation that would take the process's data past 200 MiB fails.
LIMITED = ["bash", "-c", 'ulimit -d 204800 && exec "$@"', "bash", *RADONFS]


@pytest.mark.parametrize(
    ("options", "mebibytes"),
    [
        ("-k 4 -n 5", 210),
        ("--code frt-projections -k 250 -n 256", 33),
        *(
            pytest.param(options, 600, marks=pytest.mark.soak)
            for options in (
                "--code residue -k 4 -n 5",
                "--code rs -k 200 -n 256",
                "--code xor-10-3",
            )
        ),
    ],
)
def test_a_stream_of_any_size_passes_through_200_mib_of_memory(tmp_path, options, mebibytes):
    sent = hashlib.sha256()
    command = [*LIMITED, "split", *options.split(), "--to", tmp_path, "-"]
    with Popen(command, stdin=PIPE, stdout=DEVNULL) as split:
        for number in range(mebibytes):
            piece = number.to_bytes(3) + MEBIBYTE
            split.stdin.write(piece)
            sent.update(piece)
    assert split.returncode == 0
    shares = sorted(tmp_path.iterdir())
    with Popen([*LIMITED, "join", "--to", "-", *shares[1:]], stdout=PIPE) as join:
        assert hashlib.file_digest(join.stdout, "sha256").digest() == sent.digest()
    assert join.returncode == 0
    for path in shares:
        path.unlink()


def test_a_killed_split_leaves_no_share(tmp_path):
    with Popen([*RADONFS, "split", "-k2", "-n3", "--to", tmp_path, "-"], stdin=PIPE) as split:
        split.stdin.write(MEBIBYTE)
        split.stdin.flush()
        split.kill()
    assert list(tmp_path.glob("*.share")) == []


def receive(frames, *options):
    return run([*RADONFS, "carousel", "receive", *options], input=frames, capture_output=True)


def test_the_carousel_follows_a_changing_message_through_loss_and_noise(radonfs):
    first = radonfs("carousel send --start 100 --frames 60", "meet at noon").out.splitlines()
    second = radonfs("carousel send --hex 1b5b").out.splitlines()
    assert (len(first), len(second)) == (60, 128)
    lines = [*first[::5], b"", b"noise" * 999, b"01ffffff", *second[::9]]
    heard = receive(b"\n".join(lines), "--follow")
    assert (heard.returncode, heard.stdout) == (0, b"meet at noon\n\\x1b[\n")
    assert b"line 14 is set aside" in heard.stderr
    assert b"line 15 is set aside" in heard.stderr
    assert heard.stderr.count(b"the message changed") == 1
    assert receive(b"\n".join(second + first), "--hex").stdout == b"1b5b" + b"00" * 30 + b"\n"


def test_the_carousel_says_how_many_more_frames_it_needs(radonfs):
    heard = receive(radonfs("carousel send --frames 9 hello").out)
    assert (heard.returncode, heard.stdout) == (1, b"")
    assert b"at least 3 more frames" in heard.stderr


def test_the_carousel_tells_its_waiting_time(radonfs):
    lines = radonfs("carousel wait --survival 10% --confidence 0.99").out.splitlines()
    assert [int(line.split()[0]) for line in lines] == [215, 210, 808]


@pytest.mark.parametrize(
    "line", ["send " + "x" * 33, "send --hex xy", "wait --survival 30", "wait --survival often"]
)
def test_the_carousel_refuses_what_it_cannot_do(radonfs, line):
    outcome = radonfs(f"carousel {line}")
    assert (outcome.code, outcome.out) == (2, b"")
