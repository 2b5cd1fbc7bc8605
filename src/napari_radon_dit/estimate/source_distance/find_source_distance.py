"""Estimate whether the beam diverges, how much and which way round, from conjugate rays.

A fan measures rays twice, once from each end, wherever a scan goes beyond a half turn.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.geometry.detector_map import pixel_to_bin
from ...core.geometry.scan_geometry import Geometry
from ...core.runtime.validation import Array
from ..center.find_center import CenterEstimate, estimate_center
from ..conjugate_rays.fit import ConjugateMatch, fit_geometry
from ..conjugate_rays.rays import ConjugateRays
from ..conjugate_rays.search import SEARCHED_BINS, best_match, search
from ..consistency.binned_sinograms import Binned

_BINS = (SEARCHED_BINS, 192, 384)  # at most, from coarse to fine
_FREE = ("center", "spread")
_MIN_OVERLAP_DEGREES = 4  # beyond a half turn; less measures too few rays twice
MIN_COLUMNS = 32
MIN_VIEWS = 24  # with fewer, no view can be predicted from its neighbours
_AMPLE_RAYS = 400  # with fewer, most lie at the detector's edge, where the blur biases them
_MATCHES = 0.5  # mismatch; beyond it, conjugate rays are more noise than sample
_NEGLIGIBLE = 5e-4  # mismatch; binning and interpolation leave as much
_CLEAR = 0.5  # a geometry that leaves less than this share of another's mismatch refutes it
_LIKELY = 0.8  # enough to choose between two directions, or to look more closely
_SURE = 6.0  # standard errors, which come from few sectors
_SUSPECT = 3.0
_VERY_SURE = 10.0
_VISIBLE = 0.7  # columns that detail at the sample's rim is misplaced by; less only softens it
_HELD_MOTION = 0.98  # the sample's rim holds this share of all that moves
_CLOSE = 0.1  # mismatch; a wrong centre or a chance likeness leaves more


@dataclass(frozen=True)
class Divergence:
    """This holds the fitted fans. Spreads are 1 / R, negative if angles count against the turn."""

    radius: float  # of the sample, in columns
    height: float = 0.0  # of its farthest part from the central row
    free: tuple[ConjugateMatch, ...] = ()  # from coarse to fine; a half turn has none
    parallel: tuple[ConjugateMatch, ...] = ()
    forwards: tuple[ConjugateMatch, ...] = ()  # with the stated distance, if there is one
    backwards: tuple[ConjugateMatch, ...] = ()

    @property
    def best(self) -> ConjugateMatch:
        return min(self.free, key=_rank)

    @property
    def spread(self) -> float:
        return self.best.geometry.spread

    @property
    def stated(self) -> tuple[ConjugateMatch, ...]:
        """The matches at the stated distance, in the direction that fits better."""
        backwards = _share(self.backwards, self.forwards) < _share(self.forwards, self.backwards)
        return self.backwards if backwards else self.forwards

    @property
    def mismatch(self) -> float:
        return min((m.mismatch for m in (*self.free, *self.stated)), default=1.0)

    @property
    def is_fan(self) -> bool:
        return self._clearly_refutes(self.parallel)

    @property
    def may_be_fan(self) -> bool:
        return self._refutes(self.parallel, _LIKELY, _SUSPECT)

    @property
    def refutes_stated(self) -> bool:
        return self._clearly_refutes(self.stated)

    @property
    def direction(self) -> int | None:
        """The sign that the angles need with the stated distance, if the rays tell."""
        if not self.stated:
            return None
        sign = 1 if self.stated is self.forwards else -1
        other = self.backwards if sign > 0 else self.forwards
        if min(match.mismatch for match in other) == 1:
            return None  # too few rays are measured twice that way to compare
        if _share(self.stated, other) < _LIKELY:
            return sign
        if self.free and self.best.mismatch < _MATCHES:
            return sign if sign * self.spread > _SURE * self.best.error("spread") else None
        return None

    def shows(self, spread: float) -> bool:
        """Return whether a slice suffers from an error of this much in the spread."""
        # Perspective moves a point by its depth times its distance from the central ray, over R.
        return abs(spread) * self.radius * max(self.radius / 2, self.height) > _VISIBLE

    def _clearly_refutes(self, rival: tuple[ConjugateMatch, ...]) -> bool:
        # Noise is in both mismatches, and may be most of them.
        through_noise = self.mismatch < _CLOSE and self._refutes(rival, _LIKELY, _VERY_SURE)
        return through_noise or self._refutes(rival, _CLEAR, _SURE)

    def _refutes(self, rival: tuple[ConjugateMatch, ...], share: float, errors: float) -> bool:
        if not self.free or not rival:
            return False
        apart = abs(self.spread - rival[0].geometry.spread)
        significant = apart > errors * self.best.error("spread")
        return significant and self.shows(apart) and _share(self.free, rival) < share


def _rank(match: ConjugateMatch) -> tuple[bool, bool, float]:
    """Rank the scales that match on enough rays by their error, weighted by the mismatch.

    Errors alone would favour the finest scale, where aliasing misleads all sectors alike.
    """
    roughness = match.error("spread") * (match.mismatch + _NEGLIGIBLE)
    return match.mismatch > _MATCHES, match.rays < _AMPLE_RAYS, roughness


def _share(ours: tuple[ConjugateMatch, ...], theirs: tuple[ConjugateMatch, ...]) -> float:
    """Return the ratio of our mismatch to theirs, at the scale where it is lowest."""
    shares = (
        (our.mismatch + _NEGLIGIBLE) / (their.mismatch + _NEGLIGIBLE)
        for our, their in zip(ours, theirs, strict=True)
        if our.mismatch < _MATCHES
    )
    return min(shares, default=1.0)


def estimate_divergence(
    sinogram: Array, angles: Array, distance: float | None = None, height: float = 0.0
) -> Divergence:
    """Fit a fan to a (view, column) sinogram. A half turn needs a ``distance``, in columns."""
    views, width = sinogram.shape
    found = Divergence(width / 2, height)
    if views < MIN_VIEWS or width < MIN_COLUMNS or np.ptp(angles) < 90:
        return found
    turn = Geometry(angles=tuple(angles.tolist()), width=width, center=width / 2).turn
    has_overlap = turn.gaps[turn.wedges].sum() < 180 - _MIN_OVERLAP_DEGREES
    if len(turn) < MIN_VIEWS or not (has_overlap or distance):
        return found
    coarsest, *finer = bin_widths(width, turn.step)
    levels = [ConjugateRays(sinogram[None], angles, coarsest)]
    if has_overlap:
        match = best_match(levels[0], search(levels[0]), _FREE)
        if match.mismatch > _CLOSE:  # a short overlap may match some far-fetched fan by chance
            match = best_match(levels[0], [match.geometry, *search(levels[0], 0.0)], _FREE)
        found = Divergence(levels[0].radius(match.geometry.center, _HELD_MOTION), height, (match,))
    for bin_width in finer:
        if not distance and _is_settled_as_parallel(found):
            break
        levels.append(ConjugateRays(sinogram[None], angles, bin_width))
        if has_overlap:
            match = fit_geometry(levels[-1], found.best.geometry, _FREE)
            found = replace(found, free=(*found.free, match))

    def at_spread(spread: float) -> tuple[ConjugateMatch, ...]:
        if found.free and found.best.mismatch < _MATCHES:
            starts = [replace(found.best.geometry, spread=spread)]
        else:
            starts = search(levels[0], spread)
        matches = [best_match(levels[0], starts, ["center"])]
        for level in levels[1:]:
            matches.append(fit_geometry(level, matches[-1].geometry, ["center"]))
        return tuple(matches)

    if has_overlap and found.shows(found.spread):
        found = replace(found, parallel=at_spread(0.0))
    if distance:
        found = replace(found, forwards=at_spread(1 / distance), backwards=at_spread(-1 / distance))
    return found


def bin_widths(width: int, step: float) -> list[int]:
    """Return the bin widths from coarse to fine, for views ``step`` degrees apart."""
    # Detail finer than the step between views moves too fast to be followed.
    finest = max(360 / step, SEARCHED_BINS)
    return sorted({math.ceil(width / min(bins, finest)) for bins in _BINS}, reverse=True)


def _is_settled_as_parallel(found: Divergence) -> bool:
    spread = abs(found.free[-1].geometry.spread)
    doubt = _SUSPECT * found.free[-1].error("spread")
    return not found.shows(spread + doubt) or (len(found.free) > 1 and spread < doubt)


def sheared(sinograms: Array, angles: Array, center: float, spread: float) -> tuple[Array, Array]:
    """Shift each column of (row, view, column) sinograms in angle, so a view's rays are parallel.

    Opposite views are then mirror images. Also return which views are measured in every column.
    """
    width = sinograms.shape[2]
    gammas = np.degrees(np.arctan(spread * (np.arange(width) - center)))
    wanted = angles[:, None] + gammas
    turn = Geometry(angles=tuple(angles.tolist()), width=width, center=center).turn
    whole = np.ones(len(angles), bool)
    for start, gap in zip(turn.angles[turn.wedges], turn.gaps[turn.wedges], strict=True):
        into_gap = (wanted - start) % 360
        whole &= ((into_gap < turn.step / 2) | (into_gap > gap - turn.step / 2)).all(axis=1)
    return np.array([_views_between(each, angles, wanted) for each in sinograms]), whole


def _views_between(views: Array, angles: Array, wanted: Array) -> Array:
    """Interpolate (view, column) views linearly round the turn, at each column's own angles."""
    folded, order = np.unique(angles % 360, return_index=True)
    nodes = np.append(folded, folded[0] + 360)
    places = np.interp((wanted - nodes[0]) % 360 + nodes[0], nodes, np.arange(len(nodes)))
    below = places.astype(np.intp)
    share = (places - below).astype(np.float32)
    before = np.take_along_axis(views, order[below % len(order)], axis=0)
    after = np.take_along_axis(views, order[(below + 1) % len(order)], axis=0)
    return before + share * (after - before)


def estimate_fan_center(
    sinograms: Array, angles: Array, spread: float, rays: Divergence
) -> CenterEstimate:
    """Estimate the centre from central (row, view, column) sinograms; one of them gave ``rays``."""
    width = sinograms.shape[2]
    matches = [match for match in rays.stated or rays.free if match.mismatch < _CLOSE]
    if matches and not Geometry.of(len(angles), width, angles).full_turn:
        # A short scan's ends overlap in far more rays than its two opposite views hold.
        return CenterEstimate(round(matches[-1].geometry.center, 3))
    # About another column, the shear only turns the sample.
    views, whole = sheared(sinograms, angles, (width - 1) / 2, spread)
    if whole.sum() < MIN_VIEWS:
        return estimate_center(sinograms, angles)
    return estimate_center(views[:, whole], angles[whole])


def as_parallel(binned: Binned, geometry: Geometry) -> Binned | None:
    """Rebin a fan's views to a parallel beam, or return None if too few of them are whole."""
    distance = (geometry.source_distance or math.inf) / binned.bin_width
    center = pixel_to_bin(geometry.center, binned.bin_width, binned.first_column)
    bins = np.arange(binned.bins)
    sines = (bins - center) / distance
    angles = geometry.degrees[binned.views]
    views, whole = sheared(binned.values.transpose(1, 0, 2), angles, center, 1 / distance)
    if whole.sum() < MIN_VIEWS or np.abs(sines).max() >= 1:
        return None
    places = center + (bins - center) / np.sqrt(1 - sines**2)
    values = np.apply_along_axis(lambda view: np.interp(places, bins, view), 2, views[:, whole])
    values = np.ascontiguousarray(values.transpose(1, 0, 2), np.float32)
    return replace(binned, values=values, views=binned.views[whole])
