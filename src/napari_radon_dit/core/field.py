"""Views that do not cover the sample: half acquisitions, and samples wider than the detector."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy import ndimage, sparse

from .checks import Array
from .directions import Directions
from .geometry import Geometry

TRUNCATED = (
    "The sample seems wider than the detector, so each view was extended. "
    "Values may be offset, most of all near the rim."
)
_EDGE_SHARE = 0.05  # of the peak; an edge below this leaves no visible rim


def is_truncated(samples: Sequence[Array], geometry: Geometry) -> bool:
    """Whether the sample continues past an end of the detector in some of the views."""
    order = np.argsort(geometry.degrees % 360, kind="stable")
    sectors = np.array_split(order, max(min(len(order) // 8, 8), 1))
    some = order[:: max(len(order) // 32, 1)]
    peak = max(float(np.abs(sample[some].astype(np.float32)).max()) for sample in samples)
    ends = [[0, 1], [-1, -2]]
    if geometry.half_acquisition:
        ends = [ends[geometry.center < geometry.width / 2]]
    for sample, end in product(samples, ends):
        edges = np.nan_to_num(sample[:, end].astype(np.float64), posinf=0, neginf=0)
        for sector in sectors:
            outer, inner = np.abs(edges[sector].mean(axis=0))
            # A sample that just fills the field falls steeply to zero at the edge.
            beyond = outer - 3 * max(inner - outer, 0)
            noise = np.diff(edges[sector, 0]).std() / math.sqrt(2 * len(sector))
            if beyond > _EDGE_SHARE * peak + 4 * noise:
                return True
    return False


def complete_views(sinogram: Array, geometry: Geometry) -> tuple[Array, float]:
    """The views as the reconstruction needs them, and the column of the axis in them."""
    center = geometry.center
    if geometry.half_acquisition or (geometry.extend and geometry.full_turn):
        sinogram, center = _stitch(sinogram, geometry)
    if geometry.extend:
        sinogram, center = _extend(sinogram, center, geometry.size)
    return sinogram, center


def views_at(sinogram: Array, turn: Directions, angles: Array) -> Array:
    """The views at other ``angles``, interpolated over the full ``turn``."""
    weights, index = turn.interpolate(angles)
    merge = sparse.csr_array((turn.shares, (turn.of_view, np.arange(len(sinogram)))))
    entries = (weights.ravel(), (np.arange(len(angles)).repeat(4), index.ravel() % len(turn)))
    pick = sparse.csr_array(entries, shape=(len(angles), len(turn)))
    return (pick @ merge).astype(np.float32) @ sinogram


def _stitch(sinogram: Array, geometry: Geometry) -> tuple[Array, float]:
    """Fill the short side of each view from the opposite one, blending where they overlap."""
    center, last = geometry.center, geometry.width - 1
    if center > last / 2:
        mirrored = Geometry(angles=geometry.angles, width=geometry.width, center=last - center)
        stitched, center = _stitch(sinogram[:, ::-1], mirrored)
        return np.ascontiguousarray(stitched[:, ::-1]), stitched.shape[1] - 1 - center
    added = math.floor(last - 2 * center)
    blend = max(min(math.floor(2 * center), geometry.width // 8), 1)
    source = 2 * center - np.arange(-added, blend)
    opposite = _sample_columns(views_at(sinogram, geometry.turn, geometry.degrees + 180), source)
    own = np.sin(np.pi / 2 * (np.arange(blend, dtype=np.float32) + 0.5) / blend) ** 2
    stitched = np.concatenate([opposite[:, :added], sinogram], axis=1)
    stitched[:, added : added + blend] = own * sinogram[:, :blend] + (1 - own) * opposite[:, added:]
    return stitched, center + added


def _sample_columns(views: Array, columns: Array) -> Array:
    """Lanczos interpolation at ``columns``, which all share one fractional part."""
    whole = np.floor(columns[0] + 1e-9)
    offsets = np.arange(-4, 5) - (columns[0] - whole)
    taps = np.sinc(offsets) * np.sinc(offsets / 4) * (np.abs(offsets) < 4)
    shifted = ndimage.correlate1d(views, taps / taps.sum(), axis=1, mode="nearest")
    index = np.rint(columns - columns[0] + whole).astype(np.intp)
    return shifted[:, np.clip(index, 0, views.shape[1] - 1)]


def _extend(sinogram: Array, center: float, size: int) -> tuple[Array, float]:
    """Taper each edge value to zero, three quarters of the slice's width from the axis."""
    width = sinogram.shape[1]
    limit = 0.75 * size
    first, stop = max(math.ceil(center - limit * 0.9), 0), min(int(center + limit * 0.9) + 1, width)
    sinogram, center = sinogram[:, first:stop], center - first
    before, after = int(limit - center), int(limit - (sinogram.shape[1] - 1 - center))

    def taper(length: int) -> Array:
        return np.cos(np.pi / 2 * np.arange(1, length + 1, dtype=np.float32) / (length + 1)) ** 2

    parts = (sinogram[:, :1] * taper(before)[::-1], sinogram, sinogram[:, -1:] * taper(after))
    return np.concatenate(parts, axis=1), center + before
