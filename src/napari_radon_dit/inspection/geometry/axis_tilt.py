"""Whether the axis is tilted, when nobody has said so, and whether enough to correct it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.geometry.scan_geometry import Geometry
from ...core.runtime.message import Message
from ...core.runtime.validation import Array
from ...estimate.axis_tilt.choose_pairs import Opposites
from ...estimate.axis_tilt.find_axis_tilt import AxisTiltEstimate, estimate_axis_tilt
from ...estimate.axis_tilt.from_row_centers import axis_tilt_from_rows
from ...estimate.source_distance.find_source_distance import sheared
from ...recipe.findings import Findings
from ..scan.corrected_rows import SampledRows
from .read_opposite_frames import FrameWindow, affordable, choose_pairs, read_pairs

_MIN_PIXELS = 16  # rows and columns; smoothing and slopes use up six
# Resampling costs time and a little sharpness, so a tilt is corrected only if it moves this much:
_CENTER_MOVES = 0.4  # columns, in the top row; slices show arcs from about here on
_ROW_MOVES = 1.0  # rows, at the side of the frame
_MIN_AXIS_TILT = 0.05  # degrees; binned frames show nothing finer
_SURE = 5.0  # errors. More than the usual three, as the error comes from few tiles
_SUSPECT = 4.0
_GOOD_FOR_CENTER = 0.15  # degrees of error; beyond it, all views give a better centre than a few
_MAX_ERROR = 0.4  # degrees; a rougher estimate rests on too little of the sample


@dataclass(frozen=True)
class AxisTilt:
    degrees: float
    pivot: float | None = None  # about where the axis crosses the middle row
    center: float | None = None  # at the middle row, if it was found with the axis tilt


def measure_in_beam(rows: SampledRows, angles: Array, spread: float) -> AxisTiltEstimate | None:
    """Estimate the axis tilt. ``spread`` is a divergent beam's signed 1 / R, or else 0."""
    precision = _harmless_axis_tilt(rows) / _SUSPECT
    if spread:
        return _in_divergent_beam(rows, angles, spread, precision)
    return measure_axis_tilt(rows, angles, precision)


def judge_axis_tilt(
    estimate: AxisTiltEstimate | None, rows: SampledRows, found: Findings
) -> AxisTilt:
    """Return the axis tilt to correct, which is 0 unless the estimate is sure and matters."""
    harmless = _harmless_axis_tilt(rows)
    if estimate is None or abs(estimate.axis_tilt) < max(harmless, _SUSPECT * estimate.error):
        return AxisTilt(found.estimate("lean", 0.0))
    if abs(estimate.axis_tilt) >= _SURE * estimate.error and estimate.error <= _MAX_ERROR:
        note = (
            "Opposite projections show an axis tilt. To leave it uncorrected, set Axis tilt to 0."
        )
        axis_tilt = found.estimate("lean", round(estimate.axis_tilt, 3), note)
        column = round(float(np.mean(rows.layout.columns)) + estimate.across, 2)
        precise = estimate.fine and estimate.error <= _GOOD_FOR_CENTER
        return AxisTilt(axis_tilt, pivot=column, center=column if precise else None)
    if abs(estimate.axis_tilt) - 2 * estimate.error > harmless:
        found.warn(
            Message(
                f"The axis may be tilted by about {estimate.axis_tilt:.1f}°, which is not "
                "corrected.",
                "lean",
                {
                    f"Use axis tilt {estimate.axis_tilt:.1f}°": {
                        "lean": round(float(estimate.axis_tilt), 1)
                    }
                },
                evidence="The projections do not show it clearly. If the top and bottom slices "
                "show arcs, use “Find axis tilt”.",
            )
        )
    return AxisTilt(found.estimate("lean", 0.0))


def measure_axis_tilt(
    rows: SampledRows, angles: Array, precision: float
) -> AxisTiltEstimate | None:
    """Estimate the axis tilt; ``across`` is from the layout's middle column, in the middle row."""
    height = rows.chain.shape.rows
    if min(height, len(rows.layout.columns)) < _MIN_PIXELS:
        return None
    pairs = choose_pairs(rows, angles)
    if not pairs:
        return None
    by_frames = _from_frames(rows, pairs, precision) if affordable(rows, pairs) else None
    if by_frames and by_frames.error <= _MAX_ERROR:
        return by_frames
    # The ends of a half turn may show little, as of a plate that faces the beam.
    downs = np.array(rows.rows) - (height - 1) / 2
    by_rows = axis_tilt_from_rows(rows.inside, downs, angles, _MAX_ERROR)
    return min(filter(None, (by_frames, by_rows)), key=lambda found: found.error, default=None)


def _in_divergent_beam(
    rows: SampledRows, angles: Array, spread: float, precision: float
) -> AxisTiltEstimate | None:
    """Estimate the axis tilt over a full turn, as only then does the views' perspective cancel."""
    height = rows.chain.shape.rows
    width = len(rows.layout.columns)
    if min(height, width) < _MIN_PIXELS or not Geometry.of(len(angles), width, angles).full_turn:
        return None
    pairs = choose_pairs(rows, angles)
    if pairs and affordable(rows, pairs):
        by_frames = _from_frames(rows, pairs, precision)
        if by_frames and by_frames.error <= _MAX_ERROR:
            return replace(by_frames, fine=False)  # the rays give a better centre
    views, whole = sheared(rows.inside, angles, (width - 1) / 2, spread)
    downs = np.array(rows.rows) - (height - 1) / 2
    return axis_tilt_from_rows(views[:, whole], downs, angles[whole], _MAX_ERROR)


def _from_frames(
    rows: SampledRows, pairs: list[Opposites], precision: float
) -> AxisTiltEstimate | None:
    window = FrameWindow.of(rows)
    estimate = estimate_axis_tilt(read_pairs(rows, pairs, window), precision)
    if estimate is None:
        return None
    # Whole bins leave some rows and columns over, which moves the middle.
    rows_over = rows.chain.shape.rows - len(window.rows)
    columns_over = len(rows.layout.columns) - len(window.columns)
    moved = (rows_over * math.tan(math.radians(estimate.axis_tilt)) - columns_over) / 2
    return replace(estimate, across=float(estimate.across + moved))


def _harmless_axis_tilt(rows: SampledRows) -> float:
    height, _, width = rows.chain.shape
    radians = min(_CENTER_MOVES / (height / 2), _ROW_MOVES / (width / 2))
    return max(math.degrees(radians), _MIN_AXIS_TILT)
