"""The angle of each view."""

from collections.abc import Callable

import numpy as np

from ...core.geometry.angles import as_angles, describe_angles, radians_warning
from ...core.runtime.validation import Array
from ...estimate.angle_range.find_angle_range import estimate_angles
from ...estimate.angle_range.in_a_fan import reconsidered
from ...estimate.movement.strip import Strip
from ...formats.scan import Scan
from ...recipe.findings import Findings
from ...recipe.model import Recipe
from ..scan.corrected_rows import SampledRows

_NEARLY_FULL = 330  # degrees
_DECIMALS = 9  # a saved recipe then repeats the result exactly, and stays readable


def find_angles(
    scan: Scan, rows: SampledRows, read_strip: Callable[[], Strip], recipe: Recipe, found: Findings
) -> tuple[Array, bool]:
    """Return the kept views' angles in degrees, and False if nothing at all supports them."""
    is_supported = True
    count = rows.chain.detector.projections.shape[0]
    if recipe.angles is not None:
        angles = as_angles(recipe.angles, count)
    else:
        angles, is_supported = _open_angles(scan, rows, read_strip, recipe, found)
        angles = np.round(angles, _DECIMALS)
        found.estimate("angles", tuple(angles.tolist()))
    found.notes.append(f"{describe_angles(angles)}.")
    if warning := radians_warning(angles):
        found.warn(warning)
    return angles[rows.chain.views], is_supported


def find_direction(scan: Scan, recipe: Recipe, found: Findings) -> int:
    """Return the sign, 1 or -1, by which the angles are multiplied."""
    backwards = recipe.axis_backwards
    if backwards is None:
        backwards = found.estimate("axis_backwards", bool(scan.origin.stated.get("axis_backwards")))
        found.notes += handedness_notes(scan, backwards)
    return -1 if recipe.reverse != backwards else 1


def handedness_notes(scan: Scan, is_negated: bool) -> list[str]:
    if "axis_backwards" not in scan.origin.stated:
        unknown = "The file does not tell the handedness, so the volume may be mirrored."
        return [unknown] if scan.origin.files else []
    return [
        "By the file's conventions, the angles are negated to keep the handedness."
    ] * is_negated


def _open_angles(
    scan: Scan, rows: SampledRows, read_strip: Callable[[], Strip], recipe: Recipe, found: Findings
) -> tuple[Array, bool]:
    count = rows.chain.detector.projections.shape[0]
    if recipe.angle_range is not None:
        return np.linspace(*recipe.angle_range, count), True
    if scan.angles is not None:
        return as_angles(scan.angles, count), True
    if problem := scan.origin.angle_problem:
        raise ValueError(problem)
    estimate = estimate_angles(rows.inside, rows.chain.views, count)
    estimate = reconsidered(estimate, read_strip, rows.chain.views)
    if not estimate.sure and len(rows.rows) > 1:
        # A sample that slips along the axis changes each row, but hardly their mean. That has
        # less detail, so it is trusted only for a full turn, whose views recur twice.
        of_mean = estimate_angles(rows.inside.mean(axis=0, keepdims=True), rows.chain.views, count)
        estimate = of_mean if of_mean.sure and of_mean.angles[-1] > _NEARLY_FULL else estimate
    if estimate.sure:
        found.notes.append(estimate.note)
    else:
        found.warn(estimate.note)
    return estimate.angles, estimate.is_supported
