"""Picture files: single pictures, multi-page files, and stacks of one file a frame."""

import logging
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
from PIL import Image

from ...core.runtime.message import Message
from ...core.runtime.progress import checkpoint
from ...core.runtime.validation import Array
from .edf import EDF_SUFFIXES, edf_pages
from .fits import FITS_SUFFIXES, fits_images, is_fits
from .names import uncompressed
from .page import Page
from .stores import (
    MAX_ZERO_BYTES,
    MIN_ZERO_BYTES,
    ZEROS_AT_END,
    Key,
    ScanError,
    check_length,
    ends_in_zeros,
    incomplete,
    last_bytes,
    reading,
    zeros_at_end,
)
from .text import to_micrometres

TIFF_SUFFIXES = (".tif", ".tiff")
PICTURE_SUFFIXES = (*TIFF_SUFFIXES, ".png", ".jpg", ".jpeg", ".bmp", *FITS_SUFFIXES, *EDF_SUFFIXES)
# Pixels a centimetre that writers put when they know none: 1 or 10, or a screen's or printer's.
_DEFAULT_RESOLUTIONS = (1, 10, *(per_inch / 2.54 for per_inch in (1, 72, 96, 300)))
_ROUNDING = 2e-3  # writers round 72 an inch to 28.3 or 28.35 a centimetre
_GREY_MODES = {"1": "u1", "L": "u1", "I": "i4", "F": "f4", "I;16": "u2", "I;16B": "u2"}
_END_MARKS = {"PNG": b"IEND\xaeB`\x82", "JPEG": b"\xff\xd9"}
_COLOUR = "The pictures have colour; red, green and blue were averaged."


def _decode_tiff(page: Page) -> Array:
    with tifffile.TiffFile(page.path) as tiff:
        stored = tiff.pages[page.index]
        pixels = stored.asarray(maxworkers=1)
        return _to_grey(np.moveaxis(pixels, stored.axes.index("S"), -1)) if page.colour else pixels


def _decode_colours_at(offset: int, stored: np.dtype[Any], samples: int, page: Page) -> Array:
    pixels = np.fromfile(page.path, stored, math.prod(page.shape) * samples, offset=offset)
    return _to_grey(pixels.reshape(*page.shape, samples))


def _decode_with_pillow(page: Page) -> Array:
    with Image.open(page.path) as image:
        return _to_grey(np.asarray(image.convert("RGB"))) if page.colour else np.asarray(image)


def _to_grey(pixels: Array) -> Array:
    """Average red, green and blue. A sample after them, or after grey, is alpha and is ignored."""
    colours = 3 if pixels.shape[-1] >= 3 else 1
    grey = pixels[..., 0].astype(np.float32)
    for colour in range(1, colours):  # NumPy's mean over so short an axis outlasts the decoding
        grey += pixels[..., colour]
    grey /= np.float32(colours)
    return grey


class PictureStack:
    """Reads pages of one size as a (frame, row, column) store."""

    def __init__(self, pages: Sequence[Page]) -> None:
        usual = Counter(page.shape for page in pages).most_common(1)[0][0]
        if odd := next((page for page in pages if page.shape != usual), None):
            raise ScanError(
                f"All frames must have one size; {odd.path} has a frame of {odd.shape} among "
                f"frames of {usual}. Remove it, or replace it with the right one."
            )
        self.pages = tuple(pages)
        self.shape = (len(pages), *usual)
        self.dtype = np.result_type(*{page.dtype for page in pages}).newbyteorder("=")
        self.has_colour = any(page.colour for page in pages)
        rows, columns = usual
        is_plain = all(page.offset is not None for page in pages)
        self.chunks = (1, 1 if is_plain else rows, columns)

    def __getitem__(self, key: Key) -> Array:
        sizes = [len(range(*k.indices(n))) for k, n in zip(key, self.shape, strict=True)]
        out = np.empty(sizes, self.dtype)
        for frame, page in zip(out, self.pages[key[0]], strict=True):
            checkpoint()
            frame[...] = page.read(key[1])[:, key[2]]
        return out


def is_picture(path: Path) -> bool:
    return uncompressed(path).suffix.lower() in PICTURE_SUFFIXES


def is_tiff(path: Path) -> bool:
    return path.suffix.lower() in TIFF_SUFFIXES


def pages_of(path: Path) -> list[Page]:
    if is_tiff(path):
        with open_tiff(path) as tiff:
            return tiff_pages(path, tiff)
    if is_fits(path):
        return next(iter(fits_images(path).values())).pages  # masks and errors follow the frame
    if uncompressed(path).suffix.lower() in EDF_SUFFIXES:
        return edf_pages(path)
    with reading(path), Image.open(path) as image:
        colour = image.mode not in _GREY_MODES
        dtype = np.dtype("f4" if colour else _GREY_MODES[image.mode])
        shape = (image.height, image.width)
        page = Page(path, 0, shape, dtype, None, colour, _decode_with_pillow)
        _check_end_mark(path, image)
        return [page]


def _check_end_mark(path: Path, image: Image.Image) -> None:
    """Refuse a file that is cut short. Pillow would decode zeros, and notice a cut only on use."""
    if image.format == "BMP":  # it has no end mark, but its header holds its length
        with path.open("rb") as file:
            return check_length(path, int.from_bytes(file.read(6)[2:], "little"))
    mark = _END_MARKS.get(image.format or "", b"")
    zeros = zeros_at_end(path)
    if last_bytes(path, zeros + MIN_ZERO_BYTES).rstrip(b"\0").endswith(mark):
        return
    if zeros:
        raise incomplete(path, ZEROS_AT_END)
    image.load()  # it fails, unless a camera has merely added notes behind the mark


@contextmanager
def open_tiff(path: Path) -> Iterator[tifffile.TiffFile]:
    """Open a TIFF with tifffile's log muted, or an odd tag would be reported for every frame."""

    def mute(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(mute)
    try:
        with reading(path), tifffile.TiffFile(path) as tiff:
            yield tiff
    finally:
        logger.removeFilter(mute)


def tiff_pages(path: Path, tiff: tifffile.TiffFile) -> list[Page]:
    pages = []
    for index, page in enumerate(tiff.pages):
        _check_pixels(path, tiff, page)
        is_thumbnail = page.is_reduced and index > 0
        if is_thumbnail:
            continue
        shape = (page.imagelength, page.imagewidth)
        colour = page.samplesperpixel > 1
        dtype = np.dtype("f4") if colour else page.dtype.newbyteorder(tiff.byteorder)
        is_plain = page.is_final and not colour and page.bitspersample == 8 * dtype.itemsize
        offset = page.dataoffsets[0] if is_plain else None
        pages.append(Page(path, index, shape, dtype, offset, colour, _decode_tiff))
    if not pages or not _chain_is_whole(tiff):
        raise incomplete(path, "pages are missing")
    if len(pages) == 1 and len(stack := _behind_one_ifd(pages[0], tiff)) > 1:
        return stack
    if _chain_ends_in_zeros(path, tiff):
        raise incomplete(path, ZEROS_AT_END)
    return pages


def _check_pixels(path: Path, tiff: tifffile.TiffFile, page: Any) -> None:
    """Refuse a page whose pixels are not all in the file."""
    size = tiff.filehandle.size
    is_listed = len(page.dataoffsets) == len(page.databytecounts) > 0
    has_gaps = not (is_listed and all(page.dataoffsets) and all(page.databytecounts))
    if not is_listed or (has_gaps and ends_in_zeros(path)):
        raise incomplete(path, "pages are missing")
    end = int(np.add(page.dataoffsets, page.databytecounts, dtype=np.float64).max())
    is_compressed = page.compression != tifffile.COMPRESSION.NONE
    if not is_compressed and not has_gaps:
        end = max(end, page.imagelength * page.imagewidth * int(np.min(page.bitspersample)) // 8)
    if end > size:
        raise incomplete(path)
    if is_compressed and end == size and ends_in_zeros(path):
        raise incomplete(path, ZEROS_AT_END)


def _chain_ends_in_zeros(path: Path, tiff: tifffile.TiffFile) -> bool:
    """Return whether the last page pointer is zero only because the rest of the file is."""
    size = tiff.filehandle.size
    pointer = tiff.pages.next_page_offset or 0
    if zeros_at_end(path) < min(size - pointer, MAX_ZERO_BYTES):
        return False
    last = tiff.pages[-1]
    end = max(pointer + tiff.tiff.offsetsize, last.dataoffsets[-1] + last.databytecounts[-1])
    if size - end < MIN_ZERO_BYTES:
        return False
    unused = size - sum(sum(page.databytecounts) for page in tiff.pages)
    return bool(unused >= sum(last.databytecounts))  # less is a writer's padding


def _behind_one_ifd(first: Page, tiff: tifffile.TiffFile) -> list[Page]:
    """Return all pages of a stack that describes only its first, as ImageJ does above 4 GB."""
    stored = tiff.pages.first
    count = (tiff.imagej_metadata or {}).get("images", 1)
    if tiff.is_shaped and '"truncated": true' in stored.description:  # tifffile can do the same
        count = tiff.series[0].size // stored.size
    if count == 1 or not stored.is_final:
        return [first]
    start = stored.dataoffsets[0]
    frames_present = (tiff.filehandle.size - start) // stored.nbytes
    if frames_present == 1 and _is_one_frame_of_many(tiff):
        return [first]
    if frames_present < count:
        raise incomplete(first.path, f"{frames_present} of {count} frames")
    offsets = range(start, start + count * stored.nbytes, stored.nbytes)
    if not first.colour:
        return [replace(first, index=i, offset=offset) for i, offset in enumerate(offsets)]
    layout = (stored.dtype.newbyteorder(tiff.byteorder), stored.samplesperpixel)
    return [
        replace(first, index=i, decode=partial(_decode_colours_at, offset, *layout))
        for i, offset in enumerate(offsets)
    ]


def _is_one_frame_of_many(tiff: tifffile.TiffFile) -> bool:
    """Return whether no data follow the frame. One saved from a stack may keep its description."""
    page = tiff.pages.first
    end = page.dataoffsets[0] + page.nbytes
    return end == tiff.filehandle.size or end <= page.offset


def _chain_is_whole(tiff: tifffile.TiffFile) -> bool:
    """Return whether the last page points to zero. At a broken chain, tifffile stops silently."""
    pointer_size = tiff.tiff.offsetsize
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    return tiff.filehandle.read(pointer_size) == bytes(pointer_size)


def read_grey(path: Path) -> Array:
    page = pages_of(path)[0]
    pixels = page.read(slice(None))
    if page.colour and not is_tiff(path):
        return np.rint(pixels).astype(np.uint8)
    return pixels


def colour_notes(stack: PictureStack) -> list[str]:
    return [_COLOUR] if stack.has_colour else []


def tag_warnings(tiff: tifffile.TiffFile) -> list[Message]:
    """Warn of tags that ask for the pixels to be shown otherwise than they are stored."""
    page = tiff.pages.first
    warnings = []
    if (
        page.photometric == tifffile.PHOTOMETRIC.MINISWHITE
        and "PhotometricInterpretation" in page.tags
    ):
        warnings.append(
            Message(
                f"{tiff.filename} says that zero is white, but its values are used as stored.",
                "signal",
                evidence="Other programs may show it inverted. Check “Images are”.",
            )
        )
    orientation = int(page.tags.valueof("Orientation", 1))
    if orientation in range(2, 9):
        warnings.append(
            Message(
                f"{tiff.filename} asks to be flipped or turned, but is used as stored.",
                "reverse",
                evidence=f"Its Orientation tag is {orientation}. The volume may be mirrored, so "
                "check the handedness against a known feature.",
                alternatives={"Reverse the rotation": {"reverse": True}},
            )
        )
    return warnings


def ome_length(pixels: ElementTree.Element, letter: str) -> float | None:
    size = f"PhysicalSize{letter}"
    return to_micrometres(pixels.get(size), pixels.get(f"{size}Unit", "um"))


def tiff_pixel_size(tiff: tifffile.TiffFile, letter: str = "X") -> float | None:
    """Return the pixel size in µm from OME, ImageJ or a resolution in cm; inches are for print."""
    if tiff.is_ome:
        pixels = ElementTree.fromstring(tiff.ome_metadata).find(".//{*}Pixels")
        return None if pixels is None else ome_length(pixels, letter)
    page = tiff.pages.first
    pixels_per_unit = page.resolution["XY".index(letter)]
    if not pixels_per_unit:
        return None
    tag_unit = "cm" if page.resolutionunit == tifffile.RESUNIT.CENTIMETER else ""
    unit = (tiff.imagej_metadata or {}).get("unit", tag_unit)
    is_default = any(
        math.isclose(pixels_per_unit, default, rel_tol=_ROUNDING)
        for default in _DEFAULT_RESOLUTIONS
    )
    if is_default and unit == "cm":
        return None
    return to_micrometres(1 / pixels_per_unit, str(unit))
