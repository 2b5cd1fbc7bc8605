"""Binning: the means of equal runs of neighbouring values."""

import numpy as np

from ..runtime.validation import Array

_LONG_RUN = 8  # values; from here on, a pass for each of them is the slower way


def bin_means(values: Array, binning: int, axis: int = -1) -> Array:
    """Average each run of ``binning`` values along ``axis``, into a new array of floats.

    Values at the end that do not fill a bin are dropped.
    """
    stop = values.shape[axis] // binning * binning
    if binning >= _LONG_RUN and axis in (-1, values.ndim - 1):
        runs = values[..., :stop].reshape(*values.shape[:-1], stop // binning, binning)
        return np.einsum("...i->...", runs, dtype=np.result_type(values, np.float32)) / binning
    leading = (slice(None),) * (axis % values.ndim)
    # Adding strided slices is many times faster than NumPy's mean over a short last axis.
    members = (values[(*leading, slice(first, stop, binning))] for first in range(binning))
    total = next(members).astype(np.result_type(values, np.float32), order="C")
    for member in members:
        total += member
    total /= binning
    return total


def sector_means(values: Array, sectors: int) -> Array:
    """Average the first axis in at most so many runs of nearly equal length, dropping nothing."""
    runs = np.array_split(values, min(sectors, len(values)))
    return np.array([run.mean(axis=0) for run in runs])
