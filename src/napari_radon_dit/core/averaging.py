"""Averaging over views, at the frequencies where they are denser than the grid.

The DIT takes each frequency from four views, which wastes the dose of the rest. An object of
radius R has no angular harmonics above about ωR, so a low-pass filter over the angle removes
only noise. Frequencies are split into bands, each with one filter and its own even directions.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import i0

from .checks import Array
from .directions import WRAP, Directions
from .simd import LANES, kernel, load, splat, store

_BAND_RATIO = 2**0.25
# The middle of the filter's transition, over the highest harmonic, at ring 0 and at Nyquist.
# Harmonics past ωR wrap round the grid as noise, and most noise is in the outer rings.
_CUTOFF = (1.2, 0.88)
_HALF_LENGTH = 24.0  # radians times the cutoff: a transition of ±15 %
_KAISER_BETA = 3.6
_OVERSAMPLING = 3.4  # directions for each harmonic, at which cubic interpolation loses 1 %
_SPARSE_VIEWS = 200  # with fewer, only the lowest few rings would gain
GROUP = 2 * LANES  # floats that the kernel filters at once
_CONJUGATE = np.tile(np.array([1, -1], np.float32), LANES // 2)


@dataclass(frozen=True, eq=False)
class Band:
    """Rings ``low <= ρ < high``, and the filter from measured directions to its own nodes."""

    low: float
    high: float
    directions: Directions
    first: Array  # for each node, the first measured direction that it uses; may be negative
    weights: Array  # (node, tap)


def worth_averaging(directions: Directions, grid: int) -> bool:
    return 180 / directions.step > min(_SPARSE_VIEWS, 2 * grid) + 1e-6


def averaging_bands(directions: Directions, grid: int) -> list[Band]:
    """Bands from ring 0 up to where the views are no denser than the filter would pass."""
    dense = 180 / directions.step
    bands: list[Band] = []
    low, high = 0.0, 2.0
    while low < grid / 2:
        top = math.pi * min(high, grid / 2)  # ωR, with R half the grid
        harmonic = (top + 2 * top ** (1 / 3) + 2) * np.interp(high, (0, grid / 2), _CUTOFF)
        if harmonic * 1.1 > dense:
            break
        bands.append(_band(directions, low, high, harmonic))
        low, high = high, max(high * _BAND_RATIO, high + 2)
    return bands


def _band(measured: Directions, low: float, high: float, harmonic: float) -> Band:
    """Interpolate to even steps about as fine as the views, filter, and keep some of the steps."""
    dense = min(round(180 / measured.step), 4 * len(measured))
    keep = max(int(dense / (_OVERSAMPLING * harmonic)), 1)
    count = math.ceil(dense / keep)
    step = 180 / (count * keep)
    start = (measured.angles[0] + 90) % step - 90
    own = start + np.arange(count) * keep * step
    even = Directions(own, 180.0, np.arange(count), np.zeros(count, bool))

    reach = int(_HALF_LENGTH / harmonic / math.radians(step))
    offsets = np.arange(-reach, reach + 1)
    taps = np.sinc(offsets * math.radians(step) * harmonic / math.pi)
    taps *= i0(_KAISER_BETA * np.sqrt(1 - (offsets / (reach + 1)) ** 2))
    nodes = count + 2 * WRAP
    fine = np.arange((nodes - 1) * keep + 2 * reach + 1)
    weights, index = measured.interpolate(start + (fine - WRAP * keep - reach) * step)
    interpolate = _rows(weights * (np.abs(weights) > 1e-7), index - index.min())
    windows = np.arange(nodes)[:, None] * keep + np.arange(len(taps))
    matrix = _rows(np.broadcast_to(taps / taps.sum(), windows.shape), windows) @ interpolate
    first, dense_rows = _banded(matrix)
    return Band(low, high, even, first + index.min(), dense_rows)


def _rows(values: Array, columns: Array) -> sparse.csr_array:
    starts = np.arange(len(values) + 1) * values.shape[1]
    return sparse.csr_array((values.ravel(), columns.ravel(), starts))


def _banded(matrix: sparse.csr_array) -> tuple[Array, Array]:
    """Each row's first column, and its values from there on."""
    matrix.eliminate_zeros()
    first = np.minimum.reduceat(matrix.indices, matrix.indptr[:-1]).astype(np.intp)
    row = np.repeat(np.arange(len(first)), np.diff(matrix.indptr))
    tap = matrix.indices - first[row]
    values = np.zeros((len(first), tap.max() + 1), np.float32)
    values[row, tap] = matrix.data
    return first, values


@kernel
def average_views(spectra: Array, column: int, first: Array, weights: Array, out: Array) -> None:
    """Filter ``spectra`` over its rows into ``out``, from ``column`` on; both as floats."""
    count, stride = len(spectra) - 2 * WRAP, spectra.shape[1]
    conjugate = load(_CONJUGATE, 0)
    for node in range(len(out)):
        for group in range(0, out.shape[1], GROUP):
            low = high = splat(0.0)
            turns, row = divmod(first[node], count)
            tap = 0
            while tap < weights.shape[1]:  # one pass for each half turn that the filter spans
                stop = min(tap + count - row, weights.shape[1])
                at = (row + WRAP) * stride + column + group
                part_low = part_high = splat(0.0)
                for index in range(np.uint64(tap), np.uint64(stop)):
                    weight = splat(weights[node, index])
                    part_low = part_low + weight * load(spectra, at)
                    part_high = part_high + weight * load(spectra, at + LANES)
                    at += stride
                sign = conjugate if turns % 2 else splat(1.0)
                low, high = low + sign * part_low, high + sign * part_high
                tap, row, turns = stop, 0, turns + 1
            store(out, node * out.shape[1] + group, low)
            store(out, node * out.shape[1] + group + LANES, high)
