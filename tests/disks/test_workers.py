"""A batcher saves threads on quick disks, and costs nothing in order or in independence."""

import threading
from functools import partial

import pytest

from radonfs.disks import workers
from radonfs.disks.workers import Batcher, Writer
from tests.support.real import wait_until


@pytest.fixture
def crew():
    batcher, writers = Batcher(), [Writer() for _ in range(3)]
    yield batcher, writers
    for worker in (batcher, *writers):
        worker.stop()


def test_quick_calls_are_made_in_order_on_one_thread(crew, monkeypatch):
    monkeypatch.setattr(workers, "_PATIENCE", 30)
    (batcher, writers), made = crew, []
    with batcher.gathering(writers):
        for number in range(9):
            note = partial(lambda n: made.append((n, threading.get_ident())), number)
            writers[number // 3].submit(note)
    assert [number for number, _ in made] == list(range(9))
    assert len({thread for _, thread in made}) == 1


def test_a_hung_call_holds_up_only_its_own_writer(crew):
    (batcher, writers), made, released = crew, [], threading.Event()
    for _ in range(5):
        with batcher.gathering(writers):
            writers[0].submit(released.wait)
            for number, writer in enumerate(writers):
                writer.submit(partial(made.append, number))
    wait_until(lambda: len(made) == 10)
    assert 0 not in made and writers[0].busy_since
    released.set()
    assert wait_until(lambda: made.count(0) == 5)


def test_calls_are_made_though_the_gathering_fails(crew):
    (batcher, writers), made = crew, threading.Event()
    with pytest.raises(KeyError), batcher.gathering(writers):
        writers[0].submit(made.set)
        raise KeyError
    assert made.wait(30)
