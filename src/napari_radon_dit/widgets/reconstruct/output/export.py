"""An export from the dock: the dialog, the job, and the result as layers."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from qtpy.QtCore import Qt

from ....exporting.run import OtherExportWaiting, Outcome, run_export
from ....formats.write import WRITERS, writer_for
from ...common.layers import images as layers
from ...common.layers.opening import NewLayer, export_layers, show
from ...common.panel import Panel
from ...common.qt import dialogs
from ..model.file_names import beside_the_scan
from ..model.made_from import ONLY_FOR_FILES
from ..model.state import ALIGNING, DockState, Request
from .export_dialog import EXPORTING, ExportChoice, ExportDialog

_MAX_FILES_OPENED = 8  # of an export with one for each series; more would bury the layer list


@dataclass(frozen=True)
class _Exported:
    outcome: Outcome
    layers: dict[Path, list[NewLayer]]


class Exporter:
    def __init__(self, panel: Panel, state: DockState) -> None:
        self._panel = panel
        self._state = state
        self._viewer = panel.viewer
        # The next dialog starts from these choices of the last.
        self._ending = WRITERS[0].endings[0]
        self._folder: Path | None = None
        self._memory: str | None = None
        self._scheduler: str | None = None

    def ask(self) -> None:
        request = self._state.request()
        tasks = self._panel.jobs.tasks
        if any(task.title == ALIGNING and task.layer is request.scan.layer for task in tasks):
            raise ValueError(
                "The projections are still being aligned, and an export would go without the "
                "result. Wait for the alignment, or cancel it."
            )
        path = beside_the_scan(request.scan.layer, f"_volume{self._ending}")
        path = (self._folder or path.parent) / path.name
        offer = ExportChoice(path, request.recipe, self._memory, self._scheduler)
        dialog = ExportDialog(self._panel.native, request, offer, partial(self._chosen, request))
        dialog.show_warnings(self._panel.report)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.open()

    def _chosen(self, request: Request, choice: ExportChoice) -> None:
        self._ending = writer_for(choice.path).endings[0]
        self._folder = choice.path.parent
        self._memory = choice.memory
        self._scheduler = choice.scheduler
        changes = {
            name: getattr(choice.recipe, name)
            for name in ONLY_FOR_FILES
            if getattr(choice.recipe, name) != getattr(request.recipe, name)
        }
        if changes and request.scan is self._state.scan:
            self._state.keep(self._state.recipe.replace(**changes))  # no preview depends on them
            if made := request.scan.reconstruction:
                self._state.describe(replace(made, recipe=made.recipe.replace(**changes)))
        self._export(request, choice)

    def _export(self, request: Request, choice: ExportChoice) -> None:
        path = choice.path

        def work() -> _Exported | None:
            scan = request.session().scan
            try:
                outcome = run_export(
                    scan, path, choice.recipe, choice.overwrite, choice.memory, choice.scheduler
                )
            except OtherExportWaiting:
                return None
            opened = outcome.paths[:_MAX_FILES_OPENED]
            return _Exported(outcome, {each: export_layers(each) for each in opened})

        def done(exported: _Exported | None) -> None:
            question = (
                f"An unfinished export of {path.name} has other settings or input. Discard it?"
            )
            if exported is not None:
                self._show_export(exported)
            elif dialogs.confirm(self._panel.native, question):
                self._export(request, replace(choice, overwrite=True))

        self._panel.start(EXPORTING, work, done, is_export=True)

    def _show_export(self, exported: _Exported) -> None:
        for path, new_layers in reversed(exported.layers.items()):  # the first stays on show
            for old in layers.find_all(self._viewer, "export", str(path)):
                self._viewer.layers.remove(old)
            show(self._viewer, new_layers)
        outcome = exported.outcome
        first, *others = outcome.paths
        where = f"The volume is in {first}."
        if others:
            where = f"The volumes are in {first} and {len(others)} more beside it."
        # Those of the scan itself are on the card already, and go when they are solved.
        known = self._panel.report.of_topic("scan")
        self._panel.say([where], [each for each in outcome.warnings if each not in known])
        self._state.logged.emit(outcome.notes)
