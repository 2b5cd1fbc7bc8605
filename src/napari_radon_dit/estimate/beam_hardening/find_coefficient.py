"""Estimate the a of p + a·p² that makes the main material uniform.

Beam hardening breaks the Beer-Lambert law. Reconstruction is linear, so the slices of p and of p²
give those of every a. Compare empirical cupping correction, as in RTK's example "Cupping
correction" (after Kachelriess et al., doi:10.1118/1.2188076).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from ...core.arrays.binning import bin_means
from ...core.geometry.detector_map import pixel_to_bin
from ...core.geometry.scan_geometry import Geometry
from ...core.methods.dit import Dit
from ...core.runtime.progress import checkpoint
from ...core.runtime.validation import Array
from ...core.sinogram.fan_rebinning import rebin, reproject
from ...core.sinogram.truncation import is_truncated
from .main_material import BLUR, ValueRange, away_from_edges, blurred, outline, scatter

MAX_COLUMNS = 320  # cupping is broad, but a small sample must keep an inside
_WIDEST_WEDGE = 10  # degrees; a wider one shades the sample as much as hardening does
_MIN_PIXELS = 160  # of the main material: twenty for each zone
_MIN_INSIDE = 0.2  # of the sample; with less away from its edges, it is all walls
_MAIN_SHARE = 0.6  # of the inside; it leaves any other material clearly less
_SAME_MATERIAL = 0.05  # of the level, either way, unless the noise is more...
_SAME_SIGMAS = 3  # ...of which this many cut off too little to bias a mean
_WIDEST_BAND = 0.3  # of the level; any wider would take different materials for one
_INCLUSION_EDGE = 2  # pixels; the band has cut off the steep part already
_ZONES = 8  # of equal area, from the rim to the middle
_ROUNDS = 3  # of choosing the pixels and fitting them; the third changes little
_MIN_CUPPING = 0.02  # sampling alone can leave 1 % in a small slice
_SURE_SIGMAS = 4  # noise alone passes this too rarely to matter
_MAX_LEFT = 0.3  # of the cupping; the curve explains more than the rest of real hardening
_STRONGEST = 3.0  # a times the typical p; no spectrum bends the curve so much
_STEADY_TOTALS = 0.003  # the spread that sampling and drift leave in the views' totals
_LESS_STEADY = 2  # times their spread as measured
# Values of a times the typical p, in steps that each change the cupping by about 1 %.
_TRIALS = 1 / (1 - np.arange(-0.1, 0.8, 0.015)) - 1


class Verdict(Enum):
    CUPPED = auto()
    LEVEL = auto()
    TRUNCATED = auto()
    WEDGE = auto()
    THIN = auto()
    NOISY = auto()
    MIXED = auto()
    GRADED = auto()


@dataclass(frozen=True)
class Cupping:
    verdict: Verdict
    coefficient: float = 0.0
    before: float = 0.0  # by what share the rim lies above the middle
    after: float = 0.0


def estimate_hardening(sinograms: Sequence[Array], geometry: Geometry) -> Cupping:
    """Estimate cupping and its correction. Each sinogram is a slice's, so a cone's is central."""
    if is_truncated(sinograms, geometry):
        return Cupping(Verdict.TRUNCATED)
    if geometry.missing_wedge > _WIDEST_WEDGE:
        return Cupping(Verdict.WEDGE)
    if not np.abs(sinograms).sum(dtype=float) > 0:
        return Cupping(Verdict.THIN)
    views, squares, small, typical = small_views(sinograms, geometry)
    cupping = _level(views, squares, small)
    return replace(cupping, coefficient=cupping.coefficient / typical)


def small_views(
    sinograms: Sequence[Array], geometry: Geometry
) -> tuple[Array, Array, Geometry, float]:
    """Return binned p and p², their geometry, and the typical p that is their unit."""
    views = np.array(sinograms, np.float32)
    typical = float(np.square(views, dtype=float).sum() / np.abs(views).sum(dtype=float))
    views /= np.float32(typical)
    factor = math.ceil(geometry.size / MAX_COLUMNS)
    small = binned_geometry(geometry, factor)
    return bin_means(views, factor), bin_means(views**2, factor), small, typical


def _level(views: Array, squares: Array, geometry: Geometry) -> Cupping:
    plain = slices_of(views, geometry)
    sample = outline(plain)
    inside = away_from_edges(sample)
    if inside.sum() < max(_MIN_PIXELS, _MIN_INSIDE * sample.sum()):
        return Cupping(Verdict.THIN)
    squared = slices_of(squares, geometry)
    smooth = blurred(plain)
    smooth_squared = blurred(squared)
    noise = scatter(smooth, inside)
    if _SAME_SIGMAS * noise > _WIDEST_BAND:
        return Cupping(Verdict.NOISY)
    depth = _depth(sample, geometry)

    # Least squares alone would take a lighter core for cupping. Counting level pixels does not.
    strength = _most_level(smooth[inside], smooth_squared[inside], noise)
    band = _SAME_MATERIAL
    for _ in range(_ROUNDS):
        alike = _main_material(smooth + strength * smooth_squared, inside, noise, band)
        main = inside & away_from_edges(alike | ~inside, _INCLUSION_EDGE)
        if alike.sum() < _MAIN_SHARE * inside.sum() or main.sum() < _MIN_PIXELS:
            return Cupping(Verdict.MIXED)
        zones = np.array_split(np.argsort(depth[main], kind="stable"), _ZONES)
        depths, before, lift = (
            _means(each[main], zones) for each in (depth, smooth, smooth_squared)
        )
        # The fit is against the depth, which has no noise. That of p² follows that of p.
        depths -= depths.mean()
        if not depths @ lift > 0:
            return Cupping(Verdict.GRADED if _sag(before) > _MIN_CUPPING else Verdict.LEVEL)
        strength = float(-(depths @ before) / (depths @ lift))
        # Or a rim that the curve overcorrects would drop out, and could not object.
        band = max(_SAME_MATERIAL, _MAX_LEFT * _sag(before))

    after = before + strength * lift
    independent = max(len(zones[0]) / (4 * math.pi * BLUR**2), 1)
    least = max(_MIN_CUPPING, _SURE_SIGMAS * noise * math.sqrt(2 / independent))
    if strength <= 0 or _sag(before) < least:
        return Cupping(Verdict.LEVEL, before=_sag(before))
    misfits = np.ptp(after) / after.mean() > max(_MAX_LEFT * _sag(before), least)
    if misfits or strength > _STRONGEST or _unsettles(views, views + strength * squares, geometry):
        return Cupping(Verdict.GRADED, before=_sag(before))
    return Cupping(Verdict.CUPPED, strength, _sag(before), _sag(after))


def _most_level(values: Array, squared: Array, noise: float) -> float:
    shares = np.array(
        [ValueRange.fullest(values + each * squared, noise).share for each in _TRIALS]
    )
    return float(np.median(_TRIALS[shares == shares.max()]))


def _main_material(smooth: Array, inside: Array, noise: float, band: float) -> Array:
    level = ValueRange.fullest(smooth[inside], noise).level
    noise = max(noise, scatter(smooth, inside))  # the correction raises it
    return inside & (np.abs(smooth - level) < level * max(band, _SAME_SIGMAS * noise))


def _depth(sample: Array, geometry: Geometry) -> Array:
    """Return the pattern that hardening would take off these shapes, if of one material."""
    size = geometry.size
    views = min(len(geometry.angles), size)
    parallel = Geometry.of(views, size, np.arange(views) * 180 / views)
    chords = np.array([reproject(shape, parallel) for shape in blurred(sample.astype(np.float32))])
    return blurred(slices_of(chords**2, parallel))


def _unsettles(views: Array, corrected: Array, geometry: Geometry) -> bool:
    """Return whether the correction makes the totals of the views less equal.

    Parallel views of true line integrals all have one total, even if the sample is graded.
    """
    if geometry.half_acquisition:
        return False

    def spread(sinograms: Array) -> float:
        totals = np.array([rebin(each, geometry)[0].sum(axis=1) for each in sinograms])
        return float(totals.std(axis=1).mean() / totals.mean())

    return spread(corrected) > max(_LESS_STEADY * spread(views), _STEADY_TOTALS)


def _sag(zones: Array) -> float:
    return float(zones[0] / zones[-1] - 1)


def _means(values: Array, zones: list[Array]) -> Array:
    return np.array([values[zone].mean(dtype=float) for zone in zones])


def slices_of(sinograms: Array, geometry: Geometry) -> Array:
    checkpoint()
    return np.array([Dit().slice_of(sinogram, geometry) for sinogram in sinograms])


def binned_geometry(geometry: Geometry, factor: int) -> Geometry:
    width = geometry.width // factor
    center = pixel_to_bin(geometry.center, factor)
    distance = geometry.source_distance
    return Geometry(
        angles=geometry.angles,
        width=width,
        center=min(max(center, 0), width - 1),
        source_distance=distance / factor if distance else None,
    )
