"""From detector rows to corrected sinograms, with every guess already made.

Each row is corrected on its own, and resampling reads the rows around it, so the result does not
depend on how the rows are divided into blocks.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..core.checks import Array
from ..core.progress import tracked
from ..correct.background import Background
from ..correct.flats import FlatField
from ..correct.repair import fill_invalid, remove_hot_spots
from ..correct.resample import binned, source_rows, straight_center, straighten
from ..correct.rings import dead_columns, probe_views
from .detector import Detector

_BATCH_BYTES = 32 * 2**20


@dataclass(frozen=True, eq=False, kw_only=True)
class Corrections:
    """From counts to line integrals. Arrays by view cover the views that are kept."""

    signal: str
    views: Array
    flat_field: bool
    repair: bool
    beam_level: float = 1.0  # keeps flat-corrected emission in counts
    hot_threshold: float = np.inf
    background: Background | None = None
    gain: Array | None = None

    def field(self, detector: Detector, rows: range | list[int]) -> FlatField:
        wanted = self.flat_field and self.signal != "attenuation"
        return detector.flat_field(rows, wanted, wanted)

    def apply(
        self,
        counts: Array,
        field: FlatField,
        index: int,
        row: int,
        part: slice | Array = slice(None),
    ) -> tuple[Array, int]:
        """One row's line integrals and its number of repairs, for ``part`` of the views.

        The row is ``index`` within ``field``, and ``row`` on the detector.
        """
        values = field.apply(counts, index, self.views[part], self.signal == "transmission")
        if self.beam_level != 1:
            values *= np.float32(self.beam_level)
        if self.background:
            values -= self.background.at_row(row)
            values -= self.background.drift[part, None]
        if self.gain is not None:
            values *= self.gain[part, None]
        repairs = fill_invalid(values, self.repair)
        if self.repair and self.hot_threshold < np.inf:
            sign = 1.0 if self.signal == "emission" else -1.0
            repairs += remove_hot_spots(values, self.hot_threshold, sign)
        return values, repairs

    def dead(self, probe: Array) -> Array:
        return dead_columns(probe) if self.repair else np.zeros(probe.shape[1], bool)

    def sinogram(self, counts: Array, field: FlatField, index: int, row: int) -> tuple[Array, int]:
        """As ``apply``, from the counts of all views, and with dead columns mended."""
        kept = counts[self.views] if len(self.views) < len(counts) else counts
        values, repairs = self.apply(kept, field, index, row)
        return values, repairs + _mend(values, self.dead(values[probe_views(len(values))]))


def _mend(values: Array, dead: Array) -> int:
    if not dead.any():
        return 0
    values[:, dead] = np.nan
    return int(fill_invalid(values, True))


@dataclass(frozen=True)
class Crop:
    rows: range
    columns: range
    row_bin: int
    column_bin: int

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows) // self.row_bin, len(self.columns) // self.column_bin

    def detector_rows(self, slices: range) -> range:
        return self.rows[slices.start * self.row_bin : slices.stop * self.row_bin]

    def slice_at(self, row: int) -> int:
        return min(max((row - self.rows.start) // self.row_bin, 0), self.shape[0] - 1)

    def column_of(self, detector_column: float) -> float:
        return (detector_column - self.columns.start - (self.column_bin - 1) / 2) / self.column_bin

    def apply(self, block: Array) -> Array:
        part = block[..., self.columns.start : self.columns.stop]
        return np.ascontiguousarray(binned(part, self.row_bin, self.column_bin))


@dataclass(frozen=True, eq=False)
class Sinograms:
    detector: Detector
    corrections: Corrections
    crop: Crop
    lean: float = 0.0
    shifts: Array | None = None  # (kept view, 2)

    @property
    def resamples(self) -> bool:
        return self.lean != 0 or self.shifts is not None

    def center_of(self, detector_column: float) -> float:
        width = self.detector.projections.shape[2]
        return self.crop.column_of(straight_center(detector_column, width, self.lean))

    def rows_around(self, rows: range) -> range:
        shifts = np.zeros((1, 2)) if self.shifts is None else self.shifts
        shape = self.detector.projections.shape[1:]
        return source_rows(rows, shape, self.lean, shifts) if self.resamples else rows

    def read(self, slices: range) -> Iterator[tuple[Array, int]]:
        """Each slice's sinogram, and how many values were repaired for it."""
        if self.resamples:
            block, repairs = self.frames(slices, range(len(self.corrections.views)), mend=True)
            yield from zip(block, [repairs] + [0] * (len(block) - 1), strict=True)
            return
        rows, merged = self.crop.detector_rows(slices), self.crop.row_bin
        field = self.corrections.field(self.detector, rows)
        counts = self.detector.projections.read(rows)
        for first in range(0, len(rows), merged):
            total, repairs = self.corrections.sinogram(counts[:, first], field, first, rows[first])
            for index in range(first + 1, first + merged):
                values, more = self.corrections.sinogram(
                    counts[:, index], field, index, rows[index]
                )
                total, repairs = total + values, repairs + more
            mean = total / np.float32(merged) if merged > 1 else total
            yield replace(self.crop, row_bin=1).apply(mean[None])[0], repairs

    def frames(self, slices: range, part: range, mend: bool = False) -> tuple[Array, int]:
        """(slice, view, column) for ``part`` of the kept views, made a few views at a time."""
        rows, shape = self.crop.detector_rows(slices), self.detector.projections.shape[1:]
        shifts = np.zeros((len(self.corrections.views), 2)) if self.shifts is None else self.shifts
        around = self.rows_around(rows)
        own = slice(max(rows.start - around.start, 0), max(rows.stop - around.start, 0))
        field = self.corrections.field(self.detector, around)
        dead = self._dead_pixels(around, field) if mend else None
        step = max(_BATCH_BYTES // (4 * len(around) * shape[1]), 4)
        out, repairs = np.empty((len(slices), len(part), self.crop.shape[1]), np.float32), 0
        for start in tracked(range(0, len(part), step), "Reading"):
            batch = part[start : start + step]
            block, counts = self._read_views(around, field, batch)
            if dead is not None:
                counts += [_mend(values, row) for values, row in zip(block, dead, strict=True)]
            repairs += int(counts[own].sum())
            if self.resamples:
                block = straighten(block, around, rows, shape[0], self.lean, shifts[batch])
            out[:, start : start + step] = self.crop.apply(block)
        return out, repairs

    def _read_views(self, rows: range, field: FlatField, batch: range) -> tuple[Array, Array]:
        """With one more view on either side, which the test for hot spots needs."""
        views = self.corrections.views
        wide = slice(max(batch.start - 1, 0), min(batch.stop + 1, len(views)))
        span = range(int(views[wide][0]), int(views[wide][-1]) + 1)
        counts, kept = self.detector.projections.read(rows, span), views[wide] - span.start
        block = np.empty((len(rows), len(batch), counts.shape[2]), np.float32)
        repairs = np.zeros(len(rows), int)
        for i, row in enumerate(rows):
            values, repairs[i] = self.corrections.apply(counts[kept, i], field, i, row, wide)
            block[i] = values[batch.start - wide.start : batch.stop - wide.start]
        return block, repairs

    def _dead_pixels(self, rows: range, field: FlatField) -> Array:
        probe, frames = probe_views(len(self.corrections.views)), self.detector.projections
        views = self.corrections.views[probe].tolist()
        counts = np.concatenate([frames.read(rows, range(view, view + 1)) for view in views])
        rough = replace(self.corrections, hot_threshold=np.inf)
        sinograms = (
            rough.apply(counts[:, i], field, i, row, probe)[0] for i, row in enumerate(rows)
        )
        return np.array([rough.dead(values) for values in sinograms])
