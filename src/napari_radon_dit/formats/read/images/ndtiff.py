"""Micro-Manager's NDTiff, whose index gives each frame's place along named axes."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile
from natsort import natsorted

from ...files.page import Page
from ...files.pictures import pages_of
from ...files.stores import incomplete, reading
from ...files.text import to_micrometres
from ..named_axes import NamedAxes

_INDEX = "NDTiff.index"
_POSITION_AXES = ("position", "row", "column")  # of the stage
_LETTERS = {"time": "T", "z": "Z", "channel": "C", "angle": "A", "theta": "A", "rotation": "A"}


class _Frame(NamedTuple):
    place: dict[str, Any]
    file: str
    offset: int


def first_ndtiff_stack(folder: Path) -> Path | None:
    stacks = natsorted(folder.glob("*NDTiffStack*.tif"), key=lambda file: file.stem)
    return stacks[0] if stacks and (folder / _INDEX).is_file() else None


def ndtiff_positions(path: Path) -> dict[str, list[_Frame]]:
    """Return the frames at each position of the stage. There are none unless it is NDTiff."""
    index = path.with_name(_INDEX)
    if "NDTiffStack" not in path.name or not index.is_file():
        return {}
    positions = defaultdict(list)
    with reading(index):
        for place, file, offset, *_ in tifffile.tifffile.read_ndtiff_index(index):
            where = [f"{axis} {place.pop(axis)}" for axis in _POSITION_AXES if axis in place]
            positions[", ".join(where) or "position 0"].append(_Frame(place, file, offset))
    return dict(positions)


def ndtiff_planes(
    path: Path, tiff: tifffile.TiffFile, frames: list[_Frame]
) -> tuple[list[Page], tuple[int, ...], NamedAxes, float | None]:
    """Return one position's pages, the lengths and names of their axes, and the pixel size."""
    axes = sorted(frames[0].place, key=lambda axis: "TCZ".find(_LETTERS.get(axis, "Q")) % 4)
    values: dict[str, list[Any]] = {
        axis: list(dict.fromkeys(frame.place.get(axis) for frame in frames)) for axis in axes
    }
    values = {axis: sorted(v) if isinstance(v[0], int) else v for axis, v in values.items()}
    lengths = tuple(len(values[axis]) for axis in axes)
    if math.prod(lengths) != len(frames):
        raise incomplete(path, f"{len(frames)} of {math.prod(lengths)} frames")
    files = {frame.file: path.with_name(frame.file) for frame in frames}
    stored = {(name, page.offset): page for name in files for page in pages_of(files[name])}
    in_order = np.empty(lengths, object)
    for frame in frames:
        place = tuple(values[axis].index(frame.place.get(axis)) for axis in axes)
        in_order[place] = stored[frame.file, frame.offset]
    letters = "".join(_LETTERS.get(axis, "Q") for axis in axes) + "YX"
    named = NamedAxes(letters, channel_names=tuple(map(str, values.get("channel", ()))))
    summary = (tiff.micromanager_metadata or {}).get("Summary") or {}
    return (
        in_order.ravel().tolist(),
        lengths,
        named,
        to_micrometres(summary.get("PixelSize_um"), "um"),
    )
