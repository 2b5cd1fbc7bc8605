"""Search all centres, fans and angular ranges at once, for the starts of a fit.

With γ taken as linear in u, each column meets its mirror image at a lag that is linear in u too.
So the correlations of all pairs of columns, at all lags, are summed along lines.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...core.geometry.detector_map import bin_to_pixel
from ...core.runtime.validation import Array
from .fit import ConjugateMatch, fit_geometry
from .rays import ConjugateRays, RayGeometry

SEARCHED_BINS = 64  # at most; the time grows with their cube
_WIDEST_SLOPE = 0.45  # tan γ, half a detector from the axis
_TRIED_SLOPES = 31
_MIN_OVERLAP = 3  # bins on each side of the axis
_LONGEST_RANGE = 400  # degrees
_SHORTEST_OFFSET_SCAN = 260  # degrees
# Of all the energy; matching less counts for little. An offset axis may have little to match.
_EMPTY_OVERLAPS = (0.03, 0.003, 0.0003)
_NEGLIGIBLE_MISMATCH = 0.01


def best_match(
    rays: ConjugateRays, starts: Sequence[RayGeometry], free: Sequence[str]
) -> ConjugateMatch:
    """Fit from each start, and return the best. A small overlap has to match better."""

    def evidence(match: ConjugateMatch) -> float:
        return -math.log(match.mismatch + _NEGLIGIBLE_MISMATCH) * math.sqrt(match.rays)

    return max((fit_geometry(rays, start, free) for start in starts), key=evidence)


def search(
    rays: ConjugateRays, spread: float | None = None, angle_scale: float | None = 1.0
) -> list[RayGeometry]:
    """Return the likeliest geometries. What is None is searched for, with the centre."""
    count = len(rays.angles)
    given_half_turn = math.pi / rays.step
    if angle_scale is None:
        lags = count - math.floor(count * 180 / _LONGEST_RANGE)
        half_turn = float(count - lags)
    else:
        lags = 1
        half_turn = given_half_turn / angle_scale
    # The lag falls by so many angles from one bin to the next.
    shears = np.linspace(-1, 1, _TRIED_SLOPES) * _WIDEST_SLOPE / (rays.bins / 2) * 2 / rays.step
    if spread is not None:
        shears = np.array([2 * spread * rays.bin_width / rays.step])
    detail = rays.moving
    if angle_scale is None:  # a body's broad outline matches at too many lags
        detail = -np.gradient(np.gradient(detail, axis=2), axis=2)
    products, energies = (
        sliding_window_view(each, lags, axis=2) for each in _correlations(detail, lags)
    )
    doubled = np.arange(2 * _MIN_OVERLAP, 2 * (rays.bins - _MIN_OVERLAP) - 1)
    place, column = np.nonzero(
        np.abs(doubled[:, None] - np.arange(rays.bins) - (rays.bins - 1) / 2) < rays.bins / 2
    )
    mirrored = doubled[place] - column
    firsts = np.flatnonzero(np.diff(place, prepend=-1))
    sums = np.empty((2, len(shears), len(doubled), lags), np.float32)
    for trial, shear in enumerate(shears):
        lag = np.clip(np.rint(half_turn - shear * (column - mirrored) / 2).astype(int), 0, count)
        for total, terms in zip(sums, (products, energies), strict=True):
            total[trial] = np.add.reduceat(terms[column, mirrored, lag], firsts)

    # Only a full turn can have its axis near the detector's edge.
    is_offset = np.abs(doubled - rays.bins) > rays.bins / 2
    is_short = 180 * count / (half_turn + np.arange(lags)) < _SHORTEST_OFFSET_SCAN
    sums[0] *= ~np.outer(is_offset, is_short)

    starts = []
    for empty in _EMPTY_OVERLAPS:
        scores = sums[0] / (sums[1] + empty * sums[1].max() + np.finfo(np.float32).tiny)
        best, center, later = np.unravel_index(np.argmax(scores), scores.shape)
        scale = given_half_turn / (half_turn + later)
        start = RayGeometry(
            center=float(bin_to_pixel(doubled[center] / 2, rays.bin_width)),
            spread=float(shears[best] * scale * rays.step / 2 / rays.bin_width),
            angle_scale=float(scale),
        )
        starts.append(start if spread is None else replace(start, spread=spread))
    return list(dict.fromkeys(starts))


def _correlations(slopes: Array, padding: int) -> tuple[Array, Array]:
    """Return the products and the energies of the overlap, as (column, later column, lag)."""
    count = slopes.shape[1]
    length = fft.next_fast_len(2 * count, real=True)
    spectra = fft.rfft(slopes, length, axis=1).transpose(1, 0, 2)
    # A mirror negates a slope.
    products = -fft.irfft(spectra.conj().transpose(0, 2, 1) @ spectra, length, axis=0)[:count]
    squares = np.square(slopes).sum(axis=0)
    early = np.cumsum(squares, axis=0)[::-1]
    late = np.cumsum(squares[::-1], axis=0)[::-1]
    energies = early[:, :, None] + late[:, None]
    beyond = ((0, 0), (0, 0), (0, padding))
    return np.pad(products.transpose(1, 2, 0), beyond), np.pad(energies.transpose(1, 2, 0), beyond)
