"""Every use of what napari and magicgui do not publish. Check these after upgrading either."""

import sys
import weakref
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import Any

_made_safe: weakref.WeakSet[Any] = weakref.WeakSet()
_made_quiet: weakref.WeakSet[Any] = weakref.WeakSet()


def real_viewer(viewer: Any) -> Any:
    """Return the viewer behind napari's proxy, whose layers are proxies too and never identical."""
    return getattr(viewer, "__wrapped__", viewer)


def connect_before_napari(event: Any, action: Callable[[], None]) -> None:
    """Connect ``action`` ahead of napari's callbacks, which otherwise run first at any position."""

    def callback(_: Any) -> None:
        action()

    callback.__module__ = f"napari.{__name__}"
    event.connect(callback, position="first")


def set_label_width(widget: Any, width: int) -> None:
    """Set a label's width, as magicgui aligns labels only within a container, and hides them."""
    if labelled := widget._labeled_widget():
        labelled.label_width = width


def draw_outline(viewer: Any, corners: tuple[Any, Any] | None) -> None:
    """Draw napari's zoom box between two (x, y) points of the canvas, or hide it for None."""
    box = viewer.canvas.overlays._zoom_box
    if corners is not None:
        box.position = tuple(corner[::-1] for corner in corners)
    box.visible = corners is not None


def is_quitting(window: Any) -> bool:
    """Tell whether the user chose File > Exit, which closes the window as a program would."""
    return bool(getattr(window, "_quit_app", False))


def before_refresh(layer: Any, action: Callable[[Any], None]) -> None:
    """Call ``action`` before each refresh: a layer made visible reads before it sends any event."""
    refresh = layer.refresh

    def checked(*arguments: Any, **options: Any) -> None:
        action(layer)
        refresh(*arguments, **options)

    layer.refresh = checked


def remove_layers_safely(viewer: Any) -> None:
    """Make the canvas's OpenGL context current before a layer is removed.

    napari frees objects in the current context. In another it frees Qt's, and drawing may crash.
    """
    window = getattr(viewer, "window", None)
    if window is None or viewer in _made_safe:
        return
    _made_safe.add(viewer)
    canvas = weakref.ref(window._qt_viewer.canvas.native)

    def make_current(_: Any) -> None:
        if (widget := canvas()) is not None:
            with suppress(RuntimeError):  # Qt has deleted it
                widget.makeCurrent()

    viewer.layers.events.removing.connect(make_current)


def canvas_widget(viewer: Any) -> Any:
    """Return the Qt widget that shows the layers, or None for a viewer without a window."""
    window = getattr(viewer, "window", None)
    return None if window is None else window._qt_viewer.canvas.native


def ignore_units_of_hidden_layers(viewer: Any) -> None:
    """Silence the "inconsistent units" warning that napari gives at each change for hidden layers.

    The warning stays where it matters: with both kinds on show, or with a scale bar.
    """
    if canvas_widget(viewer) is None or viewer in _made_quiet:
        return
    _made_quiet.add(viewer)
    canvas = viewer.window._qt_viewer.canvas
    module: Any = sys.modules[type(canvas).__module__]
    update = canvas._update_world_units

    def update_quietly() -> None:
        model = canvas.viewer
        kinds = {layer.units[-1].dimensionality for layer in model.layers if layer.visible}
        show_warning = module.show_warning
        if len(kinds) <= 1 and not model.canvas.overlays.scale_bar.visible:
            module.show_warning = lambda _: None
        try:
            update()
        finally:
            module.show_warning = show_warning

    canvas._update_world_units = update_quietly


def replace_data(viewer: Any, layer: Any, data: Any) -> None:
    """Give a layer new data. Of the same shape, they need no new sliders, which cost a redraw."""
    is_same_shape = not layer.multiscale and layer.data.shape == data.shape
    with layer.events.data.blocker(viewer._on_layers_change) if is_same_shape else nullcontext():
        layer.data = data
    layer._clear_extent()  # a hidden layer would keep that of its old shape
