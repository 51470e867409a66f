"""The short cut past trio gives way, never lets a read block, and can do without pyfuse3's help."""

import os

import pyfuse3
import pytest
import trio

from radonfs.mount import busy_loop as module
from radonfs.mount.busy_loop import busy_loop
from radonfs.mount.handshake import Handshake


@pytest.fixture
def pipe():
    ends = os.pipe()
    yield ends
    for end in ends:
        os.close(end)


def test_this_pyfuse3_has_the_function_and_gets_it_back(pipe):
    original = pyfuse3._wait_fuse_readable
    with busy_loop([pipe[0]], bool, Handshake()) as in_effect:
        assert in_effect and pyfuse3._wait_fuse_readable is not original
    assert pyfuse3._wait_fuse_readable is original


def test_without_the_function_nothing_is_changed(pipe, monkeypatch):
    monkeypatch.delattr(pyfuse3, "_wait_fuse_readable")
    with busy_loop([pipe[0]], bool, Handshake()) as in_effect:
        assert not in_effect and not hasattr(pyfuse3, "_wait_fuse_readable")


@pytest.mark.parametrize(("turn", "waits"), [(3600, 2), (0, 11)])
def test_trio_is_skipped_only_for_a_turn_and_only_with_a_request_at_hand(
    pipe, monkeypatch, turn, waits
):
    calls = []

    async def through_trio():
        """At first it claims a request that another task has taken."""
        calls.append(None)
        if len(calls) == 2:
            os.write(pipe[1], b"request")
        return True

    monkeypatch.setattr(pyfuse3, "_wait_fuse_readable", through_trio)
    monkeypatch.setattr(module, "_TURN", turn)
    with busy_loop([pipe[0]], bool, Handshake()):
        assert all(trio.run(pyfuse3._wait_fuse_readable) for _ in range(10))
    assert len(calls) == waits
