"""The demo tells the truth, and leaves nothing behind however it ends."""

import signal
import subprocess

import pytest

from radonfs.errors import RadonError
from radontools.demo import story
from tests.support.real import COMMAND, radonfs


def test_the_demo_tells_its_story_in_80_columns_and_cleans_up(workshop):
    done = radonfs("demo", "--dir", workshop.folder)
    assert done.stdout.count("files are identical") == 2
    assert (
        done.stdout.count("repaired; the pool is healthy") == 3
        and "are still identical" in done.stdout
    )
    assert max(map(len, done.stdout.splitlines())) <= 80
    assert not done.stderr
    assert not list(workshop.folder.iterdir())


def test_a_file_that_comes_back_changed_fails_the_demo(workshop, monkeypatch):
    lose = story._lose
    monkeypatch.setattr(story, "_LARGE_BYTES", 1000)
    monkeypatch.setattr(story, "_LIBRARY_FILES", 3)
    monkeypatch.setattr(
        story,
        "_lose",
        lambda pool, files, *disks: lose(pool, files | {"random.bin": bytes(1000)}, *disks),
    )
    with pytest.raises(RadonError, match=r"1 file came back wrong, such as random\.bin"):
        story.tell_story(str(workshop.folder))
    assert not list(workshop.folder.iterdir())


@pytest.mark.parametrize(("number", "cue"), [(signal.SIGINT, "Copy"), (signal.SIGTERM, "Make")])
def test_an_interrupted_demo_cleans_up(workshop, number, cue):
    command = [*COMMAND, "demo", "--dir", workshop.folder]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as demo:
        next(line for line in demo.stdout if line.startswith(cue))
        demo.send_signal(number)
        _, complaints = demo.communicate()
    assert demo.returncode == 130
    assert "Traceback" not in complaints
    assert not list(workshop.folder.iterdir())
