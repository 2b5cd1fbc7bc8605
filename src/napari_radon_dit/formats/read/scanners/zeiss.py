"""Zeiss Xradia's .txrm: an OLE container with one stream for each frame and each setting."""

import itertools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import olefile

from ....core.runtime.message import Message
from ....core.runtime.validation import MAX_ROWS, Array
from ...files.stores import ScanError, check_length, check_shape, incomplete, reading
from ...scan import Origin, Scan
from ..reader import Reader
from .source_distance import helical, stated_source, unusable_source
from .zeiss_stores import OleFrames, Shifted, extents_of

_DTYPES = {3: "u1", 5: "<u2", 10: "<f4"}  # by the file's DataType
_MAX_SETTING_BYTES = 8 * MAX_ROWS  # a setting has at most one number a frame
_PLACEHOLDERS = (0, 1)  # what a full-field microscope stores as its distances
_CONE = 1  # of XrayGeometry
_STEADY = 0.01  # relative; a distance that changes more was meant to
_HELIX_RISE = 0.25  # of the frame's height; drift and dithering stay far below


class ZeissReader(Reader):
    name = "Zeiss TXRM"
    has_datasets = False
    suffixes = (".txrm",)

    def read(self, path: Path, datasets: Mapping[str, str]) -> Scan:
        with reading(path), olefile.OleFileIO(str(path)) as ole:
            _check_table(ole, path)
            origin = Origin(files=[path], standard=True)
            origin.stated = {"rotation_axis": "vertical", "axis_backwards": True}  # as in CIL
            names = _frame_names(ole, path, origin)
            frames = _store(ole, path, names, "ImageInfo")
            size = _number(ole, "ImageInfo/PixelSize", "<f4")
            pixel_size = size if size and size > 0 else None
            angles = _each_view(ole, "ImageInfo/Angles", len(names))
            stores = _corrected(ole, path, frames, origin)
            scan = Scan(angles=angles, pixel_size=pixel_size, origin=origin, **stores)
            _check_circular(ole, path, scan)
            _add_beam(ole, path, scan)
            return scan


def _check_table(ole: Any, path: Path) -> None:
    """Refuse a sector table with links that are cut off or repeated, which olefile ignores."""
    following = np.asarray(ole.fat, np.int64)
    following = following[following <= olefile.MAXREGSECT]
    if (following >= ole.nb_sect).any() or np.count_nonzero(following == 0) > 1:
        raise incomplete(path)


def _values(ole: Any, name: str, dtype: str) -> Array:
    if not ole.exists(name):
        return np.empty(0, dtype)
    if (size := ole.get_size(name)) > _MAX_SETTING_BYTES:
        raise OSError(f"{name} claims {size:,} bytes")
    data = ole.openstream(name).read()
    if len(data) < size:
        raise EOFError
    return np.frombuffer(data, dtype)


def _number(ole: Any, name: str, dtype: str = "<i4") -> Any:
    values = _values(ole, name, dtype)
    return values[0].item() if len(values) else None


def _each_view(ole: Any, name: str, views: int) -> Array | None:
    values = _values(ole, name, "<f4")[:views].astype(np.float64)
    return values if len(values) == views and np.isfinite(values).all() else None


def _frame_names(ole: Any, path: Path, origin: Origin) -> list[str]:
    streams = ("/".join(parts) for parts in ole.listdir())
    names = {
        int(found[1]): name
        for name in streams
        if (found := re.fullmatch(r"ImageData\d+/Image(\d+)", name))
    }
    if not names or sorted(names) != list(range(1, len(names) + 1)):
        raise incomplete(path, "it lacks some or all of its frames")
    planned = _number(ole, "ImageInfo/NoOfImages") or 0
    if len(names) < planned:
        origin.warnings.append(
            Message(f"{path.name} plans {planned} projections, but holds only {len(names)}.")
        )
    return [names[number] for number in sorted(names)]


def _store(ole: Any, path: Path, names: list[str], group: str) -> Any:
    kind = _number(ole, f"{group}/DataType")
    if kind not in _DTYPES:
        raise ScanError(f"{path} has pixels of the unknown type {kind}. Export them as TIFF.")
    dtype = np.dtype(_DTYPES[kind])
    frame = (_number(ole, "ImageInfo/ImageHeight"), _number(ole, "ImageInfo/ImageWidth"))
    check_shape(path, (len(names), *frame))
    size = frame[0] * frame[1] * dtype.itemsize
    if odd := next((name for name in names if ole.get_size(name) != size), None):
        raise OSError(f"{odd} is no frame of {frame[1]} × {frame[0]}")
    if size < ole.minisectorcutoff:
        return np.stack([_values(ole, name, _DTYPES[kind]).reshape(frame) for name in names])
    check_length(path, len(names) * size)
    extents = extents_of(ole, names)
    if max(pieces.sum(axis=1).max() for pieces in extents) > path.stat().st_size:
        raise incomplete(path)
    return OleFrames(path, extents, (len(names), *frame), dtype)


def _corrected(ole: Any, path: Path, frames: Any, origin: Origin) -> dict[str, Any]:
    """Return the stores of the projections and flats, with each view's recorded shift undone."""
    views = frames.shape[0]
    reference, taken = _references(ole, path, views)
    recorded = (_each_view(ole, f"Alignment/{axis}-Shifts", views) for axis in "YX")
    shifts = np.stack([np.zeros(views) if one is None else one for one in recorded], axis=1)
    if not shifts.any():
        origin.flat_views = np.rint(taken).astype(int).tolist() if len(taken) > 1 else None
        return {"projections": frames, "flats": reference}
    first = "" if reference is None else "divided by the file's reference frames and "
    origin.notes.append(
        f"The projections were {first}moved by their recorded shifts, of up to "
        f"{np.abs(shifts).max():.1f} pixels."
    )
    return {"projections": Shifted(frames, reference, taken, shifts)}


def _references(ole: Any, path: Path, views: int) -> tuple[Any, Array]:
    """Return the store of the flats, or None, and how many views were taken before each."""
    numbered = (f"MultiReferenceData/Image{number}" for number in itertools.count(1))
    if names := list(itertools.takewhile(ole.exists, numbered)):
        of_flats = _times(ole, "MultiReferenceData/ImageInfo/Date", len(names))
        of_views = _times(ole, "ImageInfo/Date", views)
        taken: Array = np.linspace(0, views, len(names))
        if of_flats is not None and of_views is not None:
            taken = np.searchsorted(np.sort(of_views), of_flats)
        return _store(ole, path, names, "MultiReferenceData"), np.sort(taken)
    if ole.exists("ReferenceData/Image"):
        return _store(ole, path, ["ReferenceData/Image"], "ReferenceData"), np.zeros(1)
    return None, np.zeros(1)


def _times(ole: Any, name: str, count: int) -> Array | None:
    """Return the dates in a stream, or None unless it has so many that can be read."""
    if not ole.exists(name) or not 0 < ole.get_size(name) <= _MAX_SETTING_BYTES:
        return None
    dates = re.findall(rb"(\d\d)/(\d\d)/(\d{4}) (\d\d:\d\d:\d\d)", ole.openstream(name).read())
    sortable = [year + month + day + time for month, day, year, time in dates[:count]]
    return np.array(sortable) if len(sortable) == count else None


def _check_circular(ole: Any, path: Path, scan: Scan) -> None:
    views, rows, _ = scan.stores["projections"].shape
    heights = _each_view(ole, "ImageInfo/YPosition", views)  # micrometres
    if heights is None or scan.angles is None or not np.ptp(scan.angles) or not scan.pixel_size:
        return
    rise = abs(heights[-1] - heights[0])
    if rise > _HELIX_RISE * rows * scan.pixel_size:
        raise helical(path, f"the stage rises by {rise:.4g} µm")


def _add_beam(ole: Any, path: Path, scan: Scan) -> None:
    origin = scan.origin
    views = scan.stores["projections"].shape[0]
    source = _each_view(ole, "ImageInfo/StoRADistance", views)
    detector = _each_view(ole, "ImageInfo/DtoRADistance", views)
    geometry = _number(ole, "ImageInfo/XrayGeometry")
    if geometry in (None, _CONE) and (source is None or detector is None):
        origin.warnings.append(unusable_source(path, "lacks its distances"))
    elif (
        source is None
        or detector is None
        or geometry not in (None, _CONE)
        or np.isin(np.abs([source, detector]), _PLACEHOLDERS).all()
    ):
        origin.stated["beam"] = "parallel"
        origin.notes.append("The file is a full-field microscope's, so the beam is parallel.")
    elif np.ptp(source) > _STEADY * np.abs(source).max():
        origin.warnings.append(unusable_source(path, "moves the source during the scan"))
    else:
        to_axis = abs(float(source[0]))
        to_detector = to_axis + abs(float(detector[0]))
        origin.stated |= stated_source(path, to_axis, to_detector, scan.pixel_size, origin.warnings)
