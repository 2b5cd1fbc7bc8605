"""Keeps napari from reading the whole of a large lazy layer on the GUI thread."""

import math
from typing import Any

from napari.utils.notifications import show_warning

from .layers import role_of

_MOST_BYTES = 256 * 2**20
_MESSAGE = (
    "A large layer that is read from disk was hidden, because this view needs all of it. "
    "Go back to the usual 2-D view, or show the layer again and wait."
)


def guard_lazy_layers(viewer: Any) -> None:
    events = viewer.dims.events
    if any(getattr(callback, "guards_lazy_layers", False) for callback in events.order.callbacks):
        return
    hidden: set[Any] = set()

    def check(_: Any = None) -> None:
        for layer in viewer.layers:
            if is_costly(viewer, layer) and layer.visible:
                layer.visible = False
                hidden.add(layer.unique_id)
                show_warning(_MESSAGE)

    def restore(_: Any = None) -> None:
        for layer in viewer.layers:
            if layer.unique_id in hidden and not is_costly(viewer, layer):
                hidden.remove(layer.unique_id)
                layer.visible = True

    check.guards_lazy_layers = True  # type: ignore[attr-defined]
    # napari's own callbacks do the reading, and run before any from a module outside napari.
    check.__module__ = f"napari.{__name__}"
    for event in (events.order, events.ndisplay):
        event.connect(check, position="first")
        event.connect(restore, position="last")


def is_costly(viewer: Any, layer: Any) -> bool:
    """The 3-D view reads the coarsest level; a rolled view may read any."""
    dims = viewer.dims
    if (
        not role_of(layer).lazy
        or set(dims.displayed) == {dims.ndim - 2, dims.ndim - 1}
        or layer.ndim < 3
    ):
        return False
    data = layer.data[-1 if dims.ndisplay == 3 else 0] if layer.multiscale else layer.data
    return bool(math.prod(data.shape[-3:]) * data.dtype.itemsize > _MOST_BYTES)
