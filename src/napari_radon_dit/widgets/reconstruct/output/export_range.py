"""The export dialog's choice of the values that an integer type spans."""

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QCheckBox, QHBoxLayout, QLabel, QLineEdit, QVBoxLayout, QWidget

from ....exporting.forecast import Forecast
from ...common.layers.images import Limits
from ...common.qt.histogram import RangeHistogram
from ...common.qt.number_field import read_number

_LARGEST = 3e38  # about the largest 32-bit float
_SMALLEST_SHARE = 1e-4  # that the samples can tell


class RangeChoice(QWidget):
    changed = Signal()

    def __init__(self, limits: Limits | None) -> None:
        super().__init__()
        self._forecast: Forecast | None = None
        self.whole = QCheckBox("Span all the values, and clip none")
        self.whole.setToolTip("Finding them takes a pass of its own, which doubles the time")
        self.histogram = RangeHistogram()
        self.low = QLineEdit(toolTip="The value that the lowest level stands for")
        self.high = QLineEdit(toolTip="The value that the highest level stands for")
        self.unit = QLabel()
        self.clipped = QLabel(textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        ends = QHBoxLayout()
        for widget in (QLabel("From"), self.low, QLabel("to"), self.high, self.unit):
            ends.addWidget(widget)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.whole)
        layout.addWidget(self.histogram)
        layout.addLayout(ends)
        layout.addWidget(self.clipped)
        self._given = limits
        self.whole.setChecked(limits is None)
        if limits:
            self._write(limits)
        self.whole.clicked.connect(self._refresh)
        self.histogram.dragged.connect(self._dragged)
        self.low.textEdited.connect(self._edited)
        self.high.textEdited.connect(self._edited)

    def limits(self) -> Limits | None:
        if self.whole.isChecked():
            return None
        if self._given:  # with all its digits
            return self._given
        problem = "The range needs two numbers, the lower one first."
        try:
            low, high = (read_number(box.text()) for box in (self.low, self.high))
        except ValueError:
            raise ValueError(problem) from None
        if not -_LARGEST < low < high < _LARGEST:
            raise ValueError(problem)
        return low, high

    def show_forecast(self, forecast: Forecast) -> None:
        self._forecast = forecast
        self.histogram.show_values(forecast.values)
        self.unit.setText(forecast.volumes.first.unit.replace("1/", "per ").replace("um", "µm"))
        self._refresh()

    def _write(self, limits: Limits) -> None:
        self.low.setText(f"{limits[0]:.5g}")
        self.high.setText(f"{limits[1]:.5g}")

    def _dragged(self, low: float, high: float) -> None:
        self._write((low, high))
        self._edited()

    def _edited(self, *_: object) -> None:
        self._given = None
        self.whole.setChecked(False)
        self._refresh()

    def _refresh(self, *_: object) -> None:
        try:
            self.clipped.setText(self._show(self.limits()))
        except ValueError as error:
            self.clipped.setText(str(error))
        self.changed.emit()

    def _show(self, limits: Limits | None) -> str:
        if (forecast := self._forecast) is None:
            return ""
        sampled = f"{forecast.sampled} of {forecast.slices} slices"
        if limits is None:
            seen = (float(forecast.values[0]), float(forecast.values[-1]))
            self._given = None
            self._write(seen)
            self.histogram.show_limits(seen)
            return f"These are the limits of {sampled}. The export spans all slices."
        self.histogram.show_limits(limits)
        share = forecast.share_outside(*limits)
        amount = "Under 0.01" if 0 < share < _SMALLEST_SHARE else f"{100 * share:.2f}"
        return f"{amount} % of the voxels would be clipped, judged from {sampled}."
