"""Runs the codes on byte buffers through the numpy reference, with the C kernel's checks."""

from collections.abc import Callable, Sequence

import numpy as np

from radoncode.frt import packets, plans
from radoncode.frt.arithmetic import Arithmetic, Cells
from radoncode.frt.buffers import CELL_BYTES, Buffer, Routine

__all__: list[str] = []

XOR = Arithmetic.XOR


def restore_rows(p: int, k: int, n: int, present: Sequence[int], wanted: Sequence[int]) -> Routine:
    def compute(rows: Cells) -> Cells:
        image = packets.restore_rows(_numbered(present, rows), k, XOR, n=n, j0=0)
        return image[list(wanted), :-1]

    return _on_buffers(p, compute)


def project(p: int, k: int, wanted: Sequence[int]) -> Routine:
    return _on_buffers(p, lambda rows: packets.encode_projections(rows, XOR)[list(wanted), :-1])


def back_project(p: int, k: int, present: Sequence[int]) -> Routine:
    return _on_buffers(p, lambda rows: packets.decode_projections(_numbered(present, rows), k, XOR))


def restore_projections(p: int, k: int, present: Sequence[int], wanted: Sequence[int]) -> Routine:
    def compute(rows: Cells) -> Cells:
        data = packets.decode_projections(_numbered(present, rows), k, XOR)
        return packets.encode_projections(data, XOR)[list(wanted), :-1]

    return _on_buffers(p, compute)


STAND_INS: dict[object, Callable[..., Routine]] = {
    plans.restore_rows: restore_rows,
    plans.project: project,
    plans.back_project: back_project,
    plans.restore_projections: restore_projections,
}
"""For each planner, the function of the same arguments that does what it would plan."""


def _numbered(numbers: Sequence[int], rows: Cells) -> dict[int, Cells]:
    return dict(zip(numbers, packets.add_parity_column(rows, XOR), strict=True))


def _on_buffers(p: int, compute: Callable[[Cells], Cells]) -> Routine:
    def run(inputs: Sequence[Buffer], outputs: Sequence[Buffer]) -> None:
        sources, targets = _checked(inputs, outputs, p)
        length = len(sources[0])
        whole = length - length % ((p - 1) * CELL_BYTES)
        parts = (0, whole, CELL_BYTES), (whole, length, (length - whole) // (p - 1))
        for start, stop, cell in parts:
            if start == stop:
                continue
            span, shape = slice(start, stop), (-1, p - 1, cell)
            # All rows of a shard go through at once, side by side inside the cells.
            rows = np.stack([source[span].reshape(shape).swapaxes(0, 1) for source in sources])
            for target, row in zip(targets, compute(rows), strict=True):
                target[span] = row.swapaxes(0, 1).ravel()

    return run


def _checked(
    inputs: Sequence[Buffer], outputs: Sequence[Buffer], p: int
) -> tuple[list[Cells], list[Cells]]:
    views = [memoryview(buffer) for buffer in (*inputs, *outputs)]
    length = views[0].nbytes
    for index, view in enumerate(views):
        if not view.c_contiguous:
            raise ValueError("a shard's buffer must be contiguous")
        if index >= len(inputs) and view.readonly:
            raise TypeError("an output buffer must be writable, such as a bytearray")
        if view.nbytes != length:
            raise ValueError(f"shards must have one length, not {length} and {view.nbytes} bytes")
    if length % (p - 1):
        raise ValueError(f"a shard's length must be a multiple of {p - 1}, not {length}")
    arrays = [np.frombuffer(view, np.uint8) for view in views]
    for index in range(len(inputs), len(arrays)):
        if any(np.may_share_memory(arrays[index], other) for other in arrays[:index]):
            raise ValueError("an output buffer must not overlap another buffer")
    return arrays[: len(inputs)], arrays[len(inputs) :]
