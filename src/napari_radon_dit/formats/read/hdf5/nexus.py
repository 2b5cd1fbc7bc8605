"""NeXus: NXtomo entries, and beamline files that have only an ``image_key``."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ....core.runtime.message import Message
from ....core.runtime.validation import Array
from ...files.stores import Picked, ScanError
from ...files.text import to_micrometres, to_number
from ...scan import Origin, Scan
from ..choose_datasets import ChoiceNeeded
from ..scanners.source_distance import UM_PER_MM, stated_source
from .energy_and_distance import stated_optics
from .nodes import as_text, in_degrees, length_of, member, units_of, vector_of
from .nxdata import read_nxdata
from .stores import store_of

# The values of image_key.
_PROJECTION = 0
_FLAT = 1
_DARK = 2

_FIRST_IN_MCSTAS = 2.0  # the version of NXtomo
_NEAR_SOURCE = 1.1  # times; at a synchrotron, the detector's pixel size is often the sample's
_VISIBLE_FAN = 0.01  # radians; a narrower beam is reconstructed as parallel

_ENERGIES = (
    "instrument/beam/incident_energy",
    "beam/incident_energy",
    "sample/beam/incident_energy",
    "instrument/monochromator/energy",
)


def read_nexus(file: h5py.File, nodes: Mapping[str, Any], chosen: Mapping[str, str]) -> Scan | None:
    detectors = _detectors(nodes)
    wanted = chosen.get("projections", "").strip("/")
    if wanted:
        data = member(file, wanted)
        if data is None:
            return None
        detectors = {
            name: entry for name, entry in detectors.items() if nodes[name].get("data") == data
        }
    detectors = _one_for_each_stack(detectors, nodes)
    if not detectors:
        return None
    if len(detectors) > 1 and not wanted:
        raise ChoiceNeeded(
            f"{file.filename} holds several scans.", [f"{name}/data" for name in detectors]
        )
    name, entry_name = next(iter(detectors.items()))
    detector = nodes[name]
    entry = nodes.get(entry_name, file)
    origin = Origin(standard=True, stated={"rotation_axis": "vertical"})
    origin.stated |= stated_optics(entry, _ENERGIES, [f"/{name}/distance"])
    data = _first(detector, "data") or _first(entry, "data/data")
    has_fields = "image_key" in detector and vector_of(detector["image_key"]).any()
    is_other_shape = data is not None and data.ndim != 3  # a sinogram, or a series of scans
    if is_other_shape and not has_fields and (scan := read_nxdata(file, nodes, chosen)):
        return scan
    if data is None or data.ndim != 3:
        raise ScanError(f"{file.filename}: {name}/data must be a stack of frames; found none.")
    store = store_of(data, origin)
    keys = _keys(detector, entry, len(data))
    views = np.flatnonzero(keys == _PROJECTION)
    if not len(views):
        raise ScanError(
            f"{file.filename}: image_key marks no frame as a projection. Open the scan itself."
        )
    if skipped := np.count_nonzero(~np.isin(keys, (_PROJECTION, _FLAT, _DARK))):
        origin.notes.append(f"{skipped} alignment or invalid frames were left out.")
    flats = np.flatnonzero(keys == _FLAT)
    darks = np.flatnonzero(keys == _DARK)
    origin.flat_views = np.searchsorted(views, flats).tolist()
    _add_flips(entry, detector, origin)
    if "angles" in chosen:
        angles = member(file, chosen["angles"])
    else:
        inside = {path: node for path, node in nodes.items() if path.startswith(f"{entry_name}/")}
        angles = _angles(entry, inside, len(keys))
    scan = Scan(
        Picked(store, views),
        None if angles is None else _of_views(angles, views, len(keys), origin),
        Picked(store, flats) if len(flats) else None,
        Picked(store, darks) if len(darks) else None,
        origin=origin,
    )
    _add_source(entry, detector, scan)
    return scan


def _detectors(nodes: Mapping[str, Any]) -> dict[str, str]:
    """Return the path of each detector group, mapped to the path of its entry."""
    found = {}
    for name, node in nodes.items():
        if f"{name}/instrument/detector" not in nodes:
            continue
        if "NXtomo" in (as_text(node.get("definition")), as_text(node.attrs.get("definition"))):
            found[f"{name}/instrument/detector"] = name
    if found:
        return found
    keyed = [name.rsplit("/", 1)[0] for name in nodes if name.endswith("/image_key")]
    cameras = [name for name in keyed if getattr(nodes[name].get("data"), "ndim", 0) == 3]
    instruments = [name for name in cameras if "instrument/" in name]
    # With no frames in sight, go on to the likeliest camera, whose dead link is then named.
    blind = [name for name in keyed if nodes[name].get("data") is None]
    blind.sort(key=lambda name: -len(np.unique(vector_of(nodes[f"{name}/image_key"]))))
    return {name: name.split("/")[0] for name in instruments or cameras or blind[:1]}


def _one_for_each_stack(detectors: Mapping[str, str], nodes: Mapping[str, Any]) -> dict[str, str]:
    """Keep one detector for each stack, as entries that link to the same frames are one scan."""
    first: dict[Any, str] = {}
    for name in detectors:
        first.setdefault(nodes.get(f"{name}/data", name), name)
    return {name: detectors[name] for name in first.values()}


def _first(group: h5py.Group, *names: str) -> Any:
    found = (member(group, name) for name in names)
    return next((node for node in found if isinstance(node, h5py.Dataset)), None)


def _keys(detector: h5py.Group, entry: h5py.Group, frames: int) -> Array:
    dataset = _first(detector, "image_key_control", "image_key") or _first(entry, "data/image_key")
    keys = np.zeros(frames) if dataset is None else np.rint(vector_of(dataset))
    if len(keys) != frames:
        raise ScanError(
            f"{entry.file.filename}: image_key must have one value a frame; got {len(keys)} for "
            f"{frames} frames. The acquisition may have stopped early."
        )
    return keys


def _angles(entry: h5py.Group, nodes: Mapping[str, Any], frames: int) -> Any:
    if standard := _first(entry, "sample/rotation_angle", "data/rotation_angle"):
        return standard
    for name, node in nodes.items():
        fits = (
            isinstance(node, h5py.Dataset) and node.shape == (frames,) and node.dtype.kind in "iuf"
        )
        if fits and re.search(r"theta|rot|angle|omega", name, re.I) and np.ptp(vector_of(node)) > 0:
            return node
    return None


def _of_views(dataset: h5py.Dataset, views: Array, frames: int, origin: Origin) -> Array:
    values = vector_of(dataset)
    origin.angle_notes.append(f"Angles were read from {dataset.name}.")
    return in_degrees(values[views] if len(values) == frames else values, units_of(dataset), origin)


def _is_half_turn(rotation: Any) -> bool:
    angle = to_number(as_text(rotation))
    if angle is None:
        return False
    half_turn = np.pi if units_of(rotation).lower().startswith("rad") else 180
    return bool(np.isclose(abs(angle), half_turn, rtol=1e-3))


def _add_flips(entry: h5py.Group, detector: h5py.Group, origin: Origin) -> None:
    """Undo the mirror of a detector that is upside down. A left-right flip only turns slices."""
    turns = {name for name in "xyz" if _is_half_turn(detector.get(f"transformations/r{name}"))}
    # Older files use ESRF's coordinates, in which z is up and y is sideways.
    system = as_text(entry.attrs.get("NeXus_Coordinate_System"))
    version = to_number(as_text(entry.attrs.get("version"))) or _FIRST_IN_MCSTAS
    is_esrf = system.upper() == "ESRF" or (not system and version < _FIRST_IN_MCSTAS)
    is_older = is_esrf or version < _FIRST_IN_MCSTAS
    about_upright = {"z"} if is_esrf else {"y", "z"} if is_older else {"y"}
    is_flagged = as_text(detector.get("y_flipped")).lower() in ("true", "1")
    origin.stated["axis_backwards"] = is_flagged or len(turns - about_upright) == 1
    if "z" in turns:
        meaning = "left to right" if is_older else "left to right and upside down"
        origin.warnings.append(
            Message(
                f"The file records a flipped detector, taken as {meaning}.",
                evidence="The meaning of its rotation about z depends on the version of the "
                "format. Check against a known feature that the volume is not mirrored.",
            )
        )


def _add_source(entry: h5py.Group, detector: h5py.Group, scan: Scan) -> None:
    """Take in the magnification by a near source, which shortens the propagation distance."""
    stated = scan.origin.stated
    source = entry.get("instrument/source/distance")
    to_axis = None
    if isinstance(source, h5py.Dataset):  # it is negative, as it lies upstream
        micrometres = to_micrometres(as_text(source).lstrip("-"), units_of(source))
        to_axis = micrometres and micrometres / UM_PER_MM
    behind = stated.get("propagation")
    magnification = 1 + behind / to_axis if to_axis and behind else 1
    sizes = [length_of(entry.get(f"sample/{side}_pixel_size"), "m") for side in "yx"]
    if not sizes[1]:
        sizes = [length_of(detector.get(f"{side}_pixel_size"), "m") for side in "yx"]
        if sizes[1] and magnification > _NEAR_SOURCE:
            sizes = [size and size / magnification for size in sizes]
            scan.origin.notes.append(
                f"The detector's pixel is magnified {magnification:.4g} times."
            )
    scan.pixel_size = sizes[1]
    scan.origin.state_pixel_shape(*sizes)
    width = scan.stores["projections"].shape[-1] * (scan.pixel_size or 0) / UM_PER_MM
    if to_axis and behind and width / to_axis > _VISIBLE_FAN:
        path = Path(entry.file.filename)
        stated |= stated_source(path, to_axis, to_axis + behind, sizes[1], scan.origin.warnings)
    elif effective := stated_optics(entry, (), ["sample/propagation_distance"]):
        stated |= effective
    elif behind:
        stated["propagation"] = behind / magnification
