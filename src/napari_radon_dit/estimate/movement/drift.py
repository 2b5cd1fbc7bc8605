"""Find slow drift, together with the axis, from conjugate rays.

The stage may drift in the detector's frame, and the sample may slip in its own, which turns.
Both are taken as polynomials in time. Where only the seam of a half turn is measured twice, the
straight line that closes it is what remains.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from ...core.runtime.progress import checkpoint
from ...core.runtime.validation import Array
from ..conjugate_rays.fit import ConjugateMatch, solve, stepped
from ..conjugate_rays.rays import ConjugateRays, RayGeometry, RayPairs
from ..conjugate_rays.search import SEARCHED_BINS, best_match, search
from .strip import Strip

_AXIS = ("center", "axis_tilt")
_DRIFT_SIZES = (2.0, 0.7, 0.25)  # columns; what to expect of the terms of degree 1, 2 and 3
_SLIP_SIZES = (1.0, 0.35)
_PRECISION = 0.05  # columns; no shift is measured better, which settles what the rays leave open
_FINEST_BINS = 0.04  # scatter and blur part conjugate rays as much as a drift of this size
_MATCHES = 0.6  # mismatch; beyond it, conjugate rays are more noise than sample
_HELD_OUT_GAIN = 0.95  # of the residual's energy; a drift must leave less of the other half's
_GAIN = 0.85  # and less than this of all, in the end
_CLOSE = 0.35  # mismatch; if more is left, something other than drift parts the rays
_MAX_STEP_DEGREES = 5  # the ends of a sparser scan cannot be continued to their seam
_SEAM = 0.03  # of the scan; rays that overlap by less cannot tell sideways drift from the centre
_MAX_ROUNDS = 8
_SETTLED = 0.03  # columns


@dataclass(frozen=True)
class Measured:
    value: float
    error: float = math.inf


@dataclass(frozen=True, eq=False)
class Drift:
    """This holds the drift, and what the same fit shows of the axis and of the rays' climb."""

    shifts: Array  # (view, 2), down and across
    center: float
    axis_tilt: Measured  # radians
    # For each column of its way, a ray h below the strip's middle climbs by climb + h · by_height.
    climb: Measured
    climb_by_height: Measured


def find_drift(strip: Strip, spread: float, negligible: float) -> Drift | None:
    """Return the drift, or None if no rays match. Shifts below ``negligible`` are zero."""
    if strip.values.shape[2] < SEARCHED_BINS // 2:
        return None
    coarse = _rays_of(strip, math.ceil(strip.values.shape[2] / SEARCHED_BINS))
    negligible = max(negligible, _FINEST_BINS * coarse.bin_width)
    still = best_match(coarse, search(coarse, spread)[:1], _AXIS)
    pairs = coarse.pairs(still.geometry)
    if pairs is None or not still.rays:
        return None
    shifts = np.zeros((len(strip.angles), 2))
    geometry = still.geometry
    steps = np.diff(strip.angles)
    is_in_order = (steps > 0).all() or (steps < 0).all()
    is_dense = np.median(np.abs(steps)) <= _MAX_STEP_DEGREES
    if is_in_order and is_dense and _shows_drift(coarse, pairs, negligible):
        moved, moved_pairs, drift = _followed(strip, coarse, still)
        fits = moved_pairs.mismatch < min(_GAIN * pairs.mismatch, _CLOSE)
        if fits and drift.std(axis=0).max() > negligible:
            geometry = moved
            pairs = moved_pairs
            shifts = drift
    if pairs.mismatch > _MATCHES:
        return None
    amounts, errors = solve(_steady_rates(pairs), pairs)
    geometry = stepped(geometry, _AXIS, amounts)
    return Drift(
        shifts=shifts,
        center=geometry.center,
        axis_tilt=Measured(geometry.axis_tilt, errors[1]),
        climb=Measured(amounts[2], errors[2]),
        climb_by_height=Measured(amounts[3], errors[3]),
    )


def _rays_of(strip: Strip, bin_width: int) -> ConjugateRays:
    return ConjugateRays(strip.values, strip.angles, bin_width, strip.heights, strip.row_step)


def _steady_rates(pairs: RayPairs) -> Array:
    """Return the rates of all that may part conjugate rays without any movement."""
    others = (pairs.rates[name] for name in ("spread", "angle_scale", "gain"))
    return np.array([*(pairs.rates[name] for name in _AXIS), *pairs.climb_rates, *others])


def _terms(rays: ConjugateRays, times: Array) -> Array:
    """Return each term's expected shift at these shares of the scan, as (2, term, time)."""
    radians = np.radians(rays.angles[0] + times * np.ptp(rays.angles))
    powers = legvander(2 * times - 1, len(_DRIFT_SIZES)).T[1:]
    drift = powers * np.array(_DRIFT_SIZES)[:, None]
    slip = powers[: len(_SLIP_SIZES)] * np.array(_SLIP_SIZES)[:, None]
    across = np.concatenate([drift, slip * np.cos(radians), slip * np.sin(radians)])
    down_only = [drift, np.zeros_like(across)]
    across_only = [np.zeros_like(drift), across]
    return np.array([np.concatenate(down_only), np.concatenate(across_only)], np.float32)


class _Equations:
    """These are the normal equations of the steady quantities, then of the drift's terms."""

    def __init__(self, rays: ConjugateRays, pairs: RayPairs) -> None:
        last = len(rays.angles) - 1
        terms = _terms(rays, np.linspace(0, 1, last + 1))
        earlier = terms[..., np.rint(pairs.earlier * last).astype(int)]
        later = terms[..., np.rint(pairs.later * last).astype(int)]
        moving = pairs.rates["down"] * (later[0] - earlier[0])
        if pairs.earlier.max() > _SEAM:
            moving += pairs.rates["across"] * (later[1] + earlier[1])
        rates = np.concatenate([_steady_rates(pairs), moving, [pairs.residual]], dtype=float)
        self.steady = len(rates) - len(moving) - 1
        halves = (rates[:, pairs.halves], rates[:, ~pairs.halves])
        self.halves = [half @ half.T for half in halves]
        self.whole = self.halves[0] + self.halves[1]
        self._stiffness = _PRECISION**2 * float(np.square(pairs.rates["across"]).sum())

    def solved(self, products: Array, so_far: Array | None) -> Array:
        """Return the step, after the drift's terms ``so_far``; without them there is no drift."""
        count = len(products) - 1 if so_far is not None else self.steady
        curvature = products[:count, :count].copy()
        pull = products[:count, -1].copy()
        if so_far is not None:
            curvature[self.steady :, self.steady :] += self._stiffness * np.eye(len(so_far))
            pull[self.steady :] -= self._stiffness * so_far
        scales = np.sqrt(curvature.diagonal()) + np.finfo(np.float32).tiny
        step = np.linalg.lstsq(curvature / np.outer(scales, scales), pull / scales, 1e-8)[0]
        return np.pad(step / scales, (0, len(products) - 1 - count))


def _shows_drift(rays: ConjugateRays, pairs: RayPairs, negligible: float) -> bool:
    """Return whether the drift that each half of the rays shows also fits the other half."""
    equations = _Equations(rays, pairs)
    terms = _terms(rays, np.linspace(0, 1, len(rays.angles)))
    none = np.zeros(terms.shape[1])
    for fitted, held_out in (equations.halves, equations.halves[::-1]):
        with_drift = np.append(equations.solved(fitted, none), -1)
        without = np.append(equations.solved(fitted, None), -1)
        if with_drift @ held_out @ with_drift > _HELD_OUT_GAIN * (without @ held_out @ without):
            return False
    amounts = equations.solved(equations.whole, none)[equations.steady :]
    # The first step falls short of a large drift.
    return bool((amounts @ terms).std(axis=1).max() > negligible / 2)


def _followed(
    strip: Strip, rays: ConjugateRays, still: ConjugateMatch
) -> tuple[RayGeometry, RayPairs, Array]:
    """Return the geometry, the pairs and the (view, 2) shifts once the drift is undone."""
    terms = _terms(rays, (strip.angles - rays.angles[0]) / np.ptp(rays.angles))
    amounts = np.zeros(terms.shape[1])
    geometry = still.geometry
    pairs = rays.pairs(geometry)
    assert pairs is not None
    for _ in range(_MAX_ROUNDS):
        checkpoint()
        equations = _Equations(rays, pairs)
        step = equations.solved(equations.whole, amounts)
        change = step[equations.steady :]
        moved = stepped(geometry, _AXIS, step)
        if (change @ terms).std() < _SETTLED:
            break
        rays = _rays_of(strip.shifted(((amounts + change) @ terms).T), rays.bin_width)
        moved_pairs = rays.pairs(moved)
        if moved_pairs is None:
            break
        amounts += change
        geometry = moved
        pairs = moved_pairs
    return geometry, pairs, (amounts @ terms).T
