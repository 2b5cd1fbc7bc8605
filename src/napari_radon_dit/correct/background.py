"""The air beside the sample, as the reference for the beam or the background; and bleaching."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..core.checks import Array

Patch = tuple[int, int, int]  # a detector row, and the first and the stop column of air in it
_SECTORS = 12
_LEVEL = 0.03  # air is level to within this share of the sample's range


@dataclass(frozen=True, eq=False)
class Background:
    """What to subtract from line integrals: a part for each pixel and a part for each view."""

    rows: Array
    levels: Array  # (row, column) at those rows, and interpolated between them
    drift: Array

    def at_row(self, row: int) -> Array:
        place = float(np.interp(row, self.rows, np.arange(len(self.rows))))
        below, above = int(place), min(int(place) + 1, len(self.rows) - 1)
        return self.levels[below] + (place - below) * (self.levels[above] - self.levels[below])


def find_air(samples: Array, rows: Sequence[int], has_flats: bool) -> list[Patch]:
    """Margins that are level in every view, and as clear as any part of the scan."""
    views, width = samples.shape[1:]
    sectors = np.array_split(samples, min(_SECTORS, views), axis=1)
    profiles = np.stack([sector.mean(axis=1) for sector in sectors], axis=1)
    profiles = ndimage.median_filter(profiles, (1, 1, 5), mode="reflect")
    low, high = np.percentile(profiles, [1, 99.9])
    narrowest, found = max(round(0.025 * width), 3), []
    for row, profile in zip(rows, profiles, strict=True):
        for side in (profile, profile[:, ::-1]):
            edge = side[:, :narrowest].mean(axis=1, keepdims=True)
            noise = np.diff(side[:, : 3 * narrowest : 3], axis=1).std() if width > 8 else 0
            level = np.abs(side - edge).max(axis=0) <= _LEVEL * (high - low) + min(
                2 * noise, _LEVEL * (high - low)
            )
            length = int(np.argmin(np.append(level[: width // 3], False)))
            clear = np.mean(edge[:, 0] - np.percentile(profile, 3, axis=1)) < 0.08 * (high - low)
            if length >= narrowest and clear:
                length = max(length * 2 // 3, 2)  # the sample fades in before it shows
                span = (0, length) if side is profile else (width - length, width)
                found.append((float(edge.mean()), (row, span[0], span[1])))
    # A holder can fill a row from edge to edge, and is level too.
    clearest = min((level for level, _ in found), default=0)
    tolerance = (0.05 if has_flats else 0.1) * (high - low)
    return [patch for level, patch in found if level <= clearest + tolerance]


def measure_background(
    samples: Array, rows: Sequence[int], patches: Sequence[Patch], level: bool, drift: bool
) -> Background:
    width = samples.shape[2]
    air = [samples[list(rows).index(row), :, start:stop] for row, start, stop in patches]
    means = [float(np.median(part.mean(axis=0, dtype=np.float64))) for part in air]
    with_air = sorted({row for row, _, _ in patches})
    sides = []
    for is_left in (True, False):
        own = [
            (p[0], (p[1] + p[2] - 1) / 2, m)
            for p, m in zip(patches, means, strict=True)
            if (p[1] + p[2] < width) == is_left
        ]
        if own:
            at, columns, values = np.array(sorted(own)).T
            sides.append([np.interp(with_air, at, v) for v in (columns, values)])
    lines = [np.interp(np.arange(width), *np.array(sides)[:, :, i].T) for i in range(len(with_air))]
    changes = _drift(np.concatenate([part - part.mean(axis=0) for part in air], axis=1))
    return Background(
        np.array(with_air), np.array(lines, np.float32) * level, changes.astype(np.float32) * drift
    )


def _drift(air: Array) -> Array:
    """Each view's level in (view, pixel) air, with as much of its flicker as is not noise."""
    level = air.mean(axis=1, dtype=np.float64)
    noise = np.mean((air - level[:, None]) ** 2) / max(air.shape[1] - 1, 1)
    window = 2 * (len(level) // 40) + 1
    padded = np.pad(level, window, "reflect", reflect_type="odd")
    slow = ndimage.uniform_filter1d(padded, window)[window:-window]
    return slow + (level - slow) * max(1 - noise / max(np.var(level - slow), 1e-300), 0)


def bleaching_gain(samples: Array) -> Array:
    """What brings each view's total back to the first's, along a smooth decay."""
    totals = samples.sum(axis=(0, 2), dtype=np.float64)
    if (totals <= 0).any():
        raise ValueError(
            "Bleaching correction needs a sample that is brighter than its background in every "
            f"view; view {int(np.argmax(totals <= 0))} is not. Turn it off, or skip that view."
        )
    time = np.linspace(0, 1, len(totals))
    decay = np.polyval(np.polyfit(time, np.log(totals), min(2, len(totals) - 1)), time)
    return np.exp(decay[0] - decay).astype(np.float32)
