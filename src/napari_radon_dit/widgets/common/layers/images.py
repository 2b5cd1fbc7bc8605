"""Result layers: what they carry to the next step, and how they are put in front of the user."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils import Colormap

from ....core.geometry.volume_grid import SeriesAxis
from ....core.quality.against_original import ERROR_COLORS
from ....pipeline.budget import check_fits
from ..viewer.sliders import set_if_changed, sliders_of
from ..viewer.unofficial import replace_data
from ..viewer.world_units import position_in
from ..viewer.zoom_and_contrast import Limits as Limits
from ..viewer.zoom_and_contrast import looks_of
from .results import by_id as by_id
from .results import plain_name, results_of
from .role import KEY as KEY
from .role import Role as Role
from .role import is_ours
from .role import role_of as role_of

SCAN_KINDS = ("scan", "projections", "noisy")  # the roles of layers that hold projections
OVERLAY_COLOR = "#ff8c1a"  # shows on black, grey and white

_NANOMETRES_BELOW = 0.1  # micrometres
# Contrast is taken from this many planes, thinned to about this many pixels each way.
_CONTRAST_PLANES = 5
_CONTRAST_PIXELS = 256
# Percentiles that leave out zingers. The upper is the wider, since small dense parts matter.
_CONTRAST_RANGE = (0.5, 99.9)
_ERROR_PERCENTILE = 99.5


@dataclass(frozen=True)
class Spacing:
    """Holds the step along each axis. Angles get a length too: mixed units disable napari's."""

    scale: tuple[float, ...]
    unit: Any = "pixel"

    @classmethod
    def of_layer(cls, layer: Any) -> "Spacing":
        return cls(tuple(np.abs(layer.scale).tolist()), layer.units[-1])

    @classmethod
    def of_micrometres(cls, *sizes: float) -> "Spacing":
        if sizes[-1] < _NANOMETRES_BELOW:
            return cls(tuple(1e3 * size for size in sizes), "nm")
        return cls(sizes, "um")

    def in_plane(self) -> "Spacing":
        """Return a spacing that uses the step along x for every axis."""
        return Spacing(self.scale[-1:], self.unit)

    def arguments(self, labels: tuple[str, ...], ndim: int) -> dict[str, Any]:
        """Return napari's scale, units and labels for ``ndim`` axes that end in ``labels``."""
        missing = max(ndim - len(self.scale), 0)
        scale = (*[self.scale[0]] * missing, *self.scale[-ndim:])
        names = (*(f"series {i}" for i in range(ndim - len(labels))), *labels)[-ndim:]
        return {"scale": scale, "units": (self.unit,) * ndim, "axis_labels": names}


@dataclass(frozen=True, eq=False)
class Picture:
    """Holds values with their contrast limits. Finding those is slow, so a job makes it."""

    data: np.ndarray
    limits: Limits

    @classmethod
    def of(cls, data: np.ndarray, symmetric: bool = False) -> "Picture":
        return cls(data, contrast_of(data, symmetric))

    def put(self, viewer: Any, name: str, role: Role, **more: Any) -> Any:
        return put_image(viewer, self.data, name, role, self.limits, **more)


def has_length(layer: Any) -> bool:
    return bool(layer.units[-1].is_compatible_with("um"))


def projection_labels(ndim: int) -> tuple[str, ...]:
    return ("angle", "column") if ndim == 2 else ("angle", "row", "column")


def series_labels(axes: tuple[SeriesAxis, ...]) -> tuple[str, ...]:
    return tuple(
        f"series {position}" if axis.kind == "series" else axis.kind
        for position, axis in enumerate(axes)
    )


def data_of(layer: Any) -> Any:
    """Return the layer's finest level, with RGB averaged to grey. Call it off the GUI thread."""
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


def contrast_of(data: Any, symmetric: bool = False) -> Limits:
    """Return contrast limits that ignore outliers, taken from a few planes across the stack."""
    if data.ndim > 2:
        count = _CONTRAST_PLANES if isinstance(data, np.ndarray) else 1  # reading is slow
        places = [tuple(n * (i + 1) // (count + 1) for n in data.shape[:-2]) for i in range(count)]
        data = np.array([np.asarray(data[place]) for place in places])
    step = max(min(data.shape[-2:]) // _CONTRAST_PIXELS, 1)
    values = np.asarray(data[..., ::step, ::step], np.float32)
    # The zeros outside the field of view count only where they are the lowest value.
    values = values[np.isfinite(values) & ((values != 0) | (values.min() == 0))]
    if not values.size:
        return (-1.0, 1.0) if symmetric else (0.0, 1.0)
    if symmetric:
        sizes = np.abs(values)
        limit = float(np.percentile(sizes, _ERROR_PERCENTILE)) or float(sizes.max()) or 1.0
        return -limit, limit
    low, high = np.percentile(values, _CONTRAST_RANGE).tolist()
    if high == low:  # nearly all values are the same
        low = min(float(values.min()), 0)
        high = float(values.max())
    return low, high if high > low else low + 1


def error_colormap() -> Colormap:
    return Colormap(list(ERROR_COLORS), name="cyan-black-yellow")


def describe_error_colors(limits: Limits) -> str:
    return f"Yellow is too high and cyan too low, by up to {limits[1]:.3g} in the image's values."


def find_all(viewer: Any, kind: str, source: Any, variant: str = "") -> list[Any]:
    """Return the layers of an earlier run that still belong to the plugin."""
    roles = ((layer, role_of(layer)) for layer in viewer.layers if is_ours(layer))
    return [
        x for x, role in roles if (role.kind, role.source, role.variant) == (kind, source, variant)
    ]


def find(viewer: Any, kind: str, source: Any, variant: str = "", channel: int | None = None) -> Any:
    found = find_all(viewer, kind, source, variant)
    return next((layer for layer in found if role_of(layer).channel == channel), None)


def place_on_view(viewer: Any, layer: Any) -> tuple[int, ...]:
    """Return the index along each of the layer's axes that is nearest to napari's sliders."""
    place = position_in(viewer, layer)
    shape = layer.level_shapes[0]
    return tuple(min(max(round(p), 0), int(n) - 1) for p, n in zip(place, shape, strict=False))


def result_name(viewer: Any, source: Any, what: str) -> str:
    """Name a result after the first layer of its chain, so that names do not grow at each step."""
    return f"{plain_name(by_id(viewer, role_of(source).original) or source)} {what}"


def put_image(viewer: Any, data: Any, name: str, role: Role, limits: Limits, **more: Any) -> Any:
    """Update the layer that an earlier run made, or add one. The user's contrast stays."""
    looks = looks_of(viewer)
    looks.note_zoom()
    with sliders_of(viewer).paused(), looks.automatic():
        layer = _put(viewer, data, name, role, looks.contrast(role.look, limits), **more)
    looks.watch_contrast(layer)
    role.name = layer.name
    results_of(viewer).review_soon()
    return layer


def _put(viewer: Any, data: Any, name: str, role: Role, limits: Limits, **more: Any) -> Any:
    layer = find(viewer, role.kind, role.source, role.variant, role.channel)
    if layer is not None and layer.ndim != data.ndim:
        viewer.layers.remove(layer)
        layer = None
    if layer is None:
        return viewer.add_image(
            data, name=name, contrast_limits=limits, metadata={KEY: role}, rgb=False, **more
        )
    layer.metadata[KEY] = role
    replace_data(viewer, layer, data)
    set_if_changed(layer, name=name)
    set_axes(layer, more)
    if "translate" in more and tuple(layer.translate) != more["translate"]:
        layer.translate = more["translate"]
    if not np.allclose(layer.contrast_limits, limits, atol=0):
        layer.contrast_limits_range = (
            min(limits[0], *layer.contrast_limits),
            max(limits[1], *layer.contrast_limits),
        )
        layer.contrast_limits = limits
        layer.contrast_limits_range = (2 * limits[0] - limits[1], 2 * limits[1] - limits[0])
    return layer


def set_axes(layer: Any, axes: dict[str, Any]) -> None:
    """Set a layer's scale, units and labels only if they differ, as napari refreshes after each."""
    if tuple(layer.scale) != tuple(axes["scale"]):
        layer.scale = axes["scale"]
    unit = layer.units[-1]
    units = tuple(type(unit)(each) for each in axes["units"])  # no unit equals its short name
    set_if_changed(layer, units=units, axis_labels=axes["axis_labels"])


def flatten_view(viewer: Any) -> None:
    set_if_changed(viewer.dims, ndisplay=2, order=tuple(range(viewer.dims.ndim)))


def bring_forward(viewer: Any, layer: Any, *companions: Any) -> None:
    """Show only these layers, with the sliders and the camera fitted to ``layer``."""
    shown = (layer, *companions)
    looks_of(viewer).note_zoom()
    sliders = sliders_of(viewer)
    with sliders.paused():
        for other in viewer.layers:
            if other not in shown and (isinstance(other, Image) or KEY in other.metadata):
                set_if_changed(other, visible=False)
        if layer.ndim == 2 or role_of(layer).lazy:
            flatten_view(viewer)
        sliders.start_at_middle(shown)
        for each in shown:
            each.visible = True
    viewer.layers.selection.active = layer
    if viewer.dims.ndisplay == 2:
        looks_of(viewer).aim(shown)
