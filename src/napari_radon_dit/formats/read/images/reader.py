"""One picture file, or one OME-TIFF series: a stack of projections, or a single sinogram."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ....core.geometry.volume_grid import SeriesAxis
from ....core.runtime.validation import Array
from ...files.edf import EDF_SUFFIXES
from ...files.fits import FITS_SUFFIXES, fits_images, is_fits
from ...files.page import Page
from ...files.pictures import (
    PICTURE_SUFFIXES,
    TIFF_SUFFIXES,
    PictureStack,
    colour_notes,
    is_picture,
    is_tiff,
    open_tiff,
    pages_of,
    tag_warnings,
    tiff_pages,
    tiff_pixel_size,
)
from ...files.stores import Key, MissingPart, RawStore, ScanError
from ...scan import Origin, Scan
from ..named_axes import NamedAxes, arrange, choose_image, split_choice, to_seconds
from ..reader import Reader
from .ndtiff import ndtiff_planes, ndtiff_positions
from .ome_xml import OmeImage, ome_images

_UNNAMED = "Q"  # tifffile's letter for an axis without a meaning


class PictureReader(Reader):
    name = "TIFF, PNG, JPEG, BMP, FITS, EDF"
    suffixes = PICTURE_SUFFIXES
    # The others hold one picture, which is rarely a sinogram.
    scan_suffixes = (*TIFF_SUFFIXES, *FITS_SUFFIXES, *EDF_SUFFIXES)

    def claims(self, path: Path) -> bool:
        return path.is_file() and is_picture(path)

    def read(self, path: Path, datasets: Mapping[str, str]) -> Scan:
        pictures = read_picture_file(path, datasets)
        pictures.origin.notes += colour_notes(pictures.stack)
        scan = Scan(pictures.store, pixel_size=pictures.pixel_size, origin=pictures.origin)
        scan.series_axes = pictures.series_axes
        return scan


@dataclass(frozen=True)
class Pictures:
    stack: PictureStack  # page after page
    store: Any  # the same pages, as (time, channel, others, view, row, column)
    pixel_size: float | None
    series_axes: tuple[SeriesAxis, ...] = ()
    origin: Origin = field(default_factory=Origin)


@dataclass(frozen=True)
class _Contents:
    """Holds pages in the arrangement that their file gives them."""

    pages: list[Page]
    planes: tuple[int, ...]  # the lengths of the axes before row and column
    axes: NamedAxes
    pixel_size: float | None = None


def ome_series_files(path: Path) -> list[Path]:
    """Return the files of the OME series that ``path`` belongs to, in order, or just ``path``."""
    if not is_tiff(path):
        return [path]
    try:
        with open_tiff(path) as tiff:
            images = ome_images(path, tiff)
    except ScanError:  # reading the file will say why
        return [path]
    return list(dict.fromkeys(file for image in images for file in image.files)) or [path]


def read_picture_file(path: Path, datasets: Mapping[str, str] | None = None) -> Pictures:
    origin = Origin()
    if is_tiff(path):
        with open_tiff(path) as tiff:
            images = {image.name: image for image in ome_images(path, tiff)}
            positions = ndtiff_positions(path)
            name, view_letter = _choice(path, list(images or positions), datasets, origin)
            height = images[name].pixel_height if images else tiff_pixel_size(tiff, "Y")
            if images:
                contents = _ome_contents(path, tiff, images[name], is_only=len(images) == 1)
            elif positions:
                contents = _Contents(*ndtiff_planes(path, tiff, positions[name]))
            else:
                contents = _tiff_contents(path, tiff)
            origin.warnings += tag_warnings(tiff)
            origin.state_pixel_shape(height, contents.pixel_size)
    elif is_fits(path):
        units = fits_images(path)
        name, view_letter = _choice(path, list(units), datasets, origin)
        contents = _unnamed(units[name].pages, units[name].planes)
        origin.notes.append("The first FITS row is the top one, unless ROWORDER says BOTTOM-UP.")
    else:
        view_letter = ""
        contents = _unnamed(pages_of(path))
    stack = PictureStack(contents.pages)
    origin.files = list(dict.fromkeys(page.path for page in stack.pages))
    if len(origin.files) > 1:
        origin.notes.append(f"The series was read from {len(origin.files)} files.")
    # Axes of length one are dropped here, so that a plain stack needs no wrapper.
    planes = tuple(length for length in contents.planes if length > 1)
    named = zip(contents.axes.letters, contents.planes, strict=False)
    letters = "".join(letter for letter, length in named if length > 1) + "YX"
    axes = replace(contents.axes, letters=letters)
    arranged = arrange(_store(stack, planes), axes, view_letter, origin)
    return Pictures(stack, arranged.store, contents.pixel_size, arranged.series_axes, origin)


def _choice(
    path: Path, images: list[str], datasets: Mapping[str, str] | None, origin: Origin
) -> tuple[str, str]:
    """Return the name of the image to read, and the axis of its views if the user named one."""
    name, view_letter = split_choice(datasets or {}, images)
    if images:
        name = choose_image(path, images, name)
    if len(images) > 1:
        origin.notes.append(f"Of the file's {len(images)} images, {name} was read.")
    return name, view_letter


def _unnamed(
    pages: list[Page], planes: tuple[int, ...] = (), pixel_size: float | None = None
) -> _Contents:
    planes = planes or (len(pages),)
    return _Contents(pages, planes, NamedAxes(_UNNAMED * len(planes) + "YX"), pixel_size)


def _tiff_contents(path: Path, tiff: tifffile.TiffFile) -> _Contents:
    pages = tiff_pages(path, tiff)
    pixel_size = tiff_pixel_size(tiff)
    series = tiff.series[0]
    page_axes = len(series.keyframe.shape)
    planes = tuple(series.shape[:-page_axes])
    is_described = math.prod(planes) == len(pages)
    channels = (tiff.imagej_metadata or {}).get("channels", 1)
    is_interleaved = 1 < channels < len(pages) and not pages[0].colour
    if is_interleaved and not (is_described and "C" in series.axes):
        raise ScanError(
            f"{path} has {channels} channels, but its {len(pages)} pages do not fit its "
            "description. Open it in ImageJ, check Image > Properties, and save it again."
        )
    if not is_described:  # the metadata cover only some of the pages
        return _unnamed(pages, pixel_size=pixel_size)
    axes = _with_imagej_metadata(series.axes[:-page_axes] + "YX", tiff)
    return _Contents(pages, planes, axes, pixel_size)


def _with_imagej_metadata(letters: str, tiff: tifffile.TiffFile) -> NamedAxes:
    metadata = tiff.imagej_metadata or {}
    tables = np.reshape(metadata.get("LUTs", ()), (-1, 3, 256))
    brightest = tuple(bytes(table[:, -1].tolist()).hex().upper() for table in tables)
    seconds = to_seconds(metadata.get("finterval"), str(metadata.get("tunit", "s")))
    return NamedAxes(letters, channel_colors=brightest, seconds=seconds)


def _ome_contents(path: Path, tiff: tifffile.TiffFile, image: OmeImage, is_only: bool) -> _Contents:
    if missing := [file for file in image.files if not file.is_file()]:
        raise MissingPart(
            f"{path} is one of {len(image.files)} files of a series, and {missing[0].name} is "
            "missing. Put all of them in one folder, under their original names."
        )
    count = math.prod(image.planes)
    is_alone = image.files == [path] and is_only
    if is_alone and (image.has_modulo or count == 1):  # a camera may describe its first page only
        return _tiff_contents(path, tiff)
    in_file = {}
    for file in image.files:
        listed = tiff_pages(path, tiff) if file == path else pages_of(file)
        in_file[file] = {page.index: page for page in listed}
    planes: dict[int, Page] = {}
    for run in image.runs:
        pages = in_file[run.file]
        for step in range(len(pages) if run.count is None else min(run.count, len(pages))):
            if run.first_page + step in pages and run.first_plane + step < count:
                planes[run.first_plane + step] = pages[run.first_page + step]
    if len(planes) < count:
        raise ScanError(
            f"{path} describes {count} planes, but only {len(planes)} were written, so it is "
            "incomplete. Copy it again. If the acquisition was stopped early, save the "
            "planes that it has as a new stack."
        )
    in_order = [planes[plane] for plane in range(count)]
    if is_alone and len(in_file[path]) > count == max(image.planes):  # pages were appended
        return _unnamed(list(in_file[path].values()), pixel_size=image.pixel_size)
    return _Contents(in_order, image.planes, image.axes, image.pixel_size)


def _store(stack: PictureStack, planes: tuple[int, ...]) -> Any:
    shape = (*planes, *stack.shape[1:])
    first = stack.pages[0]
    if first.offset is not None and _is_one_block(stack.pages, first.offset):
        return RawStore(first.path, first.offset, shape, first.dtype)
    return stack if shape == stack.shape else _Folded(stack, shape)


def _is_one_block(pages: tuple[Page, ...], start: int) -> bool:
    first = pages[0]
    page_bytes = math.prod(first.shape) * first.dtype.itemsize
    return all(
        (page.path, page.dtype, page.offset) == (first.path, first.dtype, start + i * page_bytes)
        for i, page in enumerate(pages)
    )


@dataclass(frozen=True)
class _Folded:
    """Presents pages as a store with any number of leading axes, or with none."""

    stack: PictureStack
    shape: tuple[int, ...]

    @property
    def dtype(self) -> Any:
        return self.stack.dtype

    @property
    def chunks(self) -> tuple[int, ...]:
        return (1,) * (len(self.shape) - 2) + self.stack.chunks[1:]

    def __getitem__(self, key: Key) -> Array:
        page_numbers = np.arange(len(self.stack.pages)).reshape(self.shape[:-2])
        wanted = np.array(page_numbers[key[:-2]])
        frames = [self.stack[(slice(page, page + 1), *key[-2:])][0] for page in wanted.ravel()]
        return np.reshape(frames, (*wanted.shape, *frames[0].shape))
