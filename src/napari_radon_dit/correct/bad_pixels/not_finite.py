"""Replace values that are not finite, from dead pixels or from counts below the dark level."""

from dataclasses import dataclass

import numpy as np

from ...core.runtime.simd import inner_kernel, kernel
from ...core.runtime.validation import Array
from ...recipe.findings import Findings
from ...recipe.model import Recipe
from ..step import Block, Evidence, Extent, FrameStep

_LARGEST = np.float32(1e30)  # sums of anything larger overflow


@dataclass(frozen=True)
class InvalidValues(FrameStep):
    label = "Invalid values"
    removes = False

    interpolate: bool

    @classmethod
    def fit(cls, evidence: Evidence, recipe: Recipe, found: Findings) -> "InvalidValues":
        return cls(interpolate=recipe.repair)

    def apply(self, block: Block, wanted: Extent) -> Block:
        for row, sinogram in enumerate(block.values):
            block.repairs[row] += fill_invalid(sinogram, self.interpolate)
        return block


def fill_invalid(sinogram: Array, interpolate: bool) -> int:
    """Replace non-finite values in place, from their neighbours in the view or else by zero."""
    counts = np.zeros(len(sinogram), np.int64)
    _count_invalid(sinogram, counts)
    if counts.any():  # most scans have none, and need not wait for the second kernel to compile
        _fill_views(sinogram, counts, interpolate)
    return int(counts.sum())


@kernel
def _count_invalid(sinogram: Array, counts: Array) -> None:
    for index in range(len(sinogram)):
        view = sinogram[index]
        valid = 0
        for column in range(len(view)):
            valid += abs(view[column]) < _LARGEST
        counts[index] = len(view) - valid


@kernel
def _fill_views(sinogram: Array, counts: Array, interpolate: bool) -> None:
    for index in range(len(sinogram)):
        if counts[index]:
            _fill_gaps(sinogram[index], interpolate and counts[index] < sinogram.shape[1])


@inner_kernel
def _fill_gaps(view: Array, interpolate: bool) -> None:
    width = len(view)
    start = 0
    while start < width:
        stop = start
        while stop < width and not abs(view[stop]) < _LARGEST:
            stop += 1
        if stop > start:
            left = right = np.float32(0)
            if interpolate:
                left = view[start - 1] if start else view[stop]
                right = view[stop] if stop < width else left
            for column in range(start, stop):
                view[column] = left + (right - left) * (column - start + 1) / (stop - start + 1)
        start = stop + 1
