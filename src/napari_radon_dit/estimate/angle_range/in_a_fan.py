"""Find the angular range together with a fan, from conjugate rays.

A fan hides the range, because its views recur mirrored at a different lag in each column.
"""

from dataclasses import replace

import numpy as np

from ...core.geometry.angles import even_angles
from ...core.runtime.message import Message
from ...core.runtime.validation import Array
from ..conjugate_rays.fit import fit_geometry
from ..conjugate_rays.rays import ConjugateRays
from ..conjugate_rays.search import best_match, search
from ..source_distance.find_source_distance import (
    MIN_COLUMNS,
    MIN_VIEWS,
    bin_widths,
    estimate_divergence,
)
from .find_angle_range import AngleEstimate
from .overlap_of_ends import Lag
from .round_to_usual import TOLERANCE, snap

_FREE = ("center", "spread", "angle_scale")
_TRIED_DEGREES = 300  # not a full turn, which would be taken to mirror all that stands still
_CLOSE_MATCH = 0.35  # mismatch; a wrong range leaves nearly 1
_USUAL_RANGES = (180, 360)
_MAX_ERROR_DEGREES = 3 * TOLERANCE  # a rougher fit is no better than the estimate that it replaces


def reconsidered(estimate: AngleEstimate, sinogram: Array, numbers: Array) -> AngleEstimate:
    """Replace an unsure or unusual range, if a fan fits. ``numbers`` index the views."""
    count = len(estimate.angles)
    views, width = sinogram.shape
    steps_past_usual = np.subtract(_USUAL_RANGES, estimate.angles[-1]) / estimate.angles[1]
    is_usual = (np.abs(steps_past_usual - 0.5) < 1).any()
    if (estimate.sure and is_usual) or views < MIN_VIEWS or width < MIN_COLUMNS:
        return estimate

    step = _TRIED_DEGREES / count
    coarsest, *finer = bin_widths(width, step)
    rays = ConjugateRays(sinogram[None], numbers * step, coarsest)
    match = best_match(rays, search(rays, any_range=True), _FREE)
    if finer and match.mismatch < _CLOSE_MATCH:
        rays = ConjugateRays(sinogram[None], numbers * step, finer[0])
        refined = fit_geometry(rays, match.geometry, _FREE)
        match = min(match, refined, key=lambda each: each.error("angle_scale"))
        match = replace(match, mismatch=min(match.mismatch, _CLOSE_MATCH))
    scale = match.geometry.angle_scale
    if (
        match.mismatch > _CLOSE_MATCH
        or match.error("angle_scale") * _TRIED_DEGREES > _MAX_ERROR_DEGREES
    ):
        return estimate
    half_turn = 180 / (scale * step)
    found = snap(Lag(half_turn, half_turn * match.error("angle_scale") / scale), count).range
    angles = even_angles(count, found.degrees, endpoint=found.with_end)
    if not estimate_divergence(sinogram, angles[numbers]).may_be_fan:
        return estimate
    note = Message(
        f"No angles in the file: {found.degrees:.5g}° estimated from the images.",
        "angles",
        evidence=f"The angles run from {found}: opposite rays then match, as in a divergent beam.",
    )
    return AngleEstimate(angles, note, sure=True)
