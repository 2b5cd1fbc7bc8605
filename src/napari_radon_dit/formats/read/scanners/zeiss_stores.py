"""The frames of a Zeiss .txrm as lazy stores."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ....core.runtime.validation import Array
from ...files.stores import Key, read, read_into, reading


@dataclass(frozen=True, eq=False)
class OleFrames:
    """Reads frames of one stream each, at kept offsets, as parsing the container again is slow."""

    path: Path
    extents: tuple[Array, ...]  # for each frame, the (offset, length) of its pieces, in bytes
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def chunks(self) -> tuple[int, ...]:
        return (1, 1, self.shape[-1])

    def __getitem__(self, key: Key) -> Array:
        views, rows, _ = (range(*k.indices(n)) for k, n in zip(key, self.shape, strict=True))
        out = np.empty((len(views), len(rows), self.shape[-1]), self.dtype)
        line_bytes = self.shape[-1] * self.dtype.itemsize
        with reading(self.path), self.path.open("rb", buffering=0) as file:
            for view, band in zip(views, out.view(np.uint8), strict=True):
                if rows.step == 1:
                    _fill(file, self.extents[view], rows.start * line_bytes, band.reshape(-1))
                    continue
                for row, line in zip(rows, band, strict=True):
                    _fill(file, self.extents[view], row * line_bytes, line)
        return out[..., key[2]]


def _fill(file: Any, extents: Array, start: int, target: Array) -> None:
    """Fill ``target`` with a stream's bytes from ``start`` on."""
    for offset, length in extents.tolist():
        if start < length and len(target):
            read_into(file, offset + start, target[: length - start])
            target = target[length - start :]
        start = max(start - length, 0)


def extents_of(ole: Any, names: list[str]) -> tuple[Array, ...]:
    """Return the (offset, length) pieces of streams too long for the container's mini stream."""
    following = np.asarray(ole.fat, np.int64)
    run_ends = np.flatnonzero(following != np.arange(1, len(following) + 1))
    found = []
    for name in names:
        folder, _, stream = name.lower().partition("/")
        entry = ole.root.kids_dict[folder].kids_dict[stream]
        sector = entry.isectStart
        left = entry.size
        pieces = []
        while left:
            last = run_ends[np.searchsorted(run_ends, sector)]
            length = min((last - sector + 1) * ole.sectorsize, left)
            pieces.append(((sector + 1) * ole.sectorsize, length))  # the header comes first
            left -= length
            sector = following[last]
        found.append(np.array(pieces, np.int64))
    return tuple(found)


@dataclass(frozen=True, eq=False)
class Shifted:
    """Shifts frames back into place, after dividing by the reference, which does not move."""

    frames: Any
    reference: Any  # a store of flats, or None
    taken: Array  # how many views were taken before each flat
    shifts: Array  # for each view, how far its content moves along the rows and the columns

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.frames.shape)

    @property
    def dtype(self) -> Any:
        return np.dtype(np.float32)

    @property
    def chunks(self) -> tuple[int, ...]:
        return (1, 1, self.shape[-1])

    def __getitem__(self, key: Key) -> Array:
        views, rows, columns = (np.arange(n)[k] for k, n in zip(key, self.shape, strict=True))
        out = np.empty((len(views), len(rows), len(columns)), self.dtype)
        if not out.size:
            return out
        for view, frame in zip(views, out, strict=True):
            down, right = self.shifts[view]
            places = np.clip(rows - down, 0, self.shape[1] - 1)
            first = int(places.min())
            band = self._band(view, slice(first, int(np.ceil(places.max())) + 1))
            band = _between(band, places - first)
            frame[:] = _between(band.T, np.clip(columns - right, 0, self.shape[2] - 1)).T
        return out

    def _band(self, view: int, rows: slice) -> Array:
        band = read(self.frames, (slice(view, view + 1), rows, slice(None)))[0].astype(np.float32)
        if self.reference is None:
            return band
        place = np.interp(view, self.taken, np.arange(len(self.taken)))
        pair = read(self.reference, (slice(int(place), int(place) + 2), rows, slice(None)))
        flat = (1 - place % 1) * pair[0].astype(np.float32) + place % 1 * pair[-1]
        # A dead pixel is left for the corrections to fill.
        return np.divide(band, flat, out=np.full_like(band, np.nan), where=flat > 0)


def _between(lines: Array, places: Array) -> Array:
    """Interpolate linearly along the first axis."""
    below = np.floor(places).astype(int)
    share = (places - below).astype(np.float32)[:, None]
    return lines[below] * (1 - share) + lines[np.ceil(places).astype(int)] * share
