"""The steps that find the angles, the beam and the rotation axis.

The source and the axis are each needed to find the other, so they go in turns: a rough source
distance, the movement, the axis tilt, the beam, and then the centre of rotation.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core.geometry.scan_geometry import as_center
from ...core.runtime.validation import Array
from ...estimate.alignment.find_shifts import Alignment
from ...estimate.axis_tilt.find_axis_tilt import AxisTiltEstimate
from ...estimate.movement.strip import Strip
from ...estimate.source_distance.find_source_distance import Divergence
from ...recipe.declaration import Stage
from ...recipe.findings import Findings
from ..runner import StepInputs, step
from ..scan.corrected_rows import SampledRows
from ..scan.steps import decoded, oriented, rows
from .alignment import search, wants_search
from .angles import find_angles, find_direction
from .axis_tilt import AxisTilt, judge_axis_tilt, measure_in_beam
from .beam import Beam, StatedBeam, find_beam, find_fan_direction, spread_of
from .center import find_center, find_fan_center
from .central_row_rays import (
    Rays,
    central_rays,
    far_central_row_warnings,
    more_telling,
    nearest_rays,
)
from .movement import (
    StripFit,
    central_row_of,
    fit_strip,
    record_movement,
    tipped_axis_warnings,
    wants_movement,
)
from .pose import Pose, outdated_shifts_warnings
from .read_strip import StripPlan, middle_strip


@dataclass(frozen=True, eq=False)
class Axis:
    pose: Pose
    center: float
    alignment: Alignment | None = None


@step(after=[rows, decoded])
def quick_rows(given: StepInputs, found: Findings) -> SampledRows:
    """Give the sampled rows with a chain that reads any others from memory, if it can."""
    return replace(given[rows], chain=replace(given[rows].chain, detector=given[decoded]))


@step([Stage.ANGLES], after=[rows, quick_rows, oriented])
def angles_and_support(given: StepInputs, found: Findings) -> tuple[Array, bool]:
    def read_strip() -> Strip:
        return middle_strip(given[quick_rows], given[oriented].detector.projections)

    return find_angles(given.scan, given[rows], read_strip, given.recipe, found)


@step(after=[angles_and_support])
def angles(given: StepInputs, found: Findings) -> Array:
    return given[angles_and_support][0]


@step(after=[angles_and_support])
def has_opposites(given: StepInputs, found: Findings) -> bool:
    """Tell whether the angles can say which views are opposite."""
    return given[angles_and_support][1]


@step([Stage.BEAM, "guessed"], after=[rows, oriented])
def stated_beam(given: StepInputs, found: Findings) -> StatedBeam:
    return StatedBeam.of(given.scan, given[rows].chain.shape.rows, given[oriented], given.recipe)


@step(after=[rows, angles, stated_beam])
def nearest_row(given: StepInputs, found: Findings) -> Rays:
    return nearest_rays(given[rows], given[angles], given[stated_beam])


@step(after=[stated_beam, nearest_row])
def rough_spread(given: StepInputs, found: Findings) -> float:
    return spread_of(given[stated_beam], given[nearest_row].divergence)


@step(after=[has_opposites, rows, angles, rough_spread])
def measured_axis_tilt(given: StepInputs, found: Findings) -> AxisTiltEstimate | None:
    if not given[has_opposites]:
        return None
    return measure_in_beam(given[rows], given[angles], given[rough_spread])


@step(["lean"])
def given_axis_tilt(given: StepInputs, found: Findings) -> float | None:
    if given.recipe.lean is None and "axis_tilt" in given.scan.origin.stated:
        return found.estimate("lean", float(given.scan.origin.stated["axis_tilt"]))
    return given.recipe.lean


@step(
    [Stage.ALIGNMENT],
    after=[
        given_axis_tilt,
        measured_axis_tilt,
        rows,
        quick_rows,
        oriented,
        angles,
        has_opposites,
        rough_spread,
        nearest_row,
    ],
)
def strip_fit(given: StepInputs, found: Findings) -> StripFit:
    recipe = given.recipe
    chain = given[rows].chain
    degrees = given[given_axis_tilt]
    if degrees is None:
        degrees = judge_axis_tilt(given[measured_axis_tilt], given[rows], Findings()).degrees
    spread = given[rough_spread]
    is_asked = wants_search(recipe)
    return fit_strip(
        given[quick_rows],
        given[oriented],
        Pose.of(chain, degrees, None, recipe),
        given[angles],
        spread if given[has_opposites] else None,
        StripPlan.of(chain.shape.rows, given[nearest_row].row, bool(spread), is_asked),
        may_rise=wants_movement(recipe),
    )


@step([Stage.ALIGNMENT], after=[strip_fit, rows, rough_spread, nearest_row])
def movement(given: StepInputs, found: Findings) -> Array | None:
    """Give the shifts that are found now, if there are any."""
    if not wants_movement(given.recipe):
        return None
    rays = given[nearest_row].divergence
    if rays.free and not given[rough_spread]:  # the seam of a half turn shows too little of it
        found.warnings += tipped_axis_warnings(given[strip_fit], rays.radius)
    shifts = record_movement(given[strip_fit], given[rows], given.recipe, found)
    return shifts if shifts.any() else None


@step(
    [Stage.ALIGNMENT],
    after=[given_axis_tilt, movement, rough_spread, strip_fit, measured_axis_tilt, rows],
)
def axis_tilt(given: StepInputs, found: Findings) -> AxisTilt:
    recipe = given.recipe
    if (degrees := given[given_axis_tilt]) is not None:
        return AxisTilt(degrees)
    if recipe.shifts is not None:
        return AxisTilt(found.estimate("lean", 0.0))
    # Frames that have moved, or that show perspective, are no mirror images of each other.
    has_moved = given[movement] is not None or bool(recipe.movement_found)
    estimate = given[strip_fit].axis_tilt if has_moved or given[rough_spread] else None
    if estimate is None and recipe.align == "off":
        estimate = given[measured_axis_tilt]
    return judge_axis_tilt(estimate, given[rows], found)


@step(["lean_pivot", "shifts", "changed_since_shifts"], after=[axis_tilt])
def tilt_and_pivot(given: StepInputs, found: Findings) -> tuple[float, float | None]:
    pivot = given.recipe.lean_pivot
    if pivot is None and given[axis_tilt].pivot is not None:
        pivot = found.estimate("lean_pivot", given[axis_tilt].pivot)
    found.warnings += outdated_shifts_warnings(given.recipe)
    return given[axis_tilt].degrees, pivot


@step(["shifts", "rotations", "movement", "movement_found"], after=[rows, tilt_and_pivot, movement])
def pose_before_search(given: StepInputs, found: Findings) -> Pose:
    pose = Pose.of(given[rows].chain, *given[tilt_and_pivot], given.recipe)
    shifts = given[movement]
    return pose if shifts is None else replace(pose, shifts=shifts)


@step(after=[stated_beam, rough_spread, rows, strip_fit, nearest_row])
def expected_beam(given: StepInputs, found: Findings) -> StatedBeam:
    """Give the stated beam, with the central row that the rays show if none is stated."""
    stated = given[stated_beam]
    height = given[rows].chain.shape.rows
    if not (stated.is_central_row_open and given[rough_spread] and height > 1):
        return stated
    nearest = given[nearest_row]
    row = central_row_of(given[strip_fit], height, given[rough_spread], nearest.divergence.radius)
    if row is not None:
        found.notes.append(f"Opposite rays put the central row at {row:g}.")
        return replace(stated, central_row=row)
    if given[strip_fit].climb is None:
        found.warnings += far_central_row_warnings(nearest)
    return stated


@step(after=[rough_spread, nearest_row, rows, pose_before_search, angles, expected_beam])
def central_row(given: StepInputs, found: Findings) -> Rays:
    if not given[rough_spread]:  # only a beam that may diverge is worth another read
        return given[nearest_row]
    pose = given[pose_before_search]
    return central_rays(given[rows], pose, given[angles], given[expected_beam], given[nearest_row])


@step(after=[central_row, nearest_row])
def divergence(given: StepInputs, found: Findings) -> Divergence:
    return more_telling(given[central_row], given[nearest_row])


@step([Stage.BEAM, "guessed"], after=[rows, expected_beam, divergence])
def beam(given: StepInputs, found: Findings) -> Beam:
    height = given[rows].chain.shape.rows
    return find_beam(
        given.scan, given[expected_beam], given[divergence], height, given.recipe, found
    )


@step(after=[beam, stated_beam, divergence])
def spread(given: StepInputs, found: Findings) -> float:
    return spread_of(given[stated_beam], given[divergence]) if given[beam].source_distance else 0.0


@step([Stage.ALIGNMENT], after=[rows, pose_before_search, angles, spread, central_row])
def measured_center(given: StepInputs, found: Findings) -> float:
    if wants_search(given.recipe):
        found = Findings()  # this centre only starts the search, so the user is not told of it
    views = (given[rows], given[pose_before_search], given[angles])
    if given[spread]:
        return find_fan_center(*views, given[central_row], given[spread], found)
    return find_center(*views, found)


@step(["center", Stage.ALIGNMENT], after=[spread, axis_tilt, measured_center])
def center_before_search(given: StepInputs, found: Findings) -> float:
    """Take the centre from the user, else from the file, else from the data."""
    recipe = given.recipe
    if recipe.center is not None:
        return recipe.center
    if "center" in given.scan.origin.stated and not wants_search(recipe):
        return found.estimate("center", given.scan.origin.stated["center"])
    column = given[axis_tilt].center
    if column is None or given[spread]:
        return given[measured_center]
    note = f"The centre of rotation was found at column {column:g}, at the middle row."
    return found.estimate("center", column, note)


@step(
    ["center", Stage.ALIGNMENT],
    after=[rows, angles, pose_before_search, center_before_search, spread],
)
def axis(given: StepInputs, found: Findings) -> Axis:
    chain = given[rows].chain
    pose = given[pose_before_search]
    center = as_center(given[center_before_search], chain.shape.columns)
    if not wants_search(given.recipe):
        found.notes += pose.notes()
        return Axis(pose, center)
    result = search(chain, given[angles], pose, center, bool(given[spread]), given.recipe, found)
    aligned = Pose(result.axis_tilt, np.asarray(result.shifts), pose.pivot)
    return Axis(aligned, result.center, result)


@step(after=[axis])
def pose(given: StepInputs, found: Findings) -> Pose:
    """Leave out the centre, so that changing it straightens no frames again."""
    return given[axis].pose


@step(["reverse", "axis_backwards", Stage.ANGLES, "guessed"], after=[beam, divergence])
def direction(given: StepInputs, found: Findings) -> int:
    if given[beam].source_distance:
        return find_fan_direction(given.scan, given[beam], given[divergence], given.recipe, found)
    return find_direction(given.scan, given.recipe, found)
