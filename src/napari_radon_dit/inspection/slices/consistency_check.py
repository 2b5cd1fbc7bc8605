"""Warn of what the slices, with the geometry found, leave unexplained in the views."""

import math
from dataclasses import replace

import numpy as np

from ...core.geometry.angles import using_angles
from ...core.geometry.detector_map import DetectorMap
from ...core.geometry.scan_geometry import Geometry
from ...core.methods.base import Examples
from ...core.runtime.message import Message
from ...core.runtime.validation import Array
from ...correct.crop_and_bin import Crop
from ...estimate.consistency.binned_sinograms import Binned
from ...estimate.consistency.find_fault import Cause, Fault, find_fault
from ...estimate.source_distance.find_source_distance import as_parallel
from ...pipeline.chain import Chain
from ..geometry.beam import Beam
from ..geometry.central_row_rays import Rays
from ..geometry.pose import Pose, slow_to_straighten
from ..scan.bad_views import as_runs, skipping
from ..scan.corrected_rows import SampledRows
from ..scan.signal_kind import using_signal

_SHOWS_THE_SAMPLE = 0.3  # of the fullest row's content
_MAX_CLIMB = 1.5  # rows that a ray of a cone may climb in the sample, and still belong to one slice
_STEADY_FALL = -0.9  # correlation with time; self-absorption gives totals that rise again
_FADED = 0.9  # of the first total; less bleaching leaves no plain misfit


def binned_rows(
    rows: SampledRows, pose: Pose, crop: Crop, straight_examples: Examples, angles: Array
) -> Binned | None:
    """Bin the highest, the middle and the lowest of the inspection's rows that show the sample."""
    if pose.axis_tilt or pose.shifts.any():
        sinograms = dict(zip(rows.fullest, straight_examples(), strict=True))
        whole = pose.rows_on_the_detector(rows.chain.shape)
        chosen = sorted(row for row in sinograms if row in whole)
    else:
        showing = np.flatnonzero(rows.content >= _SHOWS_THE_SAMPLE * rows.content.max())
        places = (
            showing[np.unique([0, len(showing) // 2, len(showing) - 1])] if len(showing) else []
        )
        chosen = [rows.rows[place] for place in places]
        sinograms = {rows.rows[place]: crop.of_columns(rows.sinograms[place]) for place in places}
    return _binned(rows, {row: sinograms[row] for row in chosen}, crop, angles)


def binned_central_row(
    rows: SampledRows, central: Rays, beam: Beam, crop: Crop, angles: Array
) -> Binned | None:
    """Bin the central row alone: a cone's other rows are no slice's sinogram, and misfit anyway."""
    slope = abs(central.row - (beam.central_row or 0)) / (beam.source_distance or math.inf)
    if slope * central.divergence.radius > _MAX_CLIMB:
        return None
    return _binned(rows, {central.row: crop.of_columns(central.sinogram)}, crop, angles)


def _binned(
    rows: SampledRows, sinograms: dict[int, Array], crop: Crop, angles: Array
) -> Binned | None:
    lit = rows.layout.columns
    first = max(math.ceil((lit.start - crop.columns.start) / crop.column_bin), 0)
    stop = min((lit.stop - crop.columns.start) // crop.column_bin, crop.shape[1])
    heights = np.array(list(sinograms)) / crop.column_bin
    return Binned.of(list(sinograms.values()), heights, range(first, stop), angles)


def outcome_warnings(
    binned: Binned | None,
    signal: str,
    straight: Chain,
    geometry: Geometry,
    detector_map: DetectorMap,
    angles: Array,
    is_explained: bool,
) -> list[Message]:
    """Warn of a fault. ``is_explained`` says that another warning names a cause of any misfit."""
    if binned and geometry.source_distance:
        binned = as_parallel(binned, geometry)
    fault = find_fault(binned, geometry) if binned else None
    if fault is None or (is_explained and fault.cause in (Cause.SHIFTS, Cause.UNKNOWN)):
        return []
    if fault.cause is Cause.SIGNAL:
        # Only the logarithm turns the values over.
        others = ("attenuation", "emission") if signal == "transmission" else ("transmission",)
        return [
            Message(
                "The slices look inverted.",
                "signal",
                using_signal(*others),
                evidence=f"Taken as {signal}, the sample has lower values than what surrounds it. "
                "Check “Images are”.",
            )
        ]
    if fault.cause is not Cause.CENTER and slow_to_straighten(straight):
        return []  # rows that were only moved sideways still mix slices, and so misfit anyway
    if fault.cause is Cause.UNKNOWN and signal == "emission" and binned and _fades(binned):
        return [
            Message(
                "The fluorescence fades during the scan.",
                "bleaching",
                {"Correct bleaching": {"bleaching": True}},
                evidence="Each projection is dimmer than the one before, which shades the slices.",
            )
        ]
    if fault.cause is Cause.VIEWS:
        fault = replace(fault, views=tuple(straight.views[list(fault.views)].tolist()))
    return [_advice(fault, geometry, detector_map, straight, angles)]


def _fades(binned: Binned) -> bool:
    totals = binned.values.sum(axis=(1, 2))[np.argsort(binned.views)]
    if not 0 < totals[-1] < _FADED * totals[0]:
        return False
    return bool(np.corrcoef(totals, np.arange(len(totals)))[0, 1] < _STEADY_FALL)


def _in_words(share: float) -> str:
    return f"{100 * share:.0f} %" if share >= 0.01 else "slightly"


def _advice(
    fault: Fault, geometry: Geometry, detector_map: DetectorMap, straight: Chain, angles: Array
) -> Message:
    """Return the warning for a fault. ``angles`` are those of all views, as the recipe has them."""
    off = f"The slices do not match the projections ({_in_words(fault.share)} off)."
    match fault.cause:
        case Cause.ANGLE_RANGE:
            span = np.ptp(geometry.degrees)
            stretched = angles[0] + fault.amount * (angles - angles[0])
            return Message(
                "The angular range seems wrong.",
                "angles",
                {f"Use {fault.amount * span:.0f}°": using_angles(stretched)},
                evidence=f"{off} They fit about {fault.amount * span:.0f}° far better than "
                f"{span:.0f}°. Check Angles.",
            )
        case Cause.AXIS_TILT:
            axis_tilt = round(float(detector_map.axis_tilt + fault.amount), 1)
            return Message(
                f"The axis seems tilted by about {axis_tilt:.1f}°.",
                "lean",
                {f"Use axis tilt {axis_tilt:.1f}°": {"lean": axis_tilt}},
                evidence=f"{off} The top and the bottom need different centres of rotation. Check "
                "Axis tilt, or use “Find axis tilt”.",
            )
        case Cause.CENTER:
            used = detector_map.to_detector(geometry.center)
            better = detector_map.to_detector(geometry.center + fault.amount)
            return Message(
                "The centre of rotation seems wrong.",
                "center",
                {f"Use centre {better:.1f}": {"center": round(float(better), 1)}},
                evidence=f"{off} They fit a centre of {better:.1f} better than {used:.1f}. Compare "
                "the two with “Try a range”.",
            )
        case Cause.VIEWS:
            skipped = np.setdiff1d(np.arange(len(angles)), straight.views).tolist()
            return Message(
                "Some projections do not match the others.",
                "skip_views",
                skipping(fault.views, skipped),
                evidence=f"{off} Most of that lies in projections {as_runs(fault.views)}. Try them "
                "in Skip projections.",
            )
        case Cause.SHIFTS:
            return Message(
                "The projections seem shifted against each other.",
                "align",
                {"Align projections": {"align": "shifts"}},
                evidence=f"{off} Each is off in its own way, as if it had moved or its brightness "
                "varied. Use “Align projections”, or check the order of the angles.",
            )
    return Message(
        "The slice does not match the projections, and the cause was not found.",
        "angles",
        evidence=f"{off} That changes slowly along the scan. Check Angles. Else the sample may "
        "have moved, changed or absorbed its own light, or the beam may diverge.",
    )
