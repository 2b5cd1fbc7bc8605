"""Bin a few sinograms, and measure what the consistency check needs to know at any centre."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.arrays.binning import bin_means, sector_means
from ...core.runtime.validation import Array
from .noise import Noise

_MAX_VIEWS = 384  # three for each harmonic that is fitted
_MAX_COLUMNS = 256  # enough for those harmonics
_MIN_VIEWS = 12  # fewer fit any geometry
_MIN_COLUMNS = 32  # fewer hold too few frequencies to tell a misfit from noise
_STRIPE_COLUMNS = 5  # a median this wide leaves out stripes of one or two columns
_NOISE_SIGMAS = 4  # noise alone passes this too rarely to matter
_SECTORS = 16  # of the views; their means show where the sample goes, through the noise
_FAINT = 0.03  # of the peak; anything fainter adds no misfit that counts
_END_SHARE = 0.03  # of the columns, at each end
_LEVEL = 0.03  # of the sample's depth; air varies less than this across a margin
_MOSTLY = 10  # in energy; sloping air and bright fringes put a little on the other side


@dataclass(frozen=True, eq=False)
class Binned:
    """This holds a few sinograms, small enough to test again for each new centre of rotation."""

    values: Array  # (view, row, bin), in the order of the angles
    views: Array  # their places among the geometry's views
    heights: Array  # of the rows, in columns
    first_column: int
    bin_width: int
    noise: Noise
    covered: range  # the bins that the sample ever reaches
    negative: bool  # the sample lies below zero
    dips_from: list[bool]  # whether it lies below a level margin at the left end, and at the right

    @classmethod
    def of(
        cls, sinograms: list[Array], heights: Array, columns: range, angles: Array
    ) -> "Binned | None":
        """Bin (view, column) sinograms, or return None if there is too little to test."""
        if len(angles) < _MIN_VIEWS or len(columns) < _MIN_COLUMNS or not sinograms:
            return None
        kept = np.linspace(0, len(angles) - 1, min(len(angles), _MAX_VIEWS)).round().astype(int)
        views = np.argsort(angles, kind="stable")[kept]
        width = math.ceil(len(columns) / _MAX_COLUMNS)
        stop = columns.stop - len(columns) % width
        values = np.stack([_bin(each[views, columns.start : stop], width) for each in sinograms], 1)
        peak = np.abs(values).max()
        if not 0 < peak < np.inf:
            return None
        values /= peak  # so that no energy overflows
        measured = Noise.of(values)
        sectors = sector_means(values, _SECTORS)
        noise = (
            _NOISE_SIGMAS * np.sqrt(measured.band_variance * len(sectors) / len(values))[:, None]
        )
        return cls(
            values=values,
            views=views,
            heights=heights,
            first_column=columns.start,
            bin_width=width,
            noise=measured,
            covered=_covered(sectors, noise),
            negative=_lies_below_zero(sectors, noise),
            dips_from=[_dips_from(margin, sectors, noise) for margin in _ends(sectors)],
        )

    @property
    def bins(self) -> int:
        return int(self.values.shape[2])


def _bin(sinogram: Array, width: int) -> Array:
    """Bin the columns and subtract narrow stripes, which ring removal deals with later."""
    profile = sinogram.mean(axis=0)
    sinogram = sinogram - (profile - ndimage.median_filter(profile, _STRIPE_COLUMNS))
    return bin_means(sinogram.astype(np.float32, copy=False), width)


def _ends(values: Array) -> list[Array]:
    count = max(round(_END_SHARE * values.shape[-1]), 2)
    return [values[..., :count], values[..., -count:]]


def _covered(sectors: Array, noise: Array) -> range:
    heights = np.abs(sectors)
    showing = np.flatnonzero((heights > _FAINT * heights.max() + noise).any(axis=(0, 1)))
    return range(showing[0], showing[-1] + 1) if len(showing) else range(sectors.shape[2])


def _lies_below_zero(sectors: Array, noise: Array) -> bool:
    below = np.square(np.maximum(-sectors - noise, 0)).mean()
    above = np.square(np.maximum(sectors, 0)).mean()
    return bool(below > _MOSTLY * above)


def _dips_from(margin: Array, sectors: Array, noise: Array) -> bool:
    air = margin.mean(axis=2, keepdims=True)
    depth = (air - sectors).max()
    level = (margin - air).mean(axis=0).std() < _LEVEL * depth
    return bool(level) and _lies_below_zero(sectors - air, noise)
