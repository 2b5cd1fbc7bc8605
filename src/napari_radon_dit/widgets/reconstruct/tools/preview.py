"""The live preview of Reconstruct: one projection, sinogram or slice, in one layer."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox

from ....core.runtime.validation import Array
from ....pipeline.reconstruction import Reconstruction
from ....preview.session import Preview
from ...common.layers import images as layers
from ...common.layers.images import KEY, Limits, Role, Spacing, role_of
from ...common.layers.results import plain_name, top_image
from ...common.panel import Panel
from ...common.viewer import plots
from ...common.viewer.sliders import set_if_changed
from ..model.made_from import Basis, in_series, look_of
from ..model.spacing import spacing_of
from ..model.state import DockState, Request

_LABELS = {"projection": ("row", "column"), "sinogram": ("angle", "column"), "slice": ("y", "x")}
# Automatic contrast and zoom stay until values or size change by this share.
_REAL_CHANGE = 0.1
_AXIS_WIDTH = 1 / 400  # of the picture: about two pixels on screen


@dataclass(frozen=True)
class _Picture:
    preview: Preview
    limits: Limits
    profile: Array | None  # its plot


class PreviewControls:
    def __init__(self, panel: Panel, state: DockState) -> None:
        self._panel = panel
        self._state = state
        self._viewer = panel.viewer
        self._jobs = panel.new_slot()
        self._on_show: object = None  # the scan, kind and scale that the camera was fitted to
        self._limits = (0.0, 1.0)
        self.kind = "slice"
        self._corrections: tuple[str, ...] = ()
        self.removed_by = ComboBox(
            choices=lambda _: [("Corrected", ""), *self._removal_choices()],
            label="Show",
            tooltip="Look at what one correction took away. The sample should not show in it",
        )
        self.removed_by.changed.connect(self._refresh)
        state.preview_wanted.connect(self._refresh)
        state.scan_switched.connect(self._scan_switched)
        state.values_changed.connect(self._values_changed)
        state.aligned.connect(self._refit)
        state.volume_shown.connect(self._jobs.abandon)

    def offer(self) -> None:
        """Preview the layer unasked if it may be a scan; a square one is likelier a photograph."""
        scan = self._state.scan
        if scan.layer is None or scan.reconstruction is not None or self._jobs.job:
            return
        kind = role_of(scan.layer).kind
        shape = scan.layer.level_shapes[0]
        is_projected = any(role_of(x).original == scan.layer.unique_id for x in self._viewer.layers)
        may_be_scan = shape[0] != shape[-1] and not scan.layer.rgb and not is_projected
        if kind in layers.SCAN_KINDS or (kind == "image" and may_be_scan):
            self._refresh()

    def show(self, kind: str) -> None:
        """Show a "projection", a "sinogram" or a "slice"."""
        self.kind = kind
        self._refit()
        self._refresh()

    def show_slice(self) -> None:
        with self.removed_by.changed.blocked():
            self.removed_by.value = ""
        self.show("slice")

    def _scan_switched(self) -> None:
        self._jobs.abandon()
        self.kind = "slice"
        layer = self._state.scan.layer
        # Simulated projections are left on show: the user has only just made them.
        is_opened = layer is not None and role_of(layer).kind in ("scan", "image")
        if is_opened and self._panel.native.isVisible():
            self.offer()

    def _values_changed(self) -> None:
        self._jobs.abandon()
        layer = layers.find(self._viewer, "preview", None)
        if layer is not None and layer.visible:
            self._refresh()

    def _refit(self) -> None:
        """Bring the next preview to the front, and fit the camera to it."""
        self._on_show = None

    def _refresh(self) -> None:
        if self._state.scan.layer is None:
            return
        request = self._state.request()
        kind = self.kind
        removed_by = self.removed_by.value
        wants_profile = request.scan.shows_profile and kind == "slice"

        def work(at_once: bool) -> _Picture:
            session = request.session()
            preview = session.preview(
                request.recipe, kind, request.row, request.view, removed_by, request.place, at_once
            )
            limits = layers.contrast_of(preview.image, bool(preview.removed_by))
            plot = None
            if wants_profile and not (preview.removed_by or preview.is_coarse):
                plot = plots.profile_plot(session.profile(preview), preview.reconstruction.unit)
            return _Picture(preview, limits, plot)

        def check() -> Reconstruction:
            return request.session().reconstruction_of(request.recipe, request.place)

        def done(picture: _Picture) -> None:
            if not picture.preview.is_coarse:
                self._offer_corrections(picture.preview)
            self._show(picture, kind, request)
            self._state.previewed.emit(picture.preview, kind)
            if picture.preview.is_coarse:
                self._jobs.start("Refining the preview", partial(work, False), done)
            else:
                self._jobs.start("Checking the slice", check, self._state.describe)

        self._jobs.start("Working on the preview", partial(work, not removed_by), done)

    def _show(self, picture: _Picture, kind: str, request: Request) -> None:
        source = request.scan.layer
        reconstruction = picture.preview.reconstruction
        image = picture.preview.image
        spacing = spacing_of(reconstruction, source)
        _give_length(source, reconstruction.recipe.pixel_size)
        across = spacing.scale[-1]
        down = spacing.scale[0] if kind == "projection" else across
        axes = Spacing((down, across), spacing.unit).arguments(_LABELS[kind], 2)
        grid = reconstruction.grid
        corner = (grid.y.start * across, grid.x.start * across) if kind == "slice" else (0, 0)
        axes["translate"] = corner
        subject = (source.unique_id, kind, picture.preview.removed_by, axes["scale"], corner)
        layer = layers.find(self._viewer, "preview", None)
        is_new = layer is None or layer is not top_image(self._viewer) or subject != self._on_show
        tolerance = _REAL_CHANGE * np.ptp(self._limits)
        if is_new or not np.allclose(picture.limits, self._limits, atol=tolerance):
            self._limits = picture.limits
        needs_fit = is_new or abs(len(layer.data) - len(image)) > _REAL_CHANGE * len(image)
        removed_by = picture.preview.removed_by
        basis = Basis.of(request, in_series(request, _subject(picture.preview, kind)))
        if picture.profile is not None:  # it shares the slice's basis, and so its name and fate
            needs_fit |= plots.basis_on_show(self._viewer) is None  # the canvas shrinks
            title = f"{plain_name(source)}: {basis.subject}"
            plots.show_plot(self._viewer, picture.profile, title, basis)
        role = Role("preview", basis=basis, look=look_of(request, reconstruction, kind, removed_by))
        name = f"Taken away: {removed_by.lower()}" if removed_by else "Preview"
        shown = [layers.put_image(self._viewer, image, name, role, self._limits, **axes)]
        if kind != "slice":
            shown.append(self._draw_axis(reconstruction, kind, image, axes))
            role_of(shown[-1]).basis = basis
        self._on_show = subject
        if needs_fit:
            layers.bring_forward(self._viewer, *shown)

    def _removal_choices(self) -> list[tuple[str, str]]:
        return [(f"Taken away: {label.lower()}", label) for label in self._corrections]

    def _offer_corrections(self, preview: Preview) -> None:
        if preview.corrections != self._corrections:
            self._corrections = preview.corrections
            with self.removed_by.changed.blocked():
                self.removed_by.reset_choices()

    def _draw_axis(
        self, reconstruction: Reconstruction, kind: str, image: np.ndarray, axes: dict[str, Any]
    ) -> Any:
        if kind == "projection":
            top, bottom = reconstruction.axis_ends()
        else:
            top = np.array([0, reconstruction.geometry.center])
            bottom = np.array([len(image) - 1, reconstruction.geometry.center])
        line = np.array([[top, bottom - top]])
        width = _AXIS_WIDTH * image.shape[1]
        layer = layers.find(self._viewer, "axis", None)
        if layer is None:
            return self._viewer.add_vectors(
                line,
                name="Rotation axis",
                metadata={KEY: Role("axis")},
                edge_width=width,
                edge_color=layers.OVERLAY_COLOR,
                vector_style="line",
                opacity=0.9,
                **axes,
            )
        layer.data = line
        set_if_changed(layer, edge_width=width)
        layers.set_axes(layer, axes)
        stack = self._viewer.layers
        if layer is not stack[-1]:
            stack.move(stack.index(layer), len(stack))
        return layer


def _subject(preview: Preview, kind: str) -> str:
    what = f"projection {preview.view}" if kind == "projection" else f"{kind} at row {preview.row}"
    what += " (coarse)" * preview.is_coarse
    return f"{what}, taken away: {preview.removed_by.lower()}" if preview.removed_by else what


def _give_length(source: Any, pixel_size: float | None) -> None:
    """Give a scan its pixel size, as pixels beside micrometres would switch napari's units off."""
    if pixel_size and not layers.has_length(source):
        spacing = Spacing.of_micrometres(pixel_size)
        source.scale = spacing.scale[-1] * source.scale / source.scale[-1]
        source.units = (spacing.unit,) * source.ndim
