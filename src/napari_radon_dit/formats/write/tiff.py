"""Volumes as one OME-TIFF, which plain ImageJ opens too unless it must be a BigTIFF."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import tifffile

from ...core.geometry.volume_grid import VolumeGrid
from ...core.runtime.validation import Array
from ..files.pictures import PictureStack, pages_of
from ..files.stores import as_lazy
from .tiff_descriptions import description_tag, imagej_tags, ome_xml, page_shape
from .time_and_channel_axes import by_letter, index_along
from .volume import Record, Summary, Writer, grid_in, record_in, write_at, write_start

_CLASSIC_SIGNATURE = b"II*\0"  # the first bytes of a little-endian TIFF
_BIG_SIGNATURE = b"II+\0"
_CLASSIC_BYTES = 2**32  # as far as a classic TIFF's offsets reach
_PAGE_BYTES = 512  # at most, for one page's tags
_MICROMETRES = 1e4  # in a centimetre
_LARGEST_RATIONAL = 2**32 - 1  # that a TIFF tag can hold


class TiffWriter(Writer):
    label = "One TIFF"
    endings = (".tif", ".tiff")
    opens_in = "napari, Bio-Formats and Fiji (over 4 GB, through Bio-Formats)"
    holds_series = True
    _start: int  # of the values in the file
    _is_big: bool

    def begin(self) -> None:
        """Lay out the whole file, but for the signature that makes it a TIFF."""
        grid = self.info.grid
        tags = tags_for(grid)
        for_ome = description_tag(ome_xml(self.info))
        for_imagej = imagej_tags(grid, has_resolution="resolution" in tags)
        pages = math.prod(page_shape(grid))
        text_bytes = sum(np.asarray(tag[3]).nbytes for tag in (for_ome, *for_imagej))
        self._is_big = pages * (self.info.slice_bytes + _PAGE_BYTES) + text_bytes >= _CLASSIC_BYTES
        with tifffile.TiffWriter(self.path, bigtiff=self._is_big, ome=False, byteorder="<") as tiff:
            tiff.filehandle.flush()
            write_start(self.path, bytes(len(_BIG_SIGNATURE)))
            self._start, _ = tiff.write(
                shape=(pages, *grid.shape[1:]),
                dtype=self.info.dtype,
                metadata=None,
                extratags=[for_ome] if self._is_big else [for_ome, *for_imagej],
                returnoffset=True,
                **tags,
            )

    def write(self, first: int, slices: Iterable[Array]) -> None:
        grid = self.info.grid
        time = index_along("t", grid, self.place)
        channel = index_along("c", grid, self.place)
        for z, image in enumerate(slices, first):
            page = int(np.ravel_multi_index((time, z, channel), page_shape(grid)))
            write_at(self.path, self._start + page * self.info.slice_bytes, [image])

    def finish(self, summary: Summary) -> None:
        write_start(self.path, _BIG_SIGNATURE if self._is_big else _CLASSIC_SIGNATURE)

    @staticmethod
    def read_record(path: Path) -> Record:
        with tifffile.TiffFile(path) as tiff:
            ome = tifffile.xml2dict(tiff.ome_metadata, sep="\0")  # or commas would split the text
        return record_in(ome["OME"]["Image"]["Description"])

    @staticmethod
    def read_levels(path: Path) -> list[da.Array]:
        pages = stack_of([path])
        record = TiffWriter.read_record(path)
        if "series" not in record:
            return [pages]
        grid = grid_in(record, tuple(record["shape"]))
        by_channel = pages.reshape(*page_shape(grid), *grid.shape[1:]).swapaxes(1, 2)
        letters = by_letter(grid)
        return [by_channel[tuple(slice(None) if each in letters else 0 for each in "tc")]]


def stack_of(files: Iterable[Path]) -> da.Array:
    return as_lazy(PictureStack([page for file in files for page in pages_of(file)]))


def tags_for(grid: VolumeGrid) -> dict[str, Any]:
    tags: dict[str, Any] = {"photometric": "minisblack", "software": "napari-radon-dit"}
    if grid.voxel:
        _, height, width = grid.voxel
        resolution = (_MICROMETRES / width, _MICROMETRES / height)
        if max(resolution) <= _LARGEST_RATIONAL:
            tags |= {"resolution": resolution, "resolutionunit": "centimeter"}
    return tags
