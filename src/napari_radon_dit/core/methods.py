"""One slice from one sinogram, by any method."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import ndimage

from .checks import Array, check_choice, check_number
from .denoise import noise_level, ring_power, wiener_filter
from .dit import dit_spectrum, to_slice
from .fbp import WINDOWS, fbp
from .field import complete_views
from .geometry import Geometry, circle
from .tv import refine, tv_weight

METHODS = ("dit", "fbp", "dit-tv")
INTERPOLATIONS = ("nearest", "linear", "cubic")


@dataclass(frozen=True, kw_only=True)
class Method:
    """How to reconstruct. ``settled`` fills in the values that are None, once for a scan."""

    name: str = "dit"
    interpolation: str = "cubic"
    filter: str = "ramp"
    denoise: str | None = None
    noise: float | None = None
    smooth_before: float = 0.0
    smooth_after: float = 0.0
    tv_strength: float = 1.0
    tv_weight: float | None = None
    nonnegative: bool | None = None

    def __post_init__(self) -> None:
        check_choice("method", self.name, METHODS)
        check_choice("interpolation", self.interpolation, INTERPOLATIONS)
        check_choice("filter", self.filter, WINDOWS)
        check_choice("denoise", self.denoise, (None, "auto"))
        check_choice("nonnegative", self.nonnegative, (None, True, False))
        for name in ("smooth_before", "smooth_after", "tv_strength"):
            check_number(name, getattr(self, name), 0, 100)

    @property
    def needs_samples(self) -> bool:
        if self.name == "dit-tv":
            return self.tv_weight is None or self.nonnegative is None
        return self.denoise is not None and self.noise is None

    def settled(self, samples: Sequence[Array], geometry: Geometry) -> "Method":
        if not self.needs_samples:
            return self
        samples = [sample for sample in samples if np.ptp(sample) > 0] or samples[:1]
        noise, weight, nonnegative = self.noise, self.tv_weight, self.nonnegative
        if noise is None:
            noise = float(np.median([noise_level(s, geometry.degrees) for s in samples]))
        if self.name == "dit-tv" and weight is None:
            fullest = max(samples, key=lambda sample: float(np.abs(sample).mean()))
            plain = Method(denoise="auto", noise=noise)
            weight = tv_weight(reconstruct_slice(fullest, geometry, plain), geometry, noise)
        if self.name == "dit-tv" and nonnegative is None:
            nonnegative = not _is_signed(samples, noise)
        return replace(self, noise=noise, tv_weight=weight, nonnegative=nonnegative)


def _is_signed(samples: Sequence[Array], noise: float) -> bool:
    smooth = np.array([ndimage.uniform_filter(sample, 5) for sample in samples])
    return bool(np.percentile(smooth, 2) < -0.05 * np.abs(smooth).max() - noise)


def reconstruct_slice(
    sinogram: Array, geometry: Geometry, method: Method, whole: bool = False
) -> Array:
    """With ``whole``, the slice keeps the extension around the field of view, to be reprojected."""
    if method.smooth_before:
        sinogram = _smooth_sinogram(sinogram, geometry, method.smooth_before)
    views, center = complete_views(sinogram, geometry)
    size = geometry.grid if geometry.extend and whole else geometry.size
    if method.name == "dit-tv":
        assert method.tv_weight is not None and method.nonnegative is not None
        field = geometry.grid if geometry.extend else size
        image = _invert(views, center, geometry, method, field)
        weight = method.tv_weight * method.tv_strength
        image = _crop(refine(image, views, center, geometry, weight, method.nonnegative), size)
    else:
        image = _invert(views, center, geometry, method, size)
        if method.denoise:
            assert method.noise is not None
            power = _noise_power(replace(geometry, center=_coarse(geometry)), _linear(method), size)
            image = wiener_filter(image, method.noise**2 * power)
    if method.smooth_after:
        image = ndimage.gaussian_filter(image, method.smooth_after) * circle(size)
    return image


def _invert(views: Array, center: float, geometry: Geometry, method: Method, size: int) -> Array:
    directions = geometry.directions
    if method.name == "fbp":
        angles, weights = geometry.degrees, directions.view_weights
        return fbp(views, angles, weights, center, size, method.interpolation, method.filter)
    spectrum = dit_spectrum(views, directions, center, geometry.grid, method.interpolation)
    return to_slice(spectrum, size)


def _crop(image: Array, size: int) -> Array:
    start = len(image) // 2 - size // 2
    return image[start : start + size, start : start + size] * circle(size)


def _smooth_sinogram(sinogram: Array, geometry: Geometry, sigma: float) -> Array:
    order = np.argsort(geometry.degrees, kind="stable")
    smooth = np.empty_like(sinogram)
    smooth[order] = ndimage.gaussian_filter(sinogram[order], sigma, mode="nearest")
    return smooth


def _coarse(geometry: Geometry) -> float:
    """A centre that gives the same noise, and stays put while the true one is adjusted."""
    return geometry.center if geometry.half_acquisition else float(geometry.width // 2)


def _linear(method: Method) -> Method:
    return replace(method, denoise=None, noise=None, smooth_after=0.0)


@lru_cache(maxsize=8)
def _noise_power(geometry: Geometry, method: Method, size: int) -> Array:
    """The power by ring that unit white noise leaves in a slice, found by sending some through."""
    draws = math.ceil(600 / size)
    shape = (draws, len(geometry.angles), geometry.width)
    noise = np.random.default_rng(0).standard_normal(shape, np.float32)
    whole = size != geometry.size
    return np.mean([ring_power(reconstruct_slice(n, geometry, method, whole)) for n in noise], 0)
