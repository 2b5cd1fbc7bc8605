"""Cone-beam back-projection, vectorized along z.

For one view and one (x, y), the column and the magnification are fixed, and the row is linear in
z. So a group of neighbouring slices takes its values from one run of rows, by a shuffle.
"""

import math

import numpy as np

from ..runtime.simd import RUN, inner_kernel, interpolate, kernel, load_run, splat_run, store
from ..runtime.validation import Array

TILE_HEIGHT = 8
TILE_WIDTH = 16
TILE = TILE_HEIGHT * TILE_WIDTH  # pixels whose sums and rays stay in the first cache
BAND = 3 * RUN  # rows on which a run may start
HELD = BAND + RUN  # with those that the last run covers


@kernel
def put_rows(rows: Array, band: Array, first: int) -> None:
    """Copy (row, view, column) ``rows`` into the (view, column, row) band at row ``first``."""
    for view in range(band.shape[0]):
        for column in range(band.shape[1]):
            for row in range(RUN):
                band[view, column, first + row] = rows[row, view, column]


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
    steps = load_run(lanes, 0)
    x = np.empty(TILE, np.float32)
    y = np.empty(TILE, np.float32)
    magnification = np.empty(TILE, np.float32)
    left = np.empty(TILE, np.float32)
    right = np.empty(TILE, np.float32)
    fraction = np.empty(TILE, np.float32)
    column_start = np.empty(TILE, np.int32)
    run_start = np.empty(TILE, np.int32)
    for tile in tiles:
        spread = _place_pixels(corners[tile, 0], corners[tile, 1], radius, x, y)
        for view in range(len(band)):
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
                    rows = a * load_run(band, run) + b * load_run(band, run + HELD)
                    next_rows = a * load_run(band, run + 1) + b * load_run(band, run + HELD + 1)
                    places = splat_run(fraction[pixel]) + splat_run(magnification[pixel]) * steps
                    total = load_run(sums, at + pixel * RUN) + interpolate(rows, next_rows, places)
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
    """Find each pixel's run, rounding before the band offset so that only one band owns it."""
    central = np.float32(central_row)
    for pixel in range(TILE):
        row = central + magnification[pixel] * height
        whole = np.floor(row)
        fraction[pixel] = row - whole
        within = np.int32(np.int32(whole) - np.int32(first_row))
        # All bits are set outside the band. A branch would become a masked load, which is slow.
        outside = np.int32(np.int32(within | np.int32(BAND - 1 - within)) >> 31)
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
