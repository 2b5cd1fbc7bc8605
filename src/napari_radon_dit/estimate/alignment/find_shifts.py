"""Estimate the axis tilt and the shift of each view by projection matching, without markers.

In a consistent scan, each view equals the reprojection of what the other views reconstruct. The
README of torch-tsa-projection-matching describes the usual, iterative form of the method.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import ndimage

from ...core.arrays.robust_statistics import deviation
from ...core.geometry.detector_map import DetectorMap
from ...core.geometry.scan_geometry import Geometry
from ...core.runtime.progress import checkpoint, tracked
from ...core.runtime.validation import Array
from ...correct.straighten import straighten
from .beads import fit_beads
from .first_estimate import mass_centres, neighbour_shifts, outline
from .projection_matching import Mismatch, Window, mismatch

_MAX_VIEWS = 160  # solved together; longer scans go in interleaved groups
_HARMONICS = (5, 5, 8, 8, 14, 14, 24, 24, 40, 40, 60, 60)  # ωR in each round, coarse to fine
_BAD_FIT = 3.0  # times the usual difference; a view that fits worse counts less, and is reported
_SPOILED_VIEWS = 7  # the run of views whose reprojections one bad view spoils...
_SPOILED_SHARE = 0.6  # ...each by less than this share of the bad view's misfit
_FAR_SHARE = 0.1  # ...and those farther off by less than this
_REWEIGHTINGS = 3  # rounds that take the weight off bad views, when only measuring the misfit
_DAMPING = 1e-3  # of the mean curvature: enough to hold what the data leave open
_SHARED_DAMPING = 0.01  # of that, for the centre and axis tilt, which all views measure together
_ANCHOR = 0.02  # the weight of the centre of mass; small, since it is the less precise
_LONGEST_STEP = 1 / 6  # of the window's half width; the linear model holds no further
_MAX_AXIS_TILT = 45  # degrees; beyond this the axis is the other one of the frame
_ROW_BLOCKS = 12  # some of which judge the shifts, and are not fitted
_HELD_OUT_EVERY = 4
_BEAD_ROUNDS = 3  # each finds more of the beads that the one before had lost
_NEGLIGIBLE = 0.1  # pixels RMS; smaller shifts are not worth the blur of resampling
_BETTER_FIT = 0.85  # shifts must lower the held-out rows' misfit below this share
_LIMITED_RANGE = 165  # degrees; with less, no view has one that is nearly opposite
_SIGNIFICANT = 3  # standard errors, for an axis to be off the middle
_LOOSE_AXIS = 1.5  # pixels of standard error; over a limited range, such an axis is mere drift
# A contained sample's radius over its outline, which misses faint edges; and the window over that.
_OUTLINE_MARGIN = 1.1
_WINDOW_MARGIN = 1.3
# The radius assumed for a sample that leaves the frame, over the part that is seen.
_SHEET_RADIUS = 1.2
_TRUNCATED_RADIUS = 1.5
_NARROWEST_WINDOW = 4  # pixels of half width, however large the shifts
_SAMPLED_PHASE = 2.2  # radians that the rim may turn between views; below π, where they alias
_HIGHEST_FREQUENCY = 1.2  # radians a pixel; above it, interpolation errors outweigh the detail
_NOMINAL_WIDTH = 64  # columns; here it only decides which views count as one direction
_CONTRAST_FLOOR = 0.005  # a misfit below this share of the contrast flags nothing

Moves = Literal["views", "axis"]  # each view by itself, or all together
Rows = Literal["fitted", "held out", "all"]  # shifts are first fitted to some, and judged by others


@dataclass(frozen=True, eq=False)
class Alignment:
    center: float  # at the middle row
    axis_tilt: float
    shifts: Array  # (view, 2)
    misfit: Array | None = None  # each view's difference from its reprojection, over the usual
    is_loose: bool = False  # a slab without beads leaves its drift and axis tilt open
    is_matched: bool = True  # against reprojections, and not only against neighbouring views

    def of_views(self, views: Array) -> "Alignment":
        return Alignment(self.center, self.axis_tilt, self.shifts[views])

    @property
    def bad_views(self) -> Array:
        """The bad views. Each spoils nearby reprojections, so only the worst of a run counts."""
        assert self.misfit is not None
        worst = ndimage.maximum_filter1d(self.misfit, _SPOILED_VIEWS)
        least = np.maximum(_SPOILED_SHARE * worst, _FAR_SHARE * self.misfit.max())
        return np.flatnonzero(self.misfit > np.maximum(least, _BAD_FIT))


def find_axis_tilt(stack: Array, angles: Array, start: Alignment, fit_center: bool) -> Alignment:
    """Fit the axis tilt and the centre of rotation together to (row, view, column) frames."""
    some = _groups(angles)[0]
    found = _refine(stack[:, some], angles[some], start.of_views(some), "axis", True)
    return Alignment(found.center if fit_center else start.center, found.axis_tilt, start.shifts)


def find_shifts(
    stack: Array, angles: Array, start: Alignment, fit_center: bool, fit_axis_tilt: bool
) -> Alignment:
    """Fit a shift to each view, or keep those of ``start`` if they fit held-out rows as well."""
    coarse = _coarse(stack, angles, start.axis_tilt)
    window = _window(_straightened(stack, coarse), angles, coarse)
    if not (window.contained or window.sheet):
        # In local tomography, shifts can lower the residual while they ruin the slice.
        return judged_by_neighbours(stack, angles, start)
    center = None if fit_center else start.center
    fitted = _shaken(stack, angles, coarse, fit_axis_tilt, "fitted")
    shaken = _least_movement(fitted, angles, stack.shape[2], center)
    steady = _steady(stack, angles, replace(shaken, shifts=start.shifts), fit_axis_tilt)
    if not fit_center:
        steady = replace(steady, center=start.center)
    held_out = _window(_straightened(stack, shaken), angles, shaken, "held out")
    shaken_misfit = _differences(stack, angles, shaken, held_out)
    steady_misfit = _differences(stack, angles, steady, held_out)
    moved = math.sqrt(np.mean(shaken.shifts**2)) > _NEGLIGIBLE
    if not moved or np.median(shaken_misfit) >= _BETTER_FIT * np.median(steady_misfit):
        return replace(steady, misfit=_relative(steady_misfit, stack))

    fitted = _shaken(stack, angles, coarse, fit_axis_tilt, "all")
    shaken = _least_movement(fitted, angles, stack.shape[2], center)
    is_limited = np.ptp(angles) < _LIMITED_RANGE
    if on_beads := _on_beads(stack, angles, fitted, fit_axis_tilt) if is_limited else None:
        on_beads = _least_movement(on_beads, angles, stack.shape[2], center)
        # Where the two agree, projection matching is the more precise.
        if deviation(on_beads.shifts - shaken.shifts) > _NEGLIGIBLE:
            shaken = on_beads
    every_row = _window(_straightened(stack, shaken), angles, shaken)
    misfit = _relative(_differences(stack, angles, shaken, every_row), stack)
    return replace(shaken, misfit=misfit, is_loose=bool(window.sheet) and on_beads is None)


def judged_by_neighbours(stack: Array, angles: Array, alignment: Alignment) -> Alignment:
    """Add each view's difference from the mean of its neighbours, where reprojection fails."""
    order = np.argsort(angles, kind="stable")
    bends = np.diff(_straightened(stack, alignment)[:, order], 2, axis=1)
    by_view = np.empty(len(angles))
    by_view[order] = np.pad(np.square(bends).sum(axis=2).mean(axis=0), 1, "edge")
    return replace(alignment, misfit=_relative(by_view, stack), is_matched=False)


def _shaken(
    stack: Array, angles: Array, current: Alignment, fit_axis_tilt: bool, rows: Rows
) -> Alignment:
    """Return the best fit with per-view shifts. The first group of views sets the axis tilt."""
    shifts = current.shifts.copy()
    for number, some in enumerate(_groups(angles)):
        with_axis_tilt = fit_axis_tilt and number == 0
        part = _refine(
            stack[:, some], angles[some], current.of_views(some), "views", with_axis_tilt, rows
        )
        shifts[some] = part.shifts
        current = replace(current, axis_tilt=part.axis_tilt)
    return replace(current, shifts=shifts)


def _on_beads(
    stack: Array, angles: Array, found: Alignment, fit_axis_tilt: bool
) -> Alignment | None:
    """Refine the alignment on beads, or return None if there are none to follow."""
    for _ in tracked(range(_BEAD_ROUNDS), "Aligning"):
        axis = DetectorMap(width=stack.shape[2], axis_tilt=found.axis_tilt).to_sinogram(
            found.center
        )
        fit = fit_beads(_straightened(stack, found), angles, axis, fit_axis_tilt)
        if fit is None:
            return None
        middle = (stack.shape[2] - 1) / 2  # the beads' paths are about this column
        shifts = found.shifts + _turned(fit.shifts, found.axis_tilt)
        found = Alignment(middle, found.axis_tilt + math.degrees(fit.axis_tilt), shifts)
    return found


def _steady(stack: Array, angles: Array, start: Alignment, fit_axis_tilt: bool) -> Alignment:
    """Return the best fit in which no view is shifted any further."""
    some = _groups(angles)[0]
    found = _refine(stack[:, some], angles[some], start.of_views(some), "axis", fit_axis_tilt)
    return replace(found, shifts=start.shifts)


def _groups(angles: Array) -> list[Array]:
    order = np.argsort(angles, kind="stable")
    count = math.ceil(len(angles) / _MAX_VIEWS)
    return [order[first::count] for first in range(count)]


def _straightened(stack: Array, alignment: Alignment) -> Array:
    rows = range(len(stack))
    return straighten(stack, rows, rows, len(stack), alignment.axis_tilt, alignment.shifts)


def _turned(steps: Array, axis_tilt: float) -> Array:
    """Convert (down, across) steps in straightened frames to steps on the detector."""
    cos = math.cos(math.radians(axis_tilt))
    sin = math.sin(math.radians(axis_tilt))
    return steps @ np.array([[cos, sin], [-sin, cos]])


def _coarse(stack: Array, angles: Array, axis_tilt: float) -> Alignment:
    """Chain shifts between neighbours. They drift, so use the centre of mass if not truncated."""
    middle = (stack.shape[2] - 1) / 2
    found = Alignment(middle, axis_tilt, neighbour_shifts(stack, angles))
    frames = _straightened(stack, found)
    window = _window(frames, angles, found)
    if window.contained:
        across = mass_centres(frames[window.rows]) - middle
        across = np.where(np.isnan(across), np.nanmedian(np.append(across, 0)), across)
        return replace(found, shifts=found.shifts + _turned(np.outer(across, [0, 1]), axis_tilt))
    return found


def _window(frames: Array, angles: Array, alignment: Alignment, which: Rows = "all") -> Window:
    height, _, width = frames.shape
    axis = DetectorMap(width=width, axis_tilt=alignment.axis_tilt).to_sinogram(alignment.center)
    covered, contained = outline(frames)
    sheet = not contained and np.ptp(angles) < _LIMITED_RANGE
    if contained:
        radius = _OUTLINE_MARGIN * np.abs(np.flatnonzero(covered) - axis).max() + 2
        half_width = min(_WINDOW_MARGIN * radius, max(axis, width - 1 - axis))
    else:
        always_seen = min(axis, width - 1 - axis) - np.abs(alignment.shifts[:, 1]).max()
        half_width = max(always_seen, _NARROWEST_WINDOW)
        reach = max(axis, width - 1 - axis)
        radius = _SHEET_RADIUS * half_width if sheet else _TRUNCATED_RADIUS * reach
    # Rows that some view takes from beyond the detector are not to be trusted.
    slant = abs(math.sin(math.radians(alignment.axis_tilt))) * min(radius, half_width) + 2
    top = slant - alignment.shifts[:, 0].min()
    bottom = height - 1 - slant - alignment.shifts[:, 0].max()
    top = min(top, height // 3)  # the middle third always counts
    bottom = max(bottom, 2 * height // 3)
    rows = (np.arange(height) >= top) & (np.arange(height) <= bottom)
    places = np.cumsum(rows) - 1
    if which != "all":
        rows &= (places * _ROW_BLOCKS // rows.sum() % _HELD_OUT_EVERY == 1) == (which == "held out")
    return Window(axis, half_width, radius, contained, sheet, rows)


def _highest(angles: Array, window: Window, harmonic: float) -> float:
    """Return the top frequency in radians a pixel. Finer detail does not tie views together."""
    step = Geometry.of(len(angles), _NOMINAL_WIDTH, angles).directions.step
    sampled = max(_SAMPLED_PHASE / math.radians(step), _HARMONICS[0])
    return min(min(harmonic, sampled) / window.radius, _HIGHEST_FREQUENCY)


def _refine(
    stack: Array,
    angles: Array,
    found: Alignment,
    moves: Moves,
    fit_axis_tilt: bool,
    rows: Rows = "all",
) -> Alignment:
    """Refine the alignment by Gauss-Newton steps that go from coarse detail to fine."""
    variance = np.ones(len(angles))
    for harmonic in tracked(_HARMONICS, "Aligning"):
        frames = _straightened(stack, found)
        window = _window(frames, angles, found, rows)
        model = mismatch(frames, angles, window, _highest(angles, window, harmonic), variance)
        if moves == "views" and window.contained:
            model = _anchored(model, mass_centres(frames[window.rows]) - window.axis, variance)
        steps, turn = _solve(model, moves, fit_axis_tilt, window)
        axis_tilt = float(
            np.clip(found.axis_tilt + math.degrees(turn), -_MAX_AXIS_TILT, _MAX_AXIS_TILT)
        )
        if moves == "axis":
            center = np.clip(found.center + steps[0, 1], 0, stack.shape[2] - 1)
            found = replace(found, axis_tilt=axis_tilt, center=float(center))
        else:
            found = replace(
                found, axis_tilt=axis_tilt, shifts=found.shifts + _turned(steps, found.axis_tilt)
            )
        variance = _variance(model.by_view, stack)
    return found


def _anchored(model: Mismatch, off_axis: Array, variance: Array) -> Mismatch:
    """Add the centre of mass to the model, as matching barely sees a slow sideways drift."""
    across = np.arange(len(variance)) + len(variance)
    weight = _ANCHOR * model.hessian[across, across].mean() / variance**2
    weight[~np.isfinite(off_axis)] = 0
    hessian = model.hessian.copy()
    gradient = model.gradient.copy()
    hessian[across, across] += weight
    gradient[across] -= weight * np.nan_to_num(off_axis)
    return Mismatch(hessian, gradient, model.by_view)


def _solve(
    model: Mismatch, moves: Moves, fit_axis_tilt: bool, window: Window
) -> tuple[Array, float]:
    """Return each view's (down, across) step in pixels, and the axis tilt's step in radians."""
    views = len(model.by_view)
    tied = np.kron(np.eye(3), np.ones((views, 1)))
    free = tied[:, 1:2] if moves == "axis" else np.eye(3 * views)[:, : 2 * views]
    lever = len(window.rows) / 2  # a step in axis tilt, as pixels at the end of the axis
    tilted = tied[:, 2] / lever if fit_axis_tilt else np.zeros(3 * views)
    basis = np.column_stack([free, tilted])
    hessian = basis.T @ model.hessian @ basis
    # What the data leave open, such as the place of the whole sample, stays where it is.
    damping = _DAMPING * np.trace(model.hessian[: 2 * views, : 2 * views]) / views + 1e-30
    holds = np.full(len(hessian), _SHARED_DAMPING)
    if moves == "views":
        holds[:-1] = 1
    step = -np.linalg.solve(hessian + damping * np.diag(holds), basis.T @ model.gradient)
    step *= min(_LONGEST_STEP * window.half_width / max(np.abs(step).max(), 1e-30), 1)
    moved = (basis @ step).reshape(3, views)
    return moved[:2].T, float(moved[2, 0])


def _least_movement(found: Alignment, angles: Array, width: int, center: float | None) -> Alignment:
    """Minimise the shifts by moving the whole sample, which changes nothing else."""
    down, across = _turned(found.shifts, -found.axis_tilt).T
    upright = DetectorMap(width=width, axis_tilt=found.axis_tilt)
    across = across + upright.to_sinogram(found.center)
    circling = np.column_stack([np.cos(np.radians(angles)), np.sin(np.radians(angles))])
    if center is None:
        design = np.column_stack([np.ones(len(angles)), circling])
        inverse = np.linalg.pinv(design)
        error = (across - design @ inverse @ across).std() * np.linalg.norm(inverse[0])
        axis = float(inverse[0] @ across)
        # Over a limited range, drift passes for an offset. The middle then serves as well.
        near_middle = abs(axis - width // 2) < _SIGNIFICANT * error
        loose = np.ptp(angles) < _LIMITED_RANGE and error > _LOOSE_AXIS
        axis = width // 2 if near_middle or loose else float(np.clip(axis, 0, width - 1))
        center = upright.to_detector(axis)
    across = across - upright.to_sinogram(center)
    across -= circling @ np.linalg.lstsq(circling, across)[0]
    shifts = _turned(np.column_stack([down - down.mean(), across]), found.axis_tilt)
    return Alignment(center, found.axis_tilt, shifts)


def _differences(stack: Array, angles: Array, alignment: Alignment, window: Window) -> Array:
    frames = _straightened(stack, alignment)
    by_view = np.zeros(len(angles))
    upright = DetectorMap(width=stack.shape[2], axis_tilt=alignment.axis_tilt)
    window = replace(window, axis=upright.to_sinogram(alignment.center))
    for some in _groups(angles):
        checkpoint()
        highest = _highest(angles[some], window, _HARMONICS[-1])
        variance = np.ones(len(some))
        for _ in range(_REWEIGHTINGS):
            by_view[some] = mismatch(
                frames[:, some], angles[some], window, highest, variance
            ).by_view
            variance = _variance(by_view[some], stack)
    return by_view


def _variance(by_view: Array, stack: Array) -> Array:
    """Return the relative noise variance to assume in each view: more where it fits badly."""
    return np.maximum(_relative(by_view, stack) / _BAD_FIT, 1) ** 2


def _relative(by_view: Array, stack: Array) -> Array:
    """Return each view's residual over the median. A floor keeps clean data from flagging any."""
    floor = (_CONTRAST_FLOOR * float(np.ptp(stack[:, 0]))) ** 2 * stack.shape[2] / 10
    return np.sqrt(by_view / (np.median(by_view) + floor + 1e-300))
