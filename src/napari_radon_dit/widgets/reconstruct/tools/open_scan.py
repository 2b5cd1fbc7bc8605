"""Opening files in Reconstruct, and choosing the layer that is the scan."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from magicgui.widgets import PushButton
from qtpy.QtWidgets import QMenu

from ....core.geometry.volume_grid import SeriesAxis
from ....formats.read.choose_datasets import ChoiceNeeded
from ....formats.read.opening import OPEN_PATTERNS
from ....formats.scan import Scan
from ....recipe.model import Recipe
from ...common.jobs.queue import Task
from ...common.layers import images as layers
from ...common.layers.as_scan import place_in
from ...common.layers.images import role_of
from ...common.layers.layer_choice import LayerChoice
from ...common.layers.opening import NewLayer, open_path, show
from ...common.layers.role import file_of
from ...common.panel import Panel
from ...common.qt import dialogs
from ...common.qt.dock_tabs import PLUGIN
from ...common.qt.form import menu_action
from ..model.kept_scans import follow_layers, kept_scans
from ..model.state import DockState, ScanState, lasting_choices

_SCANS = f"Scans ({OPEN_PATTERNS})"


class ScanSource:
    def __init__(self, panel: Panel, state: DockState) -> None:
        self._panel = panel
        self._state = state
        self._jobs = panel.new_slot()
        self._openings = panel.new_queue()  # a scan can be opened during an export
        self.layer = LayerChoice(
            panel.viewer,
            layers.SCAN_KINDS,
            without=("volume", "export", "phantom"),
            tooltip="The layer that holds the projections or the sinogram",
        )
        self._kept = kept_scans(panel.viewer)
        self._data: Any = None  # that the scan's layer had when it was last looked at
        self._go_back()
        self.opener = PushButton(text="Open…", tooltip="Open a scan, or an exported volume")
        menu = QMenu(self.opener.native)
        self.open_file = menu_action(menu, "Open file…", "A scan in one file", self._ask_for_file)
        self.open_folder = menu_action(
            menu, "Open folder…", "A folder of projections, or a Zarr", self._ask_for_folder
        )
        self.sample = menu_action(
            menu,
            "Try a sample",
            "A generated scan. File > Open Sample > Radon DIT has more",
            lambda: panel.viewer.open_sample(PLUGIN, "raw_scan"),
        )
        self.opener.native.setMenu(menu)
        self.layer.changed.connect(self.take_layer)
        self.layer.native.activated.connect(lambda _: state.preview_wanted.emit())
        state.requesting.connect(lambda: follow_layers(state.scan))
        panel.results.reviewed.connect(self._follow_values)

    def _go_back(self) -> None:
        """Return to the scan of the dock that was closed, unless the user has selected another."""
        active = self._panel.viewer.layers.selection.active
        is_scan = active is not None and role_of(active).kind in (*layers.SCAN_KINDS, "image")
        if not is_scan and self._kept.last_layer in self.layer.choices:
            self.layer.value = self._kept.last_layer

    def take_layer(self) -> None:
        """Make the chosen layer the dock's scan."""
        layer = self.layer.value
        is_taken = layer is not None and layer is self._state.scan.layer
        if is_taken or self._panel.closed:
            return
        self._jobs.abandon()
        scan = self._kept.states.get(layer)
        if scan is None:
            scan = ScanState(layer, _starting_recipe(layer, lasting_choices(self._state.recipe)))
        if layer is not None:
            self._kept.states[layer] = scan
        self._kept.last_layer = layer
        self._data = layer and layer.data
        needs_reading = layer is not None and not _takes_shape(scan)
        self._state.switch_to(scan)
        if needs_reading:
            self._read_axes()

    def open(
        self, path: Path, datasets: Mapping[str, str] | None = None, recipe: Recipe | None = None
    ) -> None:
        def work() -> list[NewLayer] | ChoiceNeeded:
            try:
                return open_path(path, datasets)
            except ChoiceNeeded as choice:
                return choice

        def done(result: list[NewLayer] | ChoiceNeeded) -> None:
            if isinstance(result, list):
                show(self._panel.viewer, result)
                if recipe is not None and result[0].options["metadata"][layers.KEY].scan:
                    self._state.load(recipe)
            elif chosen := dialogs.choose_datasets(self._panel.native, result):
                self.open(path, chosen, recipe)

        self._openings.add(Task(f"Opening {path.name}", work, done, can_repeat=True))

    def _ask_for_file(self) -> None:
        if path := dialogs.open_file(self._panel.native, "Open a scan", _SCANS):
            self.open(path)

    def _ask_for_folder(self) -> None:
        if path := dialogs.open_folder(self._panel.native, "Open a scan's folder"):
            self.open(path)

    def _follow_values(self) -> None:
        """Follow the scan's layer when it is cropped in place or remade by an earlier widget."""
        scan = self._state.scan
        if self._panel.closed or scan.layer is None or scan.layer.data is self._data:
            return
        self._data = scan.layer.data
        scan.reconstruction = None
        if not _takes_shape(scan):
            self._read_axes()
        self._state.values_changed.emit()

    def _read_axes(self) -> None:
        request = self._state.request()
        scan = request.scan

        def work() -> tuple[Scan, tuple[int, ...] | None]:
            opened = request.session().scan
            return opened, place_in(opened, layers.data_of(scan.layer))

        def done(read: tuple[Scan, tuple[int, ...] | None]) -> None:
            opened, place = read
            if scan is not self._state.scan:
                return
            before = (scan.recipe, scan.place)
            scan.shape = tuple(opened.stores["projections"].shape)
            scan.series_axes = opened.series_axes
            scan.place = scan.place or place or ()
            if scan.series_axes and scan.recipe.series is None:
                scan.recipe = scan.recipe.replace(series="all")
            self._state.scan_opened.emit()
            if (scan.recipe, scan.place) != before:
                self._state.preview_wanted.emit()

        self._jobs.start("Reading the file's axes", work, done)


def _takes_shape(scan: ScanState) -> bool:
    """Give the scan its layer's shape and axes, unless only its file can tell them."""
    layer = scan.layer
    shape = tuple(int(length) for length in layer.level_shapes[0])
    opened: Scan | None = role_of(layer).scan
    if opened is not None and opened.stores["projections"].shape == shape:
        scan.series_axes = opened.series_axes
    elif opened is None and file_of(layer) is None:
        scan.series_axes = tuple(SeriesAxis("series", length) for length in shape[:-3])
    else:
        return False
    scan.shape = shape
    return True


def _starting_recipe(layer: Any, lasting: Recipe) -> Recipe:
    if layer is None:
        return lasting
    if not layers.has_length(layer):
        lasting = lasting.replace(per_length=None)  # which needs a pixel size
    if layer.ndim > 3:
        lasting = lasting.replace(series="all")
    role = role_of(layer)
    is_simulated = role.kind in ("projections", "noisy") and role.angles is not None
    if not is_simulated:
        return lasting
    return lasting.replace(
        signal="attenuation",
        rotation_axis="vertical",
        repair=False,
        movement=False,
        rings="off",
        extend=False,
    )
