"""Undo the axis tilt and the shift of each view in one resampling."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.runtime.simd import inner_kernel, kernel
from ..core.runtime.validation import Array
from .step import Block, Extent, Shape, Step

_KERNEL_REACH = 2  # rows, for the cubic


@dataclass(frozen=True, eq=False)
class Straighten(Step):
    label = "Alignment"
    removes = False

    height: int  # of the detector
    axis_tilt: float
    shifts: Array  # (kept view, 2)
    rotations: Array | float = 0.0  # each kept view's, on top of the axis tilt

    def needs(self, wanted: Extent, shape: Shape) -> Extent:
        middle = (shape.rows - 1) / 2
        radians = np.radians(self.axis_tilt + self.rotations)
        reach = np.abs(np.sin(radians)) * shape.columns / 2 + _KERNEL_REACH
        moved = middle + self.shifts[:, 0]
        top = np.min(moved + (wanted.rows[0] - middle) * np.cos(radians) - reach)
        bottom = np.max(moved + (wanted.rows[-1] - middle) * np.cos(radians) + reach)
        # Beyond the detector its edge row goes on, so at least that one is needed.
        first, last = np.clip([round(top), round(bottom)], 0, shape.rows - 1).tolist()
        return Extent(range(first, last + 1), wanted.views)

    def apply(self, block: Block, wanted: Extent) -> Block:
        held = block.extent.rows
        views = slice(wanted.views.start, wanted.views.stop)
        shifts = self.shifts[views]
        tilts = np.broadcast_to(self.axis_tilt + self.rotations, len(self.shifts))[views]
        values = straighten(block.values, held, wanted.rows, self.height, tilts, shifts)
        repairs = [block.repairs[row - held.start] if row in held else 0 for row in wanted.rows]
        return Block(wanted, values, np.array(repairs))

    def working_bytes(self, block_bytes: int) -> int:
        return 2 * block_bytes  # a contiguous copy, and the result


def straighten(
    block: Array, held: range, wanted: range, height: int, axis_tilt: float | Array, shifts: Array
) -> Array:
    """From the (row, view, column) ``block`` of detector rows ``held``, make the rows ``wanted``.

    A view whose content lies ``shifts[view]`` = (rows, columns) too far on is moved back. Past
    the detector's edge, the edge value goes on.
    """
    out = np.empty((len(wanted), *block.shape[1:]), np.float32)
    middle_row = (height - 1) / 2
    middle_column = (block.shape[2] - 1) / 2
    pivots = np.ascontiguousarray(np.add(shifts, [middle_row - held.start, middle_column]), float)
    top = wanted.start - middle_row
    radians = np.radians(np.full(block.shape[1], axis_tilt, float))
    _resample(np.ascontiguousarray(block), top, radians, pivots, out)
    return out


@inner_kernel
def _cubic(u: float) -> tuple[float, float, float, float]:
    """Return the four Catmull-Rom weights at the fraction ``u``."""
    v = 1 - u
    return -u * v * v / 2, 1 + u * u * (1.5 * u - 2.5), 1 + v * v * (1.5 * v - 2.5), -v * u * u / 2


@kernel
def _resample(block: Array, top: float, radians: Array, pivots: Array, out: Array) -> None:
    height, views, width = block.shape
    # Unsigned places need no check for a negative index.
    rows = np.empty((width, 4), np.uint32)
    columns = np.empty((width, 4), np.uint32)
    row_weights = np.empty((width, 4), np.float32)
    column_weights = np.empty((width, 4), np.float32)
    for row in range(len(out)):
        down = top + row
        for view in range(views):
            cos = math.cos(radians[view])
            sin = math.sin(radians[view])
            # Without shifts or rotations, all views share their taps.
            is_turned = view == 0 or radians[view] != radians[view - 1]
            if is_turned or pivots[view, 0] != pivots[view - 1, 0]:
                _fill_taps(pivots[view, 0] + down * cos, -sin, height, rows, row_weights)
            if is_turned or pivots[view, 1] != pivots[view - 1, 1]:
                _fill_taps(pivots[view, 1] + down * sin, cos, width, columns, column_weights)
            for column in range(width):
                total = np.float32(0)
                for i in range(4):
                    along = np.float32(0)
                    for j in range(4):
                        value = block[rows[column, i], view, columns[column, j]]
                        along += column_weights[column, j] * value
                    total += row_weights[column, i] * along
                out[row, view, column] = total


@inner_kernel
def _fill_taps(middle: float, slope: float, length: int, places: Array, weights: Array) -> None:
    """Fill in each column's four source places along one side of the frame, and their weights."""
    width = len(places)
    for column in range(width):
        place = middle + (column - (width - 1) / 2) * slope
        whole = math.floor(place)
        cubic = _cubic(place - whole)
        for tap in range(4):
            places[column, tap] = min(max(whole + tap - 1, 0), length - 1)
            weights[column, tap] = cubic[tap]
