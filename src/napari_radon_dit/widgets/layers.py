"""Result layers: what they carry to the next step, and how they are put in front of the user."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Image
from napari.utils import Colormap

from ..core.metrics import ERROR_COLORS
from ..pipeline.budget import check_fits

KEY = "radon_dit"
_PASSING = ("preview", "axis", "sweep", "residual", "labels", "error", "comparison", "aligned")


@dataclass
class Role:
    """Kept in a layer's metadata. Layers are named by their ids, so renaming one is harmless."""

    kind: str
    source: Any = None
    truth: Any = None
    angles: Any = None
    scan: Any = field(default=None, repr=False)
    lazy: bool = False


@dataclass(frozen=True)
class Spacing:
    """One step along each axis. Angles get a length too: mixed units switch napari's off."""

    scale: tuple[float, ...]
    unit: Any = "pixel"

    @classmethod
    def of_layer(cls, layer: Any) -> "Spacing":
        return cls(tuple(np.abs(layer.scale).tolist()), layer.units[-1])

    @classmethod
    def of_micrometres(cls, *sizes: float) -> "Spacing":
        return cls(tuple(1e3 * s for s in sizes), "nm") if sizes[-1] < 0.1 else cls(sizes, "um")

    def arguments(self, labels: tuple[str, ...], ndim: int) -> dict[str, Any]:
        """For a layer with ``ndim`` axes, whose last ones have ``labels``."""
        scale = (self.scale[:1] * ndim + self.scale)[-ndim:]
        names = (*(f"series {i}" for i in range(ndim - len(labels))), *labels)[-ndim:]
        return {"scale": scale, "units": (self.unit,) * ndim, "axis_labels": names}


def projection_labels(ndim: int) -> tuple[str, ...]:
    return ("angle", "column") if ndim == 2 else ("angle", "row", "column")


def role_of(layer: Any) -> Role:
    role = layer.metadata.get(KEY)
    return role if isinstance(role, Role) else Role("image")


def data_of(layer: Any) -> Any:
    """The finest level, in grey. Call it off the GUI thread."""
    data = layer.data[0] if layer.multiscale else layer.data
    return data[..., :3].mean(axis=-1, dtype=np.float32) if layer.rgb else data


def in_memory(data: Any, result_values: int = 0) -> np.ndarray:
    lazy_bytes = (
        0 if isinstance(data, np.ndarray) else int(np.prod(data.shape)) * data.dtype.itemsize
    )
    check_fits(
        lazy_bytes + 4 * result_values,
        "result",
        "Crop the layer, or use the Python functions, which are lazy.",
    )
    return np.asarray(data)


def contrast_of(data: Any, symmetric: bool = False) -> tuple[float, float]:
    """Robust limits, from a few planes across the stack."""
    if data.ndim > 2:
        count = 5 if isinstance(data, np.ndarray) else 1
        places = [tuple(n * (i + 1) // (count + 1) for n in data.shape[:-2]) for i in range(count)]
        data = np.array([np.asarray(data[place]) for place in places])
    step = max(min(data.shape[-2:]) // 256, 1)
    values = np.asarray(data[..., ::step, ::step], np.float32)
    # The zeros outside the field of view count only where they are the lowest value.
    values = values[np.isfinite(values) & ((values != 0) | (values.min() == 0))]
    if not values.size:
        return (-1.0, 1.0) if symmetric else (0.0, 1.0)
    if symmetric:
        limit = float(np.percentile(np.abs(values), 99.5)) or float(np.abs(values).max()) or 1.0
        return -limit, limit
    low, high = np.percentile(values, [0.5, 99.9]).tolist()
    low, high = (low, high) if high > low else (min(float(values.min()), 0), float(values.max()))
    return low, high if high > low else low + 1


def error_colormap() -> Colormap:
    return Colormap(list(ERROR_COLORS), name="cyan-black-yellow")


def find(viewer: Any, kind: str, source: Any) -> Any:
    return next(
        (x for x in viewer.layers if (role_of(x).kind, role_of(x).source) == (kind, source)), None
    )


def by_id(viewer: Any, identity: Any) -> Any:
    return next((layer for layer in viewer.layers if layer.unique_id == identity), None)


def place_on_view(viewer: Any, layer: Any) -> tuple[int, ...]:
    """The index along each of the layer's axes that is nearest to napari's sliders."""
    place, shape = layer.world_to_data(viewer.dims.point), layer.level_shapes[0]
    return tuple(min(max(round(p), 0), int(n) - 1) for p, n in zip(place, shape, strict=False))


def result_name(viewer: Any, source: Any, what: str) -> str:
    """Named after the start of the chain, so that names do not grow with each step."""
    return f"{(by_id(viewer, role_of(source).truth) or source).name} {what}"


def put_image(
    viewer: Any, data: Any, name: str, role: Role, limits: tuple[float, float], **more: Any
) -> Any:
    """Update the layer that an earlier run made, or add one."""
    layer = find(viewer, role.kind, role.source)
    if layer is not None and layer.ndim != data.ndim:
        name = layer.name
        viewer.layers.remove(layer)
        layer = None
    if layer is None:
        return viewer.add_image(
            data, name=name, contrast_limits=limits, metadata={KEY: role}, rgb=False, **more
        )
    layer.metadata[KEY], layer.data = role, data
    if (
        tuple(layer.scale) != tuple(more["scale"])
        or layer.axis_labels != more["axis_labels"]
        or layer.units[-1] != more["units"][-1]
    ):
        for key in ("scale", "units", "axis_labels"):
            setattr(layer, key, more[key])
    if not np.allclose(layer.contrast_limits, limits):
        layer.contrast_limits_range = (
            min(limits[0], *layer.contrast_limits),
            max(limits[1], *layer.contrast_limits),
        )
        layer.contrast_limits = limits
        layer.contrast_limits_range = (2 * limits[0] - limits[1], 2 * limits[1] - limits[0])
    return layer


def flatten_view(viewer: Any) -> None:
    viewer.dims.ndisplay, viewer.dims.order = 2, tuple(range(viewer.dims.ndim))


def bring_forward(viewer: Any, layer: Any, *companions: Any) -> None:
    """Show only these, with the sliders and the camera fitted to ``layer``.

    Projections and slices share napari's sliders, so those are cut down to this layer's range.
    """
    shown, dims = (layer, *companions), viewer.dims
    for other in viewer.layers:
        if other not in shown and (isinstance(other, Image) or KEY in other.metadata):
            other.visible = False
    if layer.ndim == 2 or role_of(layer).lazy:
        flatten_view(viewer)
    (first, last), step = layer.extent.world, np.abs(layer.extent.step)
    unused = dims.ndim - layer.ndim
    if viewer.layers.extent.units is not None:  # the sliders count in the viewer's units
        factor = (1 * layer.units[-1]).to(viewer.layers.extent.units[-1]).magnitude
        first, last, step = first * factor, last * factor, step * factor
    dims.range = [(0, 0, 1)] * unused + list(zip(first, last, step, strict=True))
    dims.current_step = [count // 2 for count in dims.nsteps]
    dims.axis_labels = (*dims.axis_labels[:unused], *layer.axis_labels)
    for each in shown:
        each.visible = True
    viewer.layers.selection.active = layer
    if dims.ndisplay == 2:
        _fit_camera(viewer, shown)


def _fit_camera(viewer: Any, shown: tuple[Any, ...]) -> None:
    """napari's own reset also counts the hidden layers."""
    corners = np.concatenate([x.extent.world[:, -2:] for x in shown if isinstance(x, Image)])
    if viewer.layers.extent.units is not None:
        corners = corners * (1 * shown[0].units[-1]).to(viewer.layers.extent.units[-1]).magnitude
    low, high = corners.min(axis=0), corners.max(axis=0)
    camera, size = (
        viewer.scene.camera,
        np.maximum(high - low, 1e-12) + np.abs(shown[0].extent.step[-2:]),
    )
    camera.center = (0, *((low + high) / 2))
    camera.zoom = 0.94 * float(np.min(np.array(viewer.canvas.size) / size))


class LayerChoice(ComboBox):
    """Image layers, preselecting the newest one of a preferred kind."""

    def __init__(
        self, viewer: Any, preferred: Collection[str], optional: bool = False, **options: Any
    ) -> None:
        self._viewer, self._preferred, self._optional = viewer, preferred, optional
        super().__init__(choices=self._layers, nullable=optional, gui_only=True, **options)
        self._preselect()
        events = viewer.layers.events
        events.inserted.connect(self._inserted)  # held weakly, so these go with the dock
        events.removed.connect(self._refresh)
        events.renamed.connect(self._refresh)

    def _layers(self, _: Any = None) -> list[tuple[str, Any]]:
        usable = (
            x
            for x in self._viewer.layers
            if isinstance(x, Image) and role_of(x).kind not in _PASSING
        )
        return [(layer.name, layer) for layer in usable]

    def _preselect(self) -> None:
        layers = [layer for _, layer in self._layers()]
        liked = [layer for layer in layers if role_of(layer).kind in self._preferred]
        if not self._optional and layers:
            active = self._viewer.layers.selection.active
            self.value = active if active in (liked or layers) else (liked or layers)[-1]

    def _refresh(self, _: Any = None) -> None:
        self.reset_choices()

    def _inserted(self, event: Any) -> None:
        self.reset_choices()
        if role_of(event.value).kind in self._preferred and event.value in self.choices:
            self.value = event.value

    def chosen(self) -> Any:
        if self.value is None:
            raise ValueError(
                "There is no image layer to work on. Open one, or use File > Open Sample."
            )
        return self.value
