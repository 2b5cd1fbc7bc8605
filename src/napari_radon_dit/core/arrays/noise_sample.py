"""Make a sinogram of noise alone, with the strength and the blur of the scan's own noise.

A high difference between neighbouring views cancels the sample, which changes smoothly, and keeps
each pixel's noise. A random sign for each view then makes it independent of the scan's noise.
"""

import numpy as np
from scipy import ndimage, special

from ..runtime.validation import Array

ORDER = 8
_WEIGHTS = special.binom(ORDER, np.arange(ORDER + 1)) * (-1.0) ** np.arange(ORDER + 1)
_WEIGHTS /= np.linalg.norm(_WEIGHTS)


def noise_sample(sinogram: Array, angles: Array, seed: int) -> Array:
    """Return noise for a (view, column) sinogram. Rows that adjoin must share their ``seed``."""
    order = np.argsort(angles, kind="stable")
    differences = ndimage.correlate1d(sinogram[order], _WEIGHTS, axis=0)
    # The views at either end lack neighbours, and borrow the noise of those next to them.
    places = np.pad(np.arange(ORDER // 2, len(order) - ORDER // 2), ORDER // 2, "reflect")
    signs = np.random.default_rng(seed).choice(np.array([-1, 1], np.float32), (len(order), 1))
    noise = np.empty_like(differences)
    noise[order] = differences[places] * signs
    return noise
