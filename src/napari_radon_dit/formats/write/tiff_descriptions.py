"""What a TIFF says about its volume: once in OME's words, and once in ImageJ's."""

import re
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import tifffile

from ...core.geometry.volume_grid import VolumeGrid
from .time_and_channel_axes import by_letter, color_of, length_along, seconds_of
from .volume import VolumeInfo, start_of

_SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_PIXEL_TYPES = {"float32": "float"}  # OME names the integers as NumPy does
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_IMAGE_DESCRIPTION = 270


def page_shape(grid: VolumeGrid) -> tuple[int, int, int]:
    """Return the numbers of time points, slices and channels, in ImageJ's only page order."""
    return length_along("t", grid), len(grid.z), length_along("c", grid)


def description_tag(text: bytes) -> tuple[int, str, int, bytes, bool]:
    """Return a description tag for the first page. tifffile writes two only as extra tags."""
    return _IMAGE_DESCRIPTION, "s", 0, text, True


def ome_xml(info: VolumeInfo) -> bytes:
    grid = info.grid
    times, slices, channels = page_shape(grid)
    root = Element("OME", xmlns=_SCHEMA, Creator="napari-radon-dit")
    image = SubElement(root, "Image", ID="Image:0", Name="volume")
    SubElement(image, "Description").text = info.as_text()
    pixels = SubElement(image, "Pixels", ID="Pixels:0", DimensionOrder="XYCZT")
    pixels.set("Type", _PIXEL_TYPES.get(info.dtype, info.dtype))
    for letter, count in zip("TCZYX", (times, channels, *grid.shape), strict=True):
        pixels.set(f"Size{letter}", str(count))
    for letter, size in zip("ZYX", grid.voxel or (), strict=False):
        pixels.set(f"PhysicalSize{letter}", str(size))  # OME's default unit is the micrometre
    if seconds := seconds_of(grid):
        pixels.set("TimeIncrement", str(seconds))
    pixels.extend([_channel(grid, index) for index in range(channels)])
    SubElement(pixels, "TiffData", IFD="0", PlaneCount=str(times * slices * channels))
    if any(start_of(grid)):
        pixels.extend([_plane(grid, *page) for page in np.ndindex(times, slices, channels)])
    # Bio-Formats blanks every "&#", so no character may be written as a number.
    return b'<?xml version="1.0" encoding="UTF-8"?>' + tostring(root, encoding="unicode").encode()


def _channel(grid: VolumeGrid, index: int) -> Element:
    channel = Element("Channel", ID=f"Channel:0:{index}", SamplesPerPixel="1")
    if axis := by_letter(grid).get("c"):
        channel.set("Name", _NOT_IN_XML.sub(" ", axis.name_of(index)))
        if color := color_of(axis, index):
            rgba = int.from_bytes(bytes.fromhex(f"{color}FF"), "big", signed=True)
            channel.set("Color", str(rgba))
    return channel


def _plane(grid: VolumeGrid, time: int, z: int, channel: int) -> Element:
    plane = Element("Plane", TheT=str(time), TheZ=str(z), TheC=str(channel))
    corner = (grid.z[z], grid.y.start, grid.x.start)
    for letter, index, size in zip("ZYX", corner, grid.voxel or (1, 1, 1), strict=True):
        plane.set(f"Position{letter}", str(index * size))
        plane.set(f"Position{letter}Unit", "µm" if grid.voxel else "pixel")
    return plane


def imagej_tags(grid: VolumeGrid, has_resolution: bool) -> list[Any]:
    """Return ImageJ's tags, with a second description: OME reads the first and ImageJ the last."""
    times, slices, channels = page_shape(grid)
    entries: dict[str, object] = {
        "ImageJ": "1.11a",  # any version will do; ImageJ looks only for its name
        "images": times * slices * channels,
        "channels": channels,
        "slices": slices,
        "frames": times,
    }
    luts = _luts(grid)
    if times * channels > 1:
        entries["hyperstack"] = "true"
    if channels > 1:
        entries["mode"] = "composite" if luts else "grayscale"
    if grid.voxel and has_resolution:
        entries["unit"] = "um"  # with this very spelling, ImageJ converts the tags' centimetres
        entries["spacing"] = grid.voxel[0]
    if seconds := seconds_of(grid):
        entries["finterval"] = seconds
    for letter, start in zip("zyx", start_of(grid), strict=True):
        if start:
            entries[f"{letter}origin"] = -start
    text = "".join(f"{key}={value}\n" for key, value in entries.items())
    tags: list[Any] = [description_tag(text.encode("ascii"))]
    if channels > 1:
        tags += tifffile.imagej_metadata_tag({"Labels": _labels(grid), **luts}, "<")
    return tags


def _labels(grid: VolumeGrid) -> list[str]:
    """Return the name of each page's channel."""
    times, slices, channels = page_shape(grid)
    axis = by_letter(grid)["c"]
    return [_NOT_IN_XML.sub(" ", axis.name_of(index)) for index in range(channels)] * slices * times


def _luts(grid: VolumeGrid) -> dict[str, Any]:
    axis = by_letter(grid).get("c")
    if axis is None or not any(axis.colors):
        return {}
    ramp = np.linspace(0, 1, 256)
    brightest = [list(bytes.fromhex(color or "FFFFFF")) for color in axis.colors]
    return {"LUTs": [np.rint(np.outer(rgb, ramp)).astype("u1") for rgb in brightest]}
