"""Look for fringes in small slices at full resolution, and offer the filter that removes them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...core.arrays.binning import bin_means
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
_MAX_SLICES = 3


def fringe_warnings(sinograms: Sequence[Array], geometry: Geometry, binning: int) -> list[Message]:
    """Warn of fringes in (view, column) sinograms, whose columns bin so many pixels."""
    size = min(geometry.size, _MAX_COLUMNS)
    is_dense = len(geometry.directions) >= _MIN_VIEWS * size
    if size < _MIN_COLUMNS or not is_dense or geometry.missing_wedge > _WIDEST_WEDGE:
        return []
    fringes = find_fringes([_small_slice(each, geometry) for each in sinograms[:_MAX_SLICES]])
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


def _small_slice(sinogram: Array, geometry: Geometry) -> Array:
    sinogram = sinogram - find_stripes(sinogram, geometry.degrees, geometry.center)
    if geometry.size <= _MAX_COLUMNS:
        return Dit().slice_of(sinogram, geometry)
    some = np.argsort(geometry.degrees, kind="stable")[:: math.ceil(len(sinogram) / _MAX_VIEWS)]
    views, parallel = rebin(sinogram[some], replace(geometry, angles=tuple(geometry.degrees[some])))
    middle = _MAX_COLUMNS // 2
    small = Geometry.of(len(views), _MAX_COLUMNS, parallel.degrees, middle, extend=True)

    def slice_around(values: Array, centers: Array) -> Array:
        columns = np.rint(centers).astype(int)[:, None] + np.arange(-middle, middle)
        window = np.take_along_axis(values, np.clip(columns, 0, values.shape[1] - 1), axis=1)
        return Dit().slice_of(window, small)

    # The part is the one around the steepest edge of a binned slice.
    binning = math.ceil(geometry.width / _MAX_COLUMNS)
    axis = np.full(len(views), parallel.center)
    steepness = ndimage.gaussian_gradient_magnitude(
        slice_around(bin_means(views, binning), axis / binning), 1
    )
    offsets = binning * (np.indices(steepness.shape) - middle)
    seen_from_all_sides = parallel.width - 1 - parallel.reach
    steepness[np.hypot(*offsets) > 0.9 * seen_from_all_sides] = 0
    down, across = offsets.reshape(2, -1)[:, np.argmax(steepness)]
    radians = np.radians(parallel.degrees)
    return slice_around(views, axis + across * np.cos(radians) - down * np.sin(radians))
