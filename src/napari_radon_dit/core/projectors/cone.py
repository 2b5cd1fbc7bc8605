"""A volume in a cone beam: bicubic within the slices, as in the paper, and linear between them.

The rays of one detector column share their path over (x, y). So each step interpolates one
vertical line of the volume, and every row reads its own height from that line.
"""

import math

import numpy as np

from ..geometry.scan_geometry import circle
from ..runtime.simd import inner_kernel, kernel
from ..runtime.threads import thread_map
from ..runtime.validation import Array
from .bicubic import BORDER, CATMULL_ROM, OVERRUN, pad_to


def slices_seen(rows: range, height: int, size: int, source_distance: float) -> range:
    """Return which of the ``height`` slices the rays of these detector rows cross."""
    middle = (height - 1) / 2
    spread = (size // 2 + OVERRUN) / source_distance
    ends = np.outer([rows[0] - middle, rows[-1] - middle], [1 - spread, 1 + spread]) + middle
    return range(max(math.floor(ends.min()), 0), min(math.floor(ends.max()) + 2, height))


def project_cone(
    slices: Array,
    angles: Array,
    center: float,
    size: int,
    source_distance: float,
    rows: range,
    height: int,
) -> Array:
    """Project ``slices_seen``, with air above and below, to (view, row, column) for ``rows``."""
    middle = (height - 1) / 2
    lines = np.zeros((size + 2 * BORDER, size + 2 * BORDER, len(slices) + 2), np.float32)
    inside = circle(size)
    for index, plane in enumerate(slices):
        lines[BORDER:-BORDER, BORDER:-BORDER, index + 1] = pad_to(plane, size) * inside
    level = middle - slices_seen(rows, height, size, source_distance).start + 1
    heights = np.array(rows) - middle
    views = np.empty((len(angles), len(rows), size), np.float32)

    def work(view: int) -> None:
        beta = math.radians(angles[view])
        _integrate(lines, beta, center, source_distance, level, heights, views[view])

    thread_map(work, range(len(angles)), "Projecting")
    return views


@kernel
def _integrate(
    lines: Array,
    beta: float,
    center: float,
    distance: float,
    level: float,
    heights: Array,
    view: Array,
) -> None:
    """Fill one (row, column) view; ``level`` is the source's height along the ``lines``."""
    radius = view.shape[1] // 2
    origin = radius + BORDER - 1  # of a patch, whose second pixel is the one below the point
    depth = lines.shape[2]
    line = np.zeros(depth + 1, np.float32)
    total = np.empty(len(heights), np.float32)
    across = np.empty(4, np.float32)
    down = np.empty(4, np.float32)
    for column in range(view.shape[1]):
        gamma = math.atan((column - center) / distance)
        cos = math.cos(beta - gamma)
        sin = math.sin(beta - gamma)
        t = distance * math.sin(gamma)
        to_detector = distance / math.cos(gamma)
        to_nearest = distance * math.cos(gamma)  # to the ray's point nearest the axis
        half_chord = int(math.sqrt(max((radius + OVERRUN) ** 2 - t * t, 0.0)))
        total[:] = 0
        for step in range(-half_chord, half_chord + 1 if half_chord else 0):
            x = origin + t * cos - step * sin
            y = origin - t * sin - step * cos
            left = int(x)
            top = int(y)
            _cubic_weights(x - left, across)
            _cubic_weights(y - top, down)
            line[:] = 0
            for j in range(4):
                w0 = down[j] * across[0]
                w1 = down[j] * across[1]
                w2 = down[j] * across[2]
                w3 = down[j] * across[3]
                for z in range(depth):
                    line[z] += (
                        w0 * lines[top + j, left, z]
                        + w1 * lines[top + j, left + 1, z]
                        + w2 * lines[top + j, left + 2, z]
                        + w3 * lines[top + j, left + 3, z]
                    )
            scale = (to_nearest + step) / to_detector
            for row in range(len(heights)):
                place = min(max(level + heights[row] * scale, 0.0), depth - 1.0)
                below = np.uint32(place)
                above = np.uint32(below + 1)
                total[row] += line[below] + np.float32(place - below) * (line[above] - line[below])
        for row in range(len(heights)):
            view[row, column] = total[row] * math.sqrt(1 + (heights[row] / to_detector) ** 2)


@inner_kernel
def _cubic_weights(f: float, weights: Array) -> None:
    p = CATMULL_ROM
    for k in range(4):
        weights[k] = p[0, k] + f * (p[1, k] + f * (p[2, k] + f * p[3, k]))
