"""What every volume writer is given, and what it must do."""

import copy
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Self

import dask.array as da
import numpy as np

from ...core.geometry.volume_grid import SeriesAxis, VolumeGrid
from ...core.runtime.validation import Array

ATTRIBUTE = "radon_dit"
FORMAT_VERSION = 1
SLAB_DEPTH = 8  # slices; deeper slabs would make each task too long
_BUNDLE_VALUES = 2**19  # below 2 MiB, the cost of a file or a task outweighs that of its data
_DEEPEST_BUNDLE = 32  # slices; a small volume should still make several tasks
_HEADER_SHARE = 0.01  # of the values' bytes: a generous estimate of headers and tags

Record = dict[str, Any]  # docs/formats.md lists its keys
Place = tuple[int, ...]  # of one series, along the leading axes


@dataclass(frozen=True)
class VolumeInfo:
    grid: VolumeGrid
    dtype: str
    unit: str  # of the values
    scale: float = 1.0  # value = stored · scale + offset
    offset: float = 0.0
    recipe: dict[str, Any] = field(default_factory=dict)
    made_from: dict[str, str] | None = None  # lets a batch know its finished volumes

    @property
    def slice_bytes(self) -> int:
        return math.prod(self.grid.shape[1:]) * np.dtype(self.dtype).itemsize

    def record(self) -> Record:
        """Return the record that is stored with the volume, in every format."""
        record = {
            "version": FORMAT_VERSION,
            "shape": list(self.grid.shape),
            "voxel_um": list(self.grid.voxel) if self.grid.voxel else None,
            "values": {"unit": self.unit, "scale": self.scale, "offset": self.offset},
            "recipe": self.recipe,
            "made_from": self.made_from,
        }
        if any(start := start_of(self.grid)):
            record["start"] = list(start)
        if self.grid.leading:
            record["series"] = [asdict(axis) for axis in self.grid.leading]
        return record

    def as_text(self) -> str:
        return json.dumps({ATTRIBUTE: self.record()})


def record_in(text: str | bytes) -> Record:
    """Parse the record from the text that `VolumeInfo.as_text` wrote."""
    return dict(json.loads(text)[ATTRIBUTE])


def start_of(grid: VolumeGrid) -> tuple[int, int, int]:
    """Return the (z, y, x) index of the grid's first voxel in the whole volume."""
    return grid.z.start, grid.y.start, grid.x.start


def grid_in(record: Record, shape: tuple[int, ...]) -> VolumeGrid:
    """Return a record's grid, given the stored ``shape``, which the first release left out."""
    starts = record.get("start", (0, 0, 0))
    z, y, x = (range(first, first + size) for first, size in zip(starts, shape[-3:], strict=True))
    voxel = tuple(record["voxel_um"]) if record.get("voxel_um") else None
    leading = tuple(_series_axis(axis) for axis in record.get("series", ()))
    return VolumeGrid(z, y, x, voxel, leading)


def _series_axis(stored: Record) -> SeriesAxis:
    return SeriesAxis(
        kind=stored["kind"],
        length=stored["length"],
        names=tuple(stored["names"]),
        colors=tuple(stored["colors"]),
        seconds=stored["seconds"],
    )


@dataclass(frozen=True)
class Summary:
    """Holds the statistics of the stored values."""

    low: float
    high: float
    mean: float
    deviation: float
    ranges: Mapping[Place, tuple[float, float]] = field(default_factory=dict)  # of each series


class Writer(ABC):
    """Writes one format. Until `finish` has run, no program may take ``path`` for a volume."""

    label: ClassVar[str]  # on screen
    opens_in: ClassVar[str] = ""  # other programs
    endings: ClassVar[tuple[str, ...]]  # in lower case, the usual one first
    resumes: ClassVar[bool] = False  # if so, `begin` keeps earlier slabs and `files_of` names them
    holds_series: ClassVar[bool] = False  # if so, the grid may have a time and a channel axis

    def __init__(self, path: Path, info: VolumeInfo) -> None:
        self.path = path
        self.info = info
        self.place: Place = ()

    def at(self, place: Place) -> Self:
        """Return a copy of this writer whose `write` and `files_of` apply to one series."""
        writer = copy.copy(self)
        writer.place = place
        return writer

    @abstractmethod
    def begin(self) -> None: ...

    @abstractmethod
    def write(self, first: int, slices: Iterable[Array]) -> None:
        """Write one slab. Slabs come in any order, from any process, and perhaps repeatedly."""

    @abstractmethod
    def finish(self, summary: Summary) -> None: ...

    @staticmethod
    @abstractmethod
    def read_record(path: Path) -> Record:
        """Return the stored record. It may raise anything if ``path`` is no finished export."""

    @staticmethod
    @abstractmethod
    def read_levels(path: Path) -> list[da.Array]:
        """Return the levels as lazy arrays, the finest first."""

    @staticmethod
    def parts_of(path: Path) -> set[Path]:
        """Return the files that a finished export must have, for a format that is a folder."""
        return set()

    def files_of(self, slab: range) -> list[Path]:
        """Return the files that hold this slab and no other, for a format that resumes."""
        return []

    def slabs(self) -> list[range]:
        count = self.info.grid.shape[0]
        depth = max(bundle_depth(self.info.grid), SLAB_DEPTH)
        return [range(first, min(first + depth, count)) for first in range(0, count, depth)]

    def disk_bytes(self) -> int:
        slices = math.prod(self.info.grid.leading_shape) * self.info.grid.shape[0]
        return math.ceil((1 + _HEADER_SHARE) * slices * self.info.slice_bytes)

    def working_bytes(self) -> int:
        """Return the bytes that one call of `write` holds, besides the slice it was handed."""
        return self.info.slice_bytes


def bundle_depth(grid: VolumeGrid) -> int:
    """Return how many slices to handle as one: a power of two, and 1 unless they are small."""
    fitting = _BUNDLE_VALUES // math.prod(grid.shape[1:])
    return power_of_two_within(min(max(fitting, 1), _DEEPEST_BUNDLE))


def power_of_two_within(limit: int) -> int:
    return 1 << (limit.bit_length() - 1)


def write_at(path: Path, offset: int, slices: Iterable[Array]) -> None:
    """Write slices at a byte offset. Plain writes report a full disk; a memory map would crash."""
    with path.open("r+b") as file:
        file.seek(offset)
        for image in slices:
            file.write(np.ascontiguousarray(image, image.dtype.newbyteorder("<")).data)


def write_start(path: Path, header: bytes) -> None:
    with path.open("r+b") as file:
        file.write(header)
