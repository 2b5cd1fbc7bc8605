"""Compare each ray with its conjugate: p(β, u) = p(β + 180° − 2γ, −u), where tan γ = u / R.

This one residual serves full turns, short scans and the seam of a half turn, in any beam. Slopes
along the detector are compared, which ignores backgrounds. Guerrero et al. (2024,
doi:10.1109/TCI.2024.3396385) use the same symmetry to estimate the detector's shift.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyvander
from scipy import ndimage

from ...core.arrays.binning import bin_means
from ...core.arrays.robust_statistics import weighted_quantile
from ...core.geometry.detector_map import bin_to_pixel, pixel_to_bin
from ...core.geometry.scan_geometry import Geometry
from ...core.projectors.bicubic import CATMULL_ROM
from ...core.runtime.validation import Array
from ..center.from_opposite_views import stripes_of

_BLUR = 1.0  # bins and rows; a shift by a fraction of one is then linear
_BLUR_REACH = 2  # bins and rows at an edge, which the blur makes up in part
_RIM_BLUR = 1.5  # bins that the detector's rim moves within the blur over the angles
_MIN_BLUR_STEPS = 0.7  # of the step between views, so that several views share each fit
_FAINTEST_EXPONENT = 60  # smaller weights would be subnormal numbers, which are slow
_MIN_VARIANCE = 0.05  # of the angles in a fit, in blurs squared; a lone view gives no slope
_MAX_UNFOLDED_DEGREES = 540  # longer scans are folded into one turn
_MIN_RAYS = 60  # fewer match by chance
_TILES = (2, 4, 6)  # over rows, angles and columns; they are taken to err independently


@dataclass(frozen=True)
class RayGeometry:
    """This says which rays are conjugate. Lengths are in the sinograms' columns."""

    center: float  # at height 0
    spread: float = 0.0  # 1 / R; 0 for a parallel beam, negative if angles count backwards
    angle_scale: float = 1.0  # the true angles over the given ones
    axis_tilt: float = 0.0  # radians


@dataclass(frozen=True, eq=False)
class RayPairs:
    """This holds one value for each pair of conjugate rays, in flat arrays."""

    residual: Array  # the earlier ray's slope, less the later one's
    mismatch: float  # 0 if conjugate rays are equal, and 1 if they are unrelated
    rates: dict[str, Array]  # what a unit error of each quantity adds to the residual
    earlier: Array  # the angles, as a share of the scan from 0 to 1
    later: Array
    heights: Array
    tiles: Array

    @property
    def climb_rates(self) -> Array:
        """The rates of the rays' climb in the middle row, and of its change with the height."""
        climb = self.rates.get("climb", np.zeros_like(self.residual))
        return np.array([climb, climb * (self.heights - self.heights.mean())])

    @property
    def halves(self) -> Array:
        """Mask every other tile, as on a chessboard."""
        return np.sum(np.unravel_index(self.tiles, _TILES), axis=0) % 2 == 1


class ConjugateRays:
    """This holds (row, view, column) sinograms, binned, blurred and at even angles."""

    def __init__(
        self,
        sinograms: Array,
        angles: Array,
        bin_width: int,
        heights: Array | None = None,
        row_step: float | None = None,
    ) -> None:
        """``row_step`` is given if the rows adjoin. It and the ``heights`` are in columns."""
        self.bin_width = bin_width
        self.row_step = row_step
        self.heights = np.zeros(len(sinograms)) if heights is None else heights
        geometry = Geometry.of(len(angles), sinograms.shape[2], angles)
        if not geometry.full_turn:
            sinograms = sinograms - stripes_of(sinograms)[:, None]
        binned = bin_means(sinograms, bin_width)
        binned /= np.abs(binned).max() or 1
        self.bins = binned.shape[2]
        blur = math.degrees(_RIM_BLUR / (self.bins / 2))
        blur = max(blur, _MIN_BLUR_STEPS * geometry.turn.step)
        self.angles, self.measured, weights = _even_angles(angles, geometry.turn.step, blur)
        self.step = math.radians(self.angles[1] - self.angles[0])
        values = weights @ binned
        if row_step:
            values = ndimage.gaussian_filter1d(values, _BLUR, axis=0, mode="nearest")
        still = values[:, self.measured].mean(axis=1, keepdims=True)
        # Only a full turn mirrors what stands still. Rings and dust go with it.
        self._values = values - still if geometry.full_turn else values
        self._slopes = _slopes(self._values)
        self.moving = _slopes(values - still) * self.measured[:, None]

    def pairs(self, geometry: RayGeometry) -> RayPairs | None:
        """Return the pairs of conjugate rays in this geometry, or None if there are too few."""
        count = len(self.angles)
        center = pixel_to_bin(geometry.center, self.bin_width)
        offsets = (np.arange(self.bins) - center) * self.bin_width
        radians_apart = np.pi - 2 * np.arctan(geometry.spread * offsets)
        lags = radians_apart / (geometry.angle_scale * self.step)
        earlier = np.arange(np.clip(math.floor(count - lags.min() + 1e-6), 0, count))
        later = earlier[:, None] + lags
        tilt = 2 * geometry.axis_tilt  # a mirror doubles it
        columns = center + (tilt * self.heights[:, None] - offsets) / self.bin_width
        rows = np.arange(len(self.heights))[:, None] + tilt * offsets / (self.row_step or np.inf)

        is_measured = self.measured[np.clip(np.rint(later).astype(int), 0, count - 1)]
        is_measured &= self.measured[earlier, None] & (later <= count - 1 + 1e-6)
        is_inside = (columns >= 0) & (columns <= self.bins - 1)
        if self.row_step:
            own_rows = np.arange(len(rows))[:, None]
            is_inside &= np.minimum(rows, own_rows) >= _BLUR_REACH
            is_inside &= np.maximum(rows, own_rows) <= len(rows) - 1 - _BLUR_REACH
            is_inside[1::2] = False  # the blur has made neighbouring rows alike
        kept = _eroded(is_measured) & _eroded(is_inside)[:, None]
        if kept.sum() < _MIN_RAYS:
            return None

        conjugates = _cubic(self._values, columns, axis=2, shared=1)
        conjugates = _cubic(conjugates, later, axis=1, shared=0)
        if self.row_step and tilt:
            conjugates = _cubic(conjugates, rows, axis=0, shared=1)
        row, view, column = np.nonzero(kept)
        residual = self._slopes[row, view, column] - _slopes(conjugates)[kept]
        moving = self.moving[row, view, column]
        energy = np.square(moving).sum() + np.square(moving - residual).sum()
        fields = {name: field[row, view, column] for name, field in self._derivatives.items()}
        tiles = [
            _part(place, parts) for place, parts in zip((row, view, column), _TILES, strict=True)
        ]
        return RayPairs(
            residual=residual,
            mismatch=float(np.square(residual).sum() / energy) if energy else 1.0,
            rates=_rates(fields, geometry, offsets[column], self.heights[row]),
            earlier=view / (count - 1),
            later=later[view, column] / (count - 1),
            heights=self.heights[row],
            tiles=np.ravel_multi_index(tiles, _TILES),
        )

    def radius(self, center: float, share: float) -> float:
        """Return the distance from the axis, in columns, that holds this share of the motion."""
        distances = np.abs(bin_to_pixel(np.arange(self.bins), self.bin_width) - center)
        order = np.argsort(distances)
        motion = np.square(self.moving).sum(axis=(0, 1))
        return weighted_quantile(distances[order], motion[order], share)

    @cached_property
    def _derivatives(self) -> dict[str, Array]:
        turning = np.gradient(ndimage.gaussian_filter1d(self._values, _BLUR), self.step, axis=1)
        fields = {
            "slope": self._slopes,
            "across": np.gradient(self._slopes, self.bin_width, axis=2),
            "turning": np.gradient(self._slopes, self.step, axis=1),
            "level_turning": turning * self.bin_width,
        }
        if self.row_step:
            fields["down"] = np.gradient(self._slopes, self.row_step, axis=0)
            fields["depth"] = np.gradient(fields["level_turning"], self.row_step, axis=0)
        return fields


def _rates(
    fields: dict[str, Array], geometry: RayGeometry, offsets: Array, heights: Array
) -> dict[str, Array]:
    """Return the residual's derivatives, by the fields of ``RayGeometry`` and a few more."""
    turning = fields["turning"] / geometry.angle_scale
    down = fields.get("down", np.zeros_like(turning))
    across = -(fields["across"] + geometry.spread * turning)
    rates = {
        "center": 2 * across,
        "spread": -2 * (offsets * turning + fields["level_turning"] / geometry.angle_scale),
        "angle_scale": -(np.pi - 2 * geometry.spread * offsets) * turning / geometry.angle_scale,
        "axis_tilt": 2 * (heights * across + offsets * down),
        "gain": fields["slope"],
        "across": across,  # by the sum of the two views' sideways shifts
        "down": down,  # by the later view's downward shift, less the earlier one's
    }
    if "depth" in fields:
        # Rays that climb through the sample pass its near and far side at different heights.
        # By John's equation, that difference follows from how the views change with the angle.
        rates["climb"] = 2 * fields["depth"]
    return rates


def _even_angles(angles: Array, step: float, blur: float) -> tuple[Array, Array, Array]:
    """Return even angles, a mask of those near a view, and the views' weights for each.

    The weights fit a line through nearby views. So the angles can reach half a step past the ends,
    where the seam of a half turn closes.
    """
    if np.ptp(angles) > _MAX_UNFOLDED_DEGREES:
        angles = angles % 360
    span = np.ptp(angles) + step
    even = np.linspace(0, span, math.ceil(span / blur) + 1) + angles.min() - step / 2
    apart = ((angles - even[:, None]) / blur).astype(np.float32)
    nearest = np.abs(apart).min(axis=1, keepdims=True)
    weights = np.exp(np.maximum(np.square(nearest) - np.square(apart), -_FAINTEST_EXPONENT) / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    middle = (weights * apart).sum(axis=1, keepdims=True)
    variance = (weights * np.square(apart - middle)).sum(axis=1, keepdims=True)
    weights *= 1 - middle * (apart - middle) / np.maximum(variance, _MIN_VARIANCE)
    return even, nearest[:, 0] <= 1, weights


def _slopes(values: Array) -> Array:
    return ndimage.gaussian_filter1d(values, _BLUR, order=1, mode="nearest", truncate=3)


def _eroded(mask: Array) -> Array:
    return ndimage.minimum_filter1d(mask, 2 * _BLUR_REACH + 1, mode="constant")


def _part(places: Array, parts: int) -> Array:
    return (places - places.min()) * parts // (np.ptp(places) + 1)


def _cubic(values: Array, places: Array, axis: int, shared: int) -> Array:
    """Interpolate by Catmull-Rom along ``axis``. ``places`` lack the ``shared`` axis."""
    lines = np.moveaxis(values, shared, -1)
    axis -= axis > shared
    below = np.floor(places).astype(np.intp)
    weights = (polyvander(places - below, 3) @ CATMULL_ROM).astype(np.float32)
    index = list(np.indices(places.shape)[..., None])
    index[axis] = np.clip(below[..., None] + np.arange(-1, 3), 0, lines.shape[axis] - 1)
    taps = np.ascontiguousarray(lines)[index[0], index[1]]
    return np.moveaxis(np.einsum("abtn,abt->abn", taps, weights), -1, shared)
