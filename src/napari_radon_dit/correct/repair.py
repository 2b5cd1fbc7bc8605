"""Values that no sample can have caused: non-finite ones, and hot spots."""

import numpy as np

from ..core.checks import Array
from ..core.simd import kernel

_HOT_SIGMAS = 8.0
_LARGEST = np.float32(1e30)  # sums of anything larger overflow


def hot_threshold(samples: Array) -> float:
    """How far a hot spot stands out: well above the noise, and above the sample's own detail."""
    some = samples[:, :: max(samples.shape[1] // 64, 1)]
    noise = 1.05 * np.median(np.abs(np.diff(some, axis=2)))
    low, high = np.percentile(some, [0.5, 99.5])
    return float(max(_HOT_SIGMAS * noise, 0.1 * (high - low))) or np.inf


@kernel
def fill_invalid(sinogram: Array, interpolate: bool) -> int:
    """Replace non-finite values in place, from their neighbours in the view or else by zero."""
    count, width = 0, sinogram.shape[1]
    for index in range(len(sinogram)):
        view, valid = sinogram[index], 0
        for column in range(width):
            valid += abs(view[column]) < _LARGEST
        count += width - valid
        start = 0 if valid < width else width
        while start < width:
            stop = start
            while stop < width and not abs(view[stop]) < _LARGEST:
                stop += 1
            if stop > start:
                left = right = np.float32(0)
                if interpolate and valid:
                    left = view[start - 1] if start else view[stop]
                    right = view[stop] if stop < width else left
                for column in range(start, stop):
                    view[column] = left + (right - left) * (column - start + 1) / (stop - start + 1)
            start = stop + 1
    return count


@kernel
def remove_hot_spots(sinogram: Array, threshold: float, sign: float) -> int:
    """Replace, in place, what stands out in direction ``sign`` from all its neighbours but one.

    A real feature leaves a trace through the views before and after; a hot spot does not.
    """
    views, width = sinogram.shape
    limit, direction = np.float32(threshold), np.float32(sign)
    ring = np.empty(10, np.float32)
    found = [(0, 0, np.float32(0))][:0]
    for view in range(views if views > 2 else 0):
        above, below = sinogram[abs(view - 1)], sinogram[view + 1 if view + 1 < views else view - 1]
        line, suspects = sinogram[view], 0
        for x in range(width):
            suspects += direction * (line[x] - np.float32(0.5) * (above[x] + below[x])) > limit
        for x in range(width if suspects else 0):
            if direction * (line[x] - np.float32(0.5) * (above[x] + below[x])) <= limit:
                continue
            left, right = abs(x - 1), x + 1 if x + 1 < width else x - 1
            ring[0], ring[1], ring[2], ring[3] = above[left], above[x], above[right], line[left]
            ring[4], ring[5], ring[6], ring[7] = below[left], below[x], below[right], line[right]
            ring[8], ring[9] = (
                line[x - 2 if x > 1 else x + 2],
                line[x + 2 if x + 2 < width else x - 2],
            )
            for placed in range(1, len(ring)):
                for i in range(placed, 0, -1):
                    if direction * ring[i] < direction * ring[i - 1]:
                        ring[i], ring[i - 1] = ring[i - 1], ring[i]
            if direction * (line[x] - ring[8]) > limit + 2 * abs(ring[8] - ring[1]):
                found.append((view, x, (ring[4] + ring[5]) / np.float32(2)))
    for view, x, value in found:  # afterwards, so that the order of the views does not matter
        sinogram[view, x] = value
    return len(found)
