"""Estimate the a of p + a·p² that makes the peaks of the slices' histogram sharpest.

Cupping spreads the values of each material. So this needs no main material, and unlike the totals
of the views it serves a round sample, such as grains in a tube.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...core.geometry.scan_geometry import Geometry
from ...core.runtime.validation import Array
from .find_coefficient import slices_of, small_views
from .main_material import BLUR, away_from_edges, blurred, outline

# Values of a times the typical p, in steps that each change the cupping by about 1 %.
_TRIALS = 1 / (1 - np.arange(-0.3, 0.7, 0.02)) - 1
_BINS = 200  # over a factor e on either side of the median, so each is 1 % wide
_PEAK_BINS = 2  # σ; no material is more uniform
_SECTORS = 8  # each reaches from the rim to the middle, and is left out in turn for the error
_MIN_PIXELS = 800
_SURE_SIGMAS = 4
_SHARPER = 1.1  # times; the chance arrangement of the materials gains less


def hardening_from_histogram(sinograms: Sequence[Array], geometry: Geometry) -> float | None:
    """Return the coefficient for (view, column) sinograms of slices, or None if it is unsure."""
    views, squares, small, typical = small_views(sinograms, geometry)
    plain = slices_of(views, small)
    inside = away_from_edges(outline(plain))
    if inside.sum() < 2 * _MIN_PIXELS:
        return None
    smooth = blurred(plain)
    slopes = ndimage.gaussian_gradient_magnitude(plain, BLUR, axes=(1, 2))[inside] / smooth[inside]
    level = inside.copy()
    level[inside] = slopes < np.median(slopes)  # the others lie between two materials
    corrected = smooth[level] + np.outer(_TRIALS, blurred(slices_of(squares, small))[level])
    counts = _histograms(corrected, level)
    sharpness = np.square(counts.sum(axis=0)).sum(axis=1)
    strength = _TRIALS[np.argmax(sharpness)]
    left_out = _TRIALS[np.square(counts.sum(axis=0) - counts).sum(axis=2).argmax(axis=1)]
    error = left_out.std() * np.sqrt(_SECTORS - 1)
    sharpening = float(sharpness.max() / np.interp(0, _TRIALS, sharpness))
    if not _SURE_SIGMAS * error < strength < _TRIALS[-1] or sharpening < _SHARPER:
        return None
    return float(strength / typical)


def _histograms(values: Array, chosen: Array) -> Array:
    """Return smooth (sector, trial, bin) counts of the (trial, pixel) values in a mask."""
    logs = np.log(np.maximum(values, np.finfo("f4").tiny))
    logs -= np.median(logs, axis=1, keepdims=True)
    _, down, across = np.nonzero(chosen)
    turns = np.arctan2(down - down.mean(), across - across.mean()) / (2 * np.pi)
    sectors = np.floor(turns * _SECTORS) % _SECTORS
    span = [(0, _SECTORS), (-1, 1)]
    counts = [np.histogram2d(sectors, each, (_SECTORS, _BINS), span)[0] for each in logs]
    return ndimage.gaussian_filter1d(np.stack(counts, axis=1), _PEAK_BINS)
