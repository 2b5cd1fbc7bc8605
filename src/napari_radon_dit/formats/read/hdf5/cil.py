"""The NeXus files that CIL writes: scaled values, and positions and directions with no unit."""

import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ....core.runtime.validation import Array
from ...files.stores import Rescaled, UpsideDown
from ...files.text import to_number
from ...scan import Scan
from ..scanners.source_distance import (
    UM_PER_MM,
    at_axis,
    check_upright,
    oblong_warnings,
    stated_source,
    unusable_source,
)
from .nodes import as_text, vector_of

_ACROSS, _BEAM, _UP = np.eye(3)  # CIL's defaults


def add_cil_fields(scan: Scan, data: h5py.Dataset) -> None:
    if "dim0" not in data.attrs:
        return
    _undo_compression(scan, data)
    geometry = as_text(data.attrs.get("geometry")).lower()
    path = Path(data.file.filename)
    if geometry == "parallel":
        scan.origin.stated["beam"] = "parallel"
        _check_axis(scan, data, _vector(data, "ray/direction"))
    elif geometry == "cone":
        _add_cone(scan, data, path)
    elif geometry.startswith("cone"):
        scan.origin.warnings.append(unusable_source(path, "has a geometry for each projection"))
    _add_direction(scan, data, is_parallel=geometry == "parallel")


def _undo_compression(scan: Scan, data: h5py.Dataset) -> None:
    scale = to_number(as_text(data.attrs.get("scale"))) or 1
    offset = to_number(as_text(data.attrs.get("offset"))) or 0
    if (scale, offset) != (1, 0):
        scan.stores["projections"] = Rescaled(scan.stores["projections"], scale, offset)


def _add_direction(scan: Scan, data: h5py.Dataset, is_parallel: bool) -> None:
    """Give the volume CIL's handedness. Its angles turn the sample, and ours the detector."""
    corner = as_text(data.attrs.get("panel_origin")).lower()
    axis = _vector(data, "rotation_axis/direction", _UP)
    up = _vector(data, "detector/direction_y", _UP)
    across = _vector(data, "detector/direction_x", _ACROSS)
    beam = _vector(data, "ray/direction", _BEAM)
    if (source := _vector(data, "source/position")) is not None:
        beam = _vector(data, "detector/position", source + _BEAM) - source
    axis = axis if axis.any() else _UP
    counts_down = corner.startswith("top") != bool(up @ axis < 0)
    counts_left = corner.endswith("right") != bool(across @ np.cross(beam, axis) < 0)
    stated = scan.origin.stated
    # In a cone the direction is needed for sharp slices, and so cannot also undo a mirror.
    stated["axis_backwards"] = not (counts_down if is_parallel else counts_left)
    shape = scan.stores["projections"].shape
    if not is_parallel and counts_down != counts_left and len(shape) > 2 and shape[-2] > 1:
        scan.stores = {role: UpsideDown(store) for role, store in scan.stores.items()}
        scan.origin.notes.append("The frames were turned upside down, to keep the handedness.")
        if "central_row" in stated:
            stated["central_row"] = shape[-2] - 1 - stated["central_row"]


def _vector(data: h5py.Dataset, name: str, default: Array | None = None) -> Any:
    """Return a vector from CIL's geometry in three dimensions, even for a fan."""
    node = data.parent.parent.get(f"config/{name}")
    if not isinstance(node, h5py.Dataset) or node.shape not in ((2,), (3,)):
        return default
    values = vector_of(node)
    return np.append(values, 0)[:3] if np.isfinite(values).all() else default


def _check_axis(scan: Scan, data: h5py.Dataset, beam: Array | None) -> None:
    axis = _vector(data, "rotation_axis/direction")
    if axis is not None and beam is not None:
        tilt = math.atan2(abs(axis @ beam), np.linalg.norm(np.cross(axis, beam)))
        check_upright(Path(data.file.filename), math.degrees(tilt), scan.origin.warnings)


def _add_cone(scan: Scan, data: h5py.Dataset, path: Path) -> None:
    origin = scan.origin
    source = _vector(data, "source/position")
    detector = _vector(data, "detector/position")
    axis = _vector(data, "rotation_axis/position")
    across = _vector(data, "detector/direction_x")
    up = _vector(data, "detector/direction_y")
    if source is None or detector is None or axis is None or across is None:
        origin.warnings.append(unusable_source(path, "has a cone beam, but not all its positions"))
        return
    beam = np.cross(across, _UP if up is None else up)
    beam *= np.sign(beam @ (detector - source))
    _check_axis(scan, data, beam)
    to_axis = float(beam @ (axis - source))
    to_detector = float(beam @ (detector - source))
    width = to_number(as_text(data.attrs.get("pixel_size_h")))
    height = to_number(as_text(data.attrs.get("pixel_size_v")))
    pixel_size = at_axis(width and UM_PER_MM * width, to_axis, to_detector)
    stated = stated_source(path, to_axis, to_detector, pixel_size, origin.warnings)
    if not stated:
        return
    if width == 1:  # CIL's default, with which the lengths are in pixels
        origin.stated["source_distance"] = stated["source_distance"]
    else:
        origin.stated |= stated
        scan.pixel_size = pixel_size
        origin.notes.append("CIL's lengths have no unit, and were taken as millimetres.")
    shape = scan.stores["projections"].shape
    if up is not None and height and len(shape) > 2 and shape[-2] > 1:
        above_middle = float(up @ (source - detector)) / height
        counts_down = as_text(data.attrs.get("panel_origin")).lower().startswith("top")
        middle = (shape[-2] - 1) / 2
        origin.stated["central_row"] = middle + (-above_middle if counts_down else above_middle)
        origin.warnings += oblong_warnings(path, width, height)
