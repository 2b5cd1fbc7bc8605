"""Find a steady rise, as in a helical scan, from how the sums along the rows move.

A sample within the detector has the same mass in each of its slices, from whatever side.
"""

import numpy as np
from scipy import ndimage

from ...core.runtime.validation import Array

_MIN_ROWS = 24
_MIN_FRAMES = 8
_APART = 3  # frames are compared over one part in so many of the scan
_TRIED_SHIFTS = 121
_LEFT = 0.25  # of the mismatch without a rise; perspective or a tilted axis is no steady rise
_MATCHES = 0.3  # mismatch, where unrelated rows leave 1


def find_rise(frames: Array, times: Array) -> float:
    """Return the rows that the sample moves down in the whole scan, or 0 if it shows no rise.

    ``frames`` are (view, row, column) line integrals, taken at ``times`` from 0 to 1.
    """
    count, height, _ = frames.shape
    if count < _MIN_FRAMES or height < _MIN_ROWS:
        return 0.0
    slopes = ndimage.gaussian_filter1d(frames.mean(axis=2), 1, order=1, mode="nearest")
    apart = count // _APART
    early = slopes[:-apart]
    late = slopes[apart:]
    rows = np.arange(height)

    def mismatch(shift: float) -> float:
        shared = (rows + shift >= 0) & (rows + shift <= height - 1)
        below = np.minimum(np.floor(rows[shared] + shift).astype(int), height - 2)
        share = rows[shared] + shift - below
        first = early[:, shared]
        second = late[:, below] * (1 - share) + late[:, below + 1] * share
        energy = np.square(first).sum() + np.square(second).sum()
        return float(np.square(first - second).sum() / energy) if energy else 1.0

    # Finer steps near zero, where a slow drift lies.
    tried = np.linspace(-1, 1, _TRIED_SHIFTS) ** 3 * height / 2
    best = min(tried, key=mismatch)
    if mismatch(best) > min(_LEFT * mismatch(0), _MATCHES):
        return 0.0
    return float(best / np.mean(times[apart:] - times[:-apart]))
