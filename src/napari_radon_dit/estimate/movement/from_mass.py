"""Find the slow part of jitter from the sample's mass, which neighbouring views cannot show.

In a parallel beam, the centre of mass of a whole sample follows a sinusoid, and each row keeps its
total. These are Helgason-Ludwig conditions. A sample that leaves the frame breaks both.
"""

import numpy as np
from scipy import ndimage

from ...core.runtime.validation import Array
from .strip import Strip

_EDGE_ROWS = 3  # which a shift makes up
_SLOW_SHARE = 0.6  # of the jitter; its slow part is smaller, so more is a broken condition
_AGREEMENT = 0.7  # the correlation of the upper rows' answer with the lower rows'
_BLUR_VIEWS = 1.5  # the quick part is known already


def slow_jitter(strip: Strip, jitter: Array) -> Array:
    """Return the (view, 2) shifts that are left in a strip whose ``jitter`` has been undone."""
    values = strip.values[_EDGE_ROWS:-_EDGE_ROWS] if strip.row_step else strip.values
    shifts = np.zeros_like(jitter)
    if len(values) < 2:
        return shifts
    radians = np.radians(strip.angles)
    circling = np.column_stack([np.ones_like(radians), np.cos(radians), np.sin(radians)])
    halves = []
    for rows in np.array_split(values, 2):
        across = _mass_centers(rows)
        across -= circling @ np.linalg.lstsq(circling, across)[0]
        down = _profile_shifts(rows) * strip.row_step if strip.row_step else np.zeros_like(across)
        halves.append(ndimage.gaussian_filter1d([down, across], _BLUR_VIEWS, mode="nearest"))
    for way, (upper, lower) in enumerate(zip(*halves, strict=True)):
        agree = np.mean(upper * lower) > _AGREEMENT * upper.std() * lower.std()
        if agree and np.std(upper + lower) / 2 < _SLOW_SHARE * jitter[:, way].std():
            shifts[:, way] = (upper + lower) / 2
    return shifts


def _mass_centers(rows: Array) -> Array:
    profiles = rows.sum(axis=0, dtype=float)
    masses = profiles.sum(axis=1)
    columns = np.arange(profiles.shape[1]) - (profiles.shape[1] - 1) / 2
    return profiles @ columns / masses if (masses > 0).all() else np.zeros_like(masses)


def _profile_shifts(rows: Array) -> Array:
    """Return the rows by which each view's totals lie below those of the mean view."""
    totals = rows.sum(axis=2, dtype=float)
    totals -= totals.mean(axis=0)
    usual = totals.mean(axis=1)
    slopes = np.gradient(usual)
    slopes -= slopes.mean()
    return -slopes @ (totals - usual[:, None]) / (slopes @ slopes or 1)
