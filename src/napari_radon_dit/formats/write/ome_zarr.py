"""Multiscale volumes in OME-Zarr 0.5, which is Zarr 3, or in 0.4, which is Zarr 2.

An uncompressed chunk is just its values. Writing them directly spares zarr's copies, and lets all
the metadata wait until the end.
"""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

import dask.array as da
import numpy as np
import zarr
from zarr.codecs import BytesCodec

from ...core.runtime.validation import Array
from ..files.stores import as_lazy
from .pyramid import Level, at_each_level, levels_of
from .time_and_channel_axes import by_letter, color_of, index_along, seconds_of
from .volume import ATTRIBUTE, Place, Record, Summary, VolumeInfo, Writer, start_of

# By Zarr's version: the files that describe a group, those for an array, and the chunks' folder.
_GROUP_FILES = {2: (".zgroup", ".zattrs"), 3: ("zarr.json",)}
_ARRAY_FILES = {2: (".zarray", ".zattrs"), 3: ("zarr.json",)}
_CHUNK_FOLDER = {2: "", 3: "c"}
_FLOAT_BYTES = 4  # coarser levels are float32 until they are stored


def multiscale_of(group: Any) -> dict[str, Any] | None:
    """Return a group's first multiscale entry, in OME-Zarr 0.4 or 0.5, or None."""
    attributes = dict(group.attrs)
    return next(iter(attributes.get("ome", attributes).get("multiscales", ())), None)


class OmeZarrWriter(Writer):
    label = "OME-Zarr"
    endings = (".ome.zarr", ".zarr")
    opens_in = "napari and Python. Version 0.4 also opens in Fiji"
    resumes = True
    holds_series = True

    def __init__(self, path: Path, info: VolumeInfo) -> None:
        super().__init__(path, info)
        self._levels = levels_of(info.grid)
        self._zarr: Literal[2, 3] = 2 if info.recipe.get("ome_zarr") == "0.4" else 3

    def begin(self) -> None:
        """Keep the chunks of an earlier try, but no metadata that it got as far as writing."""
        self.path.mkdir(exist_ok=True)
        for file in _metadata_files(self.path, map(str, range(len(self._levels))), self._zarr):
            file.unlink(missing_ok=True)

    def write(self, first: int, slices: Iterable[Array]) -> None:
        buffers = [
            _ChunkBuffer(self._chunk_folder(index), self.place, level, self.info.dtype, first)
            for index, level in enumerate(self._levels)
        ]
        for index, image in at_each_level(slices, self._levels):
            buffers[index].append(image)
        for buffer in buffers:
            buffer.flush()

    def finish(self, summary: Summary) -> None:
        group = zarr.open_group(self.path, mode="a", zarr_format=self._zarr)
        grid = self.info.grid
        layout: dict[str, Any] = {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
        if self._zarr == 3:
            names = (*by_letter(grid), "z", "y", "x")
            layout = {"serializer": BytesCodec(endian="little"), "dimension_names": names}
        for index, level in enumerate(self._levels):
            group.create_array(
                str(index),
                shape=(*grid.leading_shape, *level.shape),
                chunks=(1,) * len(grid.leading) + level.chunks,
                dtype=np.dtype(self.info.dtype).newbyteorder("<"),
                fill_value=0,
                compressors=None,  # noisy floats hardly shrink, and it would double the time
                **layout,
            )
        ome: dict[str, Any] = {"multiscales": [self._multiscale()]}
        if "c" in by_letter(grid):
            ome["omero"] = {"channels": self._channels(summary)}
        if self._zarr == 2:
            ome["multiscales"][0]["version"] = "0.4"
        else:
            ome = {"ome": {"version": "0.5", **ome}}
        group.attrs.update({**ome, ATTRIBUTE: self.info.record()})

    @staticmethod
    def read_record(path: Path) -> Record:
        return dict(zarr.open_group(path, mode="r").attrs[ATTRIBUTE])

    @staticmethod
    def read_levels(path: Path) -> list[da.Array]:
        group = zarr.open_group(path, mode="r")
        return [as_lazy(group[name]) for name in _level_names(group)]

    @staticmethod
    def parts_of(path: Path) -> set[Path]:
        group = zarr.open_group(path, mode="r")
        version = group.metadata.zarr_format
        parts = set(_metadata_files(path, _level_names(group), version))
        for name in _level_names(group):
            if name in group:
                places = np.ndindex(group[name].cdata_shape)
                parts.update(
                    _chunk_file(path / name / _CHUNK_FOLDER[version], *place) for place in places
                )
        return parts

    def files_of(self, slab: range) -> list[Path]:
        files = []
        for index, level in enumerate(self._levels):
            _, down, across = level.chunk_counts
            for z in range(_chunk_of(slab[0], level), _chunk_of(slab[-1], level) + 1):
                for y, x in np.ndindex(down, across):
                    files.append(_chunk_file(self._chunk_folder(index), *self.place, z, y, x))
        return files

    def disk_bytes(self) -> int:
        values = sum(math.prod((*level.chunk_counts, *level.chunks)) for level in self._levels)
        return math.prod(self.info.grid.leading_shape) * values * np.dtype(self.info.dtype).itemsize

    def working_bytes(self) -> int:
        values = math.prod(self._levels[0].chunks)  # the chunk that is being written
        for level in self._levels:
            held = level.chunks[0] + 1  # a chunk's depth, and a slice that is being halved
            values += held * math.prod(level.shape[1:])
        return values * _FLOAT_BYTES

    def _chunk_folder(self, level: int) -> Path:
        return self.path / str(level) / _CHUNK_FOLDER[self._zarr]

    def _multiscale(self) -> dict[str, Any]:
        grid = self.info.grid
        voxel = grid.voxel or (1.0, 1.0, 1.0)
        intervals = {"t": seconds_of(grid) or 1.0, "c": 1.0}
        leading_scale = [intervals[letter] for letter in by_letter(grid)]
        datasets = []
        for index, level in enumerate(self._levels):
            steps = np.array(level.steps)
            # A merged voxel lies in the middle of those that it was made from.
            first = (start_of(grid) + (steps - 1) / 2) * voxel
            transformations = [
                {"type": "scale", "scale": leading_scale + (steps * voxel).tolist()},
                {"type": "translation", "translation": [0.0] * len(grid.leading) + first.tolist()},
            ]
            datasets.append({"path": str(index), "coordinateTransformations": transformations})
        return {"name": "volume", "axes": self._axes(), "datasets": datasets, "type": "mean"}

    def _axes(self) -> list[dict[str, str]]:
        grid = self.info.grid
        time_unit = {"unit": "second"} if seconds_of(grid) else {}
        space_unit = {"unit": "micrometer"} if grid.voxel else {}
        leading = {
            "t": {"name": "t", "type": "time"} | time_unit,
            "c": {"name": "c", "type": "channel"},
        }
        space = [{"name": name, "type": "space"} | space_unit for name in "zyx"]
        return [leading[letter] for letter in by_letter(grid)] + space

    def _channels(self, summary: Summary) -> list[dict[str, Any]]:
        """Return each channel's display settings, so that viewers show it over its own range."""
        grid = self.info.grid
        axis = by_letter(grid)["c"]
        channels = []
        for index in range(axis.length):
            own = [r for at, r in summary.ranges.items() if index_along("c", grid, at) == index]
            start = min((low for low, _ in own), default=summary.low)
            end = max((high for _, high in own), default=summary.high)
            channels.append(
                {
                    "label": axis.name_of(index),
                    "color": color_of(axis, index) or "FFFFFF",
                    "active": True,
                    "window": {"min": summary.low, "max": summary.high, "start": start, "end": end},
                }
            )
        return channels


class _ChunkBuffer:
    """Collects one level's slices until they fill a chunk's depth."""

    def __init__(self, folder: Path, place: Place, level: Level, dtype: str, first: int) -> None:
        self._folder = folder
        self._place = place
        self._level = level
        self._dtype = np.dtype(dtype).newbyteorder("<")
        self._z = _chunk_of(first, level)
        self._slices: list[Array] = []

    def append(self, image: Array) -> None:
        if image.dtype.kind != self._dtype.kind:  # a mean of integers
            image = np.rint(image)
        self._slices.append(image)
        if len(self._slices) == self._level.chunks[0]:
            self.flush()

    def flush(self) -> None:
        if not self._slices:
            return
        _, height, width = self._level.chunks
        chunk = np.empty(self._level.chunks, self._dtype)
        chunk[len(self._slices) :] = 0  # one at an edge is padded
        for y, x in np.ndindex(self._level.chunk_counts[1:]):
            for plane, image in zip(chunk, self._slices, strict=False):
                tile = image[y * height : (y + 1) * height, x * width : (x + 1) * width]
                plane[: tile.shape[0], : tile.shape[1]] = tile
                plane[tile.shape[0] :] = 0
                plane[:, tile.shape[1] :] = 0
            file = _chunk_file(self._folder, *self._place, self._z, y, x)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(chunk.data)
        self._z += 1
        self._slices = []


def _chunk_of(finest_slice: int, level: Level) -> int:
    return finest_slice // level.steps[0] // level.chunks[0]


def _chunk_file(folder: Path, *place: int) -> Path:
    return folder.joinpath(*map(str, place))


def _metadata_files(path: Path, levels: Iterable[str], version: int) -> list[Path]:
    of_levels = [path / level / name for level in levels for name in _ARRAY_FILES[version]]
    return [path / name for name in _GROUP_FILES[version]] + of_levels


def _level_names(group: Any) -> list[str]:
    multiscale = multiscale_of(group) or {"datasets": []}
    return [dataset["path"] for dataset in multiscale["datasets"]]
