"""The shape of the beam: from the user, else from the file, else from the data."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ...core.geometry.detector_map import pixel_to_bin
from ...core.geometry.scan_geometry import Geometry
from ...core.runtime.message import Alternatives, Message
from ...correct.crop_and_bin import Crop
from ...estimate.source_distance.find_source_distance import Divergence
from ...formats.scan import Scan
from ...recipe.findings import Findings
from ...recipe.model import Recipe
from ..scan.orientation import Oriented
from .angles import handedness_notes

_DIGITS = 4  # of a distance that is found; the fit is no better
_PARALLEL = {"beam": "parallel", "source_distance": None, "central_row": None}


@dataclass(frozen=True)
class Beam:
    """Describes the shape of the beam, in pixels of the whole detector."""

    source_distance: float | None = None  # None for a parallel beam
    central_row: float | None = None  # None unless it is a cone

    def shaping(self, geometry: Geometry, crop: Crop) -> Geometry:
        """Return the geometry with this beam, in the pixels of the cropped and binned frames."""
        if self.source_distance is None:
            return geometry
        fan = replace(geometry, source_distance=self.source_distance / crop.column_bin)
        if self.central_row is None:
            return fan
        return replace(
            fan,
            central_row=pixel_to_bin(self.central_row, crop.row_bin, crop.rows.start),
            row_height=crop.row_bin / crop.column_bin,
        )


@dataclass(frozen=True)
class StatedBeam:
    """Holds what the user or the file states about the beam, before any estimate from the data."""

    distance: float | None
    central_row: float
    is_central_row_open: bool  # so ``central_row`` is only the middle
    parallel: str | None  # why the beam must be parallel, as the start of a sentence

    @classmethod
    def of(cls, scan: Scan, height: int, oriented: Oriented, recipe: Recipe) -> "StatedBeam":
        stated = scan.origin.stated
        central_row = recipe.central_row
        if central_row is None and oriented.has_stored_rows:
            central_row = stated.get("central_row")
        is_open = central_row is None
        if central_row is None:
            central_row = (height - 1) / 2
        parallel = None
        if recipe.beam == "parallel" and "beam" in recipe.guessed:
            parallel = "The recipe was made for a parallel beam"
        elif recipe.beam == "parallel":
            parallel = "Beam is set to parallel"
        elif stated.get("beam") == "parallel" and not (recipe.beam or recipe.source_distance):
            parallel = "The scan's file says that the beam is parallel"
        distance = None if parallel else recipe.source_distance or stated.get("source_distance")
        return cls(distance, central_row, is_open, parallel)


def spread_of(stated: StatedBeam, rays: Divergence) -> float:
    """Return the signed 1 / R for finding the axis. The data set its sign, and not the recipe."""
    if stated.distance:
        return (rays.direction or 1) / stated.distance
    return rays.spread if rays.may_be_fan and not stated.parallel else 0.0


def find_beam(
    scan: Scan, stated: StatedBeam, rays: Divergence, height: int, recipe: Recipe, found: Findings
) -> Beam:
    distance = _find_distance(scan, stated, rays, recipe, found)
    shape = "parallel"
    if distance is not None:
        shape = "cone" if height > 1 else "fan"
    shape = recipe.beam or found.estimate("beam", shape)
    if shape == "cone" and height == 1:
        shape = "fan"
        summary = "A cone needs several rows, but the scan has one, so it is taken as a fan."
        found.warn(Message(summary, "beam", {"Use a fan": {"beam": "fan"}}))
    if shape == "cone":
        if recipe.central_row is None:
            found.estimate("central_row", stated.central_row)
        return Beam(distance, stated.central_row)
    if recipe.central_row is not None and "central_row" not in recipe.guessed:
        found.warn(
            Message(
                f"Central row is not used: only a cone has one, and this is a {shape} beam.",
                "central_row",
                {"Clear it": {"central_row": None}},
            )
        )
    return Beam(distance)


def _find_distance(
    scan: Scan, stated: StatedBeam, rays: Divergence, recipe: Recipe, found: Findings
) -> float | None:
    if stated.parallel:
        _warn_parallel(scan, stated.parallel, rays, recipe, found)
        return None
    if stated.distance:
        if recipe.source_distance is None:
            note = f"The source distance, {stated.distance:.5g} pixels, came with the scan."
            found.estimate("source_distance", stated.distance, note)
        _warn_distance(stated.distance, rays, found)
        return stated.distance
    if rays.is_fan or (recipe.beam and rays.may_be_fan):
        distance = _distance(rays)
        if rays.is_fan:
            note = (
                f"Fan or cone beam detected, with a source {distance:g} pixels away. Enter the "
                "scanner's distances for a true scale."
            )
            return found.estimate("source_distance", distance, note)
        found.warn(
            Message(
                f"The estimated source distance ({distance:g} pixels) is unsure.",
                "source_distance",
                evidence="Opposite rays match only loosely. Enter the scanner's value as Source "
                "distance.",
            )
        )
        return found.estimate("source_distance", distance)
    if recipe.beam:
        reason = (
            "its projections show none" if rays.free else "only a scan of over 180° can show it"
        )
        raise ValueError(
            Message(
                f"A {recipe.beam} beam needs the source distance.",
                "source_distance",
                evidence=f"The scan states none, and {reason}. Enter Source distance, or set Beam "
                "to parallel.",
            )
        )
    if rays.may_be_fan:
        found.warn(
            Message(
                "The beam is taken as parallel, but it may diverge (fan or cone).",
                "source_distance",
                evidence=f"The projections loosely fit a source about {_distance(rays):g} pixels "
                "away. If edges are doubled towards the rim, enter Source distance.",
                alternatives=_using(_distance(rays)),
            )
        )
    return None


def _warn_parallel(
    scan: Scan, claim: str, rays: Divergence, recipe: Recipe, found: Findings
) -> None:
    of_file = scan.origin.stated.get("source_distance")
    is_chosen = recipe.beam is not None and "beam" not in recipe.guessed
    if recipe.source_distance is not None:
        found.warn(
            Message(
                f"{claim}, so Source distance is not used.",
                "beam",
                {"Use the distance": {"beam": None}},
                evidence="Clear one of the two.",
                alternatives={"Clear the distance": _PARALLEL},
            )
        )
    elif rays.is_fan:
        found.warn(
            Message(
                f"{claim}, but the images show a fan or cone.",
                "beam",
                _using(_distance(rays)),
                evidence=f"Opposite rays fit a source {_distance(rays):g} pixels away. Edges are "
                "doubled towards the rim.",
            )
        )
    elif of_file and not is_chosen and rays.shows(1 / of_file):
        found.warn(
            Message(
                f"{claim}, but the file describes a fan or cone.",
                "beam",
                _using(of_file),
                evidence=f"It has a source {of_file:.5g} pixels away. Edges may be doubled towards "
                "the rim.",
            )
        )


def _warn_distance(distance: float, rays: Divergence, found: Findings) -> None:
    if not rays.refutes_stated:
        return
    better = "a parallel beam"
    remedies: Alternatives = {"Use a parallel beam": _PARALLEL}
    if rays.is_fan:
        better = f"a source {_distance(rays):g} pixels away"
        remedies = {f"Use {_distance(rays):g} pixels": {"source_distance": _distance(rays)}}
    found.warn(
        Message(
            "The source distance does not match the projections.",
            "source_distance",
            remedies,
            evidence=f"Opposite rays fit {better} far better than a source {distance:.5g} pixels "
            "away. Check Source distance.",
        )
    )


def _distance(rays: Divergence) -> float:
    return float(f"{1 / abs(rays.spread):.{_DIGITS}g}")


def _using(distance: float) -> Alternatives:
    return {"Use a cone beam": {"beam": None, "source_distance": distance}}


def find_fan_direction(
    scan: Scan, beam: Beam, rays: Divergence, recipe: Recipe, found: Findings
) -> int:
    """Return the angles' sign, 1 or -1. In a divergent beam the wrong one doubles every edge."""
    needed = rays.direction
    if needed is None and not rays.stated and rays.may_be_fan:
        needed = 1 if rays.spread > 0 else -1
    backwards = recipe.axis_backwards
    is_open = backwards is None and not recipe.reverse
    of_file = scan.origin.stated.get("axis_backwards")
    if backwards is None:
        backwards = bool(of_file) if needed is None else is_open and needed == -1
        found.estimate("axis_backwards", backwards)
        found.notes += handedness_notes(scan, backwards and bool(of_file))
    if is_open and of_file not in (None, backwards):
        found.warn(
            Message(
                "The sample turned against the convention of its file's format.",
                "reverse",
                evidence="The projections' direction is used, so the slices are sharp. If the "
                "frames were flipped, the volume is mirrored: check it against a known feature.",
            )
        )
    used = -1 if recipe.reverse != bool(backwards) else 1
    if not rays.shows(2 / (beam.source_distance or math.inf)):
        return used
    flip: dict[str, Any] = {"axis_backwards": not backwards}
    if recipe.reverse:
        flip = {"reverse": False, "axis_backwards": bool(backwards)}
    other = {"Reverse the rotation": flip}
    is_chosen = not is_open and (recipe.reverse or "axis_backwards" not in recipe.guessed)
    if needed is None and not is_chosen and of_file is None:
        found.warn(
            Message(
                "The direction of rotation could not be estimated.",
                "reverse",
                evidence="In this beam the wrong one doubles edges towards the rim. Compare the "
                "two.",
                alternatives=other,
            )
        )
    elif needed == -used:
        found.warn(
            Message(
                "The direction of rotation seems wrong.",
                "reverse",
                other,
                evidence="Opposite rays show that the sample rotated the other way. In this beam "
                "that doubles edges towards the rim, and does not only mirror the slices.",
            )
        )
    elif used < 0 and recipe.reverse and needed:
        found.notes.append(
            "The projections show this direction of rotation too, so it is also used without "
            "“Reverse the rotation”."
        )
    elif used < 0 and not is_chosen and not of_file:
        told = "Direction of rotation reversed."
        are_typed = recipe.angles is not None and "angles" not in recipe.guessed
        if are_typed or recipe.angle_range is not None:
            found.warn(
                Message(
                    told,
                    "angles",
                    evidence="The projections show that the sample rotated against the given "
                    "angles, so these are negated.",
                    alternatives={"Keep them as typed": flip},
                )
            )
        else:
            found.notes.append(told)
    return used
