"""Estimate what a scan measures: whether the sample darkens its surroundings or outshines them.

Several tests vote between -1 (it is brighter) and 1 (darker), and near 0 on noise. One is that line
integrals have the same total in every view. In transmission they are the logarithm, by the
Beer-Lambert law (Algotom's documentation, "Basic workflow for processing tomographic data").
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.arrays.robust_statistics import noise_sigma
from ...core.runtime.validation import Array

# The weights. No law on the views' shape overturns two others; flats overturn them all.
_FLATS = 7.0
_TILT = 4.0
_EDGE = 2.0
_LEVEL = 2.0
_ENVELOPE = 1.5
_TOTAL = 1.5
_NARROW_LEAD = 1.0

_SIGMAS = 5  # a departure from the air must be this far beyond the noise
_MIN_NOISE = 0.002  # of the range: rounding and aliasing, in data without noise
_FAINTEST_OUTLINE = 0.15  # of the strongest departure in the same profile
_EDGE_SCALE = 0.02  # of the width: sharper than vignetting, broader than a stripe
_FOOT = 0.3  # of a peak's bend; its foot has a half, less the noise
_VIGNETTING = 0.5  # the middle of an empty frame may be brighter than its margin by this share
_OUTER_DIVISOR = 8  # over this part of the width, a parabola rises by almost half...
_INNER_RISE = 4  # ...and no vignetting by less than one part in so many
_STEEP = 0.08  # of the range; vignetting changes a margin by less
_RESTLESS = 3  # times the noise; a margin that changes by more holds sample
_CLEAR_RATIO = 30  # between the scatters of the views' totals, with and without the logarithm
_CHANCE_RATIO = 3
_LIMITED_RANGE = 170  # degrees; a sheet cannot be tilted further
_TILT_CORRELATION = 0.7
_TILT_CHANGE = 0.25  # of the contrast within a view
_NEGATIVE = 0.05  # of the brightest value: more than the noise of a dark field
_BACKGROUND = 0.1  # of the range; line integrals have less in the air
_MIN_COLUMNS = 8


@dataclass(frozen=True)
class SignalEstimate:
    signal: str
    runner_up: str
    reason: str
    sure: bool


@dataclass(frozen=True, eq=False)
class _Side:
    """A side is a sinogram seen from one of its margins, which lies in its first columns."""

    values: Array  # (view, column)
    noise: float  # in the margin
    margin: Array  # each view's level there
    stillness: float  # 1 for air, and towards 0 where the sample passes
    flatness: float  # 1 for air, and towards 0 where a tube's wall lies

    @classmethod
    def of(cls, values: Array) -> "_Side":
        outer = values[:, : max(values.shape[1] // 20, 5)]
        moving = outer - outer.mean(axis=0)
        noise = max(noise_sigma(moving, order=2), _MIN_NOISE * float(np.ptp(values)))
        unrest = np.std(moving - moving.mean(axis=1, keepdims=True)) / (_RESTLESS * noise)
        margin = np.median(values[:, :3], axis=1)
        steepness = np.ptp(np.median(outer, axis=0)) / (_STEEP * np.ptp(values) + _SIGMAS * noise)
        return cls(values, noise, margin, float(1 / (1 + unrest**4)), float(1 / (1 + steepness**4)))


def estimate_signal(
    sinograms: Sequence[Array], angles: Array | None, counted: bool, has_flats: bool
) -> SignalEstimate:
    """Estimate the signal of coarse (view, column) sinograms after flats, without borders."""
    brighter = "emission" if counted or has_flats else "attenuation"
    usable = [s.astype(float) for s in sinograms if s.shape[1] >= _MIN_COLUMNS and np.ptp(s)]
    if not usable:
        signal = "transmission" if has_flats else brighter
        return SignalEstimate(signal, signal, "nothing shows otherwise", sure=True)
    rows = [(_Side.of(values), _Side.of(values[:, ::-1])) for values in usable]
    lead = float(np.mean([_row_lead(sides) for sides in rows])) + _TILT * _tilt(usable, angles)
    darkest, low, high = np.percentile(np.concatenate(usable, axis=1), [0.5, 10, 99.5])
    margins = np.median([[np.median(side.margin) for side in sides] for sides in rows], axis=0)
    under_flats = has_flats and _is_shadow(margins.max(), high)
    if under_flats:
        lead += _FLATS
    has_logarithm = high > 0 and low > -_NEGATIVE * high
    if lead > 0 and (has_logarithm or under_flats):
        reason = "the sample is darker than its surroundings"
        if has_flats:
            reason = "the scan has flat fields, and the sample darkens them"
        return SignalEstimate("transmission", brighter, reason, lead > _NARROW_LEAD)
    sure = lead < -_NARROW_LEAD or (not has_logarithm and lead < _NARROW_LEAD)
    if brighter == "emission":
        return SignalEstimate(
            brighter, "transmission", "the counts are highest in the sample", sure
        )
    if _stands_on_background(rows, high - darkest):
        reason = "the sample stands on a level background"
        return SignalEstimate("emission", "transmission", reason, sure)
    reason = "the values are not counts, and do not fall in the sample"
    return SignalEstimate("attenuation", "transmission", reason, sure)


def _row_lead(sides: Sequence[_Side]) -> float:
    outline = sum(
        side.stillness * (_EDGE * side.flatness * _edge(side) + _ENVELOPE * _envelope(side))
        for side in sides
    )
    # One still margin is enough, as in a half acquisition.
    outline /= max(sum(side.stillness for side in sides), 1)
    level = max(side.flatness for side in sides) * _level(sides)
    return outline + _LEVEL * level + _TOTAL * _total(sides[0].values)


def _edge(side: _Side) -> float:
    """Vote by the first sharp bend from the margin in each view, which is the sample's outline."""
    in_views = _first_bends(side.values, side.noise)
    # Where single views are too noisy, their mean may still show it.
    least_noise = max(side.noise / np.sqrt(len(in_views)), _MIN_NOISE * np.ptp(side.values))
    in_mean = _first_bends(side.values.mean(axis=0, keepdims=True), least_noise)
    return float(-np.where(in_views, in_views, in_mean).mean())


def _first_bends(values: Array, least_noise: float) -> Array:
    """Return 1 for each view that first bends upwards, -1 if downwards, and 0 if it is smooth."""
    scale = max(round(_EDGE_SCALE * values.shape[1]), 2)
    smooth = ndimage.median_filter(values, (1, 3), mode="nearest")
    # Continued along its slope, so that vignetting makes no bend at the margin.
    padded = np.pad(smooth, ((0, 0), (2 * scale, 0)), "reflect", reflect_type="odd")
    padded = ndimage.uniform_filter1d(padded, scale, mode="nearest")[:, scale:]
    bends = padded[:, : -2 * scale] - 2 * padded[:, scale:-scale] + padded[:, 2 * scale :]
    # Without flats, the pixels' own gains count as noise.
    noise = max(least_noise, noise_sigma(values[:, : 6 * scale], order=2)) * np.sqrt(6 / scale)
    least = np.maximum(_SIGMAS * noise, _FAINTEST_OUTLINE * np.abs(bends).max(axis=1))
    sharp = np.abs(bends) > least[:, None]
    views = np.arange(len(bends))
    place = sharp.argmax(axis=1)
    first = bends[views, place]
    # A faint, narrow thing stands out by its peak, which bends the other way than its foot.
    foot = bends[views, np.maximum(place - scale, 0)]
    first = np.where(foot * first < -_FOOT * first**2, foot, first)
    return np.sign(first) * sharp.any(axis=1)


def _envelope(side: _Side) -> float:
    """Vote by the outermost pixels that the sample visits, which mostly rest at the air's level."""
    low, usual, high = np.percentile(side.values - side.margin[:, None], [3, 50, 97], axis=0)
    swing = high - low
    least = max(2 * _SIGMAS * side.noise, _FAINTEST_OUTLINE * swing.max())
    outermost = np.flatnonzero(swing > least)[:2]
    if not len(outermost):
        return 0.0
    return float(np.mean((2 * usual - low - high)[outermost] / swing[outermost]))


def _level(sides: Sequence[_Side]) -> float:
    """Vote by the side of the air's level on which the sample lies, beyond any vignetting."""
    stillest = max(side.stillness for side in sides)
    levels = [np.median(side.margin) for side in sides if side.stillness > stillest / 2]
    low, high = np.percentile(sides[0].values, [1, 99])
    noise = max(side.noise for side in sides)
    vignetting = min(_VIGNETTING * max(*levels, 0), max(map(_most_vignetting, sides)))
    below = max(min(levels) - low - 3 * noise, 0)
    above = max(high - max(levels) - 3 * noise - vignetting, 0)
    return float((below - above) / (below + above + _SIGMAS * noise + vignetting / 10))


def _most_vignetting(side: _Side) -> float:
    """Return a bound on vignetting. It is steepest at the margin, so a level one rules it out."""
    length = max(side.values.shape[1] // _OUTER_DIVISOR, 2)
    profile = side.values[:, :length].mean(axis=0)
    return _INNER_RISE * float(np.ptp(profile)) + side.noise


def _total(values: Array) -> float:
    """Vote by which total is constant: the logarithm's in transmission, or else the values'."""
    if values.min() <= 0:
        return 0.0
    scatters = []
    floor = 0.0
    for lines in (values, np.log(values)):
        moving = lines - lines.mean(axis=0)
        power = moving.var() * moving.shape[1]
        if not power:
            return 0.0
        scatters.append(moving.sum(axis=1).var() / power)
        floor = max(floor, np.diff(moving, 2).var() / 6 / moving.var())
    ratio = np.log((scatters[0] + floor) / (scatters[1] + floor))
    strength = np.interp(abs(ratio), np.log([_CHANCE_RATIO, _CLEAR_RATIO]), [0, 1])
    return float(np.sign(ratio) * strength)


def _tilt(sinograms: Sequence[Array], angles: Array | None) -> float:
    """Vote by the level at high tilts, where a sheet that fills the frame is thicker."""
    if angles is None or not 0 < np.ptp(angles) < _LIMITED_RANGE:
        return 0.0
    views = np.concatenate(sinograms, axis=1)
    levels = views.mean(axis=1)
    tilts = np.abs(angles - (angles.min() + angles.max()) / 2)
    margins = np.mean([sinogram[:, [0, -1]].mean(axis=1) for sinogram in sinograms], axis=0)
    contrast = views.std(axis=1).mean()
    if not np.ptp(tilts) or min(np.ptp(levels), np.ptp(margins)) <= _TILT_CHANGE * contrast:
        return 0.0
    trends = np.corrcoef([tilts, levels, margins])[0, 1:]
    if np.abs(trends).min() < _TILT_CORRELATION:
        return 0.0
    return float(-np.sign(trends).mean())


def _is_shadow(margin: float, brightest: float) -> bool:
    """Return whether, after the flat field, nothing outshines the flats or else the margin."""
    return margin > (0.2 if brightest < 1.2 else 0.8) * brightest


def _stands_on_background(rows: Sequence[Sequence[_Side]], extent: float) -> bool:
    """Return whether the flatter margin is level and far from zero."""
    margins = [np.concatenate([sides[i].values[:, :4] for sides in rows]) for i in (0, 1)]
    flatter = min(margins, key=lambda margin: margin.std(axis=1).mean())
    is_level = flatter.std(axis=1).mean() < _BACKGROUND**2 * extent
    return bool(is_level and abs(np.median(flatter)) > _BACKGROUND * extent)
