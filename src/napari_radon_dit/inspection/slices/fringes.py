"""Look for fringes in small slices at full resolution, and offer the filter that removes them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...core.arrays.binning import bin_means
from ...core.arrays.noise_sample import noise_sample
from ...core.geometry.scan_geometry import Geometry
from ...core.methods.dit import Dit
from ...core.runtime.message import Message
from ...core.runtime.validation import Array
from ...core.sinogram.fan_rebinning import rebin
from ...correct.rings.find_stripes import find_stripes
from ...estimate.fringes import find_fringes

_MAX_COLUMNS = 224  # of a wider slice, only a part of this size is made
_MAX_VIEWS = 360  # enough for that size
_MIN_COLUMNS = 48
_MIN_VIEWS = 0.5  # for each column; the streaks of fewer pass for fringes
_WIDEST_WEDGE = 5  # degrees; a wider one darkens the surroundings of edges too
_INSIDE = 0.9  # of the field of view, whose own rim is no edge of the sample
_SHARED_SIGNS = 0.05  # their correlation; a blur of 0.4 pixels gives this
_SMALL_SLICES = 3  # have as many edges as the best part of a large one


def fringe_warnings(sinograms: Sequence[Array], geometry: Geometry, binning: int) -> list[Message]:
    """Warn of fringes in (view, column) sinograms, whose columns bin so many pixels."""
    size = min(geometry.size, _MAX_COLUMNS)
    is_dense = len(geometry.directions) >= _MIN_VIEWS * size
    if size < _MIN_COLUMNS or not is_dense or geometry.missing_wedge > _WIDEST_WEDGE:
        return []
    count = _SMALL_SLICES if geometry.size <= _MAX_COLUMNS else 1
    parts = [_small_part(each, geometry) for each in sinograms[:count]]

    def noise() -> list[Array]:
        return [
            Dit().slice_of(noise_sample(views, small.degrees, seed), small)
            for seed, (views, small) in enumerate(parts)
        ]

    fringes = find_fringes(
        [Dit().slice_of(*part) for part in parts], noise, not _is_blurred(*parts[0])
    )
    if fringes is None:
        return []
    length = float(f"{fringes.length * binning:.2g}")
    return [
        Message(
            "Edges have phase-contrast fringes, so values near them are wrong.",
            "phase",
            {"Remove the fringes": {"phase": "paganin", "phase_length": length}},
            evidence=f"Beside an edge, the slices dip by {fringes.depth:.0%} of its height. Phase "
            f"retrieval with a filter length of {length:g} pixels removes that.",
        )
    ]


def _is_blurred(views: Array, geometry: Geometry) -> bool:
    """Return whether neighbouring columns share their noise, as behind a scintillator."""
    signs = np.sign(noise_sample(views, geometry.degrees, 0))
    return bool(np.mean(signs[:, 1:] * signs[:, :-1]) > _SHARED_SIGNS)


def _small_part(sinogram: Array, geometry: Geometry) -> tuple[Array, Geometry]:
    """Return the views of the whole slice, or of the part around its steepest edge."""
    sinogram = sinogram - find_stripes(sinogram, geometry.degrees, geometry.center)
    if geometry.size <= _MAX_COLUMNS:
        return sinogram, geometry
    some = np.argsort(geometry.degrees, kind="stable")[:: math.ceil(len(sinogram) / _MAX_VIEWS)]
    views, parallel = rebin(sinogram[some], replace(geometry, angles=tuple(geometry.degrees[some])))
    middle = _MAX_COLUMNS // 2
    small = Geometry.of(len(views), _MAX_COLUMNS, parallel.degrees, middle, extend=True)

    def around(values: Array, centers: Array) -> Array:
        columns = np.rint(centers).astype(int)[:, None] + np.arange(-middle, middle)
        return np.take_along_axis(values, np.clip(columns, 0, values.shape[1] - 1), axis=1)

    binning = math.ceil(geometry.width / _MAX_COLUMNS)
    axis = np.full(len(views), parallel.center)
    binned = Dit().slice_of(around(bin_means(views, binning), axis / binning), small)
    steepness = ndimage.gaussian_gradient_magnitude(binned, 1)
    offsets = binning * (np.indices(steepness.shape) - middle)
    seen_from_all_sides = parallel.width - 1 - parallel.reach
    steepness[np.hypot(*offsets) > _INSIDE * seen_from_all_sides] = 0
    down, across = offsets.reshape(2, -1)[:, np.argmax(steepness)]
    radians = np.radians(parallel.degrees)
    return around(views, axis + across * np.cos(radians) - down * np.sin(radians)), small
