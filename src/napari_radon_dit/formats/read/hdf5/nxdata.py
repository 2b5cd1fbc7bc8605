"""Arrays whose axes have names: NeXus NXdata groups, CIL's NeXus files, and Berkeley's EMD."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from ....core.geometry.volume_grid import SeriesAxis
from ....core.runtime.message import Message
from ....core.runtime.validation import Array
from ...files.stores import Key, Swapped, chunk_shape, read
from ...files.text import to_micrometres, to_number
from ...scan import Origin, Scan
from ..choose_datasets import ChoiceNeeded, choose
from ..unknown_layout import numeric_shapes
from .cil import add_cil_fields
from .nodes import as_text, in_degrees, member, units_of, vector_of, without_twins
from .nxdata_axes import StoredAxis, axes_of, is_emd, signal_of
from .stores import store_of

_SECONDS = {"s": 1.0, "sec": 1.0, "second": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600}
_UNEVEN = 0.5  # of a step; a position that is off by more lies in another pixel


@dataclass(frozen=True)
class OneRow:
    """Presents a store of sinograms with a row axis of length 1 before its columns."""

    store: Any

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.store.shape[:-1], 1, self.store.shape[-1])

    @property
    def dtype(self) -> Any:
        return self.store.dtype

    @property
    def chunks(self) -> tuple[int, ...]:
        chunks = chunk_shape(self.store)
        return (*chunks[:-1], 1, chunks[-1])

    def __getitem__(self, key: Key) -> Array:
        sinograms = read(self.store, (*key[:-2], key[-1]))
        return sinograms[..., None, :][..., key[-2], :]


def read_nxdata(
    file: h5py.File, nodes: Mapping[str, Any], chosen: Mapping[str, str]
) -> Scan | None:
    """Read the signal that has an angle among its axes as a scan, or return None."""
    signals = _signals(nodes)
    name = _choose_signal(file, nodes, list(signals), chosen)
    if name is None:
        return None
    axes = signals[name]
    view = next(axis for axis in axes if axis.kind == "angle")
    detector = _detector_axes([axis for axis in axes if axis is not view])
    if not detector:
        return None
    leading = [axis for axis in axes if axis is not view and axis not in detector]
    order = [*leading, view, *detector]
    origin = Origin(standard=True)
    if not is_emd(nodes[name].parent):  # a microscope's tilt axis may run either way
        origin.stated["rotation_axis"] = "vertical"
    meanings = [*["series"] * len(leading), "views", *["rows", "columns"][-len(detector) :]]
    told = (f"{meaning} along {axis.name}" for meaning, axis in zip(meanings, order, strict=True))
    origin.notes.append(f"Projections are {name}: {', '.join(told)}.")
    origin.notes += [axis.estimate for axis in order if axis.estimate]
    projections = _frames(nodes[name], order, detector, origin)
    arrays = {path: node for path, node in nodes.items() if isinstance(node, h5py.Dataset)}
    named = {**chosen, "projections": name}
    roles = choose(file.filename, numeric_shapes(without_twins(arrays, named)), named)
    fields = {}
    for role in ("flats", "darks"):
        if role in roles:
            origin.notes.append(f"The {role} are {roles[role]}.")
            fields[role] = _frames(arrays[roles[role]], order, detector, origin)
    angles = view.scale
    if "angles" in roles and ("angles" in chosen or angles is None):
        angles = arrays[roles["angles"]]
    scan = Scan(
        projections,
        None if angles is None else _degrees(angles, view.length, origin),
        pixel_size=_pixel_size(detector, origin),
        origin=origin,
        **fields,
    )
    add_cil_fields(scan, nodes[name])
    scan.series_axes = tuple(_series_axis(axis) for axis in leading)
    return scan


def _signals(nodes: Mapping[str, Any]) -> dict[str, list[StoredAxis]]:
    found = {}
    for name, group in nodes.items():
        if isinstance(group, h5py.Group) and (signal := signal_of(group)):
            axes = axes_of(group, group[signal])
            if any(axis.kind == "angle" for axis in axes):
                found[f"{name}/{signal}"] = axes
    return found


def _choose_signal(
    file: h5py.File, nodes: Mapping[str, Any], names: list[str], chosen: Mapping[str, str]
) -> str | None:
    if "projections" in chosen:
        wanted = member(file, chosen["projections"])
        return next((name for name in names if nodes[name] == wanted), None)
    names = list(without_twins({name: nodes[name] for name in names}, {}))
    if len(names) > 1:
        names = [name for name in names if not re.search("flat|dark|white", name, re.I)] or names
    if len(names) > 1:
        raise ChoiceNeeded(f"{file.filename} holds several scans.", names)
    return names[0] if names else None


def _detector_axes(axes: Sequence[StoredAxis]) -> list[StoredAxis]:
    """Return the row and column axes, or the column alone: lengths, else the last unnamed axes."""
    lengths = [axis for axis in axes if axis.kind in ("x", "y", "length")]
    unnamed = [axis for axis in axes if axis.kind == "unknown"]
    found = (unnamed + lengths)[-2:]
    return sorted(found, key=lambda axis: (axis.kind == "x", axis.index))


def _in_order(store: Any, order: Sequence[StoredAxis]) -> Any:
    stored = sorted(axis.index for axis in order)
    axes = tuple(stored.index(axis.index) for axis in order)
    return store if list(axes) == sorted(axes) else Swapped(store, axes)


def _frames(
    dataset: h5py.Dataset,
    order: Sequence[StoredAxis],
    detector: Sequence[StoredAxis],
    origin: Origin,
) -> Any:
    """Return the signal, or flats or darks stored like it or its frames, with axes in order."""
    store = store_of(dataset, origin)
    if dataset.ndim == len(order):
        is_series_of_sinograms = len(detector) == 1 and len(order) > 2
        store = _in_order(store, order)
        return OneRow(store) if is_series_of_sinograms else store
    return _in_order(store, detector) if dataset.ndim == len(detector) else store


def _degrees(dataset: h5py.Dataset, views: int, origin: Origin) -> Array:
    origin.angle_notes.append(f"Angles were read from {dataset.name}.")
    start = to_number(as_text(dataset.attrs.get("initial_angle"))) or 0  # CIL's
    return in_degrees(_centres(dataset, views) + start, units_of(dataset), origin)


def _centres(scale: h5py.Dataset, length: int) -> Array:
    """Return a scale's positions. With one value too many it holds bin edges, so average them."""
    values = vector_of(scale)
    if len(values) == 2 < length:  # EMD may give only the first two
        return values[0] + np.arange(length) * (values[1] - values[0])
    return (values[:-1] + values[1:]) / 2 if len(values) == length + 1 else values


def _step(axis: StoredAxis) -> float | None:
    """Return the step of an axis in its own unit, or None unless it is evenly spaced."""
    if axis.scale is None or axis.length < 2:
        return None
    values = _centres(axis.scale, axis.length)
    even, step = np.linspace(values[0], values[-1], len(values), retstep=True)
    return abs(float(step)) if np.abs(values - even).max() <= _UNEVEN * abs(step) else None


def _pixel_size(detector: Sequence[StoredAxis], origin: Origin) -> float | None:
    sizes = []
    for axis in detector:
        step = _step(axis)
        if step is None and axis.scale is not None and axis.length > 1:
            origin.warnings.append(
                Message(
                    f"The positions along {axis.name} are uneven, but are used as if they were "
                    "even."
                )
            )
        sizes.append(to_micrometres(step, axis.units))
    origin.state_pixel_shape(sizes[0], sizes[-1])
    return sizes[-1]


def _series_axis(axis: StoredAxis) -> SeriesAxis:
    if axis.kind == "time":
        step = _step(axis)
        unit = _SECONDS.get(axis.units.lower())
        return SeriesAxis("time", axis.length, seconds=step * unit if step and unit else None)
    if axis.kind != "channel":
        return SeriesAxis("series", axis.length)
    names = axis.labels
    if axis.scale is not None and axis.units:
        names = tuple(f"{value:g} {axis.units}" for value in _centres(axis.scale, axis.length))
    return SeriesAxis("channel", axis.length, names)
