"""The Direct Integration Theorem in O(T² log T); ``reference`` has the literal sum.

The sum is linear in the sinogram, so interpolating over the angle and transforming along the
detector commute. Each view is transformed once, by a non-uniform FFT, and each frequency of the
slice then gathers four views by eight radial taps.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from ..geometry.directions import WRAP, Directions
from ..runtime.simd import LANES, inner_kernel, kernel
from ..runtime.threads import cores, share_range, thread_map
from ..runtime.validation import Array, as_float32
from .averaging import average_views, worth_averaging
from .gather import bins_read, gather
from .nufft import MARGIN, TAPS, deapodization, padded_length, tap_table
from .plan import RADIUS_UNIT, SPARE_ROWS, Annulus, plan_for

_BLOCK = 2**16  # values transformed at once; more would leave the processor's cache


def dit_spectrum(
    sinogram: Array,
    directions: Directions,
    center: float,
    grid: int,
    interpolation: str = "cubic",
    average: bool | None = None,
) -> Array:
    """Return the slice's spectrum in ``rfft2`` order, with the rotation axis at pixel [0, 0]."""
    if average is None:
        average = worth_averaging(directions, grid)
    plan = plan_for(directions, grid, interpolation, average)
    length = padded_length(2 * max(center, sinogram.shape[1] - 1 - center) + 1)
    spectra, mass = _view_spectra(sinogram, directions, center, length)
    columns = np.zeros((grid // 2 + 1, grid + SPARE_ROWS), np.complex64)
    table = spectra.view(np.float32)
    flat = columns.reshape(-1)
    thread_map(lambda annulus: _fill(flat, grid, annulus, table, length / grid), plan[::-1])
    columns[0, 0] = mass
    return columns[:, :grid].T


def to_slice(spectrum: Array, size: int, room: Array | None = None) -> Array:
    """Invert ``spectrum`` in place, centre the axis, and keep the field of view."""
    grid = len(spectrum)
    half = fft.ifft(spectrum, axis=0, overwrite_x=True, workers=cores())
    image = np.empty((size, size), np.float32) if room is None else room

    def rows(start: int, stop: int) -> None:
        while start < stop:
            source = (start - size // 2) % grid
            count = min(_block_rows(grid), stop - start, grid - source)
            _place_rows(fft.irfft(half[source : source + count], grid), image, start)
            start += count

    share_range(rows, size)
    return image


def _block_rows(length: int) -> int:
    return 16 * math.ceil(_BLOCK / length / 16)  # the FFT takes rows in vectors


def _view_spectra(
    sinogram: Array, directions: Directions, center: float, length: int
) -> tuple[Array, float]:
    """Return each node's oversampled spectrum about the axis, and the mean sum of a view."""
    axis_column = round(center)
    scale, phase = _axis_factors(sinogram.shape[1], center, length)
    order, node, shares, flipped, opens = _views_by_node(directions)
    # The averaging kernel reads whole vectors, so it may run into the spare columns.
    spectra = np.empty((len(directions) + 2 * WRAP, len(phase) + LANES // 2), np.complex64)
    sums = np.empty(len(order))

    def transform(first: int, last: int) -> None:
        begin, end = np.searchsorted(node, [first + WRAP, last + WRAP])
        padded = np.zeros((_block_rows(length), length), np.float32)
        for start in range(begin, end, len(padded)):
            part = slice(start, min(start + len(padded), end))
            _pad_views(as_float32(sinogram[order[part]]), scale, axis_column, padded, sums[part])
            block = fft.rfft(padded[: part.stop - start])
            _add_views(block, phase, node[part], shares[part], flipped[part], opens[part], spectra)

    share_range(transform, len(directions))
    # The view at θ + 180° has the conjugate spectrum.
    spectra[:WRAP] = spectra[-2 * WRAP : -WRAP].conj()
    spectra[-WRAP:] = spectra[WRAP : 2 * WRAP].conj()
    return spectra, float(sums.mean())


@lru_cache(maxsize=8)
def _axis_factors(width: int, center: float, length: int) -> tuple[Array, Array]:
    """Return each column's deapodization, and each bin's phase for the sub-pixel centre."""
    bins = np.arange(length // 2 + TAPS) - MARGIN
    phase = np.exp(2j * np.pi * bins * (center - round(center)) / length).astype(np.complex64)
    return deapodization(np.arange(width) - center, length), phase


@lru_cache(maxsize=8)
def _views_by_node(directions: Directions) -> tuple[Array, Array, Array, Array, Array]:
    """Return the view order, and each view's node, share, flip and whether it opens its node."""
    order = np.argsort(directions.of_view, kind="stable")
    node = directions.of_view[order] + WRAP
    shares = directions.shares[order].astype(np.float32)
    return order, node, shares, directions.flipped[order], np.diff(node, prepend=-1) > 0


def _fill(flat: Array, grid: int, annulus: Annulus, table: Array, bins_per_shell: float) -> None:
    scale = RADIUS_UNIT * grid / 2 * bins_per_shell
    first = 0
    if band := annulus.band:
        bins = bins_read(annulus.radius_limits, scale)
        first = bins.start
        table = average_views(table, 2 * first, 2 * len(bins), band.first, band.weights)
    gather(
        table,
        first,
        scale,
        annulus.starts,
        annulus.targets,
        annulus.radii,
        annulus.fractions,
        annulus.polynomials,
        tap_table(),
        flat,
    )


@kernel
def _pad_views(views: Array, scale: Array, axis: int, padded: Array, sums: Array) -> None:
    """Deapodize the views and roll their column ``axis`` to index 0."""
    for row in range(len(views)):
        view = views[row]
        _multiply(view[axis:], scale[axis:], padded[row])
        _multiply(view[:axis], scale[:axis], padded[row, padded.shape[1] - axis :])
        total = 0.0
        for column in range(len(view)):
            total += view[column]
        sums[row] = total


@inner_kernel
def _multiply(values: Array, factors: Array, out: Array) -> None:
    for index in range(len(values)):
        out[index] = values[index] * factors[index]


@kernel
def _add_views(
    block: Array,
    phase: Array,
    nodes: Array,
    shares: Array,
    flipped: Array,
    opens: Array,
    out: Array,
) -> None:
    """Shift each view's spectrum to the fractional centre and average it into its node."""
    half = block.shape[1]
    scratch = np.empty(len(phase), np.complex64)
    for view in range(len(block)):
        target = out[nodes[view]]
        line = target[: len(phase)] if opens[view] else scratch
        source = block[view]
        real = shares[view]
        imaginary = -real if flipped[view] else real
        inner = line[MARGIN:]
        turns = phase[MARGIN:]
        for index in range(half):
            inner[index] = _weigh(source[index] * turns[index], real, imaginary)
        for index in range(MARGIN):  # a real signal's bins mirror about 0 and about Nyquist
            mirrored = source[MARGIN - index].conjugate()
            line[index] = _weigh(mirrored * phase[index], real, imaginary)
        for index in range(half, len(inner)):
            mirrored = source[2 * half - 2 - index].conjugate()
            inner[index] = _weigh(mirrored * turns[index], real, imaginary)
        for index in range(len(phase), len(target)):  # the spare columns
            target[index] = 0
        if not opens[view]:
            for index in range(len(line)):
                target[index] += line[index]


@inner_kernel
def _weigh(value: complex, real: float, imaginary: float) -> complex:
    return complex(value.real * real, value.imag * imaginary)


@kernel
def _place_rows(rows: Array, image: Array, start: int) -> None:
    """Copy periodic ``rows`` into the slice from row ``start``, with zeros outside the circle."""
    middle = len(image) // 2
    for index in range(len(rows)):
        source = rows[index]
        target = image[start + index]
        chord = int(math.sqrt(middle**2 - (start + index - middle) ** 2))
        _clear(target[: middle - chord])
        _clear(target[middle + chord + 1 :])
        _copy(source[len(source) - chord :], target[middle - chord : middle])
        _copy(source, target[middle : middle + chord + 1])


@inner_kernel
def _clear(values: Array) -> None:
    for index in range(len(values)):  # a slice assignment takes longer to compile
        values[index] = 0


@inner_kernel
def _copy(source: Array, target: Array) -> None:
    for index in range(len(target)):  # Numba's slice assignment is several times slower
        target[index] = source[index]
