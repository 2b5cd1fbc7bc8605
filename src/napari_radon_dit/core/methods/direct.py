"""What DIT and FBP share: one linear pass over the views, and a Wiener filter."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from ..geometry.scan_geometry import Geometry
from ..runtime.validation import Array
from ..sinogram.stitching_and_padding import complete_views
from ..wiener_filter import common_noise_level, shell_power, wiener_filter
from .base import Examples, Method

Interpolation = Literal["nearest", "linear", "cubic"]

# Draws of noise times the slice's width: small slices have few values a ring, so they need more.
NOISE_DRAW_PIXELS = 600
_UNIFORM_VARIANCE = 1 / 12


@dataclass(frozen=True, kw_only=True)
class DirectMethod(Method):
    interpolation: Interpolation = "cubic"
    denoise: Literal["auto"] | None = None
    noise: float | None = None

    def fit(self, examples: Examples, geometry: Geometry) -> "DirectMethod":
        if self.denoise is None or self.noise is not None:
            return self
        return replace(self, noise=common_noise_level(examples(), geometry.degrees))

    def notes(self) -> list[str]:
        return [describe_noise(self.noise)]

    def invert(self, sinogram: Array, geometry: Geometry, size: int) -> Array:
        views, center = complete_views(sinogram, geometry)
        return self.invert_views(views, center, geometry, size)

    def invert_scan(
        self, sinogram: Array, geometry: Geometry, size: int, room: Array | None
    ) -> Array:
        image = super().invert_scan(sinogram, geometry, size, room)
        return wiener_filter(image, self.noise_power(geometry, size)) if self.denoise else image

    def noise_power(self, geometry: Geometry, size: int) -> Array:
        """Return the power by shell that the scan's noise adds to ``power_of``."""
        assert self.noise is not None
        unfiltered = replace(self, denoise=None, noise=None, smooth_after=0.0)
        return self.noise**2 * _unit_noise_power(with_steady_center(geometry), unfiltered, size)

    def power_of(self, sinogram: Array, geometry: Geometry, size: int) -> Array:
        """Return the unfiltered slice's power by shell, as the Wiener filter sees it."""
        return shell_power(self.invert(*self.parallel_views(sinogram, geometry), size))

    @abstractmethod
    def invert_views(self, views: Array, center: float, geometry: Geometry, size: int) -> Array:
        """Reconstruct from ``views`` that cover the sample, with the axis at ``center``."""


def describe_noise(noise: float | None) -> str:
    return f"The noise in the corrected projections is about {noise:.2g}."


def with_steady_center(geometry: Geometry) -> Geometry:
    """Return a geometry with the same noise, whose centre is fixed while the true one varies."""
    steady = replace(geometry, center=float(geometry.width // 2))
    # On a detector of a few columns, even the middle one is near the edge.
    return geometry if geometry.half_acquisition or steady.half_acquisition else steady


@lru_cache(maxsize=8)
def _unit_noise_power(geometry: Geometry, method: DirectMethod, size: int) -> Array:
    """Measure the power by shell that unit white noise leaves in a slice, by simulation."""
    draws = math.ceil(NOISE_DRAW_PIXELS / size)
    shape = (draws, len(geometry.angles), geometry.width)
    # Only the variance matters, and uniform noise is drawn several times faster than Gaussian.
    sinograms = np.random.default_rng(0).random(shape, np.float32)
    sinograms -= 0.5
    powers = [method.power_of(sinogram, geometry, size) for sinogram in sinograms]
    return np.mean(powers, axis=0) / _UNIFORM_VARIANCE
