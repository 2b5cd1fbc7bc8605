"""Find jitter by registering each view on the mean of its two neighbours.

That measures the second differences of the shifts. It needs no geometry, so it holds in any beam
and in local tomography. Its errors pile up in the slow part of the shifts, which is left out.
"""

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from ...core.arrays.robust_statistics import deviation
from ...core.runtime.progress import checkpoint
from ...core.runtime.validation import Array
from .strip import Strip

_MIN_VIEWS = 48  # with fewer, two halves of the evidence can agree by chance
_MIN_COLUMNS = 32
MAX_STEP_DEGREES = 3.1  # farther apart, two neighbours do not predict a view
_EVEN_STEPS = 0.5  # of the usual step; a view whose neighbours lie less evenly is not predicted
_BLUR_COLUMNS = 2.0  # shifts up to about this are nearly linear
_BLUR_ROWS = 1.5
_BLOCKS = 12  # of columns, which belong to the two halves in turn
_AGREEMENT = 0.7  # the correlation of the halves, from which one predicts most of the other
_TESTED_VIEWS = 96  # show whether there is any jitter
_SLOW_DEGREE = 8
_SLOW_VIEWS = 5  # the σ of a blur that leaves next to nothing of jitter's second differences
_JOLT_SIGMAS = 2
_MIN_RANGE_DEGREES = 165  # a tilt series needs projection matching, which also finds the slow part
_MAX_ROUNDS = 8
_SETTLED = 0.3  # of a negligible shift
_SECOND_DIFFERENCE_GAIN = 1.5  # in variance: 1 + ¼ + ¼


def find_jitter(strip: Strip, negligible: float) -> Array:
    """Return (view, 2) shifts, down and across. They are zero unless they exceed ``negligible``."""
    _, count, width = strip.values.shape
    shifts = np.zeros((count, 2))
    steps = np.diff(strip.angles)
    if count < _MIN_VIEWS or width < _MIN_COLUMNS or np.ptp(strip.angles) < _MIN_RANGE_DEGREES:
        return shifts
    step = np.median(steps)
    is_even = np.abs(steps - step) < _EVEN_STEPS * abs(step)
    is_predicted = is_even[1:] & is_even[:-1]
    if abs(step) > MAX_STEP_DEGREES or is_predicted.sum() < _MIN_VIEWS - 2:
        return shifts
    tested = slice(max((count - _TESTED_VIEWS) // 2, 0), (count + _TESTED_VIEWS) // 2)
    halves = _registered(strip.values[:, tested], strip.row_step)[1:]
    is_shaking = [_is_shaking(halves[..., way], negligible) for way in (0, 1)]
    if not any(is_shaking):
        return shifts

    differences = sparse.diags_array([-0.5, 1, -0.5], offsets=[0, 1, 2], shape=(count - 2, count))
    differences = differences.tocsr()[is_predicted]
    # The sample's own curved paths add to the second differences, but mostly by a slow part.
    slow = legvander(np.linspace(-1, 1, count - 2), _SLOW_DEGREE)[is_predicted]
    design = sparse.hstack([differences, slow])
    for _ in range(_MAX_ROUNDS):
        checkpoint()
        left = _registered(strip.shifted(shifts).values, strip.row_step)[:, is_predicted]
        before = shifts.copy()
        for way in np.flatnonzero(is_shaking):
            whole, first, second = left[..., way]
            measured = whole + differences @ shifts[:, way]
            noise = max(np.var(first - second) / 4, _slow_noise(measured, slow))
            # A Wiener filter, for shifts that are unrelated from view to view.
            # A lone jolt is expected to be as large as it was found, or it would spread.
            usual = max(deviation(measured) ** 2 / _SECOND_DIFFERENCE_GAIN, negligible**2)
            damping = noise / np.maximum(usual, np.square(shifts[:, way]) / _JOLT_SIGMAS**2)
            normal = design.T @ design + sparse.diags_array(np.pad(damping, (0, slow.shape[1])))
            shifts[:, way] = spsolve(normal.tocsc(), design.T @ measured)[:count]
        if np.std(shifts - before) < _SETTLED * negligible:
            break
    return shifts


def _slow_noise(measured: Array, slow: Array) -> float:
    """Return the variance of white noise that is as strong as what changes slowly in these."""
    left = measured - slow @ np.linalg.lstsq(slow, measured)[0]
    smooth = ndimage.gaussian_filter1d(left, _SLOW_VIEWS)
    return float(2 * np.sqrt(np.pi) * _SLOW_VIEWS * smooth.var() + np.finfo(np.float32).eps)


def _is_shaking(halves: Array, negligible: float) -> bool:
    """Return whether two halves of the evidence show the same quick shifts, of a size to matter."""
    first, second = np.diff(halves)  # the sample's own motion is slow
    shared = float(np.mean(first * second))
    gain = 5  # in variance, of a difference of second differences: (1 + 9 + 9 + 1) / 4
    return shared > max(gain * negligible**2, _AGREEMENT * first.std() * second.std())


def _registered(values: Array, row_step: float | None) -> Array:
    """Return each inner view's shift from the mean of its neighbours.

    The result is (all columns, one half or the other half; view; down or across).
    """
    slopes = ndimage.gaussian_filter1d(values, _BLUR_COLUMNS, order=1, mode="nearest", truncate=3)
    if row_step:
        slopes = ndimage.gaussian_filter1d(slopes, _BLUR_ROWS, axis=0, mode="nearest", truncate=3)
    own = slopes[:, 1:-1]
    predicted = (slopes[:, :-2] + slopes[:, 2:]) / 2
    both = own + predicted
    rates = np.zeros((2, *own.shape), np.float32)
    rates[1] = np.gradient(both, axis=2) / 2
    if row_step:
        rates[0] = np.gradient(both, row_step, axis=0) / 2
        rates[:, [0, 1, -2, -1]] = 0  # rows that the blur or a shift makes up
    width = values.shape[2]
    edge = round(2 * _BLUR_COLUMNS)
    halves = np.arange(width) * _BLOCKS // width % 2 == [[0], [1]]
    masks = np.vstack([np.ones(width), halves]).astype(np.float32)
    masks[:, :edge] = 0
    masks[:, -edge:] = 0
    curvatures = np.einsum("irvc,jrvc->vijc", rates, rates) @ masks.T
    pulls = np.einsum("irvc,rvc->vic", rates, predicted - own) @ masks.T
    inverses = np.linalg.pinv(np.moveaxis(curvatures, 3, 0), hermitian=True, rtol=1e-3)
    return np.einsum("hvij,vjh->hvi", inverses, pulls)
