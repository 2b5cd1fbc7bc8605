"""What a NeXus group says about the axes of its signal."""

import re
from dataclasses import dataclass, replace
from typing import Any

import h5py
import numpy as np

from ...files.text import to_micrometres, to_number
from .nodes import as_text, is_short, member, units_of, vector_of

# In the order in which they settle the meaning of an axis that has several scales.
_KINDS = ("angle", "x", "y", "length", "channel", "time", "unknown")
_SCATTERING = r"two_?theta|2_?theta|tth|polar|azimuth|scatter"  # angles, but not the sample's
_ANGLE = r"theta|angle|omega|tilt|rotation|(^|_)(phi|rot[xyz]?)($|_)"
_CHANNEL = r"energy|wavelength|channel|element|spectr|tof|time_of_flight|" + _SCATTERING


@dataclass(frozen=True, eq=False)
class StoredAxis:
    index: int  # in the stored signal
    length: int
    name: str
    kind: str = "unknown"
    scale: Any = None  # a dataset of numbers, one for each place or edge
    units: str = ""
    labels: tuple[str, ...] = ()
    estimate: str = ""


def is_emd(group: h5py.Group) -> bool:
    return as_text(group.attrs.get("emd_group_type")) == "1"


def signal_of(group: h5py.Group) -> str | None:
    """Return the name of the group's main array, if that has two axes or more."""
    name = as_text(group.attrs.get("signal"))
    if not name and as_text(group.attrs.get("NX_class")) == "NXdata":
        # Before 2014, the field itself was marked.
        name = next((key for key in group if _attribute(group.get(key), "signal") == "1"), "data")
    if not name and (is_emd(group) or _attribute(group.get("data"), "dim0")):
        name = "data"
    if not name:
        return None
    # A dead link matters only in a group that could be the scan.
    is_scan = any(re.search(_ANGLE, axis, re.I) for axis in _words(group.attrs.get("axes")))
    signal = member(group, name) if is_scan else group.get(name)
    is_image = isinstance(signal, h5py.Dataset) and signal.ndim > 1 and signal.dtype.kind in "biuf"
    return name if is_image else None


def axes_of(group: h5py.Group, signal: h5py.Dataset) -> list[StoredAxis]:
    if "dim0" in signal.attrs:
        return [_cil_axis(group, signal, index) for index in range(signal.ndim)]
    if is_emd(group):
        return [_emd_axis(group, index, length) for index, length in enumerate(signal.shape)]
    axes = []
    places = _places(group, signal)
    for index, length in enumerate(signal.shape):
        names = [name for name, place in places.items() if place == index]
        options = [_axis(index, length, name, group.get(name)) for name in names]
        options.append(StoredAxis(index, length, f"axis {index}"))
        axes.append(min(options, key=lambda axis: _KINDS.index(axis.kind)))
    return axes


def _places(group: h5py.Group, signal: h5py.Dataset) -> dict[str, int]:
    """Return the axis of each named scale. ``NAME_indices`` outranks the place in ``axes``."""
    listed = _words(group.attrs.get("axes", signal.attrs.get("axes")))
    places = {name: index for index, name in enumerate(listed) if name not in ("", ".")}
    for key in group.attrs:
        if key.endswith("_indices"):
            indices = [to_number(word) for word in _words(group.attrs[key])]
            if len(indices) == 1 and indices[0] is not None:
                places[key.removesuffix("_indices")] = int(indices[0])
    if places:
        return places
    # The oldest files number the scales from 1, but from either end, so lengths must decide.
    for name in group:
        scale = group.get(name)
        if _attribute(scale, "axis") and signal.shape.count(len(scale)) == 1:
            places[name] = signal.shape.index(len(scale))
    return places


def _axis(index: int, length: int, name: str, field: Any) -> StoredAxis:
    if not isinstance(field, h5py.Dataset):
        return StoredAxis(index, length, name, _kind(name, ""))
    units = units_of(field)
    is_rotation = _attribute(field, "transformation_type") == "rotation"
    kind = _kind(name, units or ("deg" if is_rotation else ""))
    if field.shape not in ((length,), (length + 1,)) or not is_short(field):
        return StoredAxis(index, length, name, kind)
    if field.dtype.kind not in "iuf":
        labels = tuple(as_text(label) for label in field[:length])
        return StoredAxis(index, length, name, kind if kind == "time" else "channel", labels=labels)
    if kind == "angle" and not np.ptp(vector_of(field)):
        kind = "unknown"  # a stage that stood still
    return StoredAxis(index, length, name, kind, field, units)


def _kind(name: str, units: str) -> str:
    name = name.lower()
    units = units.lower()
    is_length = to_micrometres(1, units) is not None
    if re.search(_CHANNEL, name) or units in ("ev", "kev"):
        return "channel"
    if units.startswith(("deg", "rad", "°")) or (re.search(_ANGLE, name) and not is_length):
        return "angle"
    if "time" in name or name == "t" or units in ("s", "ms", "min", "seconds"):
        return "time"
    if re.search(r"(^|_)(x|col(umn)?s?|horizontal)($|_)", name):
        return "x"
    if re.search(r"(^|_)(y|rows?|vertical)($|_)", name):
        return "y"
    return "length" if is_length else "unknown"


def _cil_axis(group: h5py.Group, signal: h5py.Dataset, index: int) -> StoredAxis:
    name = _attribute(signal, f"dim{index}")
    length = signal.shape[index]
    if name == "channel":
        estimate = "CIL calls both times and energies channels. They were taken as time points."
        return StoredAxis(index, length, name, "time", estimate=estimate)
    angles = group.parent.get("config/angles") if name == "angle" else None
    return _axis(index, length, name, angles)


def _emd_axis(group: h5py.Group, index: int, length: int) -> StoredAxis:
    field = group.get(f"dim{index + 1}")
    axis = _axis(index, length, _attribute(field, "name") or f"axis {index}", field)
    if getattr(field, "shape", None) == (2,) and field.dtype.kind in "iuf":
        return replace(axis, scale=field, units=units_of(field))
    return axis


def _attribute(node: Any, key: str) -> str:
    return as_text(node.attrs.get(key)) if isinstance(node, h5py.Dataset) else ""


def _words(value: Any) -> list[str]:
    """Split a list that is stored as an array, or as one string with colons or commas."""
    if value is None:
        return []
    text = ",".join(as_text(item) for item in np.ravel(value))
    return [word.strip(" []'\"") for word in re.split("[:,]", text)]
