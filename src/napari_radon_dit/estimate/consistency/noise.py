"""Measure the noise of a few sinograms, with the blur that a scintillator gives it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.runtime.validation import Array

_BAND = (1.2, 1.8)  # radians a column: just above the frequencies that the check tests
_FLATTEST_SHARE = 0.3  # of the values; jitter changes those little
_SLOPE_BLUR = 2  # views and columns, so that the noise does not choose the flattest values
_CORRELATIONS = np.linspace(0, 0.85, 35)  # of neighbouring columns, up to a blur of 1.25 columns
_LAGS = np.arange(-8, 9)


@dataclass(frozen=True, eq=False)
class Noise:
    """This describes noise whose correlation falls along a row as a Gaussian."""

    band_variance: Array  # for each row: that of white noise with the same power in the band
    correlation: float  # of neighbouring columns

    @classmethod
    def of(cls, values: Array) -> "Noise":
        """Measure (view, row, column) values by what changes quickly. A sample can only add."""
        changes = np.diff(values, 2, axis=0)
        window = np.hanning(values.shape[2]).astype(np.float32)
        frequencies = 2 * np.pi * np.fft.rfftfreq(len(window))
        band = (_BAND[0] < frequencies) & (frequencies < _BAND[1])
        power = np.square(np.abs(np.fft.rfft(changes * window)[..., band])).mean(axis=(0, 2))
        gain = 6 * np.square(window).sum()  # 1² + 2² + 1², of the second difference
        return cls(power / gain, _correlation(values[1:-1], changes))

    def at(self, frequencies: Array) -> Array:
        """Return the (row, frequency) variance of white noise with the same power there."""
        return np.outer(self.band_variance, self._power(frequencies) / self._power(np.mean(_BAND)))

    def _power(self, frequencies: Array | np.floating) -> Array:
        return np.cos(np.multiply.outer(frequencies, _LAGS)) @ self.correlation ** (_LAGS**2)


def _correlation(values: Array, changes: Array) -> float:
    """Compare second differences along the rows with first ones, which flicker leaves alone."""
    slopes = ndimage.gaussian_filter(values, (_SLOPE_BLUR, 0, _SLOPE_BLUR), order=(0, 0, 1))
    steepness = ndimage.maximum_filter1d(np.abs(slopes), 2 * _SLOPE_BLUR + 1)[..., 1:-1]
    is_flat = steepness <= np.quantile(steepness, _FLATTEST_SHARE)
    steps = np.diff(changes)
    first = np.median(np.abs(steps[..., 1:][is_flat]))
    second = np.median(np.abs(np.diff(steps)[is_flat]))
    if not first:
        return 0.0
    ratios = (3 - 4 * _CORRELATIONS + _CORRELATIONS**4) / (1 - _CORRELATIONS)
    return float(np.interp((second / first) ** 2, ratios[::-1], _CORRELATIONS[::-1]))
