"""Arrays in files, which read only what is asked for and hold no file open.

A store has ``shape``, ``dtype`` and indexing by a tuple of slices. Its ``chunks`` is the block that
must be decoded as a whole. It pickles to a few paths, so Dask workers open the files themselves.
"""

import math
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from ...core.runtime.message import Message
from ...core.runtime.validation import MAX_ROWS, Array

Key = tuple[slice, ...]
_LAZY_CHUNK = 16 * 2**20  # bytes; enough to hide Dask's overhead, and still quick to read
MAX_FRAME_PIXELS = 2**30  # far beyond any camera, so a larger frame means a damaged header
MIN_ZERO_BYTES = 16  # no checksum, end mark or last pointer of a file has so many zeros
MAX_ZERO_BYTES = 2**16  # are counted; that is more than any format's padding
COPY_AGAIN = "Copy it again."
ZEROS_AT_END = "it ends in zeros"
_HDF5_LENGTH = re.compile(r"truncated file.*stored_eof = (\d+)")


class ScanError(ValueError):
    """Raised for a file that is not a usable scan."""


class MissingPart(ScanError):
    """Raised when a scan lacks the end of a file, or a file that it links to."""


def incomplete(path: Path, evidence: str = "it ends too early") -> MissingPart:
    return MissingPart(f"{path} is incomplete ({evidence}). {COPY_AGAIN}")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a decoder's many errors into a `ScanError` that names the file and says what to do."""
    try:
        yield
    except (ScanError, MemoryError):
        raise
    except Exception as error:
        raise _explained(path, error) from error


def _explained(path: Path, error: Exception) -> ScanError:
    hint = "It may be incomplete, damaged or of another format than its name says."
    with suppress(OSError):  # a folder, or a file that has gone
        if stated := _HDF5_LENGTH.search(str(error)):
            return _too_short(path, int(stated[1]))
        if path.is_file() and not path.stat().st_size:
            return incomplete(path, "it is empty")
        if isinstance(error, EOFError) or "truncated" in str(error).lower():
            return incomplete(path)
        if ends_in_zeros(path):
            hint = "It ends in zeros, so it is probably incomplete."
    detail = str(error) or type(error).__name__
    return ScanError(
        Message(f"{path} cannot be read.", evidence=f"{hint} {COPY_AGAIN} (Details: {detail})")
    )


def check_length(path: Path, needed: int) -> None:
    """Refuse a file that has fewer bytes than its header promises."""
    if path.stat().st_size < needed:
        raise _too_short(path, needed)


def _too_short(path: Path, needed: int) -> MissingPart:
    size = path.stat().st_size
    has, needs = _in_units(size), _in_units(needed)
    return incomplete(
        path, f"{has} of {needs}" if has != needs else f"{size:,} of {needed:,} bytes"
    )


def _in_units(size: int) -> str:
    for unit, factor in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= factor:
            return f"{size / factor:,.{1 if size < 10 * factor else 0}f} {unit}"
    return f"{size} bytes"


def last_bytes(path: Path, count: int) -> bytes:
    with path.open("rb", buffering=0) as file:
        file.seek(max(file.seek(0, os.SEEK_END) - count, 0))
        return file.read(count)


def ends_in_zeros(path: Path) -> bool:
    """Return whether a file ends in zeros, as an interrupted copy does if it reserved space."""
    return last_bytes(path, MIN_ZERO_BYTES) == bytes(MIN_ZERO_BYTES)


def zeros_at_end(path: Path) -> int:
    """Count the zero bytes that a file ends in, up to a limit. A few count as none."""
    tail = last_bytes(path, MAX_ZERO_BYTES) if ends_in_zeros(path) else b""
    return len(tail) - len(tail.rstrip(b"\0"))


def check_shape(source: object, shape: tuple[int, ...]) -> None:
    """Refuse frames of a size that no scan has, before anything is allocated for them."""
    if max(shape, default=0) > MAX_ROWS or math.prod(shape[-2:]) > MAX_FRAME_PIXELS:
        raise ScanError(
            f"{source} has the shape {shape}, so it is no scan, or its header is wrong. A frame "
            f"may have {MAX_FRAME_PIXELS:,} pixels, and a scan may have axes up to {MAX_ROWS} long."
        )


@dataclass(frozen=True)
class RawStore:
    """Reads uncompressed values in C order from a file, starting at a byte offset."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __post_init__(self) -> None:
        check_shape(self.path, self.shape)
        check_length(self.path, self.offset + math.prod(self.shape) * self.dtype.itemsize)

    @property
    def chunks(self) -> tuple[int, ...]:
        return (1,) * (len(self.shape) - 1) + self.shape[-1:]

    def __getitem__(self, key: Key) -> Array:
        """Read with plain file reads, as a memory map's pages would count against the budget."""
        *outer, rows, columns = (range(*k.indices(n)) for k, n in zip(key, self.shape, strict=True))
        out = np.empty((*map(len, outer), len(rows), self.shape[-1]), self.dtype)
        first_lines = np.array(rows.start)  # of each frame, counted through the whole file
        for axis, indices in enumerate(outer):
            lines_per_index = math.prod(self.shape[axis + 1 : -1])
            first_lines = np.add.outer(first_lines, np.array(indices) * lines_per_index)
        bands = out.reshape(first_lines.size, len(rows), self.shape[-1])
        line_bytes = self.shape[-1] * self.dtype.itemsize
        with reading(self.path), self.path.open("rb", buffering=0) as file:
            for line, band in zip(first_lines.ravel().tolist(), bands, strict=True):
                read_lines(file, self.offset + line * line_bytes, rows.step, band)
        return out[..., columns.start : columns.stop]


def read_lines(file: Any, offset: int, step: int, band: Array) -> None:
    """Fill a (row, column) band with every ``step``-th line from the offset on."""
    lines = band.view(np.uint8)
    if step == 1:
        read_into(file, offset, lines.reshape(-1))
        return
    for index, line in enumerate(lines):
        read_into(file, offset + index * step * len(line), line)


def read_into(file: Any, offset: int, target: Array) -> None:
    file.seek(offset)
    done = 0
    while done < len(target):
        if not (count := file.readinto(target[done:])):
            raise EOFError
        done += count


@dataclass(frozen=True, eq=False)
class _Presented:
    """Presents a store in its own shape and chunks."""

    store: Any

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.store.shape)

    @property
    def dtype(self) -> Any:
        return self.store.dtype

    @property
    def chunks(self) -> tuple[int, ...]:
        return chunk_shape(self.store)


@dataclass(frozen=True, eq=False)
class Picked(_Presented):
    """Presents selected entries along a store's first axis, in any order."""

    index: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.index), *self.store.shape[1:])

    def __getitem__(self, key: Key) -> Array:
        wanted = self.index[key[0]]
        runs = np.split(wanted, np.flatnonzero(np.diff(wanted) != 1) + 1)
        parts = [read(self.store, (slice(int(r[0]), int(r[-1]) + 1), *key[1:])) for r in runs]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


@dataclass(frozen=True, eq=False)
class Rescaled(_Presented):
    """Presents a store that holds value × scale + offset."""

    scale: float
    offset: float

    @property
    def dtype(self) -> Any:
        return np.dtype(np.float32)

    def __getitem__(self, key: Key) -> Array:
        return ((read(self.store, key) - np.float64(self.offset)) / self.scale).astype(np.float32)


@dataclass(frozen=True, eq=False)
class UpsideDown(_Presented):
    """Presents a store with the rows of its frames in reverse order."""

    def __getitem__(self, key: Key) -> Array:
        rows = range(self.shape[-2])[::-1][key[-2]][::-1]
        return read(self.store, (*key[:-2], slice(rows.start, rows.stop, rows.step), key[-1]))[
            ..., ::-1, :
        ]


def chunk_shape(store: Any) -> tuple[int, ...]:
    if isinstance(store, da.Array):
        return tuple(store.chunksize)
    chunks = getattr(store, "chunks", None)
    return tuple(chunks) if chunks and isinstance(chunks[0], int) else (1,) * len(store.shape)


def read(store: Any, key: Key) -> Array:
    part = store[key]
    # The caller already runs on every core, and may itself be a Dask task.
    return part.compute(scheduler="synchronous") if isinstance(part, da.Array) else np.asarray(part)


def innermost(store: Any) -> Any:
    """Return the store in the file's own order, beneath any that pick from it or rearrange it."""
    while hasattr(store, "store"):
        store = store.store
    return store


def read_whole(store: Any) -> Array:
    return read(store, (slice(None),) * len(store.shape))


def as_lazy(store: Any) -> da.Array:
    """Wrap a store in a Dask array, chunked in frames, or in bands where those are as cheap."""
    if isinstance(store, da.Array):
        return store
    chunks = list(chunk_shape(store))
    chunks[-1] = store.shape[-1]
    row_bytes = store.dtype.itemsize * math.prod(chunks[:-2]) * chunks[-1]
    rows_that_fit = _LAZY_CHUNK // row_bytes
    chunks[-2] *= max(rows_that_fit // chunks[-2], 1)
    dtype = np.dtype(store.dtype).newbyteorder("=")
    grid = da.core.normalize_chunks(tuple(chunks), store.shape)

    def block(block_info: Any = None) -> Array:
        key = tuple(slice(*span) for span in block_info[None]["array-location"])
        return read(store, key).astype(dtype, copy=False)

    # napari caches chunks by name, so a file that was opened again must get a new one.
    meta = np.empty((0,) * len(grid), dtype)
    return da.map_blocks(
        block, chunks=grid, meta=meta, dtype=dtype, name=f"scan-{uuid.uuid4().hex}"
    )


@dataclass(frozen=True)
class Swapped:
    """Presents a store with its axes reordered; ``axes`` is as for ``numpy.transpose``."""

    store: Any
    axes: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.store.shape[axis] for axis in self.axes)

    @property
    def dtype(self) -> Any:
        return self.store.dtype

    @property
    def chunks(self) -> tuple[int, ...]:
        return tuple(chunk_shape(self.store)[axis] for axis in self.axes)

    def __getitem__(self, key: Key) -> Array:
        return read(self.store, tuple(key[i] for i in np.argsort(self.axes))).transpose(self.axes)


@dataclass(frozen=True)
class Reshaped:
    """Presents a store with axes of length one added or dropped."""

    store: Any
    shape: tuple[int, ...]

    @property
    def dtype(self) -> Any:
        return self.store.dtype

    @property
    def chunks(self) -> tuple[int, ...]:
        return _carried_over(chunk_shape(self.store), self.store.shape, self.shape, 1)

    def __getitem__(self, key: Key) -> Array:
        sizes = [len(range(*k.indices(n))) for k, n in zip(key, self.shape, strict=True)]
        if not all(sizes):
            return np.empty(sizes, self.dtype)
        stored_key = _carried_over(key, self.shape, self.store.shape, slice(0, 1))
        return read(self.store, stored_key).reshape(sizes)


def _carried_over(
    values: tuple[Any, ...], shape: tuple[int, ...], new_shape: tuple[int, ...], filler: Any
) -> tuple[Any, ...]:
    """Carry one value per axis over to a shape that differs only in axes of length one."""
    of_long_axes = (value for value, length in zip(values, shape, strict=True) if length != 1)
    return tuple(filler if length == 1 else next(of_long_axes) for length in new_shape)
