"""Refine the alignment of a tilt series on its gold beads, or any other small, dense grains.

Each bead keeps its height and follows a sinusoid, so what all beads do besides is the views' shift.
That holds the slow sideways drift and the axis tilt, which a slab hides from projection matching.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.arrays.robust_statistics import deviation
from ...core.runtime.validation import Array

_SIZES = (1.0, 1.5, 2.2, 3.3)  # pixels; the σ of the Gaussians that beads are matched with
_SURROUNDINGS = 2  # times that σ; the blur that stands for the bead's background
_MIN_BEADS = 6  # three to fit, and three to judge the fit by
_MAX_BEADS = 40
_FAINTEST = 0.4  # of the strongest beads' height
_BEAD_SIGMAS = 5  # of the noise
_REACH = 2  # times the σ; a bead is looked for so far from its predicted place
_REWEIGHTINGS = 4
_FINEST = 0.1  # pixels; no bead is placed better
_TRACKED = 0.6  # pixels; things that stray more from their paths, in the median, are no beads


@dataclass(frozen=True, eq=False)
class BeadFit:
    shifts: Array  # (view, 2), down and across
    axis_tilt: float  # radians


def fit_beads(frames: Array, angles: Array, axis: float, fit_axis_tilt: bool) -> BeadFit | None:
    """Return what is still off in roughly aligned (row, view, column) frames.

    It is None unless the fit to half of the beads also predicts the other half.
    """
    facing = int(np.argmin(np.abs(angles - np.median(angles))))
    size = max(_SIZES, key=lambda size: float(_matched(frames[:, [facing]], size).max()))
    matched = _matched(frames, size)
    circling = np.column_stack([np.cos(np.radians(angles)), np.sin(np.radians(angles))])
    paths = [
        _likeliest_path(matched[row], circling, facing, column, axis) + np.array([row, 0])
        for row, column in _peaks(matched[:, facing], size)
    ]
    if len(paths) < _MIN_BEADS:
        return None
    places, heights = _located(matched, np.array(paths), round(_REACH * size))
    is_seen = heights > _FAINTEST * np.median(heights[:, facing])
    places -= [(len(frames) - 1) / 2, (frames.shape[2] - 1) / 2]

    def fitted(beads: slice, given: BeadFit | None = None) -> tuple[BeadFit, float]:
        return _fit_paths(places[beads], is_seen[beads], circling, fit_axis_tilt, given)

    _, held_out = fitted(slice(1, None, 2), given=fitted(slice(0, None, 2))[0])
    return fitted(slice(None))[0] if held_out < _TRACKED and is_seen.mean() > 1 / 2 else None


def _matched(frames: Array, size: float) -> Array:
    blurs = [ndimage.gaussian_filter(frames, (s, 0, s)) for s in (size, _SURROUNDINGS * size)]
    return blurs[0] - blurs[1]


def _peaks(frame: Array, size: float) -> Array:
    """Return the (row, column) of the strongest beads."""
    is_peak = frame == ndimage.maximum_filter(frame, 2 * round(_REACH * size) + 1)
    is_peak &= frame > _BEAD_SIGMAS * deviation(frame)
    heights = frame[is_peak]
    order = np.argsort(-heights, kind="stable")[:_MAX_BEADS]
    if len(order) >= _MIN_BEADS:
        order = order[heights[order] > _FAINTEST * heights[order[_MIN_BEADS // 2]]]
    return np.argwhere(is_peak)[order]


def _likeliest_path(sinogram: Array, circling: Array, view: int, column: int, axis: float) -> Array:
    """Return the (view, 2) path of the strongest sinusoid through one point of a sinogram."""
    width = sinogram.shape[1]
    cos = circling @ circling[view]
    sin = circling @ [-circling[view, 1], circling[view, 0]]
    depths = np.arange(-width // 2, width // 2)[:, None]
    columns = axis + (column - axis) * cos + depths * sin
    nearest = np.clip(np.rint(columns).astype(int), 0, width - 1)
    best = np.argmax(sinogram[np.arange(len(sinogram)), nearest].sum(axis=1))
    return np.column_stack([np.zeros(len(sinogram)), columns[best]])


def _located(matched: Array, paths: Array, reach: int) -> tuple[Array, Array]:
    """Return the peaks near the (bead, view, 2) paths, and their heights; 0 where there is none."""
    limits = np.array([len(matched), matched.shape[2]]) - 1
    views = np.arange(matched.shape[1])

    def at(places: Array) -> Array:
        inside = np.clip(places, 0, limits)
        return matched[inside[..., 0], views, inside[..., 1]]

    offsets = np.argwhere(np.ones((2 * reach + 1,) * 2)) - reach
    predicted = np.rint(paths).astype(int)
    peaks = predicted + offsets[np.argmax([at(predicted + each) for each in offsets], axis=0)]
    heights = at(peaks)
    is_peak = ((peaks > 0) & (peaks < limits)).all(axis=-1)
    places = peaks.astype(float)
    for way, step in enumerate(np.eye(2, dtype=int)):
        before = at(peaks - step)
        after = at(peaks + step)
        is_peak &= heights > np.maximum(before, after)
        places[is_peak, way] += (
            (after - before)[is_peak] / (2 * heights - before - after)[is_peak] / 2
        )
    return places, heights * is_peak


def _fit_paths(
    places: Array, is_seen: Array, circling: Array, fit_axis_tilt: bool, given: BeadFit | None
) -> tuple[BeadFit, float]:
    """Fit each bead's path and, unless they are ``given``, the shifts and the axis tilt.

    Also return how far the beads stray from their paths, in the median.
    """
    bead, view = np.nonzero(is_seen)
    if not len(bead):
        return BeadFit(np.zeros_like(circling), 0.0), np.inf
    down, across = places[is_seen].T
    of_bead = np.eye(len(places))[bead]
    sinusoids = np.hstack([of_bead * circling[view, :1], of_bead * circling[view, 1:]])
    if given is None:
        of_view = np.eye(len(circling))[view]
        by_tilt = -across[:, None] * fit_axis_tilt
        vertical = _robust_fit(np.hstack([by_tilt, of_view, of_bead]), down)[0]
        sideways = _robust_fit(np.hstack([of_view, sinusoids]), across - vertical[0] * down)[0]
        shifts = np.column_stack([vertical[1:][: len(circling)], sideways[: len(circling)]])
        given = BeadFit(shifts, float(vertical[0]))
    left_down = _robust_fit(of_bead, down + given.axis_tilt * across - given.shifts[view, 0])[1]
    left_across = _robust_fit(sinusoids, across - given.axis_tilt * down - given.shifts[view, 1])[1]
    return given, float(np.median(np.hypot(left_down, left_across)))


def _robust_fit(design: Array, values: Array) -> tuple[Array, Array]:
    """Return the amounts and the residuals. Beads that cross or are mistaken count for little."""
    weights = np.ones(len(values))
    for _ in range(_REWEIGHTINGS):
        weighted = design.T * weights
        amounts = np.linalg.lstsq(weighted @ design, weighted @ values, 1e-10)[0]
        left = values - design @ amounts
        weights = 1 / (1 + (left / max(2 * deviation(left), _FINEST)) ** 2)
    return amounts, left
