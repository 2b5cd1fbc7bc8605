"""Make a sinogram of noise alone, with the strength and the blur of the scan's own noise.

A high difference between neighbouring views cancels the sample, which changes smoothly, and keeps
each pixel's noise. A random sign for each view then makes it independent of the scan's noise.
"""

import math

import numpy as np

from ..runtime.validation import Array

ORDER = 8
_GAIN = math.sqrt(math.comb(2 * ORDER, ORDER))  # of that difference, on white noise


def noise_sample(sinogram: Array, angles: Array, seed: int) -> Array:
    """Return noise for a (view, column) sinogram. Rows that adjoin must share their ``seed``."""
    order = np.argsort(angles, kind="stable")
    differences = np.diff(sinogram[order], ORDER, axis=0)
    # The views at either end lack neighbours, and borrow the noise of those next to them.
    places = np.pad(np.arange(len(differences)), ORDER // 2, "reflect")
    signs = np.random.default_rng(seed).choice(np.array([-1, 1], np.float32), (len(order), 1))
    noise = np.empty_like(sinogram)
    noise[order] = differences[places] * (signs / np.float32(_GAIN))
    return noise
