"""What the XML of an OME-TIFF says: its images, their axes, and where each plane lies.

tifffile reads this too, but it fills missing planes with zeros and follows no companion file.
"""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import tifffile

from ...files.names import spelled_as_on_disk
from ...files.pictures import is_tiff, ome_length, open_tiff
from ...files.stores import MissingPart, reading
from ..named_axes import NamedAxes, to_seconds


@dataclass(frozen=True)
class PlaneRun:
    """Describes planes that are consecutive both in the image and in one file."""

    file: Path
    first_page: int
    first_plane: int
    count: int | None  # None: all that the file has


@dataclass(frozen=True)
class OmeImage:
    name: str
    axes: NamedAxes
    planes: tuple[int, ...]  # the lengths of the axes before row and column
    runs: tuple[PlaneRun, ...]
    pixel_size: float | None
    pixel_height: float | None
    has_modulo: bool  # further axes are folded into Z, T or C

    @property
    def files(self) -> list[Path]:
        in_order = sorted(self.runs, key=lambda run: run.first_plane)
        return list(dict.fromkeys(run.file for run in in_order))


def ome_images(path: Path, tiff: tifffile.TiffFile) -> list[OmeImage]:
    """Return the images that have planes in this file; there are none unless it is an OME-TIFF."""
    root = _xml_in(tiff)
    if root is None:
        return []
    own_uuid = root.get("UUID")
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        root = _xml_elsewhere(path, pointer.get("MetadataFile", ""))
    named_files = {uuid.get("FileName") for uuid in root.iterfind(".//{*}TiffData/{*}UUID")}
    is_one_file = pointer is None and len(named_files) == 1
    has_modulo = root.find(".//{*}Modulo") is not None

    def file_of(uuid: Element | None) -> Path:
        """Return the file that a UUID names. A renamed file still finds its own planes."""
        if uuid is None or uuid.text == own_uuid or is_one_file:
            return path
        return _beside(path, uuid.get("FileName") or str(uuid.text))

    elements = root.findall("{*}Image")
    images = []
    for name, element in zip(_unique_names(elements), elements, strict=True):
        pixels = element.find("{*}Pixels")
        if pixels is None:
            continue
        lengths = _lengths(pixels)
        runs = [
            _run(data, file_of(data.find("{*}UUID")), lengths)
            for data in pixels.iterfind("{*}TiffData")
        ]
        if not runs and len(elements) == 1:
            runs = [PlaneRun(path, 0, 0, None)]
        width, height = (ome_length(pixels, letter) for letter in "XY")
        axes = _axes(pixels, "".join(lengths))
        images.append(
            OmeImage(name, axes, tuple(lengths.values()), tuple(runs), width, height, has_modulo)
        )
    own_images = [image for image in images if path in image.files]
    if named_files and not own_images:
        raise MissingPart(
            f"{path} is part of a series whose description does not list it. Give the files of "
            "the series their original names again."
        )
    return own_images


def _xml_in(tiff: tifffile.TiffFile) -> Element | None:
    return ElementTree.fromstring(tiff.ome_metadata) if tiff.is_ome else None


def _xml_elsewhere(path: Path, name: str) -> Element:
    file = _beside(path, name)
    root = None
    if file.is_file() and is_tiff(file):
        with open_tiff(file) as tiff:
            root = _xml_in(tiff)
    elif file.is_file():
        with reading(file):
            root = ElementTree.parse(file).getroot()
    if root is None:
        raise MissingPart(
            f"The axes of {path} are described in {name}, which is missing. Put it beside the "
            "file, under that name."
        )
    return root


def _beside(path: Path, name: str) -> Path:
    name = PureWindowsPath(name).name  # it splits at either kind of slash
    if not name.isascii() and not (path.parent / name).exists():
        name = spelled_as_on_disk(name, [entry.name for entry in path.parent.iterdir()])
    return path.parent / name


def _unique_names(images: list[Element]) -> list[str]:
    names = [image.get("Name") or f"Image {index}" for index, image in enumerate(images)]
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} #{index}" for index, name in enumerate(names)]


def _lengths(pixels: Element) -> dict[str, int]:
    """Return the lengths of T, Z and C, the slowest first. A colour picture is one plane."""
    slowest_first = pixels.get("DimensionOrder", "XYCZT")[:1:-1]
    lengths = {letter: int(pixels.get(f"Size{letter}", 1)) for letter in slowest_first}
    if (channel := pixels.find("{*}Channel")) is not None:
        lengths["C"] = max(lengths["C"] // int(channel.get("SamplesPerPixel", 1)), 1)
    return lengths


def _run(data: Element, file: Path, lengths: dict[str, int]) -> PlaneRun:
    place = [int(data.get(f"First{letter}", 0)) for letter in lengths]
    first_plane = int(np.ravel_multi_index(place, tuple(lengths.values())))
    default_count = 1 if "IFD" in data.attrib else None
    count = data.get("PlaneCount", data.get("NumPlanes", default_count))
    return PlaneRun(
        file, int(data.get("IFD", 0)), first_plane, None if count is None else int(count)
    )


def _axes(pixels: Element, letters: str) -> NamedAxes:
    channels = pixels.findall("{*}Channel")
    return NamedAxes(
        letters + "YX",
        channel_names=tuple(channel.get("Name", "") for channel in channels),
        channel_colors=tuple(_colour(channel.get("Color")) for channel in channels),
        seconds=to_seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")),
    )


def _colour(rgba: str | None) -> str | None:
    """Convert OME's colour, which is RGBA packed into a signed 32-bit number, to "RRGGBB"."""
    if rgba is None or not rgba.removeprefix("-").isdecimal():
        return None
    return f"{int(rgba) % 2**32:08X}"[:6]
