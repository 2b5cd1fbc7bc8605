"""Cone-beam back-projection, vectorized along z.

For one view and one (x, y), the column and the magnification are fixed, and the row is linear in
z. So a group of neighbouring slices takes its values from one run of 16 rows. Each lies between
an even and an odd row, so one shuffle of the even rows and one of the odd rows find them all.
"""

import math

import numpy as np

from ..runtime.simd import RUN, inner_kernel, interpolate, kernel, load_run, splat_run, store
from ..runtime.validation import Array

TILE_HEIGHT = 8
TILE_WIDTH = 16
TILE = TILE_HEIGHT * TILE_WIDTH  # pixels whose sums and rays stay in the first cache
BAND = 3 * RUN  # rows on which a run may start
HELD = BAND + 2 * RUN  # with those that the last run covers
_ODD = HELD // 2  # where a column's odd rows start, after its even ones
_VIEWS = 32  # at once; their columns then stay in the cache for the neighbouring tiles


@kernel
def put_rows(rows: Array, band: Array, first: int) -> None:
    """Copy (row, view, column) ``rows`` into the (view, column, row) band at row ``first``."""
    for view in range(band.shape[0]):
        for column in range(band.shape[1]):
            for row in range(RUN):
                band[view, column, (first + row) // 2 + row % 2 * _ODD] = rows[row, view, column]


def advance(band: Array) -> None:
    """Move the rows that the next band shares with this one to their places in it."""
    for view in band.reshape(*band.shape[:2], 2, _ODD):
        view[..., :RUN] = view[..., -RUN:]


@kernel
def add_band(
    band: Array,
    first_row: int,
    cos: Array,
    sin: Array,
    distance: float,
    axis: float,
    central_row: float,
    radius: int,
    corners: Array,
    heights: Array,
    lanes: Array,
    tiles: Array,
    sums: Array,
) -> None:
    """Add to ``sums`` (tile, group, pixel, lane) the runs that start in this band.

    ``corners`` holds each tile's first (x, y), ``heights`` each group's first slice from the
    central row, and ``lanes`` each lane's slice within its group.
    """
    one = np.float32(1)
    nearness = np.float32(1 / distance)
    axis_column = np.float32(axis)
    central = np.float32(central_row - first_row)
    steps = load_run(lanes, 0) * splat_run(0.5)
    x = np.empty(TILE, np.float32)
    y = np.empty(TILE, np.float32)
    magnification = np.empty(TILE, np.float32)
    left = np.empty(TILE, np.float32)
    right = np.empty(TILE, np.float32)
    fraction = np.empty(TILE, np.float32)
    column_start = np.empty(TILE, np.int32)
    run_start = np.empty(TILE, np.int32)
    for task in range(len(tiles) * math.ceil(len(band) / _VIEWS)):
        tile = tiles[task % len(tiles)]
        first_view = task // len(tiles) * _VIEWS
        spread = _place_pixels(corners[tile, 0], corners[tile, 1], radius, x, y)
        for view in range(first_view, min(first_view + _VIEWS, len(band))):
            c = cos[view]
            s = sin[view]
            depth = y[TILE // 2] * c - x[TILE // 2] * s
            least = distance / (distance + min(depth + spread, radius))
            most = distance / (distance + max(depth - spread, -radius))
            view_start = view * band.shape[1] * HELD
            has_rays = False
            for group in range(len(heights)):
                height = heights[group]
                if central + max(height * least, height * most) < -1:
                    continue
                if central + min(height * least, height * most) > BAND + 1:
                    continue
                if not has_rays:
                    has_rays = True
                    for pixel in range(TILE):
                        m = one / (one + (y[pixel] * c - x[pixel] * s) * nearness)
                        column = axis_column + m * (x[pixel] * c + y[pixel] * s)
                        whole = np.floor(column)
                        magnification[pixel] = m
                        right[pixel] = m * m * (column - whole)
                        left[pixel] = m * m - right[pixel]
                        column_start[pixel] = np.int32(whole) * HELD
                _find_runs(
                    magnification, height, central_row, first_row, column_start, run_start, fraction
                )
                at = (tile * len(heights) + group) * TILE * RUN
                for pixel in range(TILE):
                    if run_start[pixel] < 0:
                        continue
                    run = view_start + run_start[pixel]
                    a = splat_run(left[pixel])
                    b = splat_run(right[pixel])
                    even = a * load_run(band, run) + b * load_run(band, run + HELD)
                    odd = a * load_run(band, run + _ODD) + b * load_run(band, run + HELD + _ODD)
                    places = splat_run(fraction[pixel]) + splat_run(magnification[pixel]) * steps
                    total = load_run(sums, at + pixel * RUN) + interpolate(even, odd, places)
                    store(sums, at + pixel * RUN, total)


@inner_kernel
def _find_runs(
    magnification: Array,
    height: float,
    central_row: float,
    first_row: int,
    column_start: Array,
    run_start: Array,
    fraction: Array,
) -> None:
    """Find each pixel's run, in pairs of rows. Rounding comes first, so only one band owns it."""
    central = np.float32(central_row / 2)
    pairs_up = np.float32(height / 2)
    for pixel in range(TILE):
        pair = central + magnification[pixel] * pairs_up
        whole = np.floor(pair)
        fraction[pixel] = pair - whole
        within = np.int32(np.int32(whole) - np.int32(first_row // 2))
        # All bits are set outside the band. A branch would become a masked load, which is slow.
        outside = np.int32(np.int32(within | np.int32(BAND // 2 - 1 - within)) >> 31)
        run_start[pixel] = np.int32(column_start[pixel] + within) | outside


@inner_kernel
def _place_pixels(first_x: int, first_y: int, radius: int, x: Array, y: Array) -> float:
    """Set a tile's pixel coordinates, and return a bound on their distance from its middle.

    Pixels outside the field of view move onto its rim, so that their rays stay in the band.
    """
    for pixel in range(TILE):
        across = first_x + pixel % TILE_WIDTH
        up = first_y - pixel // TILE_WIDTH
        inwards = radius / max(math.sqrt(across**2 + up**2), radius)
        x[pixel] = across * inwards
        y[pixel] = up * inwards
    return math.hypot(TILE_WIDTH, TILE_HEIGHT / 2)
