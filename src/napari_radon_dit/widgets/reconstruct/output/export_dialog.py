"""The export dialog: where and how the volume is stored, and what to expect."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from dask.utils import format_bytes
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ....api.beam_summary import describe_beam
from ....core.runtime.validation import message_of
from ....exporting.forecast import Forecast, forecast, free_bytes
from ....exporting.run import to_be_replaced
from ....exporting.values import is_integer
from ....formats.write import WRITERS
from ....formats.write.ome_zarr import OmeZarrWriter
from ....pipeline.budget import as_bytes
from ....recipe.fields import SETTINGS
from ....recipe.model import Recipe
from ...common.jobs.job import JobSlot
from ...common.qt import dialogs
from ...common.qt.form import Section
from ...common.qt.report import Action, Report
from ..model.state import Request
from .export_range import RangeChoice

EXPORTING = "Exporting"  # the title of the job, and so the topic of its warnings
_FORMATS = {writer.label: writer.endings[0] for writer in WRITERS}
# Where a whole path begins that was typed in place of the name alone, after the folder.
_WHOLE_PATH = re.compile(r"(?<=[^/\\][/\\])(?=/|~[/\\]|[A-Za-z]:[/\\])")
_WIDTH = 560
_NEXT_UNIT_FROM = 90  # seconds or minutes


@dataclass(frozen=True)
class ExportChoice:
    path: Path
    recipe: Recipe
    memory: str | None
    scheduler: str | None
    overwrite: bool = False


class ExportDialog(QDialog):
    """Asks how to export. Export works at once; the forecast appears when its slices are made."""

    def __init__(
        self,
        parent: Any,
        request: Request,
        offer: ExportChoice,
        on_export: Callable[[ExportChoice], None],
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Export the volume")
        self._request = request
        self._folder = offer.path.parent
        self._on_export = on_export
        self.forecast: Forecast | None = None
        self._no_forecast = "Reconstructing a few slices to find out…"
        self._make_controls(offer)
        self._lay_out()
        self._sampling = JobSlot(self, lambda: None, self._sampling_failed)
        self._checking = JobSlot(self, lambda: None, self._refuse)
        self._name_edited()
        self.name.textEdited.connect(self._name_edited)
        self.format.currentIndexChanged.connect(self._format_chosen)
        self.dtype.currentIndexChanged.connect(self._refresh)
        self.range.changed.connect(self._refresh)
        self.browse.clicked.connect(self._browse)
        self._sampling.start(
            "Sampling",
            lambda: forecast(request.session().inspect_all(request.recipe)),
            self._show_forecast,
        )
        # What is typed replaces the name, and keeps the folder and the ending.
        stem, _ = _split(offer.path.name)
        self.name.setFocus()
        self.name.setSelection(len(str(offer.path)) - len(offer.path.name), len(stem))

    def _make_controls(self, offer: ExportChoice) -> None:
        self.name = QLineEdit(str(offer.path), toolTip="A name alone goes in the suggested folder")
        self.browse = QPushButton("Browse…", autoDefault=False, toolTip="Choose the folder")
        self.format = QComboBox(toolTip="Only OME-Zarr has coarse levels, and can be resumed")
        for label, ending in _FORMATS.items():
            self.format.addItem(f"{label} ({ending})", ending)
        self.version = QComboBox(toolTip="Version 0.4 is for programs that read only Zarr 2")
        for version in ("0.5", "0.4"):
            self.version.addItem(f"Version {version}", version)
        self.version.setCurrentIndex(self.version.findData(offer.recipe.ome_zarr))
        self.programs = _plain_label()
        self.dtype = QComboBox(toolTip="Integers take less room, and hold fewer grey levels")
        for dtype, label in SETTINGS["dtype"].names.items():
            self.dtype.addItem(label, dtype)
        self.dtype.setCurrentIndex(self.dtype.findData(offer.recipe.dtype))
        self.range = RangeChoice(offer.recipe.value_range)
        self.beam_text = _plain_label()
        self.size_text = _plain_label()
        self.time_text = _plain_label()
        self.problem = _plain_label()
        self.problem.setStyleSheet("border: 2px solid #d9534f; padding: 3px;")
        self.report = Report()
        self.memory = QLineEdit(offer.memory or "", placeholderText="automatic")
        self.memory.setToolTip("The export's budget, such as 2GB, or a share of what is free")
        self.scheduler = QLineEdit(offer.scheduler or "", placeholderText="this computer")
        self.scheduler.setToolTip("The address of a cluster to export on")

    def _lay_out(self) -> None:
        file = QHBoxLayout()
        file.addWidget(self.name, 1)
        file.addWidget(self.browse)
        form = QFormLayout()
        form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        form.addRow("File", file)
        kind = QHBoxLayout()
        kind.addWidget(self.format, 1)
        kind.addWidget(self.version)
        form.addRow("Format", kind)
        form.addRow("Opens in", self.programs)
        form.addRow("Data type", self.dtype)
        form.addRow("Beam", self.beam_text)
        form.addRow("Size", self.size_text)
        form.addRow("Time", self.time_text)
        more = QWidget()
        rare = QFormLayout(more)
        rare.addRow("Memory", self.memory)
        rare.addRow("Dask scheduler", self.scheduler)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.export = buttons.addButton("Export", QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self._check)
        buttons.rejected.connect(self.reject)
        self.setMinimumWidth(_WIDTH)
        layout = QVBoxLayout(self)
        layout.addLayout(form)
        for widget in (self.range, self.report, self.problem, Section("More", more)):
            layout.addWidget(widget)
        layout.addStretch()
        layout.addWidget(buttons)
        self.export.setDefault(True)  # only once it is in the dialog, or Enter would cancel

    def done(self, result: int) -> None:
        self._sampling.abandon()
        self._checking.abandon()
        super().done(result)

    def _path(self) -> Path:
        typed = _WHOLE_PATH.split(self.name.text().strip())[-1]
        stem, ending = _split(typed)
        if not stem or stem.endswith(("/", "\\")):
            raise ValueError("Type a name for the file.")
        return self._folder / Path(stem + (ending or self.format.currentData())).expanduser()

    def _name_edited(self, *_: object) -> None:
        name = self.name.text().strip().lower()
        for index, writer in enumerate(WRITERS):
            if name.endswith(writer.endings):
                self.format.setCurrentIndex(index)
        self._refresh()

    def _format_chosen(self, index: int) -> None:
        stem, ending = _split(self.name.text().strip())
        if ending.lower() not in WRITERS[index].endings:
            self.name.setText(stem + self.format.currentData())
        self._refresh()

    def _browse(self, *_: object) -> None:
        start = self._folder / self.name.text().strip()
        first = WRITERS[self.format.currentIndex()]
        kinds = {first.label: first.endings[0]} | _FORMATS
        if path := dialogs.name_to_save(self, "Export the volume", start, kinds):
            self._folder = path.parent
            self.name.setText(str(path))
            self._name_edited()

    def _show_forecast(self, made: Forecast) -> None:
        self.forecast = made
        self.beam_text.setText(describe_beam(made.volumes.first))
        self.report.warn("sampled", [*self._sampling.warnings, *made.volumes.warnings])
        self.range.show_forecast(made)

    def show_warnings(self, of_dock: Report) -> None:
        """Show the dock's warnings with their buttons. A remedy leads back to the dock."""

        def in_dock(action: Action) -> None:
            self.reject()
            action.run()

        self.report.actions_of = lambda message: [
            Action(each.text, partial(in_dock, each)) for each in of_dock.actions_of(message)
        ]
        self.report.dismissed = set(of_dock.dismissed)
        earlier = of_dock.of_topic(EXPORTING)  # those of an earlier export say nothing of this one
        self.report.warn("dock", [each for each in of_dock.warnings if each not in earlier])

    def _sampling_failed(self, error: Exception) -> None:
        self._no_forecast = "Unknown"
        self.report.fail(error)
        self._refresh()

    def _refresh(self, *_: object) -> None:
        self.range.setVisible(is_integer(self.dtype.currentData()))
        writer = WRITERS[self.format.currentIndex()]
        self.version.setVisible(writer is OmeZarrWriter)
        self.programs.setText(writer.opens_in)
        self.problem.hide()
        if self.forecast is None:
            self.size_text.setText(self._no_forecast)
            self.time_text.setText("")
        else:
            self._show_expectations(self.forecast)
        self.resize(self.width(), self.heightForWidth(self.width()))

    def _show_expectations(self, made: Forecast) -> None:
        dtype = self.dtype.currentData()
        seconds = made.seconds(dtype, has_range=not self.range.whole.isChecked())
        self.time_text.setText(
            f"{_duration(seconds)} and the writing (an estimate from {made.sampled} slices)"
        )
        size = made.disk_bytes(Path(f"volume{self.format.currentData()}"), dtype)
        grid = made.volumes.grid
        shape = " \N{MULTIPLICATION SIGN} ".join(map(str, (*grid.shape[::-1], *grid.leading_shape)))
        self.size_text.setText(f"About {format_bytes(size)}, for {shape} voxels")
        try:
            free = free_bytes(self._path())
        except (OSError, ValueError, RuntimeError):  # half typed; Export says what is wrong
            return
        if free < size:
            self._warn(
                f"This drive has only {format_bytes(free)} free. Choose another drive or a "
                "smaller data type, or crop or bin."
            )

    def _warn(self, text: str) -> None:
        self.problem.setText(text)
        self.problem.show()

    def _refuse(self, error: Exception) -> None:
        self._warn(message_of(error).for_docks)

    def _recipe(self) -> Recipe:
        recipe = self._request.recipe
        dtype = self.dtype.currentData()
        chosen = {"dtype": dtype, "value_range": self.range.limits() if is_integer(dtype) else None}
        chosen["ome_zarr"] = self.version.currentData()
        changes = {name: value for name, value in chosen.items() if value != getattr(recipe, name)}
        return recipe.replace(**changes) if changes else recipe

    def _check(self) -> None:
        """Check the choices, and stay open until they can work, so none must be made again."""
        memory = self.memory.text().strip() or None
        scheduler = self.scheduler.text().strip() or None
        try:
            path = self._path()
            recipe = self._recipe()
            as_bytes(memory)
        except (ValueError, RuntimeError) as error:  # the latter for an unknown "~name"
            self._refuse(error)
            return
        session = self._request.session

        def go_on(existing: list[Path]) -> None:
            if not existing or dialogs.confirm(self, _replace_question(existing)):
                self.accept()
                self._on_export(ExportChoice(path, recipe, memory, scheduler, bool(existing)))

        self._checking.start(
            "Checking", lambda: to_be_replaced(session().scan, path, recipe), go_on
        )


def _plain_label() -> QLabel:
    return QLabel(textFormat=Qt.TextFormat.PlainText, wordWrap=True)


def _split(name: str) -> tuple[str, str]:
    """Split a file name into its stem and a format's ending, which is empty if it has none."""
    endings = (ending for writer in WRITERS for ending in writer.endings)
    cut = len(name) - max((len(e) for e in endings if name.lower().endswith(e)), default=0)
    return name[:cut], name[cut:]


def _duration(seconds: float) -> str:
    if seconds < 1:
        return "Under 1 s"
    if seconds < _NEXT_UNIT_FROM:
        return f"About {seconds:.0f} s"
    if (minutes := seconds / 60) < _NEXT_UNIT_FROM:
        return f"About {minutes:.0f} min"
    return f"About {minutes / 60:.1f} h"


def _replace_question(existing: Sequence[Path]) -> str:
    first, *others = existing
    if others:
        return f"{first} and {len(others)} more beside it exist. Replace them?"
    return f"{first} exists. Replace it?"
