"""Remove zingers: bright spots of up to three pixels in single views, as gamma rays leave.

A zinger stands out from its own view and from those before and after. So does a small bead that
moves by more than its width from view to view. But the bead is found again, displaced, in the
neighbouring views.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays.robust_statistics import noise_sigma
from ...core.runtime.simd import inner_kernel, kernel
from ...core.runtime.validation import Array
from ...recipe.findings import Findings
from ...recipe.model import Recipe
from ..step import Block, Evidence, Extent, FrameStep, Shape

_HOT_SIGMAS = 8.0  # Gaussian noise never gets this far
_DETAIL_SHARE = 0.05  # of the range of values; it stands in for the noise of exact data
_MIN_STEPS = 6  # of whole counts, where they are so few that most neighbours are equal
_JUDGED_VIEWS = 32  # enough to measure noise and range
_NOISE_REACH = 8  # columns, over which the counts, and so the noise, are much the same
_MEDIAN_BEND_TO_SIGMA = 1.21  # for Gaussian noise, and a value less the mean of two others
_TRACE_SHARE = 0.35  # of a bead's peak, left when it falls between two pixels, less some noise
_SHOULDER_SHARE = 0.08  # of its peak, that a bead 1.4 px wide gives to the pixel beside it
_SHOULDER_OF_LIMIT = 0.4  # three sigmas of the noise
_SPILL_SHARE = 0.25  # of a spot's height; a pixel beside it that is raised so much goes with it
_DENSE_VIEWS = (
    150  # in fewer, as in a tilt series, a bead may jump to other rows and leave no trace
)
_MIN_COLUMNS = 5


@dataclass(frozen=True)
class Zingers(FrameStep):
    label = "Zingers"

    limit: float  # how far a spot stands out at least; more where the noise is higher
    sign: float  # more counts raise an emission, and lower an attenuation
    view_step: float  # radians, if the views span a full turn; it bounds how far a bead moves
    widest: int  # pixels of a spot

    @classmethod
    def fit(cls, evidence: Evidence, recipe: Recipe, found: Findings) -> "Zingers | None":
        if not recipe.repair:
            return None
        sinograms = evidence.line_integrals[..., evidence.columns.start : evidence.columns.stop]
        if sinograms.shape[1] < 3 or sinograms.shape[2] < _MIN_COLUMNS:
            return None
        limit = _least_spot(sinograms)
        if not limit:
            return None
        sign = 1.0 if evidence.signal == "emission" else -1.0
        widest = 3 if len(evidence.views) >= _DENSE_VIEWS else 2
        return cls(limit, sign, view_step=2 * math.pi / len(evidence.views), widest=widest)

    def needs(self, wanted: Extent, shape: Shape) -> Extent:
        return wanted.grown(views=1)

    def apply(self, block: Block, wanted: Extent) -> Block:
        first = wanted.views.start - block.extent.views.start
        stop = first + len(wanted.views)
        for row, sinogram in enumerate(block.values):
            block.repairs[row] += _remove_zingers(
                sinogram, first, stop, self.limit, self.sign, self.view_step, self.widest
            )
        return block


def _least_spot(sinograms: Array) -> float:
    stride = max(sinograms.shape[1] // _JUDGED_VIEWS, 1)
    before = sinograms[:, :-2:stride]
    views = sinograms[:, 1:-1:stride]
    after = sinograms[:, 2::stride]
    # Stripes add to the bend within a view, and movement to that within a column.
    in_view = noise_sigma(views, 2)
    in_column = _MEDIAN_BEND_TO_SIGMA * float(np.median(np.abs(views - (before + after) / 2)))
    noise = min(in_view, in_column)
    low, high = np.percentile(views, [0.5, 99.5])
    steps = np.abs(views - before)
    one_count = steps[steps > 0].min() if steps.any() else 0
    return float(max(_HOT_SIGMAS * noise, _DETAIL_SHARE * (high - low), _MIN_STEPS * one_count))


@kernel
def _remove_zingers(
    sinogram: Array, first: int, stop: int, limit: float, sign: float, view_step: float, widest: int
) -> int:
    """Replace the zingers of the views from ``first`` to ``stop`` in place, and count them."""
    views, width = sinogram.shape
    least = np.float32(limit)
    direction = np.float32(sign)
    half = np.float32(0.5)
    around = np.empty(10, np.float32)
    # Each view is mended once the next has been judged, so that their order does not matter.
    patches = np.empty((2, width), np.float32)
    has_patch = np.empty(2, np.float32)
    has_patch[0] = has_patch[1] = 0
    count = 0
    for view in range(first, stop + 2):
        patch = patches[view % 2]
        if has_patch[view % 2]:
            for x in range(width):
                if not math.isnan(patch[x]):
                    sinogram[view - 2, x] = patch[x]
                    count += 1
            has_patch[view % 2] = 0
        if view >= stop:
            continue
        line = sinogram[view]
        before = sinogram[_reflected(view - 1, views)]
        after = sinogram[_reflected(view + 1, views)]
        suspects = 0
        for x in range(width):  # this loop is vectorised, and clears most views
            suspects += direction * (line[x] - half * (before[x] + after[x])) > least
        if not suspects:
            continue
        has_patch[view % 2] = 1
        for x in range(width):
            patch[x] = math.nan
        for x in range(width):
            if direction * (line[x] - half * (before[x] + after[x])) <= least:
                continue
            if _peak(line, x, direction) <= least:
                continue
            _sort_neighbours(before, line, after, x, direction, around)
            middle = half * (around[4] + around[5])
            highest = around[len(around) - widest]  # but for those that the spot may cover
            if direction * line[x] - highest <= limit + 2 * (highest - middle):
                continue
            if _is_noise(before, after, x, direction * line[x] - middle):
                continue
            at_an_end = view == 0 or view == views - 1
            if _is_bead(before, line, after, x, direction, limit, view_step, at_an_end, widest):
                continue
            patch[x] = direction * middle
            spill = max(limit, _SPILL_SHARE * (direction * line[x] - middle))
            for beside in range(max(x - 1, 0), min(x + 2, width)):
                usual = half * (before[beside] + after[beside])
                if math.isnan(patch[beside]) and direction * (line[beside] - usual) > spill:
                    patch[beside] = usual
    return count


@inner_kernel
def _reflected(index: int, length: int) -> int:
    return abs(index) if index < length else 2 * (length - 1) - index


@inner_kernel
def _is_noise(before: Array, after: Array, x: int, height: float) -> bool:
    """Return whether the noise near ``x``, which depends on the counts, explains ``height``."""
    telling = height / (_HOT_SIGMAS * _MEDIAN_BEND_TO_SIGMA)
    columns = range(max(x - _NOISE_REACH, 1), min(x + _NOISE_REACH + 1, len(before) - 1))
    larger = 0
    for line in (before, after):
        for column in columns:
            larger += abs(line[column] - (line[column - 1] + line[column + 1]) / 2) > telling
    return larger > len(columns)  # half of them, so their median is


@inner_kernel
def _sort_neighbours(
    before: Array, line: Array, after: Array, x: int, direction: float, around: Array
) -> None:
    """Fill ``around``, dimmest first: the eight that touch ``x``, and two more in its view."""
    width = len(line)
    for side in range(3):
        column = _reflected(x + side - 1, width)
        around[side] = direction * before[column]
        around[3 + side] = direction * after[column]
    for place, offset in enumerate((-2, -1, 1, 2)):
        around[6 + place] = direction * line[_reflected(x + offset, width)]
    for placed in range(1, len(around)):
        for i in range(placed, 0, -1):
            if around[i] < around[i - 1]:
                around[i], around[i - 1] = around[i - 1], around[i]


@inner_kernel
def _peak(line: Array, x: int, direction: float) -> float:
    """Return how far ``x`` stands above the lower column two away, where a bead has ended."""
    left = direction * line[_reflected(x - 2, len(line))]
    right = direction * line[_reflected(x + 2, len(line))]
    return float(direction * line[x] - min(left, right))


@inner_kernel
def _has_peak(line: Array, first: int, last: int, direction: float, height: float) -> bool:
    """Return whether a column from ``first`` to ``last`` is ``height`` above those around it."""
    width = len(line)
    for x in range(max(first, 0), min(last + 1, width)):
        left = line[_reflected(x - 2, width)]
        right = line[_reflected(x + 2, width)]
        if direction * (line[x] - (left + right) / 2) > height:
            return True
    return False


@inner_kernel
def _is_bead(
    before: Array,
    line: Array,
    after: Array,
    x: int,
    direction: float,
    limit: float,
    view_step: float,
    at_an_end: bool,
    widest: int,
) -> bool:
    """Return whether a spot is a bead: it needs two traces, or a shoulder and one trace."""
    width = len(line)
    peak = _peak(line, x, direction)
    shoulders = 0
    for side in (-1, 1):
        rise = line[_reflected(x + side, width)] - line[_reflected(x + 2 * side, width)]
        shoulders += direction * rise > max(_SHOULDER_SHARE * peak, _SHOULDER_OF_LIMIT * limit)

    if shoulders == 2 and widest < 3:
        return True
    # In a half acquisition, a bead may lie a whole detector's width from the axis.
    reach = math.ceil(width * view_step) + 1
    height = _TRACE_SHARE * peak
    if shoulders or at_an_end:
        if _has_peak(before, x - reach, x + reach, direction, height):
            return True
        return _has_peak(after, x - reach, x + reach, direction, height)

    # With no width to show for itself, it must lie on a sinusoid, which is nearly straight.
    bend = math.ceil(width * view_step**2)
    for move in range(-reach, reach + 1):
        came = _has_peak(before, x - move, x - move, direction, height)
        if came and _has_peak(after, x + move - bend, x + move + bend, direction, height):
            return True
    return False
