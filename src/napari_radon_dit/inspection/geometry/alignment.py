"""The search for the axis tilt and each view's shift, on binned frames of the whole scan."""

import math
from collections.abc import Iterable

import numpy as np

from ...core.geometry.detector_map import DetectorMap
from ...core.geometry.scan_geometry import Geometry
from ...core.runtime.message import Message
from ...core.runtime.validation import Array
from ...correct.crop_and_bin import Crop
from ...correct.step import Shape
from ...estimate.alignment.find_shifts import (
    Alignment,
    find_axis_tilt,
    find_shifts,
    judged_by_neighbours,
)
from ...estimate.movement.jitter import MAX_STEP_DEGREES
from ...pipeline.chain import Chain
from ...recipe.findings import Findings
from ...recipe.model import Recipe
from ..scan.bad_views import skipping
from .pose import Pose

# Frames are binned to about this width, and to no more values than this in all. Finer frames
# would take minutes and gigabytes.
_BINNED_WIDTH = 320
_BINNED_VALUES = 2**24
_FEWEST = 8  # views, and binned rows and columns
_STACK_COPIES = 7  # straightened, smoothed and differentiated; measured as peak resident memory
_SOLVER_BYTES = 40 * 2**20  # for the largest group of views that is solved together
_LISTED_VIEWS = 20
_TOO_SPARSE = Message(
    "Alignment is not used, because the projections lie too far apart.",
    "align",
    evidence="In a cone beam, or with a sample wider than the field of view, it needs them in the "
    f"order of their angles and at most {MAX_STEP_DEGREES:.0f}° apart.",
)
_LOOSE_SLAB = Message(
    "The alignment is unsure, as the sample fills the frame and shows no beads to follow.",
    "align",
    evidence="A slow sideways drift may be left, and the axis tilt may be a degree or two off. "
    "Check small features for arcs.",
)


def wants_shifts(recipe: Recipe) -> bool:
    return recipe.align == "shifts" and recipe.shifts is None


def wants_search(recipe: Recipe) -> bool:
    return wants_shifts(recipe) or (recipe.align != "off" and recipe.lean is None)


def search_bytes(shape: Shape) -> int:
    binned_values = math.prod(shape) // _binning(shape) ** 2
    return 4 * _STACK_COPIES * binned_values + _SOLVER_BYTES


def search(
    chain: Chain,
    angles: Array,
    start: Pose,
    center: float,
    is_divergent: bool,
    recipe: Recipe,
    found: Findings,
) -> Alignment:
    """Find the centre of rotation, axis tilt and shifts, where left open, in detector pixels."""
    Geometry.of(chain.shape.views, chain.shape.columns, angles)  # refuses angles that are all one
    crop = _binning_crop(chain.shape)
    binning = crop.column_bin
    stack = chain.by_frame().then(crop).corrected(chain.all_views(range(crop.shape[0]))).values
    stack /= np.abs(stack).max() or 1
    to_binned = DetectorMap(
        width=chain.shape.columns, first_column=crop.columns.start, binning=binning
    )
    first = Alignment(to_binned.to_sinogram(center), start.axis_tilt, start.shifts / binning)
    fit_center = recipe.center is None
    if is_divergent:  # projection matching would take its perspective for shifts
        binned = judged_by_neighbours(stack, angles, first)
    elif wants_shifts(recipe):
        binned = find_shifts(stack, angles, first, fit_center, recipe.lean is None)
    else:
        binned = find_axis_tilt(stack, angles, first, fit_center)
    if fit_center:
        center = round(to_binned.to_detector(binned.center), 2)
        note = f"The centre of rotation was found at column {center:g}, at the middle row."
        found.estimate("center", center, note)
    shifts = np.round(binned.shifts * binning, 3)
    result = Alignment(center, round(binned.axis_tilt, 3), shifts, binned.misfit)
    if recipe.lean is None:
        found.estimate(
            "lean", result.axis_tilt, f"An axis tilt of {result.axis_tilt:.2f}° was found."
        )
    if binned.is_loose:
        found.warn(_LOOSE_SLAB)
    is_sparse = np.median(np.abs(np.diff(angles))) > MAX_STEP_DEGREES
    if wants_shifts(recipe) and is_sparse and not binned.is_matched:
        found.warn(_TOO_SPARSE)
    if wants_shifts(recipe):
        _report_shifts(result, chain, found)
    return result


def bad_view_warnings(bad: list[int], skipped: Iterable[int]) -> list[Message]:
    if not bad:
        return []
    listed = ", ".join(map(str, bad[:_LISTED_VIEWS]))
    return [
        Message(
            f"{len(bad)} projection(s) fit badly, and may be better skipped.",
            "skip_views",
            skipping(bad, skipped),
            evidence=f"They are: {listed}.",
        )
    ]


def _binning(shape: Shape) -> int:
    for_memory = math.sqrt(math.prod(shape) / _BINNED_VALUES)
    return math.ceil(max(shape.columns / _BINNED_WIDTH, for_memory))


def _binning_crop(shape: Shape) -> Crop:
    binning = _binning(shape)
    if min(shape.rows, shape.columns) < _FEWEST * binning or shape.views < _FEWEST:
        raise ValueError(
            Message(
                f"Alignment needs at least {_FEWEST} projections of {_FEWEST * binning} rows and "
                f"columns; got {shape.views} of {shape.rows} × {shape.columns}.",
                "align",
                evidence="Switch it off, and adjust the centre of rotation.",
            )
        )

    def centred(length: int) -> range:
        """Trim the remainder evenly, so that the binned frames keep the detector's middle."""
        remainder = length % binning
        return range(remainder // 2, length - (remainder + 1) // 2)

    return Crop(centred(shape.rows), centred(shape.columns), binning, binning)


def _report_shifts(result: Alignment, chain: Chain, found: Findings) -> None:
    shifts = np.zeros((chain.detector.projections.shape[0], 2))
    shifts[chain.views] = result.shifts
    note = "The projections need no shifts."
    if largest := np.abs(shifts).max():
        note = f"Projections were shifted by up to {largest:.1f} pixels."
    found.estimate("shifts", tuple(map(tuple, shifts.tolist())), note)
    skipped = np.setdiff1d(np.arange(chain.detector.projections.shape[0]), chain.views)
    found.warnings += bad_view_warnings(chain.views[result.bad_views].tolist(), skipped.tolist())
