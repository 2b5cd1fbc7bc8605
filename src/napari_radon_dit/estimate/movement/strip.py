"""A few rows of all views, small enough to shift and compare many times."""

from dataclasses import dataclass, replace

from ...core.runtime.validation import Array
from ...correct.straighten import straighten


@dataclass(frozen=True, eq=False)
class Strip:
    """This holds (row, view, column) line integrals. Lengths count its own columns."""

    values: Array
    angles: Array
    heights: Array  # of the rows, below the detector's middle
    row_step: float | None  # None if the rows lie apart, and so show no movement along the axis

    def shifted(self, shifts: Array) -> "Strip":
        """Undo (view, 2) shifts, down and across."""
        if not shifts.any():
            return self
        rows = range(len(self.values))
        in_pixels = shifts / [self.row_step or 1, 1]
        return replace(self, values=straighten(self.values, rows, rows, len(rows), 0, in_pixels))
