"""Read a strip of adjoining rows of all views, if that costs little beside the first slice."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays.binning import bin_means
from ...core.geometry.detector_map import bin_to_pixel
from ...core.runtime.validation import Array
from ...correct.crop_and_bin import Crop
from ...estimate.movement.strip import Strip
from ...pipeline.frames import Frames
from ..scan.choose_rows import CHEAP_VALUES
from ..scan.corrected_rows import SampledRows
from .pose import Pose

_BINNED_WIDTH = 100
_ROWS = 32  # after binning; enough to follow a drift of a few rows
_MIN_ROWS = 14  # the blur and the shifts use up eight
_MAX_ROW_BIN = 4  # when the user asks for an alignment, whose shifts may be large
_CHEAP_CONE_VALUES = (
    2**26
)  # may be read unasked in a cone, whose first slice needs many rows anyway
_STRIP_COPIES = 10  # blurred, shifted and differentiated


@dataclass(frozen=True)
class StripPlan:
    """This says how much may be read, and around which detector row."""

    middle_row: int
    most_values: float
    row_bin: int = 1

    @classmethod
    def of(cls, height: int, middle_row: int, is_cone: bool, is_asked: bool) -> "StripPlan":
        if is_asked:
            return cls(middle_row, math.inf, int(np.clip(height // (2 * _ROWS), 1, _MAX_ROW_BIN)))
        return cls(middle_row, _CHEAP_CONE_VALUES if is_cone else CHEAP_VALUES)

    def rows(self, frames: Frames, usable: range) -> range | None:
        """Return the strip's rows among the ``usable`` ones, or None if too few are affordable."""
        views, height, width = frames.shape
        affordable = self.most_values / (views * width)
        if frames.packed and affordable < min(frames.chunks[1], height):
            return None
        count = int(min(_ROWS * self.row_bin, len(usable), affordable))
        if count < _MIN_ROWS * self.row_bin:
            return None
        first = np.clip(self.middle_row - count // 2, usable.start, usable.stop - count)
        return range(first, first + count)


def column_bin(rows: SampledRows) -> int:
    return math.ceil(len(rows.layout.columns) / _BINNED_WIDTH)


def strip_bytes(views: int, height: int, width: int) -> int:
    return 4 * _STRIP_COPIES * min(height, _ROWS) * views * min(width, _BINNED_WIDTH)


def read_strip(rows: SampledRows, pose: Pose, angles: Array, wanted: range, row_bin: int) -> Strip:
    """Read the ``wanted`` rows of the straightened frames."""
    binning = column_bin(rows)
    crop = Crop(wanted, rows.layout.columns, row_bin, binning)
    chain = pose.straightened(rows.chain.by_frame()).then(crop)
    values = chain.corrected(chain.all_views(range(crop.shape[0]))).values
    places = bin_to_pixel(np.arange(len(values)), row_bin, wanted.start)
    return _strip(values, angles, _heights(rows, places) / binning, row_bin / binning)


def middle_strip(rows: SampledRows, frames: Frames) -> Strip:
    """Read a few rows near the middle, for finding the angles. The strip's own are void."""
    shape = rows.chain.shape
    unknown = np.zeros(shape.views)
    first = np.clip(rows.best_row - _ROWS // 4, 0, max(shape.rows - _ROWS // 2, 0))
    near = range(shape.rows)[first : first + _ROWS // 2]
    if wanted := StripPlan(rows.best_row, _CHEAP_CONE_VALUES).rows(frames, near):
        return read_strip(rows, Pose(0.0, np.zeros((shape.views, 2))), unknown, wanted, 1)
    return strip_of_sampled(rows, unknown, [rows.best_row])


def strip_of_sampled(rows: SampledRows, angles: Array, chosen: list[int]) -> Strip:
    """Make a strip of some of the inspection's own rows, which lie apart."""
    binning = column_bin(rows)
    values = np.array([bin_means(rows.inside[rows.rows.index(row)], binning) for row in chosen])
    return _strip(values, angles, _heights(rows, np.array(chosen)) / binning, None)


def _heights(rows: SampledRows, places: Array) -> Array:
    return places - (rows.chain.shape.rows - 1) / 2


def _strip(values: Array, angles: Array, heights: Array, row_step: float | None) -> Strip:
    values /= np.abs(values).max() or 1  # squares of any unit then fit float32
    return Strip(values, angles, heights, row_step)
