"""The public functions on raw scans."""

import os
import uuid
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from ..core.checks import Array, warn
from ..core.threads import limited
from ..formats.opening import read_scan
from ..formats.scan import Scan
from .recipe import Recipe
from .resolved import Pipeline
from .survey import Survey

ScanLike = Scan | str | os.PathLike[str]


def as_scan(scan: ScanLike, recipe: Recipe) -> Scan:
    if isinstance(scan, Scan):
        return scan
    if not isinstance(scan, str | os.PathLike):
        raise ValueError(
            f"A scan must be a path or a Scan; got {type(scan).__name__}. Wrap arrays in Scan()."
        )
    datasets: Any = recipe.datasets
    return read_scan(Path(scan), datasets)


def inspect_scan(scan: ScanLike, recipe: Recipe | None = None) -> Recipe:
    """``recipe`` with every open setting worked out. Each doubtful guess is a `ScanWarning`."""
    return _resolve(scan, recipe).recipe


def reconstruct_scan(scan: ScanLike, recipe: Recipe | None = None) -> da.Array:
    """Correct and reconstruct a raw scan, as a lazy (row, y, x) array with one slice a chunk.

    Each slice reads its own rows. For a whole volume, `export` is faster and bounds the memory.
    """
    pipeline = _resolve(scan, recipe)
    rows, size, _ = pipeline.shape

    def one_slice(block_id: tuple[int, ...] = ()) -> Array:
        with limited():
            return next(pipeline.slices(range(block_id[0], block_id[0] + 1), 1))[0][None]

    meta, name = np.empty((0, 0, 0), np.float32), f"slices-{uuid.uuid4().hex}"
    return da.map_blocks(
        one_slice, chunks=((1,) * rows, (size,), (size,)), dtype="f4", meta=meta, name=name
    )


def _resolve(scan: ScanLike, recipe: Recipe | None) -> Pipeline:
    recipe = recipe or Recipe()
    pipeline = Survey(as_scan(scan, recipe)).resolve(recipe)
    for doubt in pipeline.doubts:
        warn(doubt)
    return pipeline
