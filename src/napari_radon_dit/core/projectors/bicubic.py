"""The paper's projector: unit steps along each ray, with Catmull-Rom bicubic interpolation."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..geometry.scan_geometry import circle
from ..runtime.message import Message
from ..runtime.simd import LANES, aligned_zeros, inner_kernel, kernel, load, pair_sums, splat, store
from ..runtime.threads import thread_map
from ..runtime.validation import Array

# Weights of four neighbouring values, as (power of the fraction, neighbour). Keys, "Cubic
# convolution interpolation for digital image processing", IEEE Trans. ASSP 29 (1981), a = −½.
CATMULL_ROM = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]], "f4") / 2
_ACROSS = np.repeat(CATMULL_ROM, 4, axis=1)  # a 4 × 4 patch is one vector, column by column
_DOWN = np.tile(CATMULL_ROM, 4)
OVERRUN = 3  # pixels that a ray runs past the circle, to collect the kernel's tails
BORDER = OVERRUN + 3  # the kernel reaches 2 more, and one is spare for rounding
_MIN_SHARING = 4  # slices; fewer are projected sooner one by one
_STRETCH = 32  # points of a ray, whose pixels then stay in the first cache for the next ray
_VIEWS_AT_ONCE = 8  # neighbouring views meet nearly the same pixels
_UNIT = 2**32  # fixed point: one addition steps along a ray, and a shift finds the pixel
_CORNER_SHARE = 1e-3  # of the peak; fainter corners are not worth a warning

CORNERS_LOST = Message(
    "The image's corners lie outside the field of view, and were left out.",
    evidence="The detector sees only the inscribed circle. To keep the corners, widen it.",
    hint="Pass widen=True.",
)


def detector_width(shape: tuple[int, ...], widen: bool) -> int:
    rows, columns = shape[-2:]
    if widen:  # the diagonal, with a spare column on each side
        return 2 * math.ceil(math.hypot(rows // 2, columns // 2)) + 3
    return max(rows, columns)


def pad_to(image: Array, size: int) -> Array:
    """Pad the last two axes to ``size``, keeping the middle pixel in the middle."""
    before = [size // 2 - length // 2 for length in image.shape[-2:]]
    pads = [(b, size - b - length) for b, length in zip(before, image.shape[-2:], strict=True)]
    return np.pad(image, [(0, 0)] * (image.ndim - 2) + pads) if np.any(pads) else image


def loses_corners(image: Array, size: int) -> bool:
    square = np.abs(pad_to(image, size))
    return bool((square * ~circle(size)).max() > _CORNER_SHARE * square.max())


def leaves_fan(image: Array, size: int, source_distance: float) -> Message | None:
    """Return a warning if the image reaches the rim that a fan misses near the source."""
    radius = size // 2 * math.cos(math.atan(size // 2 / source_distance))
    square = np.abs(pad_to(image, size))
    offsets = np.arange(size) - size // 2
    rim = circle(size) & (np.hypot(offsets, offsets[:, None]) > radius + 0.5)
    if not square[rim].max(initial=0) > _CORNER_SHARE * square.max():
        return None
    return Message(
        "Part of the image leaves the beam in some projections.",
        "source_distance",
        evidence=f"It lies more than {radius:.0f} pixels from the axis. Pad the image, or move the "
        "source farther away.",
    )


def project_slice(
    image: Array, angles: Array, center: float, size: int, source_distance: float | None = None
) -> Array:
    """Return the (view, column) sinogram of ``image`` within a field of view ``size`` wide."""
    padded = np.pad(pad_to(image, size) * circle(size), BORDER).astype(np.float32)
    strips = np.ascontiguousarray(sliding_window_view(padded, 4, axis=0))
    sinogram = np.empty((len(angles), size), np.float32)

    def work(view: int) -> None:
        _integrate(strips, _rays(angles[view], center, size, source_distance), sinogram[view])

    thread_map(work, range(len(angles)))
    return sinogram


def project_slices(images: Sequence[Array], angles: Array, center: float, size: int) -> Array:
    """Return the parallel sinograms of up to 16 images, which share each point's weights."""
    if len(images) < _MIN_SHARING:
        return np.array([project_slice(image, angles, center, size) for image in images])
    lines = aligned_zeros((size + 2 * BORDER, size + 2 * BORDER, LANES))
    for lane, image in enumerate(images):
        lines[BORDER:-BORDER, BORDER:-BORDER, lane] = pad_to(image, size) * circle(size)
    sinograms = np.empty((len(images), len(angles), size), np.float32)

    def work(first: int) -> None:
        views = slice(first, first + _VIEWS_AT_ONCE)
        rays = [_rays(angle, center, size, None) for angle in angles[views]]
        sums = np.zeros((size, len(rays), LANES), np.float32)
        by_column = np.stack(rays, axis=-1).reshape(len(rays[0]), -1)
        _integrate_lines(lines, by_column, size // 2 + OVERRUN, sums.reshape(-1, LANES))
        sinograms[:, views] = sums.T[: len(images)]

    thread_map(work, range(0, len(angles), _VIEWS_AT_ONCE))
    return sinograms


def _rays(angle: float, center: float, size: int, source_distance: float | None) -> Array:
    """Return each column's count of points, its first x and y, and its steps in them."""
    offsets = np.arange(size) - float(center)
    gamma = np.arctan(offsets / (source_distance or math.inf))
    t = offsets * np.cos(gamma)
    cos = np.cos(math.radians(angle) - gamma)
    sin = np.sin(math.radians(angle) - gamma)
    reach = size // 2 + OVERRUN
    half_chord = np.floor(np.sqrt(np.maximum(reach**2 - t**2, 0)))
    origin = size // 2 + BORDER - 1  # of a patch, whose second pixel is the one below the point
    x = origin + t * cos + half_chord * sin
    y = origin - t * sin + half_chord * cos
    points = np.where(np.abs(t) < reach, 2 * half_chord + 1, 0)
    return np.vstack([points, np.rint(_UNIT * np.array([x, y, -sin, -cos]))]).astype(np.int64)


@inner_kernel
def _weights(x: int, y: int) -> Any:
    """Return the weights of the 4 × 4 pixels around a point, column by column."""
    u = splat(np.float32(x & (_UNIT - 1)) * np.float32(1 / _UNIT))
    v = splat(np.float32(y & (_UNIT - 1)) * np.float32(1 / _UNIT))
    across = load(_ACROSS, 0) + u * (
        load(_ACROSS, 16) + u * (load(_ACROSS, 32) + u * load(_ACROSS, 48))
    )
    down = load(_DOWN, 0) + v * (load(_DOWN, 16) + v * (load(_DOWN, 32) + v * load(_DOWN, 48)))
    return across * down


@kernel
def _integrate(strips: Array, rays: Array, view: Array) -> None:
    for column in range(len(view)):
        x = rays[1, column]
        y = rays[2, column]
        total = splat(0.0)
        for _ in range(rays[0, column]):
            total = total + _weights(x, y) * load(
                strips, 4 * ((y >> 32) * strips.shape[1] + (x >> 32))
            )
            x += rays[3, column]
            y += rays[4, column]
        even, odd = pair_sums(total)
        view[column] = even + odd


@kernel
def _integrate_lines(lines: Array, rays: Array, reach: int, sums: Array) -> None:
    """Add (y, x, slice) ``lines`` to (ray, slice) sums, a stretch of all the rays at a time."""
    down = lines.shape[1] * LANES
    weights = np.empty(LANES * _STRETCH, np.float32)
    for from_middle in range(-reach, reach + 1, _STRETCH):
        for ray in range(len(sums)):
            start = rays[0, ray] // 2 + from_middle
            points = min(start + _STRETCH, rays[0, ray]) - max(start, 0)
            step_x = rays[3, ray]
            step_y = rays[4, ray]
            x = rays[1, ray] + max(start, 0) * step_x
            y = rays[2, ray] + max(start, 0) * step_y
            for point in range(points):
                store(weights, point * LANES, _weights(x + point * step_x, y + point * step_y))
            sum0 = load(sums, ray * LANES)
            sum1 = sum2 = sum3 = splat(0.0)  # one for each of a patch's rows
            for point in range(points):
                for across in range(4):
                    at = (y >> 32) * down + ((x >> 32) + across) * LANES
                    first = np.uint64(point * LANES + 4 * across)  # it needs no check for a minus
                    sum0 = sum0 + splat(weights[first]) * load(lines, at)
                    sum1 = sum1 + splat(weights[first + np.uint64(1)]) * load(lines, at + down)
                    sum2 = sum2 + splat(weights[first + np.uint64(2)]) * load(lines, at + 2 * down)
                    sum3 = sum3 + splat(weights[first + np.uint64(3)]) * load(lines, at + 3 * down)
                x += step_x
                y += step_y
            store(sums, ray * LANES, sum0 + sum1 + sum2 + sum3)
