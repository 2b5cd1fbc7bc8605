"""Simulated noise on a sinogram of line integrals."""

import numpy as np

from ..runtime.validation import Array

_STRONGEST = 2.0  # the line integral that an opaque image is scaled to: 14 % transmission
_OPAQUE = 12.0  # a line integral that passes six photons in a million


def gaussian_sigma(sinogram: Array, percent: float) -> np.float32:
    return np.float32(abs(float(sinogram.mean(dtype=np.float64))) * percent / 100)


def gaussian_noise(sinogram: Array, percent: float, generator: np.random.Generator) -> Array:
    noise = generator.standard_normal(sinogram.shape, np.float32)
    return sinogram + gaussian_sigma(sinogram, percent) * noise


def attenuation_scale(peak: float) -> float:
    """Return 1 for physical line integrals, or less for grey levels that no photon would pass."""
    return 1.0 if peak <= _OPAQUE else _STRONGEST / peak


def poisson_noise(
    sinogram: Array, photons: float, scale: float, generator: np.random.Generator
) -> Array:
    """Add photon-counting noise. Half a count removes the logarithm's first-order bias."""
    expected = photons * np.exp(-np.maximum(scale * sinogram.astype(np.float64), -_OPAQUE))
    return (-np.log((generator.poisson(expected) + 0.5) / photons) / scale).astype(np.float32)
