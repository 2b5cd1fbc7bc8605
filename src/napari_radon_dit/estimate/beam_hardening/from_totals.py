"""Estimate the a of p + a·p² that makes the totals of parallel views most alike.

True line integrals have the same total from every side, whatever the sample is made of. This is
the first of the Helgason-Ludwig conditions. It says nothing of a sample that is round and even.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ...core.arrays.binning import bin_means
from ...core.geometry.scan_geometry import Geometry
from ...core.runtime.validation import Array
from ...core.sinogram.fan_rebinning import rebin
from .find_coefficient import MAX_COLUMNS, binned_geometry

_HARMONICS = np.arange(2, 18, 2)  # opposite views are hardened alike, so only even ones tell
_MIN_VIEWS = 48
_MAX_VIEWS = 400
_SURE_SIGMAS = 4


@dataclass(frozen=True)
class FromTotals:
    coefficient: float
    error: float
    change_rate: float  # the RMS by which a unit coefficient changes a slice, over the slice's own
    noise: float  # likewise

    @property
    def change(self) -> float:
        return self.coefficient * self.change_rate

    def may_hide(self, change: float) -> bool:
        """Return whether the totals leave room for hardening that changes a slice so much."""
        return (abs(self.coefficient) + _SURE_SIGMAS * self.error) * self.change_rate > change

    @property
    def is_sure(self) -> bool:
        return self.coefficient > _SURE_SIGMAS * self.error


def hardening_from_totals(sinograms: Sequence[Array], geometry: Geometry) -> FromTotals | None:
    """Fit the coefficient to (view, column) sinograms that hold the whole sample."""
    if len(geometry.directions) < _MIN_VIEWS or geometry.half_acquisition:
        return None
    order = np.argsort(geometry.degrees, kind="stable")[:: len(geometry.angles) // _MAX_VIEWS + 1]
    binning = math.ceil(geometry.size / MAX_COLUMNS)
    some = binned_geometry(replace(geometry, angles=tuple(geometry.degrees[order])), binning)
    binned = (bin_means(each[order], binning) for each in sinograms)
    views = np.array([rebin(each, some)[0] for each in binned], float)
    basis = _even_harmonics(some)
    totals = views.sum(axis=2) @ basis
    squares = np.square(views).sum(axis=2) @ basis
    lever = np.square(squares).sum()
    if not 0 < lever < np.inf:
        return None
    coefficient = -float((totals * squares).sum() / lever)
    # Each harmonic of each row errs by itself, or else with the same harmonic of the other rows.
    left = totals + coefficient * squares
    pulls = left * squares
    scatter = max(np.linalg.norm(pulls), np.linalg.norm(pulls.sum(axis=0)))
    error = max(scatter / lever, left.std() / np.sqrt(lever))
    return FromTotals(coefficient, float(error), *_change_rate_and_noise(views, coefficient))


def _even_harmonics(geometry: Geometry) -> Array:
    """Return an orthonormal (view, harmonic) basis that is blind to drift and to perspective."""
    radians = np.radians(geometry.degrees)
    ignored = [np.ones_like(radians), radians - radians.mean()]
    if geometry.full_turn:
        ignored += [np.cos(radians), np.sin(radians)]
    phases = np.outer(radians, _HARMONICS)
    terms = np.column_stack([*ignored, np.cos(phases), np.sin(phases)])
    return np.linalg.qr(terms)[0][:, len(ignored) :]


def _change_rate_and_noise(views: Array, coefficient: float) -> tuple[float, float]:
    """Compare spectra that are weighted as in a slice, after a blur of one binned column."""
    plain = fft.rfft(views)
    squared = fft.rfft(np.square(views))
    frequencies = np.linspace(0, np.pi, plain.shape[2])
    frequencies[0] = frequencies[1] / 4  # the mean stands for the middle of the slice's spectrum
    weights = np.sqrt(frequencies * np.exp(-(frequencies**2)))
    plain *= weights
    squared *= weights
    gain = np.vdot(plain, squared).real / np.vdot(plain, plain).real
    corrected = plain + max(coefficient, 0) * squared
    change = np.linalg.norm(squared - gain * plain) / np.linalg.norm(corrected)
    noise = np.linalg.norm(np.diff(plain, 2, axis=1)) / np.sqrt(6) / np.linalg.norm(plain)
    return float(change), float(noise)
