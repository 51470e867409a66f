"""Slanted sums of rows: taken directly, or through `fourier` where that is faster."""

from collections.abc import Iterable
from math import log2

import numpy as np
from numpy.lib.stride_tricks import as_strided

from radoncode.frt.arithmetic import Arithmetic, Cells
from radoncode.frt.fourier import bit_lengths, convolution_size, fourier_sums, words_per_cell

__all__: list[str] = []

# Costs in nanoseconds, measured on an EPYC (Zen 3). Only their ratios matter.
_SLOPE = 7_000
_ROW = 40
_BYTE_ADDITION = 0.1
_INTEGER_ADDITION = 25
_BIT_ADDITION = 0.03
_SETUP = 20_000
_XOR_SETUP = 100_000
_BUTTERFLIES = 8
_INTEGER_CONVERSION = 120


def slanted_sums(rows: Cells, slopes: Iterable[int], arithmetic: Arithmetic) -> Cells:
    """For each slope, add up the rows with row y rotated by slope × y."""
    count, p, *cell = rows.shape
    # Each rotation of a row is a window on two copies of it, so numpy can copy it in one piece.
    twice = np.concatenate([rows, rows], axis=1)
    down, across, *within = twice.strides
    windows = as_strided(twice, (count, p, p, *cell), (down, across, across, *within))
    y = np.arange(count)
    sums = [arithmetic.total(windows[y, -slope % p * y % p]) for slope in slopes]
    return np.concatenate([rows[:0], *sums])


def all_slanted_sums(image: Cells, arithmetic: Arithmetic) -> Cells:
    """Return the slanted sums of a square image, for the slopes 0 to p − 1."""
    if fourier_is_faster(image, arithmetic):
        return fourier_sums(image, arithmetic)
    return slanted_sums(image, range(len(image)), arithmetic)


def fourier_is_faster(image: Cells, arithmetic: Arithmetic) -> bool:
    """Estimate both ways' times. A wrong guess costs speed, and never changes a result."""
    if not image.size:
        return False
    p, bits, addition, conversion = len(image), 8, _BYTE_ADDITION, 0
    if arithmetic is Arithmetic.INTEGERS:
        # One long cell makes every cell take many words, but slows few of the additions.
        lengths = bit_lengths(image)
        bits, conversion = int(lengths.max()), _INTEGER_CONVERSION
        addition = _INTEGER_ADDITION + _BIT_ADDITION * float(lengths.mean())
    size = convolution_size(p)
    word = conversion + _BUTTERFLIES * size * log2(size) / p
    setup = _XOR_SETUP if arithmetic is Arithmetic.XOR else _SETUP
    fourier = words_per_cell(p, bits, arithmetic) * (setup + image.size * word)
    return fourier < p * (_SLOPE + p * _ROW + image.size * addition)
