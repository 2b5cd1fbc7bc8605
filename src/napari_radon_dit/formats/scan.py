"""What every reader gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any, Literal, TypedDict

import numpy as np

from ..core.geometry.angles import as_angle_array
from ..core.geometry.volume_grid import SeriesAxis
from ..core.runtime.message import Message
from ..core.runtime.validation import MAX_ROWS, Array, check_real
from .files.stores import MAX_FRAME_PIXELS, as_lazy

_SQUARE = 0.01  # sides that differ by less are rounded differently


class Stated(TypedDict, total=False):
    """Holds what a scan's files say about its geometry, used where the recipe leaves it open."""

    rotation_axis: str  # "vertical" or "horizontal"
    axis_tilt: float  # degrees
    axis_backwards: bool  # whether the angles must be negated to keep the handedness
    center: float  # a detector column
    beam: Literal["parallel"]
    source_distance: float  # from the source to the detector, in detector pixels
    central_row: float
    source_to_axis: float  # mm
    source_to_detector: float  # mm
    propagation: float  # mm from the sample to the detector
    energy: float  # keV
    pixel_steps: tuple[float, ...]  # along each stored axis, over that along the last


@dataclass(frozen=True, eq=False)
class StatedAlignment:
    """Holds another program's alignment of the frames, with the meanings of the recipe's keys."""

    path: Path
    shape: tuple[int, ...]  # of the projections that it is for
    shifts: Array
    rotations: Array
    excluded: tuple[int, ...]


@dataclass
class Origin:
    """Records where a scan came from, and what its reader learned or assumed on the way."""

    path: Path | None = None
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    angle_notes: list[str] = field(default_factory=list)  # void once other angles are given
    warnings: list[Message] = field(default_factory=list)
    stated: Stated = field(default_factory=lambda: Stated())
    alignment: StatedAlignment | None = None
    flat_views: Sequence[int] | None = None  # how many views had been taken before each flat
    angle_problem: Message | None = None  # why the angles beside the scan could not be used
    datasets: Mapping[str, str] | None = None
    calibration: Mapping[str, str] = field(default_factory=dict)  # what a recipe named, by role
    in_file_order: Any = None  # the projections' store, if the reader has put its axes in order
    standard: bool = False  # the file says that it is a tomography scan
    in_memory: bool = False  # some frames come from layers or arrays, and not from the files

    def state_pixel_shape(self, height: float | None, width: float | None) -> None:
        """Record a pixel's height and width, in any one unit, if they differ."""
        if height and width and abs(height / width - 1) > _SQUARE:
            self.stated["pixel_steps"] = (1.0, height / width, 1.0)

    @property
    def on_disk(self) -> bool:
        return bool(self.files) and not self.in_memory


class Scan:
    """Holds raw projections and what is known about them. `open_scan` makes one from a file.

    Each attribute can be assigned.

    Attributes
    ----------
    projections : Dask array, (view, row, column), or (view, column) for a single sinogram
        Further axes, such as channels, come first.
    angles : array of degrees, or None
    flats, darks : Dask array, (frame, row, column), or None
    pixel_size : float or None
        Micrometres, at the sample.
    series_axes : tuple
        What the file says about each axis before the views: its kind, length, names and colours.
    """

    def __init__(
        self,
        projections: Any,
        angles: Any = None,
        flats: Any = None,
        darks: Any = None,
        pixel_size: float | None = None,
        *,
        origin: Origin | None = None,
    ) -> None:
        # What holds the frames of each role. The pipeline reads these, without Dask's overhead.
        self.stores: dict[str, Any] = {"projections": _as_projections(projections)}
        if flats is not None:
            self.stores["flats"] = _as_store(flats, "flats")
        if darks is not None:
            self.stores["darks"] = _as_store(darks, "darks")
        self.angles: Array | None = None if angles is None else as_angle_array(angles)
        self.pixel_size = _as_pixel_size(pixel_size)
        self.series_axes = _unnamed_axes(self.stores["projections"].shape)
        self.origin = origin or Origin()
        self._lazy_arrays: dict[str, Any] = {}

    @property
    def projections(self) -> Any:
        return self._lazy("projections")

    @projections.setter
    def projections(self, frames: Any) -> None:
        store = _as_projections(frames)
        old_shape = self.stores["projections"].shape
        self._assign("projections", store)
        self.origin.in_file_order = None
        if store.shape[:-3] != old_shape[:-3]:
            self.series_axes = _unnamed_axes(store.shape)
        if count_views(store.shape) != count_views(old_shape):
            self.origin.flat_views = None  # it counted the old views

    @property
    def flats(self) -> Any:
        return self._lazy("flats")

    @flats.setter
    def flats(self, frames: Any) -> None:
        self._assign("flats", None if frames is None else _as_store(frames, "flats"))
        self.origin.flat_views = None  # it described the old flats

    @property
    def darks(self) -> Any:
        return self._lazy("darks")

    @darks.setter
    def darks(self, frames: Any) -> None:
        self._assign("darks", None if frames is None else _as_store(frames, "darks"))

    def _lazy(self, role: str) -> Any:
        """Return a role's Dask array, the same one each time, because it identifies a layer."""
        if role not in self.stores:
            return None
        if role not in self._lazy_arrays:
            store = self.stores[role]
            is_one_row = len(store.shape) < 2
            self._lazy_arrays[role] = as_lazy(np.asarray(store)[None] if is_one_row else store)
        return self._lazy_arrays[role]

    def _assign(self, role: str, store: Any) -> None:
        """Set a role's store. Stores and origin are replaced, since a copied scan shares them."""
        self.stores = dict(self.stores)
        if store is None:
            self.stores.pop(role, None)
        else:
            self.stores[role] = store
        self._lazy_arrays = {r: array for r, array in self._lazy_arrays.items() if r != role}
        self.origin = replace(self.origin, in_memory=True)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lazy_arrays": {}}

    def __repr__(self) -> str:
        shapes = ", ".join(f"{role} {store.shape}" for role, store in self.stores.items())
        return f"<Scan: {shapes}>"


def count_views(shape: tuple[int, ...]) -> int:
    """Return the number of views in projections of this shape."""
    is_sinogram = len(shape) == 2
    return shape[0] if is_sinogram else shape[-3]


def _unnamed_axes(shape: tuple[int, ...]) -> tuple[SeriesAxis, ...]:
    return tuple(SeriesAxis("series", length) for length in shape[:-3])


def _as_projections(data: Any) -> Any:
    store = _as_store(data, "projections")
    shape = store.shape
    if len(shape) < 2 or not all(shape) or max(shape) > MAX_ROWS:
        raise ValueError(
            f"Projections must have at least two axes, each 1 to {MAX_ROWS} long; "
            f"got shape {shape}."
        )
    if shape[-1] * shape[-2] > MAX_FRAME_PIXELS:
        raise ValueError(f"A frame may have {MAX_FRAME_PIXELS:,} pixels; got shape {shape}.")
    return store


def _as_pixel_size(size: Any) -> float | None:
    if size is None:
        return None
    if isinstance(size, np.ndarray) and size.ndim == 0:  # as HDF5 and MRC headers give numbers
        size = size.item()
    if not isinstance(size, Real):
        raise ValueError(
            Message(
                f"The pixel size must be one number, in micrometres; got {size!r:.60}.",
                "pixel_size",
            )
        )
    return float(size)


def _as_store(data: Any, what: str) -> Any:
    store = data if isinstance(getattr(data, "dtype", None), np.dtype) else np.asarray(data)
    check_real(store.dtype, what)
    return store
