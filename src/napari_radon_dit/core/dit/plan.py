"""What the DIT can work out before it sees any data: which views each frequency needs.

A plan does not depend on the centre, so adjusting the centre reuses it.
"""

import math
import threading
from collections import OrderedDict
from dataclasses import dataclass

import numpy as np

from ..geometry.directions import Directions
from ..runtime.simd import LANES, kernel
from ..runtime.validation import Array
from .averaging import Band, averaging_bands

# Enough for the few geometries that a preview and its quality measures switch between.
_CACHE_BYTES = 400 * 2**20
_CACHE_PLANS = 8
_ROUNDING = 1e-9  # a frequency that lies exactly on a border must fall on the same side everywhere
RADIUS_UNIT = 2.0**-32  # of the grid's half width; float32 would cost a digit of accuracy
# The spectrum is stored by columns, for its first transform. Were they a power of two apart, the
# second transform would find every value of a row competing for one place in the cache.
SPARE_ROWS = 8
_POINT = np.dtype([("target", "u4"), ("radius", "u4"), ("interval", "i4"), ("fraction", "f4")])


@dataclass(frozen=True, eq=False)
class Annulus:
    """Lists the frequencies in a range of shells, sorted by interval between directions."""

    starts: Array  # of each interval's points
    targets: Array  # places in the spectrum's storage
    radii: Array
    radius_limits: tuple[int, int]  # the least and the greatest of them
    fractions: Array  # of the way through the interval; with a spare vector at the end
    polynomials: Array
    band: Band | None  # None where the measured views are used as they are


Plan = tuple[Annulus, ...]

_plans: OrderedDict[tuple[object, ...], Plan] = OrderedDict()
_lock = threading.Lock()


def plan_for(directions: Directions, grid: int, interpolation: str, average: bool) -> Plan:
    key = (directions.angles.tobytes(), grid, interpolation, average)
    with _lock:  # threads that need the same plan wait for it, and do not build it twice
        if key not in _plans:
            _plans[key] = _build(directions, grid, interpolation, average)
        _plans.move_to_end(key)
        while len(_plans) > 1 and (len(_plans) > _CACHE_PLANS or cached_bytes() > _CACHE_BYTES):
            _plans.popitem(last=False)
        return _plans[key]


def cached_bytes() -> int:
    """Return the cached plans' size, counting only their three large, equally sized arrays."""
    return sum(3 * annulus.targets.nbytes for plan in _plans.values() for annulus in plan)


def _build(directions: Directions, grid: int, interpolation: str, average: bool) -> Plan:
    bands = averaging_bands(directions, grid) if average else []
    wedge_starts = directions.angles[directions.wedges] + directions.step / 2
    wedge_widths = directions.gaps[directions.wedges] - directions.step
    empty = np.stack([wedge_starts, wedge_widths], axis=1)

    def annulus(
        views: Directions, low: float, high: float, kind: str, band: Band | None
    ) -> Annulus:
        high = min(high, grid / 2)
        area = math.pi / 2 * (high**2 - low**2)
        room = np.empty(int(area + 8 * high + 8), _POINT)  # with ample room for the ragged edges
        points = _locate(views.nodes[1:-1], grid, low, high, empty, kind == "nearest", room)
        polynomials = views.polynomials(kind == "cubic").astype(np.float32)
        starts = np.zeros(len(views) + 3, np.int64)
        targets = np.empty(len(points), np.uint32)
        radii = np.empty(len(points), np.uint32)
        fractions = np.zeros(len(points) + LANES, np.float32)
        _sort_by_interval(points, starts, targets, radii, fractions)
        limits = (int(radii.min()), int(radii.max())) if len(radii) else (0, 0)
        return Annulus(starts[:-1], targets, radii, limits, fractions, polynomials, band)

    plan = [annulus(band.directions, band.low, band.high, "cubic", band) for band in bands]
    low = bands[-1].high if bands else 0.0
    if low < grid / 2:
        plan.append(annulus(directions, low, grid / 2, interpolation, None))
    return tuple(plan)


@kernel
def _locate(
    nodes: Array, grid: int, low: float, high: float, empty: Array, nearest: bool, points: Array
) -> Array:
    """List the half plane's frequencies with ``low <= ρ < high``, outside the empty wedges."""
    count = 0
    interval = 0
    for row in range(-int(high), int(high) + 1):
        for column in range(int(math.sqrt(max(low * low - row * row, 0))), int(high) + 1):
            square = row * row + column * column
            if square >= high * high:
                break
            angle = math.degrees(math.atan2(-row, column))  # y points up
            wanted = square >= low * low and square > 0
            for wedge in range(len(empty)):
                into_wedge = (angle - empty[wedge, 0]) % 180
                if _ROUNDING < into_wedge < empty[wedge, 1] - _ROUNDING:
                    wanted = False
            if not wanted:
                continue
            while interval > 0 and nodes[interval] > angle:
                interval -= 1
            while interval < len(nodes) - 2 and nodes[interval + 1] <= angle:
                interval += 1
            fraction = (angle - nodes[interval]) / (nodes[interval + 1] - nodes[interval])
            point = points[count]
            point.target = column * (grid + SPARE_ROWS) + row % grid
            point.interval = interval
            point.radius = round(math.sqrt(square) / (grid / 2) / RADIUS_UNIT)
            point.fraction = math.floor(fraction + 0.5 + _ROUNDING) if nearest else fraction
            count += 1
    return points[:count]


@kernel
def _sort_by_interval(
    points: Array, starts: Array, targets: Array, radii: Array, fractions: Array
) -> None:
    """Counting-sort the points stably into the other arrays. ``starts`` must hold zeros."""
    for point in points:
        starts[point.interval + 2] += 1
    for interval in range(1, len(starts)):
        starts[interval] += starts[interval - 1]
    for point in points:
        place = starts[point.interval + 1]
        targets[place] = point.target
        radii[place] = point.radius
        fractions[place] = point.fraction
        starts[point.interval + 1] += 1
