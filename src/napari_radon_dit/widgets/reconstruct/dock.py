"""The Reconstruct widget: it makes the parts, and lays out their controls."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import Widget
from qtpy.QtWidgets import QTextBrowser, QVBoxLayout, QWidget

from ...core.runtime.message import as_message
from ...pipeline.reconstruction import Reconstruction
from ...pipeline.series import Volumes
from ...recipe.declaration import Stage
from ...recipe.fields import SETTINGS
from ...recipe.model import Recipe
from ..common.panel import Panel
from ..common.qt.drops import accept_drops
from ..common.qt.form import GREY, Section, plain_label, row
from ..common.qt.highlight import reveal
from .model.state import DockState, ScanState
from .output.buttons import OutputTools
from .settings import summaries
from .settings.all_settings import SettingControls
from .settings.angles import AngleControls
from .settings.beam import BeamControls
from .settings.beam_hardening import HardeningControls
from .settings.flats_and_darks import CalibrationControls
from .settings.phase import PhaseControls
from .settings.series import SeriesControls
from .tools.alignment import AxisTools
from .tools.displays import Displays
from .tools.mouse import MouseTools
from .tools.open_scan import ScanSource
from .tools.orientation import SideButtons
from .tools.preview import PreviewControls
from .tools.remedies import Remedies
from .tools.tabs import Tabs
from .tools.try_a_range import Sweep
from .tools.undo import UndoButtons
from .tools.welcome import Welcome

_IMAGES = (
    Stage.SOURCE,
    Stage.ORIENTATION,
    Stage.CALIBRATION,
    Stage.CROP,
    Stage.VIEWS,
    Stage.SIGNAL,
)
# For each section, the stages whose settings it holds, and what its heading says of them.
_SECTIONS = {
    "Images": (_IMAGES, summaries.of_images),
    "Geometry": (
        (Stage.ANGLES, Stage.BEAM, Stage.ALIGNMENT, Stage.GEOMETRY),
        summaries.of_geometry,
    ),
    "Clean-up": ((Stage.CORRECTIONS, Stage.PHASE, Stage.SINOGRAMS), summaries.of_clean_up),
    "Output": ((Stage.METHOD, Stage.OUTPUT), summaries.of_output),
}
_IN_SIGHT = ("center", "method", "denoise", "pixel_size")
_LOG_HEIGHT = 220  # pixels


class ReconstructWidget(Panel):
    label_width = 144  # fits "Source distance (px)"
    manual = ("index.md", "Your first slice")

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        state = self.state = DockState()
        self.settings = SettingControls(self, state, apart=["beam_hardening"])
        self.source = ScanSource(self, state)
        self.series = SeriesControls(self, state)
        self.flats = CalibrationControls(self, state, "flats", "frames without the sample")
        self.darks = CalibrationControls(self, state, "darks", "frames without light or beam")
        self.preview = PreviewControls(self, state)
        self.tabs = Tabs(self, state, self.preview.show)
        self.mouse = MouseTools(self, state, self.preview.show_slice)
        self.angles = AngleControls(self, state)
        in_pixels = [self.settings["source_distance"], self.settings["central_row"]]
        self.beam = BeamControls(self, state, in_pixels)
        self.axis = AxisTools(self, state)
        self.sweep = Sweep(self, state)
        tries = self.sweep.buttons
        self.phase = PhaseControls(state, self.settings.by_name(), tries)
        self.hardening = HardeningControls(
            self, state, self.preview.show_slice, tries["beam_hardening"]
        )
        self.displays = Displays(self, state)
        self.output = OutputTools(self, state)
        self.steps = UndoButtons(self, state)
        self.sides = SideButtons(self)
        self.welcome = Welcome(self.source.opener.native.menu().actions())
        self.summary = plain_label(style=f"color: {GREY};")
        self.log = QTextBrowser(toolTip="What was assumed, found and corrected")
        self.log.setFixedHeight(_LOG_HEIGHT)
        self.sections: dict[str, Section] = {}
        self._with_scan: list[QWidget] = []
        self._arrange()
        self.report.actions_of = Remedies(
            self, state, self._reveals(), self.axis.search, self.source.open
        )
        self.report.changed.connect(self._summarise)
        state.scan_switched.connect(self._greet)
        state.values_changed.connect(self._greet)
        state.inspected.connect(self._tell)
        state.volume_described.connect(self._tell)
        state.logged.connect(self._write_log)
        accept_drops(self.native, self._dropped)
        self.sides.follow()
        self.sweep.follow()
        self.source.take_layer()

    def open_scan(self, path: Path, recipe: Recipe) -> None:
        """Open one of the Batch dock's scans, with its recipe."""
        datasets: Any = recipe.datasets
        self.source.open(path, datasets, recipe)

    def show_scan(self, layer: Any) -> None:
        if layer in self.source.layer.choices:
            self.source.layer.value = layer
        self.preview.show_slice()

    def led_here(self) -> None:
        self.show_scan(self.viewer.layers.selection.active)

    def shown(self) -> None:
        self.preview.offer()

    def subject(self) -> Any:
        return self.state.scan.layer

    def closing(self) -> None:
        super().closing()
        self.mouse.close()
        self.displays.lose_patience()
        self.state.switch_to(ScanState())

    def _dropped(self, paths: list[Path]) -> None:
        for path in paths:
            self.source.open(path)

    def _arrange(self) -> None:
        settings = self.settings
        tries = self.sweep.buttons
        steps = self.steps
        top = row(self.source.layer, self.source.opener, steps.undo, steps.redo, self.help)
        top.native.layout().setStretch(0, 1)
        self._always(self.header, top, labels=False)
        self.header.addWidget(self.summary)
        tabs = row(self.tabs.row, self.mouse.cut)
        tabs.native.layout().setStretch(0, 1)
        self._always(self.header, tabs, labels=False)
        self._always(self.header, self.tabs.position, self.series.boxes, self.series.every)
        for occasional in (self.mouse.buttons, self.sides.group, self.sweep.bar):
            self.insert(0, occasional)  # with no group around it, it takes no room while hidden
            self.native.layout().removeWidget(occasional.native)
            self.header.addWidget(occasional.native)
        self.form.addWidget(self.welcome)
        self._always(
            self.header,
            row(settings["center"], tries["center"], label=SETTINGS["center"].label),
            settings["method"],
            settings["denoise"],
            settings["pixel_size"],
        )
        self._section(
            "Images",
            settings["signal"],
            self.flats.choices,
            self.flats.in_use,
            self.darks.choices,
            self.darks.in_use,
            settings["flat_field"],
            settings["binning"],
        )
        self._section(
            "Geometry",
            self.angles.source,
            self.angles.ends,
            self.angles.summary,
            settings["beam"],
            *self.beam.rows,
            row(settings["lean"], tries["lean"], label=settings["lean"].label),
            row(self.axis.axis_tilt, self.axis.reset),
            row(self.axis.align),
            placed=[settings["lean"]],
        )
        self._section(
            "Clean-up",
            settings["rings"],
            *self.phase.rows,
            *self.hardening.rows,
            self.preview.removed_by,
            placed=self.phase.settings,
        )
        self._section("Output")
        self._add_section("Log", self.log)
        self._always(self.footer, self.output.row, self.output.onwards, labels=False)

    def _always(self, layout: Any, *widgets: Widget, labels: bool = True) -> None:
        """Place controls that are in sight whenever there is a scan."""
        self._with_scan.append(self.place(layout, *widgets, labels=labels).native)

    def _section(self, title: str, *first: Widget, placed: Sequence[Widget] = ()) -> None:
        """Add a section with the given rows, and then its stages' controls not yet placed."""
        taken = {*map(id, (*first, *placed)), *(id(self.settings[name]) for name in _IN_SIGHT)}
        others = [x for x in self.settings.of_stages(_SECTIONS[title][0]) if id(x) not in taken]
        content = QWidget()
        layout = QVBoxLayout(content)
        layout.setContentsMargins(0, 2, 0, 6)
        self.place(layout, *first, *others)
        self._add_section(title, content)

    def _add_section(self, title: str, content: QWidget) -> None:
        self.sections[title] = Section(title, content)
        self._with_scan.append(self.sections[title])
        self.form.addWidget(self.sections[title])

    def _reveals(self) -> dict[str, tuple[str, Callable[[], None]]]:
        controls = self.settings.by_name() | {
            "series": self.series.boxes,
            "flats": self.flats.choices,
            "darks": self.darks.choices,
            "angles": self.angles.source,
            "angle_range": self.angles.source,
            "align": self.axis.align,
            "source_distance": self.beam.lengths["to_detector"],
            "beam_hardening": self.hardening.mode,
        }
        names = {name: SETTINGS[name].label for name in controls}
        names |= {
            "source_distance": "the distances",
            "angle_range": "Angles",
            "signal": "the setting",
        }
        return {
            name: (names[name], partial(self._reveal, name, controls[name])) for name in controls
        }

    def _reveal(self, setting: str, control: Widget) -> None:
        if SETTINGS[setting].stage is Stage.BEAM and setting != "beam":
            self.beam.offer()
        if SETTINGS[setting].stage is Stage.PHASE and self.state.recipe.phase == "off":
            control = self.settings["phase"]
        if control.native.isHidden():
            control.visible = True
        reveal(control.native)

    def _greet(self) -> None:
        scan = self.state.scan
        has_scan = scan.layer is not None
        self.welcome.setVisible(not has_scan)
        for part in (*self._with_scan, self.summary):
            part.setVisible(has_scan)
        self.report.dismissed = scan.dismissed
        self.report.warn("scan", scan.remarks)
        self.log.clear()
        self.say()
        self._summarise()

    def _tell(self, made: Reconstruction | Volumes) -> None:
        """Show the notes and warnings, except those about another method's hidden settings."""
        warnings = map(
            as_message, [*self.state.scan.remarks, *made.warnings, *self.axis.warnings()]
        )
        self._write_log(made.notes)
        if self.report.error or not self.mouse.cut.native.isChecked():
            self.say()
        self.report.warn(
            "scan", [x for x in warnings if not self.settings.is_of_another_method(x.setting)]
        )

    def _write_log(self, notes: Sequence[str]) -> None:
        self.log.setPlainText("\n".join(f"• {note}" for note in notes))
        self._summarise()

    def _summarise(self) -> None:
        made = self.state.scan.reconstruction
        self.summary.setText(summaries.of_scan(made) if made else "Click Slice to see one.")
        settings = {each.setting for each in self.report.warnings} - {"", *_IN_SIGHT}
        warned = {SETTINGS[name].stage for name in settings}
        for title, (stages, summary) in _SECTIONS.items():
            self.sections[title].summarise(summary(made) if made else "", bool(warned & {*stages}))
        count = self.log.toPlainText().count("•")
        self.sections["Log"].summarise(f"what was assumed and found ({count})" if count else "")
