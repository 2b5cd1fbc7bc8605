"""How the sample moved, and what the same fit shows of the axis and of the central row."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.geometry.detector_map import DetectorMap, bin_to_pixel
from ...core.runtime.message import Message
from ...core.runtime.validation import Array
from ...estimate.axis_tilt.find_axis_tilt import AxisTiltEstimate
from ...estimate.movement.drift import Drift, Measured
from ...estimate.movement.find_movement import find_movement
from ...estimate.movement.rise import find_rise
from ...recipe.findings import Findings
from ...recipe.model import Recipe
from ..scan.corrected_rows import SampledRows
from ..scan.orientation import Oriented
from .pose import Pose
from .read_strip import StripPlan, column_bin, read_strip, strip_of_sampled

_NEGLIGIBLE_PIXELS = 0.15  # RMS; smaller shifts are not worth the blur of resampling
_MIN_RISE_ROWS = 2  # beyond what a tilted axis can imitate
_HELICAL_RISE = 1 / 8  # of the height; no stage drifts so far by itself
_MIN_TILT_ERROR = 0.04  # degrees; the tiles of the fit share errors of this size
_MAX_TILT_ERROR = math.radians(0.4)  # a rougher fit rests on too little of the sample
_SURE = 5.0  # standard errors
_VISIBLE_CLIMB = 0.5  # rows that a ray is misplaced by at the sample's rim
_VISIBLE_TIP = 1.0  # likewise; more, as nothing can be done about it but to scan again
_DARKEST = 1e-3  # of the brightest value; below it the logarithm is mostly noise
_DECIMALS = 3


@dataclass(frozen=True, eq=False)
class StripFit:
    """This holds what a strip of rows shows, in the detector's pixels."""

    shifts: Array  # (kept view, 2), on top of the pose that the strip was read in
    rise: float  # rows that the sample moves down in all, as the whole frames show
    follows_rise: bool  # whether the shifts undo that
    axis_tilt: AxisTiltEstimate | None = None
    climb: Measured | None = None  # of the rays in the strip's middle, in radians
    climb_by_row: float = 0.0
    rows: range = range(0)


def wants_movement(recipe: Recipe) -> bool:
    is_open = recipe.shifts is None and recipe.movement_found is None
    return is_open and (recipe.movement or recipe.align == "shifts")


def fit_strip(
    rows: SampledRows,
    oriented: Oriented,
    pose: Pose,
    angles: Array,
    spread: float | None,
    plan: StripPlan,
    may_rise: bool,
) -> StripFit:
    """Fit the movement. ``spread`` is the signed 1 / R, or None if the angles are a mere guess."""
    frames = oriented.detector.projections
    rise = _rise(rows, oriented, pose.axis_tilt) if may_rise else 0.0
    times = rows.chain.views / (frames.shape[0] - 1)
    rising = np.outer(times - times.mean(), [rise, 0])
    start = Pose(pose.axis_tilt, pose.shifts + rising)
    wanted = plan.rows(frames, start.rows_on_the_detector(rows.chain.shape))
    if wanted:
        strip = read_strip(rows, start, angles, wanted, plan.row_bin)
    else:
        strip = strip_of_sampled(rows, angles, [plan.middle_row] if spread else rows.rows)
    binning = column_bin(rows)
    movement = find_movement(strip, spread and spread * binning, _NEGLIGIBLE_PIXELS / binning)
    shifts = movement.shifts * binning
    if not wanted:
        return StripFit(shifts, rise, follows_rise=False)
    drift = movement.drift
    if drift is None:
        return StripFit(shifts + rising, rise, follows_rise=True)
    return StripFit(
        shifts + rising,
        rise,
        follows_rise=True,
        axis_tilt=_axis_tilt(rows, pose, drift)
        if drift.axis_tilt.error < _MAX_TILT_ERROR
        else None,
        climb=drift.climb,
        climb_by_row=drift.climb_by_height.value / binning,
        rows=wanted,
    )


def _rise(rows: SampledRows, oriented: Oriented, axis_tilt: float) -> float:
    overview = oriented.overview
    frames = overview.frames[..., overview.columns.within(rows.layout.columns)]
    if overview.sparse or not frames.size:
        return 0.0
    if rows.signal == "transmission":
        frames = -np.log(np.maximum(frames / (frames.max() or 1), _DARKEST))
    times = overview.views / (oriented.detector.projections.shape[0] - 1)
    rise = find_rise(frames, times) * overview.rows.size
    by_axis_tilt = rows.chain.shape.columns * abs(math.radians(axis_tilt))
    return rise if abs(rise) > _MIN_RISE_ROWS + by_axis_tilt else 0.0


def _axis_tilt(rows: SampledRows, pose: Pose, drift: Drift) -> AxisTiltEstimate:
    columns = rows.layout.columns
    upright = DetectorMap(width=rows.chain.shape.columns, axis_tilt=pose.axis_tilt)
    center = upright.to_detector(bin_to_pixel(drift.center, column_bin(rows), columns.start))
    return AxisTiltEstimate(
        axis_tilt=pose.axis_tilt + math.degrees(drift.axis_tilt.value),
        error=math.hypot(math.degrees(drift.axis_tilt.error), _MIN_TILT_ERROR),
        across=center - float(np.mean(columns)),
    )


def record_movement(fit: StripFit, rows: SampledRows, recipe: Recipe, found: Findings) -> Array:
    """Tell the user of the movement, and return the shifts as the recipe will hold them."""
    shifts = np.round(fit.shifts, _DECIMALS)
    height = rows.chain.shape.rows
    if fit.rise and (not fit.follows_rise or abs(fit.rise) > _HELICAL_RISE * height):
        found.warn(_rise_warning(fit))
    if recipe.align == "shifts":
        return shifts  # the search goes on from these, and records its own
    of_all_views = np.zeros((rows.chain.detector.projections.shape[0], 2))
    of_all_views[rows.chain.views] = shifts
    found.estimate(
        "movement_found", tuple(map(tuple, of_all_views.tolist())) if shifts.any() else ()
    )
    if shifts.any():
        found.notes.append(
            "The sample moved during the scan. To leave that uncorrected, untick Correct movement."
        )
    return shifts


def _rise_warning(fit: StripFit) -> Message:
    summary = (
        f"The sample drifts {abs(fit.rise):.0f} rows along the axis during the scan, as in a "
        "helical scan."
    )
    if fit.follows_rise:
        return Message(
            summary,
            "movement",
            evidence="The projections were shifted back. Slices at the top and the bottom lack "
            "some of them, and in a cone beam some blur is left.",
        )
    return Message(
        summary,
        "align",
        {"Align projections": {"align": "shifts"}},
        evidence="That mixes the slices. Use “Align projections”.",
    )


def central_row_of(fit: StripFit, height: int, spread: float, radius: float) -> float | None:
    """Return the row in which rays do not climb, if that lies visibly off the middle."""
    if fit.climb is None:
        return None
    # The measured climb follows the true one at first, and ever less as that grows.
    share_here = np.clip(-fit.climb_by_row / spread, 0, 1)
    row = float(np.mean(fit.rows) + fit.climb.value / spread / np.mean([1, share_here]))
    climb_in_the_middle = abs((row - (height - 1) / 2) * spread)
    if climb_in_the_middle < max(_VISIBLE_CLIMB / radius, _SURE * fit.climb.error):
        return None
    return round(row, 1)


def tipped_axis_warnings(fit: StripFit, radius: float) -> list[Message]:
    """Warn if parallel rays climb through the sample."""
    if fit.climb is None:
        return []
    radians = abs(fit.climb.value)
    if radians < _SURE * fit.climb.error or radians * radius < _VISIBLE_TIP:
        return []
    return [
        Message(
            f"The rotation axis is tipped towards the camera, by {math.degrees(radians):.1f}° or "
            "more.",
            "movement",
            evidence="Parts far from the axis move up and down as they turn, and so are blurred. "
            "No setting mends this: level the stage, and scan again.",
        )
    ]
