"""Find jitter first, which needs no geometry, and then the drift that is left."""

from dataclasses import dataclass

import numpy as np

from ...core.runtime.validation import Array
from .drift import Drift, find_drift
from .from_mass import slow_jitter
from .jitter import find_jitter
from .strip import Strip


@dataclass(frozen=True, eq=False)
class Movement:
    shifts: Array  # (view, 2), down and across, about a mean of zero
    drift: Drift | None  # None if the scan measures no rays twice


def find_movement(strip: Strip, spread: float | None, negligible: float) -> Movement:
    """Return the shifts that exceed ``negligible`` columns, and that held-out rays bear out.

    ``spread`` is the beam's signed 1 / R, or None if the angles are too unsure to pair any rays.
    """
    shifts = find_jitter(strip, negligible)
    if shifts.any() and spread == 0:
        shifts += slow_jitter(strip.shifted(shifts), shifts)
    drift = None if spread is None else find_drift(strip.shifted(shifts), spread, negligible)
    if drift:
        shifts = shifts + drift.shifts
    if shifts.any():
        # A shift of the axis, or of the sample as a whole, is no movement.
        radians = np.radians(strip.angles)
        fixed = np.column_stack([np.ones_like(radians), np.cos(radians), np.sin(radians)])
        shifts[:, 0] -= shifts[:, 0].mean()
        shifts[:, 1] -= fixed @ np.linalg.lstsq(fixed, shifts[:, 1])[0]
    return Movement(shifts, drift)
