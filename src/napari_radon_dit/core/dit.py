"""The Direct Integration Theorem in O(T² log T); ``dit_reference`` has the literal sum.

The sum is linear in the sinogram, so interpolating over the angle and transforming along the
detector commute. Each view is transformed once, by a non-uniform FFT, and each frequency of the
slice then gathers four views by eight radial taps.
"""

import math

import numpy as np
from scipy import fft

from .averaging import GROUP, average_views, worth_averaging
from .checks import Array
from .directions import WRAP, Directions
from .dit_plan import Rings, plan_for
from .nufft import MARGIN, PHASE_BITS, PHASES, TAPS, deapodization, padded_length, tap_table
from .simd import LANES, kernel, lane, load, pair_sums, prefetch, quarter, splat
from .threads import cores, share_range, thread_map

_BLOCK = 32  # rows transformed at once; more would leave the processor's cache
_BATCH = 256
_AHEAD = 48


def dit_spectrum(
    sinogram: Array,
    directions: Directions,
    center: float,
    grid: int,
    interpolation: str = "cubic",
    average: bool | None = None,
) -> Array:
    """The slice's spectrum as ``rfft2`` orders it, with the axis at pixel [0, 0]."""
    if average is None:
        average = worth_averaging(directions, grid)
    plan = plan_for(directions, grid, interpolation, average)
    length = padded_length(2 * max(center, sinogram.shape[1] - 1 - center) + 1)
    spectra, mass = _view_spectra(sinogram, directions, center, length)
    spectrum = np.zeros((grid, grid // 2 + 1), np.complex64)
    thread_map(lambda rings: _fill(spectrum, rings, spectra, length / grid), plan[::-1])
    spectrum[0, 0] = mass
    return spectrum


def to_slice(spectrum: Array, size: int) -> Array:
    """Invert ``spectrum`` in place, centre the axis, and keep the field of view."""
    grid = len(spectrum)
    half = fft.ifft(spectrum, axis=0, overwrite_x=True, workers=cores())
    image = np.empty((size, size), np.float32)

    def rows(start: int, stop: int) -> None:
        while start < stop:
            source = (start - size // 2) % grid
            count = min(_BLOCK, stop - start, grid - source)
            _place_rows(fft.irfft(half[source : source + count], grid), image, start)
            start += count

    share_range(rows, size)
    return image


def _view_spectra(
    sinogram: Array, directions: Directions, center: float, length: int
) -> tuple[Array, float]:
    """Each node's oversampled spectrum about the axis, and the mean of the views' sums."""
    whole = round(center)
    scale = deapodization(np.arange(sinogram.shape[1]) - center, length)
    bins = np.arange(length // 2 + TAPS) - MARGIN
    phase = np.exp(2j * np.pi * bins * (center - whole) / length).astype(np.complex64)
    # The averaging kernel reads whole groups, so it may run into the spare columns.
    spectra = np.empty((len(directions) + 2 * WRAP, len(bins) + GROUP // 2), np.complex64)
    order = np.argsort(directions.of_view, kind="stable")
    node, shares = directions.of_view[order] + WRAP, directions.shares[order].astype(np.float32)
    flipped, opens = directions.flipped[order], np.diff(node, prepend=-1) > 0
    sums = np.empty(len(order))

    def transform(first: int, last: int) -> None:
        begin, end = np.searchsorted(node, [first + WRAP, last + WRAP])
        padded = np.zeros((_BLOCK, length), np.float32)
        for start in range(begin, end, _BLOCK):
            part = slice(start, min(start + _BLOCK, end))
            _pad_views(sinogram, order[part], scale, whole, padded, sums[part])
            block = fft.rfft(padded[: part.stop - start])
            _add_views(block, phase, node[part], shares[part], flipped[part], opens[part], spectra)

    share_range(transform, len(directions))
    # The view at θ + 180° has the conjugate spectrum.
    spectra[:WRAP] = spectra[-2 * WRAP : -WRAP].conj()
    spectra[-WRAP:] = spectra[WRAP : 2 * WRAP].conj()
    return spectra, float(sums.mean())


def _fill(spectrum: Array, rings: Rings, spectra: Array, bins_per_ring: float) -> None:
    table, first = spectra.view(np.float32), 0
    if band := rings.band:
        first = int(band.low * bins_per_ring)
        bins = int(min(band.high, len(spectrum) / 2) * bins_per_ring) + TAPS - first
        averaged = np.empty((len(band.first), math.ceil(2 * bins / GROUP) * GROUP), np.float32)
        average_views(table, 2 * first, band.first, band.weights, averaged)
        table = averaged
    _gather(table, first, bins_per_ring, rings.points, rings.polynomials, tap_table(), spectrum)


@kernel
def _pad_views(
    sinogram: Array, views: Array, scale: Array, axis: int, padded: Array, sums: Array
) -> None:
    """Deapodize the views and roll their column ``axis`` to index 0."""
    for row in range(len(views)):
        view = sinogram[views[row]]
        _multiply(view[axis:], scale[axis:], padded[row])
        _multiply(view[:axis], scale[:axis], padded[row, padded.shape[1] - axis :])
        total = 0.0
        for column in range(len(view)):
            total += view[column]
        sums[row] = total


@kernel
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
    line = np.empty(len(phase), np.complex64)
    for view in range(len(block)):
        source, inner = block[view], line[MARGIN:]
        _multiply(source, phase[MARGIN:], inner)
        for index in range(MARGIN):  # a real signal's bins mirror about 0 and about Nyquist
            line[index] = source[MARGIN - index].conjugate() * phase[index]
        for index in range(half, len(inner)):
            inner[index] = source[2 * half - 2 - index].conjugate() * phase[MARGIN + index]
        target = out[nodes[view]]
        if opens[view]:
            target[:] = 0
        real, imaginary = shares[view], -shares[view] if flipped[view] else shares[view]
        for index in range(len(line)):
            target[index] += np.complex64(
                complex(line[index].real * real, line[index].imag * imaginary)
            )


@kernel
def _gather(
    table: Array,
    first_bin: int,
    bins_per_ring: float,
    points: Array,
    polynomials: Array,
    taps: Array,
    spectrum: Array,
) -> None:
    stride = table.shape[1]
    # A first pass over a few points is vectorized; a second then only loads and multiplies.
    places, blends = np.empty(_BATCH, np.int64), np.empty(_BATCH, np.float32)
    for start in range(0, len(points), _BATCH):
        batch = points[start : start + _BATCH]
        for index in range(len(batch)):
            y, x = np.float64(batch[index].row), np.float64(batch[index].column)
            position = math.sqrt(x * x + y * y) * bins_per_ring * PHASES
            places[index] = int(position)
            blends[index] = position - int(position)
        for index in range(len(batch)):
            ahead = points[min(start + index + _AHEAD, len(points) - 1)]
            row = ahead.row + len(spectrum) * (ahead.row < 0)
            prefetch(spectrum, 2 * (row * spectrum.shape[1] + ahead.column))
            point, phase = batch[index], places[index] & (PHASES - 1)
            below = load(taps, phase * LANES)
            radial = below + splat(blends[index]) * (load(taps, phase * LANES + LANES) - below)
            u = splat(point.fraction)
            weights = load(polynomials, point.interval * LANES)
            c0, c1 = quarter(weights, 0), quarter(weights, 1)
            weights = c0 + u * (c1 + u * (quarter(weights, 2) + u * quarter(weights, 3)))
            at = point.interval * stride + 2 * ((places[index] >> PHASE_BITS) - first_bin)
            prefetch(table, at + 3 * stride + 128)
            prefetch(table, at + stride + 128)
            views = lane(weights, 0) * load(table, at) + lane(weights, 1) * load(table, at + stride)
            views = views + lane(weights, 2) * load(table, at + 2 * stride)
            views = views + lane(weights, 3) * load(table, at + 3 * stride)
            real, imaginary = pair_sums(views * radial)
            spectrum[point.row, np.uint32(point.column)] = complex(real, imaginary)


@kernel
def _place_rows(rows: Array, image: Array, start: int) -> None:
    """Copy periodic ``rows`` into the slice from row ``start``, with zeros outside the circle."""
    middle = len(image) // 2
    for index in range(len(rows)):
        source, target = rows[index], image[start + index]
        chord = int(math.sqrt(middle**2 - (start + index - middle) ** 2))
        target[: middle - chord] = 0
        target[middle + chord + 1 :] = 0
        _copy(source[len(source) - chord :], target[middle - chord : middle])
        _copy(source, target[middle : middle + chord + 1])


@kernel
def _copy(source: Array, target: Array) -> None:
    for index in range(len(target)):  # Numba's slice assignment is several times slower
        target[index] = source[index]
