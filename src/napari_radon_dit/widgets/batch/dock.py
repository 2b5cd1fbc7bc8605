"""The Batch widget: the scans, what to make of them, and the button that starts or resumes."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, LineEdit
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFileDialog

from ...exporting.batch import (
    SEVERAL_SCALES,
    BatchResult,
    for_each_scan,
    has_several_scales,
    scans_at,
    scans_in,
)
from ...formats.read.opening import OPEN_PATTERNS
from ...formats.write import WRITERS
from ...recipe.model import Recipe
from ..common.panel import Panel
from ..common.qt import dialogs
from ..common.qt.dock_tabs import open_dock
from ..common.qt.form import button, row
from .scan_list import ScanList
from .work import REPLACE, Entry, Plan, Status, run

_WIDTH = 380
_BUTTON_WIDTH = 76  # leaves the rest of a row to the name beside it
_REDRAW_MS = 100
_AUTOMATIC = "Automatic"
_HANDED = "From Reconstruct"
_ONE_SCALE = "One grey scale for all"
_WELCOME = "Add scans, choose a folder for the volumes, and click Start."


@dataclass(frozen=True)
class _Offer:
    """Holds one entry of the Recipe list."""

    recipe: Recipe
    left_out: Sequence[str] = ()  # warnings about what it could not carry


class BatchWidget(Panel):
    manual = ("export.md", "Many scans")

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        guarded = self.guarded
        self.native.setMinimumWidth(_WIDTH)
        self._offers = {_AUTOMATIC: _Offer(Recipe())}
        self._listing = self.new_slot()
        self.scans = ScanList(self._dropped, lambda entry: guarded(lambda: self._open(entry))())
        self.add_files = button("Files…", "Add scans that are files", guarded(self._ask_for_files))
        self.add_folder = button(
            "Folder…", "Add one scan that is a folder of pictures", guarded(self._ask_for_scan)
        )
        self.add_all = button(
            "Folder of scans…",
            "Add each scan file and each subfolder of a folder",
            guarded(self._ask_for_scans),
        )
        self.take_off = button(
            "Remove",
            "Take the selected scans off the list. No file is deleted",
            guarded(self.scans.remove_selected),
        )
        self.recipe = ComboBox(
            choices=lambda _: list(self._offers),
            tooltip="Its choices hold for every scan. Automatic values are found again for each",
        )
        self.load = button("File…", "Take a saved recipe", guarded(self._ask_for_recipe))
        self.format = ComboBox(
            label="Format",
            choices=[(writer.label, writer.endings[0]) for writer in WRITERS],
            tooltip="Only OME-Zarr can go on in the middle of a scan",
        )
        self.folder = LineEdit(tooltip="The folder for the volumes")
        self.browse = button("Choose…", "The folder for the volumes", guarded(self._ask_for_output))
        self.overwrite = CheckBox(
            text=REPLACE, tooltip="Those of the same name that have another recipe or input"
        )
        self.one_scale = CheckBox(
            text=_ONE_SCALE,
            tooltip="For 8-bit and 16-bit volumes: equal grey levels then mean equal values",
        )
        self.run = self.run_button(
            "Start", "Export each scan. Those that are done are skipped", self._run
        )
        self._arrange()
        for control in (self.recipe, self.format, self.folder):
            control.changed.connect(self._plan_changed)
        self._redrawing = QTimer(self.native, interval=_REDRAW_MS, timeout=self._redraw)
        self._redrawing.start()
        self.say([_WELCOME])

    def use_recipe(self, recipe: Recipe, left_out: Sequence[str]) -> None:
        """Take Reconstruct's settings. ``left_out`` has warnings about what they cannot carry."""
        self._offer(_HANDED, recipe, left_out)

    def closing(self) -> None:
        super().closing()
        self._redrawing.stop()

    def _arrange(self) -> None:
        for short in (self.load, self.browse):
            short.native.setFixedWidth(_BUTTON_WIDTH)
        adding = row(self.add_files, self.add_folder, self.add_all, self.take_off)
        self._inputs = [
            self.place(self.header, adding, labels=False),
            self.place(
                self.header,
                row(self.recipe, self.load, label="Recipe"),
                self.format,
                row(self.folder, self.browse, label="Save in"),
                self.overwrite,
                self.one_scale,
            ),
        ]
        self.form.addWidget(self.scans, 1)
        self.form.parent().setStretchFactor(self.form, 1)
        self.place(self.footer, row(self.run, self.help), labels=False)

    @property
    def _chosen(self) -> _Offer:
        return self._offers[self.recipe.value]

    @property
    def _is_running(self) -> bool:
        """Tell whether the batch is running. A cancelled scan runs until its next checkpoint."""
        phases = (entry.status.phase for entry in self.scans.entries)
        return self.jobs.job is not None or "running" in phases

    def _ask_for_files(self) -> None:
        kinds = f"Scans ({OPEN_PATTERNS});;All files (*)"
        names, _ = QFileDialog.getOpenFileNames(self.native, "Add scans", "", kinds)
        self._add(lambda: [Path(name) for name in names])

    def _ask_for_scan(self) -> None:
        if folder := dialogs.open_folder(self.native, "Add a scan's folder"):
            self._add(lambda: [folder])

    def _ask_for_scans(self) -> None:
        outputs = self._output_folder()
        if folder := dialogs.open_folder(self.native, "The folder that holds the scans"):
            self._add(lambda: scans_in(folder, outputs))

    def _dropped(self, paths: list[Path]) -> None:
        outputs = self._output_folder()
        self._add(lambda: [scan for path in paths for scan in scans_at(path, outputs)])

    def _add(self, find: Callable[[], list[Path]]) -> None:
        """Find scans and add them to the list, in a job, as a folder may be on a slow drive."""
        self._listing.start(
            "Looking for scans", lambda: [scan.resolve() for scan in find()], self.scans.add
        )

    def _ask_for_recipe(self) -> None:
        if path := dialogs.open_file(self.native, "Load a recipe", "Recipes (*.json)"):
            self._offer(f"File: {path.name}", Recipe.load(path), ())

    def _offer(self, name: str, recipe: Recipe, left_out: Sequence[str]) -> None:
        self._offers[name] = _Offer(for_each_scan(recipe), left_out)
        self.recipe.reset_choices()
        self.recipe.value = name
        self._plan_changed()

    def _ask_for_output(self) -> None:
        if folder := dialogs.open_folder(self.native, "The folder for the volumes"):
            self.folder.value = str(folder)

    def _output_folder(self) -> Path | None:
        text = self.folder.value.strip()
        return Path(text) if text else None

    def _plan_changed(self) -> None:
        """Reset the rows, which must not show what another recipe, format or folder gave."""
        if self._is_running:
            self.say(["The running batch keeps its recipe. The new one is for the next start."])
            return
        for entry in self.scans.entries:
            entry.status = Status()
        self._redraw()
        center = self._chosen.recipe.center
        note = "The centre of rotation is found for each scan."
        if center is not None:
            note = f"Every scan gets the centre of rotation {center:g}, as the recipe says."
        self.report.forget_warnings()
        self.report.warn("recipe", self._chosen.left_out)
        self.say([note])

    def _run(self) -> None:
        entries = list(self.scans.entries)
        if not entries:
            raise ValueError("The list has no scans. Add some, or drop them on it.")
        if self._output_folder() is None:
            self._ask_for_output()
        if (folder := self._output_folder()) is None:
            return
        folder = folder.expanduser()
        if not folder.is_absolute():
            raise ValueError(f"{folder} is not a whole path. Click Choose… beside Save in.")
        offer = self._chosen
        plan = Plan(
            offer.recipe, folder, self.format.value, self.overwrite.value, self.one_scale.value
        )
        self.say([f"The volumes go to {folder}."])
        self.start(
            "Exporting the scans",
            lambda: run(entries, plan),
            lambda results: self._sum_up(entries, results, folder, offer),
            is_export=True,
        )
        self._redraw()

    def _sum_up(
        self, entries: list[Entry], results: list[BatchResult], folder: Path, offer: _Offer
    ) -> None:
        self._redraw()
        failed = sum(entry.status.phase == "failed" for entry in entries)
        warned = sum(bool(entry.status.warnings) for entry in entries)
        warnings = list(offer.left_out)
        if failed or warned:
            warnings.append(
                f"{failed} scan(s) failed, and {warned} have warnings. Click Open to look."
            )
        if has_several_scales(results):
            warnings.append(f"{SEVERAL_SCALES} Tick “{_ONE_SCALE}” and “{REPLACE}”.")
        if offer is not self._chosen:
            warnings.append("These volumes were made with the recipe that was chosen before.")
        self.report.warn("recipe", [])
        self.say([f"{len(entries) - failed} of {len(entries)} volumes are in {folder}."], warnings)

    def _redraw(self) -> None:
        self.scans.redraw()
        is_idle = not self._is_running
        for control in (*self._inputs, self.run):
            if control.native.isEnabled() != is_idle:
                control.native.setEnabled(is_idle)
        phases = Counter(entry.status.phase for entry in self.scans.entries)
        is_begun = phases["waiting"] < phases.total()
        is_unfinished = phases["waiting"] + phases["stopped"] > 0
        self.run.text = "Resume" if is_idle and is_begun and is_unfinished else "Start"

    def _open(self, entry: Entry) -> None:
        panel = open_dock(self.viewer, "Reconstruct")
        panel.open_scan(entry.scan, entry.status.recipe or self._chosen.recipe)
