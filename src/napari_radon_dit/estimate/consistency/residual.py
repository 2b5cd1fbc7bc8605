"""Measure the residual of the consistency conditions: what no slice can explain in a sinogram.

Take each view's spectrum about the axis. At frequency ω, a sample of radius R lets it change with
the angle no faster than harmonic ωR. The opposite view has the conjugate spectrum, so the real part
holds only even harmonics, and the imaginary part only odd ones. Whatever a least-squares fit of
those leaves is the residual. The fit takes any angles; few views or a wedge only make it lenient.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft, linalg

from ...core.runtime.validation import Array
from .noise import Noise

_MAX_HARMONICS = 128  # finer detail costs more time, and tells of the same faults
_FITTED_SHARE = 0.7  # of the views, at most, so that enough are left to test the fit
_HIGHEST_FREQUENCY = 0.9  # radians a column; beyond it, sharp edges are aliased
_OVERSAMPLING = 2  # of the frequencies, so that centres a whole radius apart can be told apart
_MIN_FREQUENCIES = 4
_NOISE_FACTOR = 2.0  # in power: real noise is uneven along a row, so its estimate may be low
_TREND_TERMS = 3  # a parabola
_TRIALS_A_PERIOD = 8  # centres tried in each period of the highest frequency
_NEWTON_STEPS = 3


@dataclass(frozen=True)
class Field:
    """A field describes the columns that are tested."""

    center: float
    radius: float  # of the sample
    half_width: float | None = None  # of a window about the axis, if the views cut the sample


@dataclass(frozen=True, eq=False)
class Offset:
    """An offset says how far a better centre of rotation lies from the one in use."""

    columns: float
    lead: float  # of the better centre, in standard errors


@dataclass(frozen=True, eq=False)
class Misfit:
    """This holds (row, frequency) energies, ramp-weighted so that they add up as in a slice.

    With the centre moved by d, the unexplained energy is ``level + Re(swing · exp(2iωd))``.
    """

    frequencies: Array
    level: Array
    swing: Array
    noise: Array  # what noise alone would leave
    total: Array

    def of_row(self, index: int) -> "Misfit":
        row = [index]
        return Misfit(
            self.frequencies, self.level[row], self.swing[row], self.noise[row], self.total[row]
        )

    def moved(self, columns: float) -> "Misfit":
        return replace(self, swing=self.swing * np.exp(2j * self.frequencies * columns))

    @property
    def share(self) -> float:
        """The RMS of the residual beyond the noise, relative to that of the views."""
        excess = np.maximum(self.level + self.swing.real - _NOISE_FACTOR * self.noise, 0)
        return float(np.sqrt(excess.sum() / self.total.sum())) if self.total.any() else 0.0

    @cached_property
    def offset(self) -> Offset:
        """The best offset. Its lead needs the frequencies to agree, so stripes cannot fake it."""
        columns = self._best_offset()
        best = self.moved(columns).swing
        gain = (self.swing.real - best.real).sum()
        scatter = 2 * np.sin(self.frequencies * columns) * best.imag
        error = np.sqrt(_OVERSAMPLING * np.square(scatter).sum())
        return Offset(columns, float(gain / error) if error else 0.0)

    def _best_offset(self) -> float:
        rates = 2 * self.frequencies
        swing = self.swing.sum(axis=0)
        step = 2 * np.pi / rates[-1] / _TRIALS_A_PERIOD
        count = len(rates) * _TRIALS_A_PERIOD
        # The rates are the multiples of the first, so one transform tries every offset.
        swings = fft.fftshift(fft.ifft(np.append(0, swing), count).real)
        best = (np.argmin(swings) - count // 2) * step
        for _ in range(_NEWTON_STEPS):
            turned = swing * np.exp(1j * rates * best)
            curvature = -(rates**2) @ turned.real
            if curvature > 0:
                best += np.clip(rates @ turned.imag / curvature, -step, step)
        return float(best)


@dataclass(frozen=True, eq=False)
class Spectra:
    """These are the spectra of the views about the axis. They serve for any angles."""

    values: Array  # (view, row, frequency)
    frequencies: Array
    harmonics: Array  # the highest that each frequency can hold
    noise: Array  # (row, frequency): the variance of one value
    total: Array  # (row, frequency): the energy, before any trend was taken out

    @classmethod
    def of(cls, views: Array, noise: Noise, field: Field) -> "Spectra | None":
        """Transform (view, row, column) views, or return None if they are too few."""
        frequencies, harmonics = _band(field, len(views))
        if len(frequencies) < _MIN_FREQUENCIES:
            return None
        offsets = np.arange(views.shape[2]) - field.center
        waves = np.exp(-1j * np.outer(offsets, frequencies))
        trend_energy = 0.0
        if field.half_width:
            window = np.cos(np.pi / 2 * np.clip(offsets / field.half_width, -1, 1)) ** 2
            waves *= window[:, None]
            trend_energy = len(views) * np.abs(views.mean(axis=0) @ waves) ** 2
            waves = _blind_to_trends(waves, offsets / field.half_width, window)
        values = _real_times_complex(views.reshape(-1, len(offsets)), waves)
        values = values.reshape(*views.shape[:2], -1)
        variance = noise.at(frequencies) * _energy(waves)
        return cls(values, frequencies, harmonics, variance, _energy(values) + trend_energy)

    def misfit(self, angles: Array) -> Misfit:
        even, odd = (self._coefficients(basis) for basis in _bases(tuple(angles)))
        level = _energy(self.values) - (_energy(even) + _energy(odd)) / 2
        swing = (np.square(odd).sum(axis=0) - np.square(even).sum(axis=0)) / 2
        noise = self.noise * (len(angles) - self.harmonics)
        ramp = self.frequencies
        return Misfit(ramp, ramp * level, ramp * swing, ramp * noise, ramp * self.total)

    def residuals(self, angles: Array, offset: float = 0.0) -> Array:
        """Return ramp-weighted (view, the rest) residuals with the centre moved by ``offset``."""
        factors = np.sqrt(self.frequencies) * np.exp(1j * self.frequencies * offset)
        moved = replace(self, values=self.values * factors.astype(np.complex64))
        even, odd = _bases(tuple(angles))
        real = np.tensordot(even.columns, moved._coefficients(even).real, 1)
        imaginary = np.tensordot(odd.columns, moved._coefficients(odd).imag, 1)
        return (moved.values - real - 1j * imaginary).reshape(len(angles), -1)

    def changes(self, lag: int) -> Array:
        """Return the energy of the change from each view to that ``lag`` later, cyclically."""
        changes = np.roll(self.values, -lag, axis=0) - self.values
        return np.square(np.abs(changes)).sum(axis=1) @ self.frequencies

    def _coefficients(self, basis: "_Basis") -> Array:
        fitted = _real_times_complex(basis.columns.T, self.values.reshape(len(self.values), -1))
        allowed = basis.harmonics[:, None, None] <= self.harmonics
        return fitted.reshape(-1, *self.values.shape[1:]) * allowed


@dataclass(frozen=True, eq=False)
class _Basis:
    columns: Array  # orthonormal over the views; the first few span the first few harmonics
    harmonics: Array  # of each column


@lru_cache(maxsize=4)
def _bases(angles: tuple[float, ...]) -> list[_Basis]:
    """Return orthonormal bases of the even harmonics and of the odd ones, at these angles."""
    bases = []
    for parity in (0, 1):
        highest = _highest_harmonic(len(angles))
        signed = np.arange(-highest, highest + 1)
        signed = np.array(sorted(signed[signed % 2 == parity], key=abs))
        phases = np.outer(np.radians(angles), signed)
        waves = np.cos(phases - np.pi / 2 * (signed < 0)).astype(np.float32)
        bases.append(_Basis(linalg.qr(waves, mode="economic")[0], np.abs(signed)))
    return bases


def _highest_harmonic(views: int) -> int:
    return min(_MAX_HARMONICS, int(_FITTED_SHARE * views))


def _band(field: Field, views: int) -> tuple[Array, Array]:
    """Return the frequencies that so many views can test, and the highest harmonic of each."""
    step = np.pi / (field.half_width or field.radius) / _OVERSAMPLING
    frequencies = np.arange(step, _HIGHEST_FREQUENCY, step)
    window_spread = np.pi / field.half_width if field.half_width else 0.0
    limit = (frequencies + window_spread) * field.radius
    # A point on the rim has the harmonics Jₙ(ωR), whose tail is a few times ∛(ωR) long.
    harmonics = limit + 2 * np.cbrt(limit) + 1
    testable = harmonics <= _highest_harmonic(views)
    return frequencies[testable], harmonics[testable]


def _blind_to_trends(waves: Array, places: Array, window: Array) -> Array:
    """Make ``waves`` ignore trends, or a window in a thick sample would favour its own middle."""
    powers = np.vander(places, _TREND_TERMS)
    weighted = powers * window[:, None]
    return waves - weighted @ np.linalg.solve(powers.T @ weighted, powers.T @ waves)


def _real_times_complex(real: Array, other: Array) -> Array:
    """Multiply a real matrix by a complex one, in half the work of a complex product."""
    pairs = np.ascontiguousarray(other, np.complex64).view(np.float32)
    return (real @ pairs).view(np.complex64)


def _energy(values: Array) -> Array:
    return (np.square(values.real) + np.square(values.imag)).sum(axis=0, dtype=float)
