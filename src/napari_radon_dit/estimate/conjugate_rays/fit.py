"""Fit any of the geometry's quantities together, by least squares on conjugate rays."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.runtime.validation import Array
from .rays import ConjugateRays, RayGeometry, RayPairs

_MAX_STEPS = 12
_SETTLED = 0.02  # bins that a step moves the sample's detail
_LONGEST_STEP = 1.5  # likewise; the linear model holds no further


@dataclass(frozen=True)
class ConjugateMatch:
    geometry: RayGeometry
    mismatch: float = 1.0  # 0 if conjugate rays are equal, and 1 if they are unrelated
    rays: int = 0
    errors: Mapping[str, float] = field(default_factory=dict)

    def error(self, name: str) -> float:
        """Return a quantity's standard error, which is infinite unless it was fitted."""
        return self.errors.get(name, math.inf)


def fit_geometry(rays: ConjugateRays, start: RayGeometry, free: Sequence[str]) -> ConjugateMatch:
    """Fit the ``free`` fields of the geometry by Gauss-Newton steps."""
    match = ConjugateMatch(start)
    geometry = start
    for _ in range(_MAX_STEPS):
        pairs = rays.pairs(geometry)
        if pairs is None or not pairs.rates["across"].any():
            break
        rates = np.array([pairs.rates[name] for name in free])
        solved = solve(np.concatenate([rates, pairs.climb_rates]), pairs)
        step, errors = (each[: len(free)] for each in solved)
        # A fit that has not settled may be off by as much as its last step.
        errors = np.hypot(errors, step)
        named_errors = dict(zip(free, errors.tolist(), strict=True))
        match = ConjugateMatch(geometry, pairs.mismatch, len(pairs.residual), named_errors)
        moved = np.linalg.norm(step @ rates) / np.linalg.norm(pairs.rates["across"])
        moved /= rays.bin_width
        if moved < _SETTLED:
            break
        geometry = stepped(geometry, free, step * min(_LONGEST_STEP / moved, 1))
    return match


def stepped(geometry: RayGeometry, names: Sequence[str], step: Array) -> RayGeometry:
    changes = zip(names, step.tolist(), strict=False)
    return replace(geometry, **{name: getattr(geometry, name) + by for name, by in changes})


def solve(rates: Array, pairs: RayPairs) -> tuple[Array, Array]:
    """Return the amounts of the (quantity, ray) ``rates`` in the residual, and their errors.

    The errors come from how well the tiles agree, so they hold for noise of any kind.
    """
    scales = np.linalg.norm(rates, axis=1) + np.finfo(float).tiny
    units = rates / scales[:, None]
    inverse = np.linalg.pinv(units @ units.T, hermitian=True, rtol=1e-8)
    amounts = inverse @ (units @ pairs.residual)
    left = pairs.residual - amounts @ units
    pulls = inverse @ np.array([np.bincount(pairs.tiles, unit * left) for unit in units])
    return amounts / scales, np.linalg.norm(pulls, axis=1) / scales
