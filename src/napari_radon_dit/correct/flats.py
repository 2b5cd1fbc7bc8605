"""Flat and dark fields."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.checks import Array, as_float32

_BLOCK = 32  # views at once; more would leave the processor's cache


def average(frames: Array) -> Array:
    """The mean over the first axis, without each pixel's extremes, which may be hot spots."""
    frames = as_float32(frames)
    with np.errstate(invalid="ignore", over="ignore"):
        total = frames.sum(axis=0, dtype=np.float64)
        if len(frames) < 3:
            return as_float32(total / len(frames))
        return as_float32((total - frames.max(axis=0) - frames.min(axis=0)) / (len(frames) - 2))


@dataclass(frozen=True, eq=False)
class FlatField:
    """For some detector rows: the dark, and the open beam at a few moments of the scan."""

    dark: Array  # (row, column)
    beams: Array | None  # (moment, row, column), without the dark
    moments: Array  # ascending, in views

    @classmethod
    def of(
        cls, shape: tuple[int, int], flats: Array | None, darks: Array | None, taken: Sequence[int]
    ) -> "FlatField":
        """``taken`` says how many views came before each flat."""
        dark = np.zeros(shape, np.float32) if darks is None else average(darks)
        moments, series = np.unique(taken, return_inverse=True)
        if flats is None:
            return cls(dark, None, moments)
        beams = np.array([average(flats[series == i]) - dark for i in range(len(moments))])
        with np.errstate(invalid="ignore"):
            beams[~(beams > 0)] = np.nan
        return cls(dark, beams, moments - 0.5)

    def apply(self, counts: Array, row: int, views: Array, logarithm: bool) -> Array:
        """(counts − dark) / beam, or its negative logarithm, for one row as (view, column)."""
        out = np.empty(counts.shape, np.float32)
        dark, beams = self.dark[row], None if self.beams is None else self.beams[:, row]
        if beams is not None and len(beams) > 1:
            place = np.interp(views, self.moments, np.arange(len(beams)))
            before = np.minimum(place.astype(np.intp), len(beams) - 2)
            share, rise = (place - before).astype(np.float32)[:, None], np.diff(beams, axis=0)
        with np.errstate(all="ignore"):
            for start in range(0, len(out), _BLOCK):
                part = slice(start, start + _BLOCK)
                block = out[part]
                np.subtract(counts[part], dark, out=block, dtype=np.float32, casting="unsafe")
                beam = np.float32(1) if beams is None else beams[0]
                if beams is not None and len(beams) > 1:
                    beam = beams[before[part]] + share[part] * rise[before[part]]
                if logarithm:
                    np.log(np.divide(beam, block, out=block), out=block)
                else:
                    block /= beam
        return out
