"""Recipes of version 1, which two releases wrote with slightly different meanings.

The first release counted ``series`` and ``angle_axis`` in the file's own order of axes, and never
negated the angles of a tilt series. The second sorts a file's named axes, and negates the angles
where the tilt axis points backwards. Version 2 has the second meaning, and says so.
"""

from typing import Any

import numpy as np

from ...core.runtime.message import Message
from ...formats.scan import Scan
from ...recipe.findings import Findings
from ...recipe.model import (
    Recipe,
    leaves_direction_unstated,
    needs_second_release,
    reopened,
    with_estimates,
    with_settings,
)
from .identity import ScanId, ends_blank, version_1_id

_TWO_READINGS = "This recipe is from an earlier release, and can be read in two ways."


def migrated(recipe: Recipe, scan: Scan, scan_id: ScanId, found: Findings) -> Recipe:
    """Return the version 2 recipe that means the same for this scan, and warn if it may not."""
    has_old_id = recipe.scan_id is not None and "-" not in recipe.scan_id
    if has_old_id:
        recipe = _with_new_id(recipe, scan, scan_id, found)
    is_this_scan = str(recipe.scan_id).startswith(scan_id.projections)
    may_be_first = recipe.version == 1 and not needs_second_release(recipe)
    if may_be_first and not is_this_scan:
        _warn_of_axes(recipe, scan, found)
    if recipe.version == 1 and not (is_this_scan and leaves_direction_unstated(recipe)):
        _warn_of_direction(recipe, scan, may_be_first, found)
    if is_this_scan and leaves_direction_unstated(recipe):
        recipe = _with_direction(recipe, scan, found)
    return with_settings(recipe, version=2)


def with_beam_recorded(recipe: Recipe) -> Recipe:
    """Record the parallel beam that earlier releases found and left unsaid.

    A source distance that was written into such a recipe by hand overrules that estimate.
    """
    if recipe.source_distance is not None:
        is_overruled = recipe.beam == "parallel" and "beam" in recipe.guessed
        return reopened(recipe, ["beam"]) if is_overruled else recipe
    # These come after the beam. Found shifts keep their centre and axis tilt through any change.
    later = {"extend"} if "shifts" in recipe.guessed else {"extend", "center", "lean"}
    if recipe.beam is None and later & set(recipe.guessed):
        return with_estimates(recipe, {"beam": "parallel"})
    return recipe


def without_later_corrections(recipe: Recipe) -> Recipe:
    """Record no movement and no dust if a release that looked for neither made the recipe."""
    is_inspected = {"extend", "center", "lean"} & set(recipe.guessed)
    if not is_inspected or recipe.dust is not None or recipe.movement_found is not None:
        return recipe
    nothing: dict[str, Any] = {"dust": False}
    if recipe.movement and recipe.shifts is None:
        nothing["movement_found"] = ()
    return with_estimates(recipe, nothing)


def _with_new_id(recipe: Recipe, scan: Scan, scan_id: ScanId, found: Findings) -> Recipe:
    """Replace a matching version 1 id. It digests the shape too, so it tells the old axis order."""
    store = scan.stores["projections"]
    as_stored = scan.origin.in_file_order
    if recipe.scan_id != version_1_id(store):
        if as_stored is None or recipe.scan_id != version_1_id(as_stored):
            return recipe
        recipe = with_settings(recipe, file_order=True)
    elif as_stored is not None and recipe.scan_id == version_1_id(as_stored):
        _warn_of_axes(recipe, scan, found)  # the axes that change places are equally long
    if recipe.guessed and ends_blank(store):
        again = dict.fromkeys({"center", "lean", "angles"} & set(recipe.guessed))
        found.warn(
            Message(
                "This recipe may have been made for another scan.",
                "center",
                {"Estimate it again": again},
                evidence="It is from an earlier release. Its centre of rotation is used as it "
                "stands.",
            )
        )
    _warn_of_other_values(recipe, scan, found)
    return with_settings(recipe, scan_id=str(scan_id))


def _warn_of_other_values(recipe: Recipe, scan: Scan, found: Findings) -> None:
    """Warn if angles or pixel size differ: the old id cannot tell a changed scan from an edit."""
    stated: dict[str, Any] = {"pixel_size": scan.pixel_size}
    if recipe.angle_range is None:
        stated["angles"] = scan.angles
    for name, value in stated.items():
        held = getattr(recipe, name)
        if name not in recipe.guessed or value is None or held is None:
            continue
        if np.shape(held) != np.shape(value) or not np.allclose(held, value):
            found.warn(
                Message(
                    f"The recipe and the scan differ in the {name.replace('_', ' ')}.",
                    name,
                    evidence="The recipe's value is used.",
                    alternatives={"Use the scan's": {name: None}},
                )
            )


def _warn_of_axes(recipe: Recipe, scan: Scan, found: Findings) -> None:
    counts_axes = recipe.angle_axis != 0 or recipe.series is not None
    if counts_axes and scan.origin.in_file_order is not None and not recipe.file_order:
        found.warn(
            Message(
                _TWO_READINGS,
                "file_order",
                evidence="Its series and projection axis are taken to count the axes in the order "
                "time, channel, others, projection. They may count them as the file stores them "
                "instead.",
                alternatives={"Use the file's order": {"file_order": True}},
                hint="If so, set file_order.",
            )
        )


def _warn_of_direction(recipe: Recipe, scan: Scan, may_be_first: bool, found: Findings) -> None:
    if not (recipe.reverse and scan.origin.stated.get("axis_backwards")):
        return
    is_kept = recipe.axis_backwards is False or leaves_direction_unstated(recipe)
    if is_kept or (may_be_first and recipe.axis_backwards is None):
        found.warn(
            Message(
                "The volume may be mirrored.",
                "reverse",
                evidence=f"{_TWO_READINGS} It reverses the rotation, and this tilt axis points "
                "backwards. Check the handedness against a known feature.",
                alternatives={"Mirror the volume": {"axis_backwards": is_kept}},
            )
        )


def _with_direction(recipe: Recipe, scan: Scan, found: Findings) -> Recipe:
    if recipe.reverse:
        return with_settings(recipe, axis_backwards=False)
    if scan.origin.stated.get("axis_backwards"):
        found.warn(
            Message(
                "The volume is mirrored, as it was when this recipe was made.",
                "reverse",
                {"Correct the handedness": {"axis_backwards": True}},
                evidence="The recipe is from a release that ignored which way the tilt axis "
                "points.",
            )
        )
    return with_estimates(recipe, {"axis_backwards": False})
