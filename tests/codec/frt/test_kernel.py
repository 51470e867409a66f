"""The C kernel trusts no plan, and lets other threads run."""

import sys
import threading
from array import array

import pytest

from radoncode.frt import _kernel, plans
from radoncode.frt.stripe import StripeCode
from tests.support.frt import KERNEL_PATHS, dirty

WORDS = plans.restore_rows(17, 3, 5, [0, 1, 2], [3, 4]).words()


def prepare(words, path="portable"):
    return _kernel.prepare(path, array("I", words).tobytes())


def test_a_plan_cut_short_or_run_on_is_refused():
    for words in [*(WORDS[:length] for length in range(len(WORDS))), [*WORDS, 0]]:
        with pytest.raises(ValueError, match="malformed"):
            prepare(words)


@pytest.mark.parametrize("path", KERNEL_PATHS)
def test_a_plan_with_any_word_changed_is_refused_or_leaves_its_inputs_alone(path):
    refused = ran = 0
    for place in range(len(WORDS)):
        for value in 0, 1, 2, 3, 4, 5, 6, 16, 17, 257, 1027, 1028, 2**31, 2**32 - 1:
            try:
                plan = prepare([*WORDS[:place], value, *WORDS[place + 1 :]], path)
                inputs = dirty(3, 4096 + 256)
                _kernel.run(plan, inputs, dirty(2, 4096 + 256))
            except ValueError:
                refused += 1
            else:
                ran += 1
                assert value <= 1027
                assert inputs == dirty(3, 4096 + 256)
    assert refused > ran > 0


def test_wrong_arguments_are_refused():
    with pytest.raises(ValueError, match="no path"):
        prepare(WORDS, "abacus")
    with pytest.raises(ValueError, match="PyCapsule"):
        _kernel.run(None, [], [])
    with pytest.raises(ValueError, match="expected 3 buffers, not 2"):
        _kernel.run(prepare(WORDS), dirty(2, 16), dirty(2, 16))
    with pytest.raises(TypeError, match="3 arguments"):
        _kernel.run(prepare(WORDS))


def test_other_threads_run_during_a_large_call():
    code = StripeCode(4, 2, path=KERNEL_PATHS[0])
    data, parity = dirty(4, 1 << 20), dirty(2, 1 << 20)
    go, ran = threading.Event(), threading.Event()
    other = threading.Thread(target=lambda: go.wait() and ran.set())
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)  # From here on, a thread keeps the GIL until it gives it up.
    try:
        other.start()
        go.set()
        for _ in range(20_000):
            code.encode(data, parity)
            if ran.is_set():
                break
        assert ran.is_set()
    finally:
        sys.setswitchinterval(interval)
        other.join()
