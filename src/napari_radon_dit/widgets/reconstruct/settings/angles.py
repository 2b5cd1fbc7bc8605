"""Where Reconstruct gets its angles: the scan, a preset, the first and the last, or a list."""

from collections.abc import Sequence
from dataclasses import dataclass

from magicgui.widgets import ComboBox, Label
from qtpy.QtWidgets import QSizePolicy

from ....core.geometry.angles import describe_step, even_angles
from ....core.runtime.validation import Array
from ....formats.read.angles.parse_list import read_angles
from ....pipeline.reconstruction import Reconstruction
from ...common.panel import Panel
from ...common.qt import dialogs
from ...common.qt.form import row
from ...common.qt.highlight import mark_as_automatic
from ...common.qt.number_field import NumberField, Rule
from ..model.state import DockState


@dataclass(frozen=True)
class _Preset:
    span: float
    end_included: bool


@dataclass(frozen=True)
class _AngleList:
    degrees: Array
    remarks: Sequence[str]


_SCAN = "From the file"
_ESTIMATED = "From the images (auto)"
_ENDS = "First and last…"
_LIST = "From a list…"
_PRESETS = {
    "0° to 180°, end left out": _Preset(180, end_included=False),
    "0° to 180°, end included": _Preset(180, end_included=True),
    "0° to 360°, end left out": _Preset(360, end_included=False),
    "0° to 360°, end included": _Preset(360, end_included=True),
}
_HALF_TURN = (0, 180)
_LARGEST_ANGLE = 1e6  # a stage that turns on and on counts far beyond 360°


class AngleControls:
    def __init__(self, panel: Panel, state: DockState) -> None:
        self._panel = panel
        self._state = state
        self.source = ComboBox(
            choices=[_SCAN, *_PRESETS, _ENDS, _LIST],
            label="Angles",
            tooltip="If the scan has none, they are estimated from its images",
        )
        self.first = _angle_box("first")
        self.last = _angle_box("last")
        self.ends = row(self.first, self.last, label="First, last (°)")
        self.summary = Label(label="Step", tooltip="The angle from one projection to the next")
        self.summary.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        for control in (self.source, self.first, self.last):
            control.changed.connect(panel.guarded(self._chosen))
        state.recipe_replaced.connect(self._show)
        self._followed: tuple[object, ...] = ()
        state.recipe_changed.connect(self._follow)
        state.requesting.connect(self._recount)
        state.scan_opened.connect(self._recount)
        state.scan_switched.connect(lambda: self._mark(is_estimated=False))
        state.inspected.connect(self._show_step)

    def _show(self) -> None:
        recipe = self._state.recipe
        preset = self._state.scan.angle_preset if self._state.scan.shape else None
        if recipe.angles is not None and "angles" not in recipe.guessed:
            choice = _LIST
        elif preset and recipe.angle_range == self._range_of(_PRESETS[preset]):
            choice = preset
        else:
            choice = _ENDS if recipe.angle_range else _SCAN
        with self.source.changed.blocked():
            self.source.value = choice
        first, last = recipe.angle_range or self._ends_in_use()
        self.first.box.show_number(first)
        self.last.box.show_number(last)
        self.ends.visible = choice == _ENDS

    def _ends_in_use(self) -> tuple[float, float]:
        last = self._state.scan.reconstruction
        angles = last and last.recipe.angles
        return (round(angles[0], 4), round(angles[-1], 4)) if angles else _HALF_TURN

    def _follow(self) -> None:
        """Update the controls when the angles are set elsewhere, as by a warning's remedy."""
        recipe = self._state.recipe
        listed = recipe.angles is not None and "angles" not in recipe.guessed
        before = self._followed
        self._followed = (recipe.angle_range, listed)
        if self._followed == before or self._state.scan.layer is None:
            return
        self._mark(is_estimated=False)
        if self._followed != (self._range(), self.source.value == _LIST):
            self._show()

    def _show_step(self, reconstruction: Reconstruction) -> None:
        step = describe_step(reconstruction.geometry.degrees)
        self.summary.value = f"{step} (auto)" if reconstruction.angles_are_estimated else step
        self._mark(reconstruction.angles_are_estimated)
        if self.source.value == _SCAN:  # so that typing the ends starts from these
            self._show()

    def _mark(self, is_estimated: bool) -> None:
        self.source.native.setItemText(0, _ESTIMATED if is_estimated else _SCAN)
        mark_as_automatic(self.source.native, is_estimated)
        mark_as_automatic(self.summary.native, is_estimated)

    def _recount(self) -> None:
        """Update a preset's last angle, which depends on the view count, so on the angle axis."""
        recipe = self._state.recipe
        if self.source.value not in _PRESETS or self._state.scan.layer is None:
            return
        if recipe.angle_range != self._range():
            self._state.keep(recipe.replace(angle_range=self._range()))

    def _range(self) -> tuple[float, float] | None:
        if self.source.value == _ENDS:
            return self.first.value, self.last.value
        if preset := _PRESETS.get(self.source.value):
            return self._range_of(preset)
        return None

    def _range_of(self, preset: _Preset) -> tuple[float, float]:
        angles = even_angles(self._count_views(), preset.span, preset.end_included)
        return 0.0, float(angles[-1])

    def _count_views(self) -> int:
        shape = (self._state.scan.shape or self._state.layer.level_shapes[0])[-3:]
        return int(shape[min(self._state.recipe.angle_axis, len(shape) - 1)])

    def _chosen(self) -> None:
        self.ends.visible = self.source.value == _ENDS
        if self.source.value == _LIST:
            self._ask_for_list()
        else:
            scan = self._state.scan
            scan.angle_preset = self.source.value if self.source.value in _PRESETS else None
            with self._state.editing(scan, "Angles", gradual=self.source.value == _ENDS):
                scan.recipe = scan.recipe.replace(angles=None, angle_range=self._range())

    def _ask_for_list(self) -> None:
        self._show()  # until a list has been read
        scan = self._state.scan
        views = self._count_views()
        patterns = "Angle lists (*.txt *.csv *.tlt *.rawtlt)"
        path = dialogs.open_file(self._panel.native, "Open an angle list", patterns)
        if path is None:
            return

        def work() -> _AngleList:
            degrees, remarks = read_angles(path, views)
            return _AngleList(degrees, remarks)

        def done(found: _AngleList) -> None:
            with self._state.editing(scan, "Angles"):
                angles = tuple(found.degrees.tolist())
                scan.recipe = scan.recipe.replace(angles=angles, angle_range=None)
                scan.remarks = found.remarks
                self._show()  # before the preview, which would put a preset's range back

        self._panel.start("Reading the angles", work, done)


def _angle_box(which: str) -> NumberField:
    rule = Rule(name=f"The {which} angle", least=-_LARGEST_ANGLE, greatest=_LARGEST_ANGLE, unit="°")
    return NumberField(rule, 0, f"The angle of the {which} projection, in degrees")
