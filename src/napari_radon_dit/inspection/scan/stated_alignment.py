"""Put the alignment that came with a scan into the recipe, unless the user has their own."""

from typing import Any

import numpy as np

from ...formats.scan import Scan
from ...recipe.findings import Findings
from ...recipe.model import Recipe, with_estimates, with_settings

_DECIMALS = 4


def with_stated_alignment(recipe: Recipe, scan: Scan, found: Findings) -> Recipe:
    alignment = scan.origin.alignment
    if alignment is None or recipe.shifts is not None:
        return recipe
    stated = scan.origin.stated
    shape = tuple(scan.stores["projections"].shape)
    is_as_stored = recipe.angle_axis == 0 and recipe.rotation_axis in (
        None,
        stated["rotation_axis"],
    )
    was_inspected = "center" in recipe.guessed or recipe.movement_found is not None
    if shape != alignment.shape or not is_as_stored or recipe.align != "off" or was_inspected:
        found.notes.append(f"The alignment in {alignment.path.name} is not used.")
        return recipe
    width = shape[1] if stated["rotation_axis"] == "horizontal" else shape[2]
    values: dict[str, Any] = {
        "shifts": np.round(alignment.shifts, _DECIMALS).tolist(),
        "rotations": np.round(alignment.rotations, _DECIMALS).tolist(),
        "lean": stated["axis_tilt"],
        "center": (width - 1) / 2,
    }
    values = {name: value for name, value in values.items() if getattr(recipe, name) is None}
    if alignment.excluded and recipe.skip_views:
        recipe = with_settings(recipe, skip_views=sorted({*recipe.skip_views, *alignment.excluded}))
    elif alignment.excluded:
        values["skip_views"] = alignment.excluded
    found.notes.append(f"The projections are aligned as {alignment.path.name} says.")
    return with_estimates(recipe, values)
