"""A setting that the user chose, and that cannot act, gets a warning that says why."""

from collections.abc import Mapping
from typing import Any

from ..core.methods import Method
from ..core.methods.fdk import Fdk
from ..core.runtime.message import Message
from .declaration import Stage
from .fields import SETTINGS
from .model import Recipe, default_of

_OF_METHODS = [name for name, setting in SETTINGS.items() if setting.stage is Stage.METHOD]


def unused_settings(recipe: Recipe, method: Method, rows: int, has_rows: bool) -> list[Message]:
    """Warn of each unused choice in an inspected recipe, for a detector of so many ``rows``.

    ``has_rows`` is false for a single sinogram. The beam and phase retrieval warn of their own.
    """
    reasons: dict[str, str] = {}

    def unused_if(condition: bool, reason: str, *names: str) -> None:
        if condition:
            reasons.update(dict.fromkeys(names, reason))

    is_attenuation = recipe.signal == "attenuation"
    unused_if(
        not has_rows and recipe.rotation_axis == "horizontal",
        "the scan is a single sinogram",
        "rotation_axis",
    )
    unused_if(rows == 1 and bool(recipe.lean), "the scan has only one row", "lean")
    unused_if(not recipe.flat_field, "flat-field correction is off", "flats", "darks")
    unused_if(is_attenuation, "the images are already −log", "flats", "darks", "air_patches")
    unused_if(
        not (recipe.air or recipe.drift),
        "background and drift correction are both off",
        "air_patches",
    )
    unused_if(not recipe.borders, "dark borders are kept", "lit_area")
    unused_if(recipe.signal == "transmission", "the images are transmission", "bleaching")
    unused_if(recipe.beam_hardening != "auto", "beam hardening is not automatic", "hardening_found")
    unused_if(recipe.denoise != "learned", "Denoise is not set to Learned", "denoise_found")
    unused_if("angles" not in recipe.guessed, "a list of angles is given", "angle_range")
    has_shifts = recipe.shifts is not None
    unused_if(not has_shifts, "no shifts are given", "rotations")
    unused_if(
        has_shifts or not recipe.movement, "it is overruled or switched off", "movement_found"
    )
    unused_if(not recipe.lean, "there is no axis tilt", "lean_pivot")
    unused_if(recipe.dtype == "float32", "32-bit floats are not scaled", "value_range")
    is_searched = {"lean", "shifts"} & set(recipe.guessed)
    unused_if(not is_searched, "what it would search for is given", "align")
    chosen = {name: value for name, value in recipe if name not in recipe.guessed}
    return _warnings(chosen, reasons) + unused_by_method(chosen, method)


def unused_by_method(chosen: Mapping[str, Any], method: Method) -> list[Message]:
    """Warn of each of the ``chosen`` settings that belongs to another method."""
    others = set(_OF_METHODS) - {"method", "denoise_found", *method.setting_names()}
    reasons = dict.fromkeys(sorted(others), f"the method is {method.label}")
    if isinstance(method, Fdk) and method.interpolation == "nearest":
        reasons["interpolation"] = "FDK always interpolates linearly"
    if method.linear and not chosen.get("denoise"):
        reasons["noise"] = "denoising is off"
    return _warnings(chosen, reasons)


def _warnings(chosen: Mapping[str, Any], reasons: Mapping[str, str]) -> list[Message]:
    return [
        Message(
            f"{SETTINGS[name].label} is not used, because {reason}.",
            name,
            {"Reset it": {name: default_of(name)}},
            hint=f"The setting {name} has no effect.",
        )
        for name, reason in reasons.items()
        if chosen.get(name, default_of(name)) != default_of(name)
    ]
