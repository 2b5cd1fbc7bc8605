"""What the HDF5 layouts share: dead links, and strings and units in their many forms."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ....core.geometry.angles import look_like_radians
from ....core.runtime.message import Message
from ....core.runtime.validation import MAX_ROWS, Array
from ...files.stores import MissingPart, ScanError, check_length, reading
from ...files.text import to_micrometres
from ...scan import Origin

_DEEPEST_GROUP = 8  # deeper than any layout; it also ends the walk where links form a loop
_MAX_TEXT_VALUES = 100  # a larger dataset is data, and not worth reading for its first value
_MAX_LIST_BYTES = 32 * 2**20  # far beyond any list with a number or a name for each frame
_MAX_TEXT_BYTES = 2**20  # longer text is no unit or setting
_WIDEST_RADIANS = 90  # 14 turns, which no scan makes; a wider span is degrees with a wrong label


def missing_part(what: str, target: str) -> MissingPart:
    return MissingPart(
        f"{what} is kept in {target}, which is missing, so the scan is incomplete. Copy it there, "
        "along with the scan."
    )


def file_of(node: Any) -> Path:
    return Path(node.file.filename).resolve()


def source_file(dataset: h5py.Dataset, name: str) -> Path:
    """Find a source file where HDF5 looks, which tries the bare name only for an absolute path."""
    own = file_of(dataset)
    if name == ".":
        return own
    places = [own.parent / name]
    if Path(name).is_absolute():
        places.append(own.parent / Path(name).name)
    if found := next((place for place in places if place.is_file()), None):
        return found
    raise missing_part(f"{own}: {dataset.name}", str(places[0].resolve()))


def external_files(dataset: h5py.Dataset) -> list[Path]:
    """Return a dataset's raw files, checking their lengths, since HDF5 pads them with zeros."""
    files = []
    left = dataset.nbytes
    for name, offset, size in dataset.external or ():
        if left > 0:
            # HDF5 itself looks in the working folder.
            files.append(
                Path(name).resolve() if Path(name).is_file() else source_file(dataset, name)
            )
            check_length(files[-1], offset + min(size, left))
        left -= size
    return files


def _check_opens(path: Path) -> None:
    with reading(path):
        h5py.File(path, "r").close()


def member(group: h5py.Group, name: str) -> Any:
    """Return the object at ``name``, or None. A dead link on the way to it is an error."""
    node = group.file if name.startswith("/") else group
    for part in filter(None, name.split("/")):
        if not isinstance(node, h5py.Group) or (link := node.get(part, getlink=True)) is None:
            return None
        if (found := node.get(part)) is None:
            if isinstance(link, h5py.ExternalLink):
                if (target := file_of(node).parent / link.filename).is_file():
                    _check_opens(target)
                raise missing_part(f"{node.file.filename}: {node.name}/{part}", link.filename)
            if isinstance(link, h5py.HardLink):
                raise OSError(f"{part} is listed, but does not open")
            if link.path.strip("/") != name.strip("/"):
                member(node, link.path)
            return None
        node = found
    return node


def walk(group: h5py.Group, prefix: str = "", depth: int = _DEEPEST_GROUP) -> dict[str, Any]:
    """Return every group and dataset by its path, following links and skipping dead ones."""
    found = {}
    for name in group:
        try:
            node = group.get(name)
        except (OSError, RuntimeError):  # links that form a loop
            continue
        if node is not None:
            found[prefix + name] = node
        elif isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise OSError(f"{prefix}{name} is listed, but does not open")
        if isinstance(node, h5py.Group) and depth and node != group and node != group.file:
            found |= walk(node, f"{prefix}{name}/", depth - 1)
    return found


def dead_links(file: h5py.File, nodes: Mapping[str, Any]) -> list[str]:
    """Return the links to other files that `walk` has left out of ``nodes``."""
    groups = {f"{name}/": node for name, node in nodes.items() if isinstance(node, h5py.Group)}
    return [
        prefix + name
        for prefix, group in {"": file, **groups}.items()
        for name in group
        if prefix + name not in nodes
        and isinstance(group.get(name, getlink=True), h5py.ExternalLink)
    ]


def is_short(dataset: Any, most_bytes: int = _MAX_LIST_BYTES) -> bool:
    """Return whether a dataset is small enough to read whole, counting a chunk that exceeds it."""
    values = max(dataset.size or 0, math.prod(dataset.chunks or ()))
    return (dataset.size or 0) <= MAX_ROWS and values * dataset.dtype.itemsize <= most_bytes


def without_twins(datasets: Mapping[str, Any], chosen: Mapping[str, str]) -> dict[str, Any]:
    """Keep each dataset once, however many links it has: by its chosen name, else by its first."""
    wanted = {name.strip("/") for name in chosen.values()}
    names: dict[Any, str] = {}
    for name, dataset in datasets.items():
        if dataset not in names or name in wanted:
            names[dataset] = name
    return {name: dataset for dataset, name in names.items()}


def as_text(value: Any) -> str:
    """Return a string that may be stored as bytes, text, a dataset or an array of one element."""
    if isinstance(value, h5py.Dataset):
        is_text = 0 < (value.size or 0) < _MAX_TEXT_VALUES and is_short(value, _MAX_TEXT_BYTES)
        value = value[()] if is_text else ""
    if isinstance(value, np.ndarray):
        value = value.ravel()[0] if value.size else ""
    if isinstance(value, bytes):
        return value.decode("utf-8", errors="replace").replace("\ufffd", "µ").strip()
    return "" if value is None else str(value).strip()


def units_of(dataset: Any) -> str:
    spellings = (as_text(dataset.attrs.get(key)) for key in ("units", "unit", "angle_unit"))
    unit = next(filter(None, spellings), "")
    return unit[1:-1].replace("_", "") if unit.startswith("[") else unit  # EMD writes [n_m]


def length_of(dataset: Any, default_unit: str) -> float | None:
    if not isinstance(dataset, h5py.Dataset):
        return None
    return to_micrometres(as_text(dataset), units_of(dataset) or default_unit)


def vector_of(dataset: Any) -> Array:
    if not is_short(dataset) or dataset.dtype.kind not in "biuf":
        raise ScanError(
            f"{dataset.name} must be a list of numbers, one a frame; got {dataset.dtype} of shape "
            f"{dataset.shape}."
        )
    if isinstance(dataset, h5py.Dataset):  # what lies in another file may read as zeros
        external_files(dataset)
        for source in dataset.virtual_sources() if dataset.is_virtual else ():
            _check_opens(source_file(dataset, source.file_name))
    return np.asarray(dataset[...], np.float64).ravel()


def in_degrees(values: Array, units: str, origin: Origin) -> Array:
    says_radians = units.lower().startswith("rad")
    if says_radians and np.ptp(values) < _WIDEST_RADIANS:
        return np.degrees(values)
    if says_radians:
        origin.warnings.append(
            Message(
                "The angles are labelled radians, but were taken as degrees.",
                "angles",
                evidence="Their span is too wide for radians.",
            )
        )
    elif not units and look_like_radians(values):
        origin.angle_notes.append(
            f"The angles span only {np.ptp(values):.4g}, so they were taken as radians."
        )
        return np.degrees(values)
    return values
