"""The ESRF Data Format: one frame a file, or several."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.runtime.validation import Array
from .names import is_compressed
from .page import Page, optional_library
from .stores import incomplete, last_bytes, reading

EDF_SUFFIXES = (".edf",)


def edf_pages(path: Path) -> list[Page]:
    with reading(path), _open(path) as image:
        if image.incomplete_file or not image.nframes:  # fabio would fill it up with zeros
            raise incomplete(path)
        frames = [image.get_frame(index) for index in range(image.nframes)]
        if is_compressed(path):  # whose checksum has vouched for its length
            pages = (_page(path, index, frame) for index, frame in enumerate(frames))
            return [replace(page, offset=None) for page in pages]
        # At a header that is cut off or blank, fabio just stops.
        left = path.stat().st_size - frames[-1].start - frames[-1].blobsize
        if 0 < left < frames[-1].blobsize and last_bytes(path, left).strip(b"\0 \r\n"):
            raise incomplete(path)
        if left >= max(frames[-1].blobsize, 1):
            raise incomplete(path, "its last frames are blank")
        return [_page(path, index, frame) for index, frame in enumerate(frames)]


def _open(path: Path) -> Any:
    return optional_library("fabio.edfimage", path).EdfImage().read(str(path))


def _page(path: Path, index: int, frame: Any) -> Page:
    *outer, rows, columns = frame.shape
    if math.prod(outer) != 1:
        raise OSError(f"a frame must have two axes; got shape {frame.shape}")
    header = {key.lower(): str(value).strip().lower() for key, value in frame.header.items()}
    dtype = np.dtype(frame.dtype)
    byte_order = {"lowbytefirst": "<", "highbytefirst": ">"}.get(header.get("byteorder", ""))
    is_here = "edf_binaryfilename" not in header
    is_uncompressed = header.get("compression", "none").startswith("no")
    if is_here and is_uncompressed and frame.blobsize < rows * columns * dtype.itemsize:
        raise OSError("its header describes more pixels than it has")
    if is_here and is_uncompressed and byte_order:
        dtype = dtype.newbyteorder(byte_order)
        return Page(path, index, (rows, columns), dtype, frame.start, False, _decode)
    return Page(path, index, (rows, columns), dtype, None, False, _decode)


def _decode(page: Page) -> Array:
    with _open(page.path) as image:
        return image.get_frame(page.index).data.reshape(page.shape)
