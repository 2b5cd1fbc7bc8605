"""Find Fresnel fringes in slices, and the length of Paganin's filter that removes them.

Blur never takes an edge below the level beside it, but a fringe does. The length is the shortest
that leaves no such dip in the mean profile of the edges that border on the lightest material.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ..core.runtime.validation import Array

_STEP = 0.5  # pixels between the points of a profile
_PLACES = np.arange(-7, 8 + _STEP, _STEP)  # from the edge, towards the denser side
_CLEAR = -4  # pixels; a fringe has faded here
_HALF_RISE = 1.5  # pixels on either side, over which an edge's height is measured
_FAINTEST_EDGE = 0.2  # of the steepest ones
_ABOVE_NOISE = 11  # times the flattest tenth: five sigmas of the noise
_LIGHTEST_PERCENTILE = 5
_CLEAREST_PERCENTILE = 40  # of the edges, by how level and light their surroundings are...
_UNCLEAR = 0.25  # ...if that is within this share of their height...
_FEWEST_PERCENTILE = 5  # ...or else so many at least
_ROUGH = 0.1  # of the height; air or a pore lies beside no edge if even those few are less clear
_BEYOND_ROUGHNESS = 4  # times that; strong fringes deepen the lightest level by themselves
_CONCENTRIC = 0.97  # the cosine between an edge's normal and the way out from the middle
_MAX_EDGES = 1500  # of a slice; more only cost time
_MIN_EDGES = 50
_MIN_WIDTH = 0.5  # pixels, σ; a sharper edge rings in any slice, and so is blurred to this
_RINGING_LENGTH = 0.65  # pixels; what is left of that ringing asks for less...
_RINGING_DIP = 0.018  # ...and is shallower than this share of the height
_RIPPLE = 0.1  # of the dip
_VISIBLE_DIP = 0.012  # texture and streaks leave less
_SIGMAS = 5
_BEYOND_NOISE = 4  # times the noise beside the edges, which draws no deeper dip
_MIX = 0.4  # of the noise; with less, edges are found better and their dip is measured worse
_BORNE_OUT = 0.35  # of the dip
_GONE = 0.002  # of the height
_LENGTHS = np.geomspace(0.5, 40, 90)  # pixels, 5 % apart
_PADDING = 7  # times the longest length, over which its kernel fades


@dataclass(frozen=True)
class Fringes:
    depth: float  # of the dip, over the edge's height
    length: float  # pixels


def find_fringes(
    slices: Sequence[Array], noise: Callable[[], Sequence[Array]], can_ring: bool
) -> Fringes | None:
    """Return the fringes at the edges of some square slices, or None if they show none.

    ``noise`` gives slices of noise alone, with the same statistics. Edges ``can_ring`` unless the
    detector blurs them.
    """
    profiles = _clearest_profiles(slices, slices)
    if profiles is None:
        return None
    profile = profiles.mean(axis=0) * (_PLACES > _CLEAR)
    deepest = np.argmin(profile[_PLACES < 0])
    depth = -float(profile[deepest])
    if depth < max(_VISIBLE_DIP, _SIGMAS * profiles[:, deepest].std() / np.sqrt(len(profiles))):
        return None
    length = _shortest_length(profile)
    # Resampling shares out the noise as blur does, but leaves a ripple before the dip.
    can_ring |= bool(profile[:deepest].max(initial=0) > _RIPPLE * depth)
    if length is None or (can_ring and (length < _RINGING_LENGTH or depth < _RINGING_DIP)):
        return None
    if depth > _BEYOND_NOISE * np.median(profiles[:, _PLACES <= _CLEAR].std(axis=1)):
        return Fringes(depth, length)
    # Noise that makes an edge steep, and so has it chosen, also draws a dip beside it. These two
    # mixtures share no noise, so edges are chosen in one and measured in the other.
    mixed_in = _MIX * np.array(noise())
    held_out = _clearest_profiles(list(mixed_in + slices), list(-mixed_in / _MIX**2 + slices))
    if held_out is None or -held_out[:, deepest].mean() < _BORNE_OUT * depth:
        return None
    return Fringes(depth, length)


def _clearest_profiles(slices: Sequence[Array], measured: Sequence[Array]) -> Array | None:
    """Choose edges in ``slices``, and return their profiles in ``measured``, over their height."""
    found = map(_edges, slices, measured)
    profiles, held_out, beside, widths = map(np.concatenate, zip(*found, strict=True))
    heights = _at(profiles, _HALF_RISE) - _at(profiles, -_HALF_RISE)
    if np.count_nonzero(heights > 0) < 4 * _MIN_EDGES:
        return None
    unclear = np.maximum(beside.mean(axis=1), 0) + 3 * beside.std(axis=1)
    unclear = np.where(heights > 0, unclear / np.maximum(heights, np.finfo("f4").tiny), 1e6)
    fewest, most = np.percentile(unclear, [_FEWEST_PERCENTILE, _CLEAREST_PERCENTILE])
    chosen = unclear <= np.clip(_UNCLEAR, fewest, most)
    # A surface that meets the slice at a slant looks broader, which fills in the dip.
    chosen &= widths <= np.median(widths[chosen])
    if chosen.sum() < _MIN_EDGES:
        return None
    # Where no clear surroundings exist, a dip of their roughness is a crack between grains.
    dip = (
        np.mean(beside.mean(axis=1)[chosen] - profiles[chosen].min(axis=1)) / heights[chosen].mean()
    )
    if measured is slices and fewest > _ROUGH and dip < _BEYOND_ROUGHNESS * fewest:
        return None

    blur = np.sqrt(max(_MIN_WIDTH**2 - np.mean(widths[chosen]) ** 2, _STEP**2 / 16))
    profiles = ndimage.gaussian_filter1d(held_out[chosen], blur / _STEP, mode="nearest")
    profiles = (profiles - _at(profiles, _CLEAR)[:, None]) / heights[chosen].mean()
    return profiles


def _edges(image: Array, measured: Array) -> tuple[Array, Array, Array, Array]:
    """Return both images' profiles across the first one's edges, what lies beside, and widths."""
    gradient = np.array([ndimage.gaussian_filter(image, 1, order) for order in ((1, 0), (0, 1))])
    steepness = np.hypot(*gradient)
    size = len(image)
    is_inside = np.hypot(*(np.indices(image.shape) - size // 2)) < size / 2 - 3
    lightest = np.percentile(ndimage.gaussian_filter(image, 2)[is_inside], _LIGHTEST_PERCENTILE)
    flattest, steepest = np.percentile(steepness[is_inside], [10, 99])
    is_steep = is_inside & (steepness > max(_FAINTEST_EDGE * steepest, _ABOVE_NOISE * flattest))
    points = np.array(np.nonzero(is_steep), float)
    peak = steepness[is_steep]
    normals = gradient[:, is_steep] / peak
    before, after = (
        ndimage.map_coordinates(steepness, points + side * normals, order=1) for side in (-1, 1)
    )
    is_edge = (peak > np.maximum(before, after)) & (np.minimum(before, after) > 0)
    # A ring from the detector or from a gel's edge has a dip on its inner side.
    outwards = points - size // 2
    is_edge &= (normals * outwards).sum(axis=0) < _CONCENTRIC * np.hypot(*outwards)
    is_edge = np.flatnonzero(is_edge)[:: is_edge.sum() // _MAX_EDGES + 1]
    before, peak, after = np.array([before, peak, after])[:, is_edge]
    offsets = (after - before) / (2 * (2 * peak - before - after))
    places = points[:, is_edge, None] + normals[:, is_edge, None] * (offsets[:, None] + _PLACES)
    # The slope of a blurred edge is a Gaussian, to whose variance the gradient has added 1.
    variances = 1 / np.log(peak**2 / (before * after)) - 1
    profiles = ndimage.map_coordinates(image - lightest, places)
    held_out = profiles if measured is image else ndimage.map_coordinates(measured, places)
    # Blurred, or noise would make air look as rough as a crack.
    beside = ndimage.map_coordinates(
        ndimage.gaussian_filter(image - lightest, 1), places[..., _PLACES <= _CLEAR], order=1
    )
    return profiles, held_out, beside, np.sqrt(np.maximum(variances, 0))


def _at(profiles: Array, place: float) -> Array:
    return profiles[:, np.argmin(np.abs(_PLACES - place))]


def _shortest_length(profile: Array) -> float | None:
    padding = round(_PADDING * _LENGTHS[-1] / _STEP)
    after = fft.next_fast_len(2 * padding, real=True) - padding - len(profile)
    padded = np.pad(profile, (padding, after), "edge")
    frequencies = 2 * np.pi * fft.rfftfreq(len(padded), _STEP)
    responses = 1 / (1 + np.outer(_LENGTHS, frequencies) ** 2)
    filtered = fft.irfft(fft.rfft(padded) * responses, len(padded))
    dips = -filtered[:, padding // 2 : padding + np.count_nonzero(_PLACES < 0)].min(axis=1)
    is_gone = dips < _GONE
    return float(_LENGTHS[np.argmax(is_gone)]) if is_gone.any() else None
