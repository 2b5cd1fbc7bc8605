"""What every reader gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..core.checks import MAX_ROWS, Array, check_real
from .stores import as_lazy

_MOST_FRAME_PIXELS = 2**30


@dataclass
class Origin:
    """Where a scan came from, and what its reader learned or assumed on the way."""

    path: Path | None = None
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    angle_notes: list[str] = field(default_factory=list)  # void once other angles are given
    doubts: list[str] = field(default_factory=list)
    hints: dict[str, Any] = field(default_factory=dict)  # for recipe fields that are left open
    flat_views: Sequence[int] | None = None  # how many views had been taken before each flat
    angle_problem: str | None = None  # why the angles beside the scan could not be used
    datasets: Mapping[str, str] | None = None
    standard: bool = False  # the file says that it is a tomography scan
    in_memory: bool = False  # some frames come from layers, and not from the files

    @property
    def on_disk(self) -> bool:
        return bool(self.files) and not self.in_memory


class Scan:
    """Raw projections, with what is known about them. `open_scan` makes one from a file.

    Attributes
    ----------
    projections : Dask array, (angle, row, column), or (angle, column) for a single sinogram
    angles : array of degrees, or None
    flats, darks : Dask array, (frame, row, column), or None
    pixel_size : float or None
        Micrometres, at the sample.
    """

    def __init__(
        self,
        projections: Any,
        angles: Any = None,
        flats: Any = None,
        darks: Any = None,
        pixel_size: float | None = None,
    ) -> None:
        given = {"projections": projections, "flats": flats, "darks": darks}
        self._stores = {k: _as_store(v, k) for k, v in given.items() if v is not None}
        self.angles: Array | None = None if angles is None else np.array(angles, np.float64)
        self.pixel_size = pixel_size
        self._origin = Origin()
        shape = self._stores["projections"].shape
        if len(shape) < 2 or not all(shape) or max(shape) > MAX_ROWS:
            raise ValueError(
                f"Projections must have at least two axes, each 1 to {MAX_ROWS} long; "
                f"got shape {shape}."
            )
        if shape[-1] * shape[-2] > _MOST_FRAME_PIXELS:
            raise ValueError(f"A frame may have {_MOST_FRAME_PIXELS:,} pixels; got shape {shape}.")

    @cached_property
    def projections(self) -> Any:
        return self._lazy("projections")

    @cached_property
    def flats(self) -> Any:
        return self._lazy("flats")

    @cached_property
    def darks(self) -> Any:
        return self._lazy("darks")

    def _lazy(self, role: str) -> Any:
        if role not in self._stores:
            return None
        store = self._stores[role]
        return as_lazy(store if len(store.shape) > 1 else np.asarray(store)[None])

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("projections", "flats", "darks")}

    def __repr__(self) -> str:
        shapes = ", ".join(f"{role} {store.shape}" for role, store in self._stores.items())
        return f"<Scan: {shapes}>"


def origin_of(scan: Scan) -> Origin:
    return scan._origin


def stores_of(scan: Scan) -> dict[str, Any]:
    return scan._stores


def with_origin(scan: Scan, origin: Origin) -> Scan:
    scan._origin = origin
    return scan


def _as_store(data: Any, what: str) -> Any:
    store = data if isinstance(getattr(data, "dtype", None), np.dtype) else np.asarray(data)
    check_real(store.dtype, what)
    return store
