"""A slab of slices, summed from one band of detector rows after another.

Groups of slices, tiles of pixels and bands of rows all lie on fixed multiples. So a voxel's terms
are added in one order, whatever slab or region it is asked for in, and however many threads run.

Feldkamp, Davis and Kress, "Practical cone-beam algorithm", J. Opt. Soc. Am. A 1 (1984).
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..geometry.scan_geometry import Geometry, circle
from ..geometry.volume_grid import Region
from ..runtime.progress import checkpoint
from ..runtime.simd import RUN
from ..runtime.threads import thread_map
from ..runtime.validation import Array
from .backprojection import BAND, HELD, TILE, TILE_HEIGHT, TILE_WIDTH, add_band, advance, put_rows
from .detector_rows import magnifications, rows_met
from .filtering import RowFilter, row_filter, shadow

_TILES_A_TASK = 64  # few enough to share out evenly, and to cancel soon
_ROWS_SPANNED = 12.99  # by a group; a run spans 15, and the group starts within its first two
_WEIGHT_COPIES = 10  # sinograms' worth while the weights are worked out, in float64
_SLICE_COPIES = 3  # while one is taken out of the sums


def group_size(geometry: Geometry) -> int:
    """Return how many slices have their rows within one run, at the greatest magnification."""
    return min(math.floor(_ROWS_SPANNED / magnifications(geometry)[1]) + 1, RUN)


def feldkamp_bytes(geometry: Geometry, slices: int, region: Region) -> int:
    """Return the peak memory of ``feldkamp``, in bytes."""
    groups = math.ceil((slices - 1) / group_size(geometry)) + 1
    down, across = _tiles_over(region)
    sums = len(down) * len(across) * TILE * (groups * RUN + _SLICE_COPIES)
    views = len(geometry.angles)
    filtered = (HELD + RUN) * views * (2 * shadow(geometry) + 2)
    waiting = max(RUN + 2, _WEIGHT_COPIES) * views * geometry.grid
    return 4 * (sums + filtered + waiting) + geometry.size**2


def feldkamp(
    sinograms: Iterator[Array],
    rows: range,
    slab: range,
    geometry: Geometry,
    window: str,
    region: Region,
) -> Iterator[Array]:
    """Yield the ``region`` of each slice by FDK, repeating the end ``rows`` for those beyond."""
    group = group_size(geometry)
    firsts = range(slab.start // group * group, slab.stop, group)
    down, across = _tiles_over(region)
    sums = np.zeros((len(down) * len(across), len(firsts), TILE, RUN), np.float32)
    filtering = row_filter(geometry, window)
    add = _adder(geometry, filtering.axis, firsts, down, across, sums)
    for first_row, band in _bands(sinograms, rows, slab, firsts, filtering):
        add(band, first_row)
    del band
    ys, xs = region
    inside = circle(geometry.size)[ys.start : ys.stop, xs.start : xs.stop]
    for index in slab:
        which, lane = divmod(index - firsts.start, group)
        tiled = sums[:, which, :, lane].reshape(len(down), len(across), TILE_HEIGHT, TILE_WIDTH)
        image = tiled.swapaxes(1, 2).reshape(len(down) * TILE_HEIGHT, -1)
        image = image[ys.start - down.start :, xs.start - across.start :][: len(ys), : len(xs)]
        yield np.where(inside, image, np.float32(0))


def _tiles_over(region: Region) -> Region:
    """Return the first pixel, in y and in x, of each tile that covers ``region``."""
    ys, xs = region
    return (
        range(ys.start // TILE_HEIGHT * TILE_HEIGHT, ys.stop, TILE_HEIGHT),
        range(xs.start // TILE_WIDTH * TILE_WIDTH, xs.stop, TILE_WIDTH),
    )


def _adder(
    geometry: Geometry, axis: float, firsts: range, down: range, across: range, sums: Array
) -> Callable[[Array, int], None]:
    assert geometry.source_distance is not None and geometry.central_row is not None
    beam = (float(geometry.source_distance), float(axis), float(geometry.central_row))
    radius = geometry.size // 2
    x, y = np.meshgrid(np.array(across) - radius, radius - np.array(down))
    corners = np.column_stack([x.ravel(), y.ravel()])
    nearest = np.hypot(np.clip(0, x, x + TILE_WIDTH - 1), np.clip(0, y - TILE_HEIGHT + 1, y))
    seen = np.flatnonzero(nearest <= radius)
    tasks = [seen[start : start + _TILES_A_TASK] for start in range(0, len(seen), _TILES_A_TASK)]
    cos = np.cos(np.radians(geometry.degrees)).astype(np.float32)
    sin = np.sin(np.radians(geometry.degrees)).astype(np.float32)
    heights = (np.array(firsts) - geometry.central_row).astype(np.float32)
    lanes = np.minimum(np.arange(RUN), firsts.step - 1).astype(np.float32)

    def add(band: Array, first_row: int) -> None:
        def add_tiles(tiles: Array) -> None:
            add_band(band, first_row, cos, sin, *beam, radius, corners, heights, lanes, tiles, sums)

        thread_map(add_tiles, tasks)

    return add


def _bands(
    sinograms: Iterator[Array], rows: range, slab: range, firsts: range, filtering: RowFilter
) -> Iterator[tuple[int, Array]]:
    """Yield each band's first row and filtered (view, column, row) values, in a reused array."""
    geometry = filtering.geometry
    band = np.zeros((len(geometry.angles), filtering.columns, HELD), np.float32)
    needed = rows_met(slab, geometry)
    starts = rows_met(firsts, geometry)
    runs = _filtered_runs(sinograms, rows, needed, filtering)
    waiting = next(runs, None)
    for first_row in range(starts.start // BAND * BAND, starts.stop, BAND):
        # Rows that are not needed keep old values, which reach only the slices outside the slab.
        while waiting and waiting[0] < first_row + HELD:
            row, run = waiting
            if row >= first_row:
                put_rows(run, band, row - first_row)
            waiting = next(runs, None)
        yield first_row, band
        advance(band)
    for _ in runs:  # whoever gives the rows may count on all being taken
        pass


def _filtered_runs(
    sinograms: Iterator[Array], rows: range, needed: range, filtering: RowFilter
) -> Iterator[tuple[int, Array]]:
    """Yield each run's first row and filtered (row, view, column) values, in a reused array."""
    run = np.zeros((RUN, len(filtering.geometry.angles), filtering.columns), np.float32)
    numbered = zip(rows, sinograms, strict=True)
    taken, sinogram = next(numbered)

    def fill(job: tuple[Array, int, int]) -> None:
        views, row, slot = job
        filtering.apply(views, row, run[slot])

    for first in range(needed.start // RUN * RUN, needed.stop, RUN):
        jobs: list[tuple[Array, int, int]] = []
        copies = []
        for row in range(max(first, needed.start), min(first + RUN, needed.stop)):
            checkpoint()
            while taken < min(row, rows[-1]):
                taken, sinogram = next(numbered)
            if jobs and jobs[-1][1] == taken:
                copies.append((row - first, jobs[-1][2]))
            else:
                jobs.append((sinogram, taken, row - first))
        thread_map(fill, jobs)
        for slot, source in copies:
            run[slot] = run[source]
        yield first, run
