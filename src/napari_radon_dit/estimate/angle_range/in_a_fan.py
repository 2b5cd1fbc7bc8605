"""Find the angular range together with a fan, from conjugate rays.

A fan hides the range, because its views recur mirrored at a different lag in each column.
"""

import math
from collections.abc import Callable

import numpy as np

from ...core.geometry.angles import even_angles
from ...core.runtime.message import Message
from ...core.runtime.validation import Array
from ..conjugate_rays.fit import fit_geometry
from ..conjugate_rays.rays import ConjugateRays
from ..conjugate_rays.search import SEARCHED_BINS, best_match, search
from ..movement.strip import Strip
from ..source_distance.find_source_distance import (
    MIN_COLUMNS,
    MIN_VIEWS,
)
from .find_angle_range import AngleEstimate
from .overlap_of_ends import Lag
from .round_to_usual import TOLERANCE, snap

_FREE = ("center", "spread", "angle_scale", "axis_tilt")
_SURE = 5  # standard errors
_TRIED_DEGREES = 240  # far from a full turn, which would be taken to mirror all that stands still
_CLOSE_MATCH = 0.35  # mismatch; a wrong range leaves nearly 1
_USUAL_RANGES = (180, 360)
_MAX_ERROR_DEGREES = 3 * TOLERANCE  # a rougher fit is no better than the estimate that it replaces


def reconsidered(
    estimate: AngleEstimate, read_strip: Callable[[], Strip], numbers: Array
) -> AngleEstimate:
    """Replace an unsure or unusual range, if a fan fits. ``numbers`` index the strip's views."""
    count = len(estimate.angles)
    steps_past_usual = np.subtract(_USUAL_RANGES, estimate.angles[-1]) / estimate.angles[1]
    is_usual = (np.abs(steps_past_usual - 0.5) < 1).any()
    if (estimate.sure and is_usual) or len(numbers) < MIN_VIEWS:
        return estimate
    strip = read_strip()
    width = strip.values.shape[2]
    if width < MIN_COLUMNS:
        return estimate

    step = _TRIED_DEGREES / count
    coarse, fine = (
        ConjugateRays(strip.values, numbers * step, bin_width, strip.heights, strip.row_step)
        for bin_width in (math.ceil(width / SEARCHED_BINS), 1)
    )
    starts = search(coarse, angle_scale=None) + search(
        coarse, angle_scale=estimate.angles[1] / step
    )
    match = best_match(fine, starts, _FREE)
    match = fit_geometry(fine, match.geometry, _FREE)  # a far start may not have settled yet
    scale = match.geometry.angle_scale
    error = match.error("angle_scale") / scale
    is_fan = abs(match.geometry.spread) > _SURE * match.error("spread")
    if not is_fan or match.mismatch > _CLOSE_MATCH or error * 180 > _MAX_ERROR_DEGREES:
        return estimate
    half_turn = 180 / (scale * step)
    found = snap(Lag(half_turn, half_turn * error), count).range
    angles = even_angles(count, found.degrees, endpoint=found.with_end)
    note = Message(
        f"No angles in the file: {found.degrees:.5g}° estimated from the images.",
        "angles",
        evidence=f"The angles run from {found}: opposite rays then match, as in a divergent beam.",
    )
    return AngleEstimate(angles, note, sure=True)
