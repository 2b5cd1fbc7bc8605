"""Projection through the central slice theorem, and its exact adjoint, in O(T² log T)."""

import math

import numpy as np
from scipy import fft

from ..dit.nufft import MARGIN, PHASES, TAPS, deapodization, padded_length, tap_table
from ..runtime.simd import LANES, inner_kernel, kernel, load, pair_sums, splat, store
from ..runtime.threads import cores, share_range
from ..runtime.validation import Array

_REAL = np.tile(np.array([1, 0], np.float32), TAPS)
_IMAGINARY = 1 - _REAL
_SPARE_COLUMNS = 8  # keep the periodic copies of a view, and their ripples, off the detector


def fourier_project(image: Array, angles: Array, center: float, width: int) -> Array:
    """Return the sinogram of a square, band-limited ``image``, zero outside its circle."""
    reach = max(center, width - 1 - center)
    length = even_length(max(reach + len(image) / 2 + _SPARE_COLUMNS, width))
    lines = central_slices(image, angles, length)
    lines *= np.exp(-2j * np.pi * fft.rfftfreq(length) * center).astype(np.complex64)
    return fft.irfft(lines, length, workers=cores())[:, :width]


def even_length(least: float) -> int:
    return 2 * int(fft.next_fast_len(math.ceil(least / 2), True))


def central_slices(image: Array, angles: Array, length: int) -> Array:
    """Return the image's spectrum along each angle, at the ``rfft`` bins for ``length``."""
    size = len(image)
    grid = _grid(len(image))
    index = (np.arange(size) - size // 2) % grid
    scale = _scale(size, grid)
    rows = np.zeros((size, grid), np.float32)
    rows[:, index] = image * scale * scale[:, None]
    half = np.zeros((grid, grid // 2 + 1), np.complex64)
    half[index] = fft.rfft(rows, workers=cores())
    table = _with_margins(fft.fft(half, axis=0, overwrite_x=True, workers=cores()))
    lines = np.empty((len(angles), length // 2 + 1), np.complex64)
    radians = np.radians(angles)
    floats = table.view(np.float32)
    share_range(
        lambda a, b: _interpolate(floats, radians[a:b], grid / length, tap_table(), lines[a:b]),
        len(angles),
    )
    return lines


def sum_of_waves(lines: Array, angles: Array, length: int, size: int) -> Array:
    """Sum the real parts of the lines' plane waves; this is the adjoint of ``central_slices``."""
    grid = _grid(size)
    table = np.zeros((grid + 2 * TAPS, grid // 2 + 2 * TAPS), np.complex64)
    lines = np.ascontiguousarray(lines, np.complex64)
    _spread(table.view(np.float32), np.radians(angles), grid / length, tap_table(), lines)
    index = (np.arange(size) - size // 2) % grid
    scale = _scale(size, grid)
    half = fft.ifft(_fold_margins(table), axis=0, norm="forward", workers=cores())[index]
    half[:, 1:-1] /= 2  # irfft counts these columns twice
    rows = fft.irfft(half, grid, norm="forward", workers=cores())
    return rows[:, index] * scale * scale[:, None]


def _grid(size: int) -> int:
    return padded_length(max(size, 4 * TAPS))  # the two margins must not mirror onto each other


def _scale(size: int, grid: int) -> Array:
    return deapodization(np.arange(size) - size // 2, grid)


def _margin_sources(grid: int) -> tuple[Array, Array, Array]:
    """Return each table row's half-spectrum row, the margin columns, and their mirror images."""
    rows = np.arange(grid + 2 * TAPS) - grid // 2 - TAPS
    margins = np.r_[-TAPS:0, grid // 2 + 1 : grid // 2 + TAPS]
    return rows % grid, margins + TAPS, -margins % grid


def _with_margins(half: Array) -> Array:
    """Centre the half spectrum, and add the periodic and conjugate values for the edge taps."""
    rows, margins, mirrors = _margin_sources(len(half))
    table = np.empty((len(rows), half.shape[1] + 2 * TAPS - 1), np.complex64)
    table[:, TAPS : TAPS + half.shape[1]] = half[rows]
    table[:, margins] = half[:, mirrors][-rows].conj()
    return table


def _fold_margins(table: Array) -> Array:
    grid = len(table) - 2 * TAPS
    rows, margins, mirrors = _margin_sources(grid)
    half = np.zeros((grid, grid // 2 + 1), np.complex64)
    for line, row in zip(table, rows, strict=True):
        half[row] += line[TAPS : TAPS + half.shape[1]]
        half[-row, mirrors] += line[margins].conj()
    return half


@inner_kernel
def _place(position: float) -> tuple[int, int, float]:
    """Return the first tap's index, the tap table's row, and the weight of the next row."""
    scaled = position * PHASES
    below = math.floor(scaled)
    return below // PHASES - MARGIN, below % PHASES, float(np.float32(scaled - below))


@kernel
def _interpolate(table: Array, radians: Array, step: float, taps: Array, lines: Array) -> None:
    """Fill ``lines`` from the spectrum in ``table``, each value from a patch of taps."""
    stride = table.shape[1]
    for view in range(len(lines)):
        cos = math.cos(radians[view])
        sin = math.sin(radians[view])
        sign = -1.0 if cos < 0 else 1.0  # the other half plane holds the conjugates
        for index in range(lines.shape[1]):
            column, phase, share = _place(TAPS + sign * cos * index * step)
            across = load(taps, phase * LANES)
            across = across + splat(share) * (load(taps, phase * LANES + LANES) - across)
            row, phase, share = _place(len(table) // 2 - sign * sin * index * step)
            total = splat(0.0)
            for tap in range(TAPS):
                down = taps[phase, tap, 0] + share * (taps[phase + 1, tap, 0] - taps[phase, tap, 0])
                total = total + splat(down) * load(table, (row + tap) * stride + 2 * column)
            real, imaginary = pair_sums(total * across)
            lines[view, index] = complex(real, sign * imaginary)


@kernel
def _spread(table: Array, radians: Array, step: float, taps: Array, lines: Array) -> None:
    """Add each value of ``lines`` to its patch of ``table``, as ``_interpolate``'s adjoint."""
    stride = table.shape[1]
    for view in range(len(lines)):
        cos = math.cos(radians[view])
        sin = math.sin(radians[view])
        sign = -1.0 if cos < 0 else 1.0
        for index in range(lines.shape[1]):
            column, phase, share = _place(TAPS + sign * cos * index * step)
            across = load(taps, phase * LANES)
            across = across + splat(share) * (load(taps, phase * LANES + LANES) - across)
            value = splat(lines[view, index].real) * load(_REAL, 0)
            value = across * (value + splat(sign * lines[view, index].imag) * load(_IMAGINARY, 0))
            row, phase, share = _place(len(table) // 2 - sign * sin * index * step)
            for tap in range(TAPS):
                down = taps[phase, tap, 0] + share * (taps[phase + 1, tap, 0] - taps[phase, tap, 0])
                at = (row + tap) * stride + 2 * column
                store(table, at, load(table, at) + splat(down) * value)
