"""The values of a scan in a few words, for the line below its name and the sections' headings."""

import numpy as np

from ....pipeline.reconstruction import Reconstruction
from ....recipe.fields import SETTINGS

_SIGNALS = {"transmission": "transmission", "attenuation": "already −log", "emission": "emission"}


def of_scan(made: Reconstruction) -> str:
    count, height, width = made.detector.projections.shape
    shape = " × ".join(map(str, made.grid.shape[::-1] if height > 1 else made.grid.shape[:0:-1]))
    frame = f"{width} × {height}" if height > 1 else f"{width} pixels"
    return _joined(f"{count} projections of {frame}", f"result {shape}")


def of_images(made: Reconstruction) -> str:
    recipe = made.recipe
    flats = "flats" if made.detector.flats else "no flats"
    return _joined(
        _SIGNALS[str(recipe.signal)],
        "" if recipe.signal == "attenuation" else flats if recipe.flat_field else "flats off",
        f"bin {recipe.binning}",
        "cropped" if recipe.rows or recipe.columns else "",
        f"{len(recipe.skip_views)} skipped" if recipe.skip_views else "",
        "horizontal axis" if recipe.rotation_axis == "horizontal" else "",
    )


def of_geometry(made: Reconstruction) -> str:
    recipe = made.recipe
    angles = np.array(recipe.angles)
    covered = np.ptp(angles) * len(angles) / (len(angles) - 1)
    span = next((whole for whole in (180, 360) if abs(covered - whole) < 0.01), np.ptp(angles))
    return _joined(
        f"{span:.4g}°" + " auto" * made.angles_are_estimated,
        recipe.beam or "parallel",
        f"axis tilt {recipe.lean or 0:.2g}°",
        "aligned" if recipe.shifts else "movement corrected" if recipe.movement_found else "",
        "reversed" if recipe.reverse != bool(recipe.axis_backwards) else "",
        "padded" if recipe.extend else "",
    )


def of_clean_up(made: Reconstruction) -> str:
    recipe = made.recipe
    facts = [f"rings {recipe.rings}"]
    if recipe.signal != "emission":
        hardening = recipe.beam_hardening
        facts.append(f"phase {'off' if recipe.phase == 'off' else 'on'}")
        facts.append(f"hardening {hardening if hardening else 'off'}")
    if recipe.signal == "emission" or recipe.bleaching:
        facts.append("bleaching corrected" if recipe.bleaching else "bleaching not corrected")
    return _joined(*facts)


def of_output(made: Reconstruction) -> str:
    recipe = made.recipe
    own = made.method.setting_names()
    return _joined(
        f"{recipe.filter} filter" if "filter" in own else "",
        f"TV {recipe.tv_strength:g}" if "tv_strength" in own else "",
        "blurred" if recipe.smooth_before or recipe.smooth_after else "",
        "ROI" if recipe.region else "whole slice",
        f"per {SETTINGS['per_length'].names[recipe.per_length]}" if recipe.per_length else "",
        SETTINGS["dtype"].names[recipe.dtype],
    )


def _joined(*facts: str) -> str:
    return " · ".join(filter(None, facts))
