"""Zarr: one array, an OME-Zarr image, or a group's arrays by name or by choice."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from natsort import natsorted

from ....core.runtime.validation import Array
from ...files.stores import ScanError, Swapped, incomplete, innermost, reading
from ...files.text import to_micrometres
from ...scan import Origin, Scan
from ...write.ome_zarr import multiscale_of
from ...write.volume import ATTRIBUTE
from ..hdf5.nodes import in_degrees, is_short, vector_of
from ..named_axes import NamedAxes, arrange, choose_image, split_choice, to_seconds
from ..reader import OpenRequest, Reader
from ..unknown_layout import assemble, numeric_shapes
from .stores import check_angles, check_metadata, is_zarr, store_of

_AXES_BEFORE_0_3 = "tczyx"  # those versions named none
_LETTERS = {"t": "T", "c": "C", "z": "Z", "y": "Y", "x": "X", "angle": "A", "theta": "A"}
_LETTERS_BY_TYPE = {"time": "T", "channel": "C", "angle": "A"}


class ZarrReader(Reader):
    name = "Zarr"
    suffixes = (".zarr",)
    scan_suffixes = ()  # it is a folder, and no file

    def claims(self, path: Path) -> bool:
        return is_zarr(path) or (path.is_dir() and path.suffix.lower() in self.suffixes)

    def open(self, request: OpenRequest) -> Scan:
        """Open the scan. Only darks may be wholly blank; such flats are dropped with a warning."""
        scan = super().open(request)
        if innermost(scan.stores["projections"]).is_blank:
            raise incomplete(request.path, "it lacks all chunk files of its projections")
        if "flats" in scan.stores and scan.stores["flats"].is_blank:
            del scan.stores["flats"]
        return scan

    def read(self, path: Path, datasets: Mapping[str, str]) -> Scan:
        if not is_zarr(path):
            raise incomplete(path, "it lacks zarr.json, .zarray or .zgroup")
        with reading(path):
            root = zarr.open(path, mode="r")
            if ATTRIBUTE in root.attrs:
                raise ScanError(
                    f"{path} is a reconstructed volume. Open the scan that it was made from."
                )
            scan = _scan_in(path, root, datasets)
            stated = root.attrs.get("angles", root.attrs.get("theta"))
            if scan.angles is None and stated is not None:
                scan.angles = in_degrees(np.array(stated, np.float64), "", scan.origin)
            return scan


def _scan_in(path: Path, root: Any, chosen: Mapping[str, str]) -> Scan:
    origin = Origin(files=[path])
    if isinstance(root, zarr.Array):
        return Scan(store_of(path, root, origin), origin=origin)
    if not multiscale_of(root):  # of an image, only the finest level matters
        check_metadata(path)
    images = _images_in(root)
    name, view_letter = split_choice(chosen, list(images))
    names_arrays = set(chosen) - {"projections"} or (name and name not in images)
    if images and not names_arrays:
        return _ome_scan(path, images[choose_image(path, list(images), name)], view_letter, origin)
    members = root.members(max_depth=None)
    arrays = {name: node for name, node in members if isinstance(node, zarr.Array)}

    def store(name: str) -> Any:
        return store_of(path, arrays[name], origin)

    def angles(array: Any) -> Array:
        if is_short(array):
            check_angles(path, array)
        return vector_of(array)

    return assemble(path, arrays, numeric_shapes(arrays), chosen, store, origin, angles)


def _images_in(group: Any) -> dict[str, Any]:
    """Return the images by path: the group itself, bioformats2raw's series, or a plate's fields."""
    if multiscale_of(group):
        return {group.path: group}
    images: dict[str, Any] = {}
    for name, child in natsorted(group.groups(), key=lambda member: member[0]):
        if name != "labels":
            images |= _images_in(child)
    return images


def _ome_scan(path: Path, image: Any, view_letter: str, origin: Origin) -> Scan:
    multiscale = multiscale_of(image) or {}
    finest = multiscale["datasets"][0]
    if (array := image.get(finest["path"])) is None:
        raise incomplete(path, "it lacks its finest level")
    store: Any = store_of(path, array, origin)
    ndim = array.ndim
    listed = multiscale.get("axes", _AXES_BEFORE_0_3[-ndim:])
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in listed]
    if len(axes) != ndim:
        raise OSError(f"it names {len(axes)} axes for an array of shape {store.shape}")
    letters = "".join(map(_letter, axes))
    scale = _scale(finest, ndim) * _scale(multiscale, ndim)
    units = [axis.get("unit", "") for axis in axes]
    time = letters.find("T")
    seconds = to_seconds(scale[time], units[time]) if time >= 0 else None
    column = letters.find("X")  # the last axis, if none has that name
    pixel_size = to_micrometres(scale[column], units[column])
    row = letters.find("Y")
    origin.state_pixel_shape(to_micrometres(scale[row], units[row]), pixel_size)
    if "Y" in letters and "X" in letters and not letters.endswith("YX"):
        order = sorted(range(ndim), key=lambda axis: "YX".find(letters[axis]))
        store = Swapped(store, tuple(order))
        letters = "".join(letters[axis] for axis in order)
    attributes = dict(image.attrs)
    channels = attributes.get("ome", attributes).get("omero", {}).get("channels", ())
    names = tuple(str(channel.get("label") or "") for channel in channels)
    colours = tuple(_colour(channel.get("color")) for channel in channels)
    arranged = arrange(store, NamedAxes(letters, names, colours, seconds), view_letter, origin)
    scan = Scan(arranged.store, pixel_size=pixel_size, origin=origin)
    scan.series_axes = arranged.series_axes
    return scan


def _letter(axis: Mapping[str, str]) -> str:
    by_name = _LETTERS.get(axis["name"].lower(), "Q")
    return _LETTERS_BY_TYPE.get(axis.get("type", ""), by_name)


def _scale(owner: Mapping[str, Any], ndim: int) -> Any:
    """Return the scale along each axis of a level or of the whole image. Both scales apply."""
    steps = owner.get("coordinateTransformations") or ()
    return np.array(next((step["scale"] for step in steps if "scale" in step), [1.0] * ndim))


def _colour(text: object) -> str | None:
    found = re.fullmatch(r"#?([0-9A-F]{6})", str(text).upper())
    return found[1] if found else None
