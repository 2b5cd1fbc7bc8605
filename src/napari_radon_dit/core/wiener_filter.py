"""The noise level of a sinogram, and a Wiener filter by shell: a ring of the spectrum."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage

from .arrays.robust_statistics import upper_median
from .geometry.scan_geometry import circle
from .runtime.simd import inner_kernel, kernel
from .runtime.threads import cores
from .runtime.validation import Array, as_float32

_ORDER = 6  # of the differences between views
_COLUMN_ORDER = 4  # of the differences along the detector; they cancel any cubic
_WINDOWS = 300  # views or runs of views; more would not steady the medians
_RUN = 16  # squared differences in one mean
_RUN_MEDIAN = 0.89  # the median of such means, for unit noise
_MIN_BINS = 4  # with fewer slow frequencies, their median says too little
_MAX_NOISE_SHARE = 1.5  # so that an almost empty shell cannot swamp its neighbours when smoothed


def noise_level(sinogram: Array, angles: Array) -> float:
    """Estimate the standard deviation of the white noise in a (view, column) sinogram.

    Structure can only add to either estimate, so the smaller one is the better.
    """
    sinogram = as_float32(sinogram)
    return min(_noise_along_detector(sinogram), _noise_between_views(sinogram, angles))


def common_noise_level(sinograms: Sequence[Array], angles: Array) -> float:
    """Estimate one noise level for a whole scan, as the median over a few of its sinograms."""
    return float(np.median([noise_level(views, angles) for views in with_content(sinograms)]))


def with_content(sinograms: Sequence[Array]) -> Sequence[Array]:
    """Return the sinograms that are not constant, or else the first."""
    return [sinogram for sinogram in sinograms if np.ptp(sinogram) > 0] or sinograms[:1]


def _noise_along_detector(sinogram: Array) -> float:
    views = sinogram[:: max(len(sinogram) // _WINDOWS, 1)].astype(np.float64)
    order = min(_COLUMN_ORDER, views.shape[1] - 1)
    # Means over short runs follow noise that varies across the view; the median skips edges.
    runs = _run_means(views, order)
    if len(runs) == 0:
        return 0.0
    return math.sqrt(upper_median(runs) / math.comb(2 * order, order) / _RUN_MEDIAN)


@kernel
def _run_means(views: Array, order: int) -> Array:
    """Return means over runs of the nonzero squared differences, overwriting ``views``."""
    means = np.empty(views.size // _RUN)
    count = 0
    total = 0.0
    for row in range(len(views)):
        view = views[row]
        for done in range(order):
            for column in range(len(view) - 1 - done):
                view[column] = view[column + 1] - view[column]
        for column in range(len(view) - order):
            if view[column] != 0:
                total += view[column] ** 2
                count += 1
                if count % _RUN == 0:
                    means[count // _RUN - 1] = total / _RUN
                    total = 0.0
    return means[: count // _RUN]


def _noise_between_views(sinogram: Array, angles: Array) -> float:
    """Estimate the noise at low detector frequencies, where a sample varies slowly with angle."""
    views, width = sinogram.shape
    if views <= 2 * _ORDER:
        return math.inf
    windows, weights, step = _view_differences(np.asarray(angles, np.float64).tobytes())
    # Up to this bin, the rim's phase turns by at most a radian from view to view.
    bins = min(int(1.0 / (np.pi * step)), width // 4)
    if bins < _MIN_BINS:
        return math.inf
    taper = np.hanning(width)
    residuals = _weighted_sums(sinogram, windows, weights, taper)
    amplitude = float(upper_median(np.abs(fft.rfft(residuals)[:, 2 : bins + 1]).ravel()))
    # The power of noise is exponentially distributed, so its median is ln 2 times its mean.
    return amplitude / math.sqrt(math.log(2) * np.sum(taper**2))


@lru_cache(maxsize=4)
def _view_differences(degrees: bytes) -> tuple[Array, Array, float]:
    """Return runs of adjacent views, their difference weights, and the usual step in radians."""
    angles = np.frombuffer(degrees)
    starts = np.unique(np.linspace(0, len(angles) - _ORDER - 1, _WINDOWS).astype(int))
    windows = np.argsort(angles, kind="stable")[starts[:, None] + np.arange(_ORDER + 1)]
    radians = np.radians(angles[windows])
    spans = np.maximum(np.ptp(radians, axis=1, keepdims=True), 1e-9)
    # Unit weights that cancel any polynomial in the angle, however uneven the steps.
    offsets = (radians - radians.mean(axis=1, keepdims=True)) / spans
    powers = offsets[..., None] ** np.arange(_ORDER)
    weights = np.linalg.svd(powers)[0][..., -1].copy()
    return windows, weights, float(np.median(spans)) / _ORDER


@kernel
def _weighted_sums(sinogram: Array, windows: Array, weights: Array, taper: Array) -> Array:
    sums = np.empty((len(windows), len(taper)), np.float32)
    for window in range(len(windows)):
        total = np.zeros(len(taper))  # in float64, since the views all but cancel
        for place in range(windows.shape[1]):
            view = sinogram[windows[window, place]]
            weight = weights[window, place]
            for column in range(len(taper)):
                total[column] += weight * view[column]
        for column in range(len(taper)):
            sums[window, column] = total[column] * taper[column]
    return sums


@lru_cache(maxsize=2)
def _quadrant_shells(size: int) -> Array:
    """Return the shell of each non-negative frequency; corners share the one after Nyquist's."""
    squares = np.arange(size // 2 + 1) ** 2
    radius = np.sqrt(squares[:, None] + squares)
    return np.minimum(np.rint(radius), size // 2 + 1).astype(np.uint16)


def shell_index(size: int) -> Array:
    """Return the shell of each frequency of ``rfft2``."""
    rows = np.arange(size)
    return _quadrant_shells(size)[np.minimum(rows, size - rows)]


@lru_cache(maxsize=2)
def _shell_counts(size: int) -> Array:
    return np.maximum(np.bincount(shell_index(size).ravel()), 1)


def shell_means(values: Array) -> Array:
    size = len(values)
    return np.bincount(shell_index(size).ravel(), values.ravel()) / _shell_counts(size)


def shell_power(image: Array) -> Array:
    return spectrum_power(_spectrum_of(image))


def spectrum_power(spectrum: Array) -> Array:
    """Return the mean power of each shell; this is fastest for a spectrum stored by columns."""
    counts = _shell_counts(len(spectrum))
    sums = np.zeros(len(counts))
    _add_power(spectrum.T, _quadrant_shells(len(spectrum)), sums)
    return sums / counts


def wiener_filter(image: Array, noise_power: Array) -> Array:
    """Filter a slice, keeping of each shell the share of its power that is not noise."""
    spectrum = _spectrum_of(image)
    filter_spectrum(spectrum, noise_power)
    return fft.irfft2(spectrum, image.shape, workers=cores()).T * circle(len(image))


def filter_spectrum(spectrum: Array, noise_power: Array, seen: Array | float = 1.0) -> None:
    """Apply the Wiener filter in place, counting only the share ``seen`` of the noise as harm."""
    power = spectrum_power(spectrum)
    filled = power > 0
    share = np.divide(noise_power, power, out=np.zeros_like(power), where=filled)
    smoothing = 2 + len(spectrum) / 400  # shells; one alone holds too few values for a steady gain
    share, weight = ndimage.gaussian_filter1d(
        [np.minimum(share, _MAX_NOISE_SHARE), filled], smoothing
    )
    share = np.divide(share, weight, out=np.ones_like(share), where=weight > 0)
    signal = np.maximum(1 - share, 0)
    gain = (signal / (signal + seen * share)).astype(np.float32)
    gain[0] = 1
    _scale_shells(spectrum.T, _quadrant_shells(len(spectrum)), gain)


def _spectrum_of(image: Array) -> Array:
    """Return the transposed image's spectrum, which has the same shells, stored by columns."""
    return fft.rfft2(image, axes=(1, 0), workers=cores()).T


@kernel
def _add_power(columns: Array, shells: Array, sums: Array) -> None:
    size = columns.shape[1]
    for index in range(len(columns)):
        column = columns[index]
        for row in range(shells.shape[1]):
            power = _power(column[row])
            if 0 < row < size - row:  # the negative frequency lies in the same shell
                power += _power(column[size - row])
            sums[shells[index, row]] += power


@inner_kernel
def _power(value: complex) -> float:
    return np.float64(value.real) ** 2 + np.float64(value.imag) ** 2


@kernel
def _scale_shells(columns: Array, shells: Array, gains: Array) -> None:
    size = columns.shape[1]
    for index in range(len(columns)):
        column = columns[index]
        for row in range(shells.shape[1]):
            gain = gains[shells[index, row]]
            column[row] = complex(column[row].real * gain, column[row].imag * gain)
            if 0 < row < size - row:
                value = column[size - row]
                column[size - row] = complex(value.real * gain, value.imag * gain)
