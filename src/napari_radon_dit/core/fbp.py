"""Filtered back-projection.

Along a row of the slice, t = x cos θ + y sin θ = cos θ · (x + y tan θ): every row receives the
same stretched view, shifted. So each view is interpolated once, at ``_PHASES`` shifts within a
pixel, and back-projection is plain vector addition. Steep views do the same along columns.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from .geometry.scan_geometry import circle
from .runtime.simd import LANES, inner_kernel, kernel, load, store
from .runtime.threads import thread_map
from .runtime.validation import Array

WINDOWS: dict[str, Callable[[Array], Array]] = {
    "ramp": np.ones_like,
    "shepp-logan": np.sinc,
    "cosine": lambda f: np.cos(np.pi * f),
    "hamming": lambda f: 0.54 + 0.46 * np.cos(2 * np.pi * f),
    "hann": lambda f: 0.5 + 0.5 * np.cos(2 * np.pi * f),
}
# Weights of four neighbouring columns, as (power of the fraction, neighbour).
NEAREST = np.array([[0, 1, 0, 0], [0] * 4, [0] * 4, [0] * 4], np.float32)
LINEAR = np.array([[0, 1, 0, 0], [0, -1, 1, 0], [0] * 4, [0] * 4], np.float32)
B_SPLINE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]], np.float32) / 6
_BASES: dict[str, Array] = {"nearest": NEAREST, "linear": LINEAR, "cubic": B_SPLINE}
_PHASES = 32  # a ray lands within 1/64 pixel of its place
_VIEWS = 4  # views added in one pass over the slice
_FILTERED_AT_ONCE = 64  # views; bounds the memory of their padded spectra
_RIM = 3  # columns beyond the slice's edge that the interpolation can reach


def fbp(
    sinogram: Array,
    angles: Array,
    weights: Array,
    center: float,
    size: int,
    interpolation: str = "cubic",
    window: str = "ramp",
) -> Array:
    """Reconstruct one slice by FBP; ``weights`` gives each view's angular weight in radians."""
    # The filtered view is needed over the whole slice, also where the detector ends sooner.
    before = max(math.ceil(size / 2 + _RIM - center), 0)
    width = max(before + sinogram.shape[1], math.ceil(before + center + size / 2 + _RIM + 1))
    length = int(fft.next_fast_len(2 * width, True))
    frequency = fft.rfftfreq(length)
    response = ramp(length) * WINDOWS[window](frequency)
    if interpolation == "cubic":  # turns values into spline coefficients
        response /= (2 + np.cos(2 * np.pi * frequency)) / 3
    response = (response * np.exp(-2j * np.pi * frequency * before)).astype(np.complex64)
    filtered = np.empty((len(sinogram), width), np.float32)
    for start in range(0, len(sinogram), _FILTERED_AT_ONCE):
        part = slice(start, start + _FILTERED_AT_ONCE)
        views = fft.irfft(fft.rfft(sinogram[part], length) * response, length)
        filtered[part] = views[:, :width] * weights[part, None]
    axis = center + before
    if interpolation == "nearest":
        axis += 0.5  # the kernel rounds down
    return back_project(filtered, angles, axis, size, _BASES[interpolation])


def ramp(length: int) -> Array:
    """Return the spectrum of the band-limited ramp's taps, as sampling |f| biases the mean.

    Kak and Slaney, "Principles of Computerized Tomographic Imaging" (1988), chapter 3, eq. 61.
    """
    distance = np.minimum(np.arange(length), length - np.arange(length))
    taps = np.where(distance % 2 == 1, -1 / (np.pi * np.maximum(distance, 1)) ** 2, 0.0)
    taps[0] = 0.25
    return fft.rfft(taps).real


def back_project(views: Array, angles: Array, center: float, size: int, basis: Array) -> Array:
    """Back-project the views over the field of view, repeating their end values outwards."""
    cos = np.cos(np.radians(angles))
    sin = np.sin(np.radians(angles))
    steep = np.abs(sin) > np.abs(cos)

    def smear(job: tuple[Array, Array, Array]) -> Array:
        chosen, along, across = job
        image = np.zeros((size, size + LANES), np.float32)
        _smear(views, np.flatnonzero(chosen), along, across, center, basis, image)
        return image[:, :size]

    by_rows, by_columns = thread_map(smear, [(~steep, cos, -sin), (steep, -sin, cos)])
    return (by_rows + by_columns.T) * circle(size)


@kernel
def _smear(
    views: Array,
    chosen: Array,
    along: Array,
    across: Array,
    axis: float,
    basis: Array,
    image: Array,
) -> None:
    """Add view v at column ``axis + x·along[v] + y·across[v]`` to each pixel [y, x]."""
    size = len(image)
    middle = len(image) // 2
    reach = int(middle * math.sqrt(2)) + 2
    length = (2 * reach // LANES + 3) * LANES
    table = np.zeros((_VIEWS, _PHASES, length), np.float32)
    slopes = np.zeros(_VIEWS)
    starts = np.zeros(_VIEWS, np.int64)
    for first in range(0, len(chosen), _VIEWS):
        for slot in range(_VIEWS):
            if first + slot < len(chosen):
                view = chosen[first + slot]
                slopes[slot] = across[view] / along[view]
                _stretch(views[view], axis, along[view], reach, middle, basis, table[slot])
            else:
                table[slot] = 0
        for row in range(size):
            chord = int(math.sqrt(middle**2 - (row - middle) ** 2))
            for slot in range(_VIEWS):
                shift = math.floor((row - middle) * slopes[slot] * _PHASES + 0.5)
                starts[slot] = (
                    (slot * _PHASES + shift % _PHASES) * length + shift // _PHASES + reach
                )
            a = starts[0]
            b = starts[1]
            c = starts[2]
            d = starts[3]
            at = row * image.shape[1] + middle
            for x in range(-chord, min(chord + 1, size - middle), LANES):
                total = load(table, a + x) + load(table, b + x)
                total = total + (load(table, c + x) + load(table, d + x))
                store(image, at + x, load(image, at + x) + total)


@inner_kernel
def _stretch(
    view: Array, axis: float, step: float, reach: int, radius: int, basis: Array, table: Array
) -> None:
    """Set ``table[phase, i]`` to the view at column ``axis + (i - reach + phase/_PHASES)·step``."""
    last = len(view) - 1
    needed = min(int(radius / abs(step)) + 2, reach)
    span = np.empty((2, 4), np.float32)
    # Within one step the positions fall on at most two polynomial pieces of the view.
    pieces = np.empty((9, 2 * needed + 1), np.float32)
    for index in range(pieces.shape[1]):
        position = axis + (index - needed) * step
        left = math.floor(min(position, position + step))
        for piece in range(2):
            for tap in range(4):
                span[piece, tap] = view[min(max(left + piece + tap - 1, 0), last)]
            for power in range(4):
                total = np.float32(0)
                for tap in range(4):
                    total += basis[power, tap] * span[piece, tap]
                pieces[4 * piece + power, index] = total
        pieces[8, index] = position - left
    # The coefficients of the early piece (a) and of the late one (b), by power.
    a0 = pieces[0]
    a1 = pieces[1]
    a2 = pieces[2]
    a3 = pieces[3]
    b0 = pieces[4]
    b1 = pieces[5]
    b2 = pieces[6]
    b3 = pieces[7]
    offset = pieces[8]
    for phase in range(_PHASES):
        line = table[phase, reach - needed :]
        shift = np.float32(phase * step / _PHASES)
        for index in range(len(offset)):
            u = offset[index] + shift
            v = u - np.float32(1)
            early = a0[index] + u * (a1[index] + u * (a2[index] + u * a3[index]))
            late = b0[index] + v * (b1[index] + v * (b2[index] + v * b3[index]))
            line[index] = early if v < 0 else late
