"""Buffers of any length and alignment work, and wrong ones are refused before any write."""

import mmap
from array import array

import numpy as np
import pytest

from radoncode.frt.paths import available_paths
from radoncode.frt.projection import ProjectionCode
from radoncode.frt.stripe import StripeCode, WideStripeCode
from tests.support.frt import KERNEL_PATHS, dirty, encoded, reference_stripe

every_path = pytest.mark.parametrize("path", available_paths())
GOOD = bytes(range(32))


@pytest.mark.parametrize(
    ("code_type", "k", "r"),
    [(StripeCode, 5, 1), (StripeCode, 4, 2), (StripeCode, 7, 4), (ProjectionCode, 3, 2)],
)
def test_any_length_and_alignment_works_and_stays_inside_its_buffers(code_type, k, r):
    for cell_bytes in [*range(10), 15, 16, 31, 33, 63, 64, 65, 127, 128, 192, 255, 256, 257, 576]:
        data, shards = reference_stripe(code_type, k, r, cell_bytes)
        expected = shards if code_type is ProjectionCode else shards[k:]
        margin = b"\xa5" * (1 + cell_bytes % 61)
        inputs = [memoryview(margin + shard)[len(margin) :] for shard in data]
        for path in KERNEL_PATHS:
            outputs = dirty(len(expected), len(data[0]) + 2 * len(margin))
            views = [memoryview(output)[len(margin) : -len(margin)] for output in outputs]
            code_type(k, r, path=path).encode(inputs, views)
            assert outputs == [margin + shard + margin for shard in expected], (path, cell_bytes)


@every_path
def test_every_kind_of_contiguous_buffer_is_taken_by_its_bytes(path):
    code = StripeCode(3, 2, path=path)
    data = [GOOD, array("I", GOOD[::-1]), np.frombuffer(GOOD, np.uint16).reshape(4, 4)]
    with mmap.mmap(-1, 32) as mapped:
        parity = (mapped, np.ones(4, np.uint64))
        code.encode(data, parity)
        assert [*map(bytes, parity)] == encoded(code, [*map(bytes, data)])[3:]


@every_path
def test_empty_shards_and_one_buffer_for_several_inputs_are_fine(path):
    code = StripeCode(2, 1, path=path)
    assert encoded(code, [b"", b""]) == [b""] * 3
    assert encoded(code, [GOOD, GOOD])[2] == bytes(32)


@every_path
@pytest.mark.parametrize(
    ("data", "second_output", "error", "message"),
    [
        ([GOOD], bytearray(32), ValueError, "2 data shards, not 1"),
        ([GOOD] * 3, bytearray(32), ValueError, "2 data shards, not 3"),
        ([GOOD, GOOD[:16]], bytearray(32), ValueError, "one length, not 32 and 16"),
        ([GOOD, GOOD], bytearray(16), ValueError, "one length, not 32 and 16"),
        ([GOOD, GOOD], bytearray(48), ValueError, "one length, not 32 and 48"),
        ([GOOD, GOOD], GOOD[::-1], TypeError, "writable"),
        ([GOOD, GOOD], memoryview(bytearray(64))[::2], ValueError, "contiguous"),
        ([GOOD, memoryview(GOOD)[::-1]], bytearray(32), ValueError, "contiguous"),
        ([GOOD, None], bytearray(32), TypeError, "bytes-like"),
        ([GOOD, "x" * 32], bytearray(32), TypeError, "bytes-like"),
    ],
)
def test_wrong_buffers_are_refused_with_nothing_written(path, data, second_output, error, message):
    output = bytearray(GOOD)
    with pytest.raises(error, match=message):
        StripeCode(2, 2, path=path).encode(data, [output, second_output])
    assert output == GOOD


@every_path
def test_a_length_that_does_not_divide_into_cells_is_refused(path):
    with pytest.raises(ValueError, match="multiple of 16, not 24"):
        encoded(StripeCode(1, 1, path=path), [bytes(24)])
    with pytest.raises(ValueError, match="multiple of 6, not 32"):
        encoded(ProjectionCode(4, 2, path=path), [GOOD] * 4)


@every_path
@pytest.mark.parametrize("starts", [(0, 0, 64), (0, 31, 64), (31, 0, 64), (0, 32, 63)])
def test_an_output_that_overlaps_another_buffer_is_refused(path, starts):
    memory = memoryview(bytearray(96))
    data, *parity = (memory[start : start + 32] for start in starts)
    with pytest.raises(ValueError, match="overlap"):
        StripeCode(1, 2, path=path).encode([data], parity)


@pytest.mark.parametrize("path", KERNEL_PATHS)
def test_a_refused_call_lets_go_of_its_buffers(path):
    data = bytearray(32)
    with pytest.raises(ValueError, match="one length"):
        StripeCode(1, 1, path=path).encode([data], [bytearray(16)])
    data.clear()  # This raises BufferError while anything holds the buffer.
    assert not data


@pytest.mark.parametrize("code_type", [StripeCode, ProjectionCode])
@pytest.mark.parametrize(
    ("shards", "wanted", "message"),
    [
        ([GOOD, GOOD, None], 2, "expected 4 shards"),
        ([GOOD, None, None, None], 1, "needs 2 of the 4 shards, and has only 1"),
        ([GOOD, GOOD, None, None], 1, "shard 1: it is not one of the absent"),
        ([GOOD, GOOD, None, None], 4, "shard 4: it is not one of the absent"),
        ([GOOD, GOOD, None, None], -1, "shard -1: it is not one of the absent"),
    ],
)
def test_an_impossible_recovery_is_refused(code_type, shards, wanted, message):
    with pytest.raises(ValueError, match=message):
        code_type(2, 2).recover(shards, {wanted: bytearray(32)})


@pytest.mark.parametrize(
    ("code_type", "most"), [(StripeCode, 17), (WideStripeCode, 257), (ProjectionCode, 257)]
)
def test_an_impossible_shape_is_refused(code_type, most):
    for k, r in (0, 2), (2, -1), (most, 1):
        with pytest.raises(ValueError, match=f"k \\+ r ≤ {most}"):
            code_type(k, r)
