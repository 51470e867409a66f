"""The main loop waits for quick calls, and never long for a slow one."""

import threading

import pytest
import trio

from radonfs.mount import offload
from radonfs.mount.offload import Offload, Threads


def warmed(monkeypatch):
    """Give one whose last call was quick."""
    made = Offload(Threads())
    with monkeypatch.context() as patch:
        patch.setattr(offload, "PATIENCE", 30)
        trio.run(made.run, lambda: None)
    return made


def test_a_call_that_turns_slow_lets_other_requests_in(monkeypatch):
    made, released, answers = warmed(monkeypatch), threading.Event(), []

    async def release():
        await trio.sleep(0.02)
        released.set()

    async def main():
        async with trio.open_nursery() as nursery:
            nursery.start_soon(made.run, lambda: answers.append(released.wait(30)))
            nursery.start_soon(release)

    trio.run(main)
    assert answers == [True]


@pytest.mark.parametrize("patience", [0, 30])
def test_a_failure_reaches_the_caller_however_late(monkeypatch, patience):
    def fail():
        threading.Event().wait(0.02)
        raise KeyError

    made = warmed(monkeypatch)
    monkeypatch.setattr(offload, "PATIENCE", patience)
    with pytest.raises(KeyError):
        trio.run(made.run, fail)
