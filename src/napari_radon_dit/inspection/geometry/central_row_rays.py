"""What conjugate rays say of the beam, on the rows nearest the central one."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.geometry.scan_geometry import Geometry
from ...core.runtime.message import Message
from ...core.runtime.validation import Array
from ...estimate.source_distance.find_source_distance import Divergence, estimate_divergence
from ..scan.corrected_rows import SampledRows, read_rows
from .beam import StatedBeam
from .pose import Pose

_SHOWS_THE_SAMPLE = 0.3  # of the most that any row holds
_OFF_PLANE_MISMATCH = 0.1  # a row near the central one leaves less, unless it is noisy
_BETTER_ROW = 0.3  # of the mismatch; the rows of a sample differ by less
_SAMPLED_VIEWS = 32  # enough to see whether anything moves


@dataclass(frozen=True, eq=False)
class Rays:
    row: int
    sinogram: Array  # of the whole width
    divergence: Divergence  # in the layout's columns
    is_far: bool = False  # they match far better here than near the middle


def nearest_rays(rows: SampledRows, angles: Array, stated: StatedBeam) -> Rays:
    """Compare conjugate rays in the nearest sampled row, so a parallel scan reads nothing more."""
    motion = _motion(rows.inside)
    moving = np.flatnonzero(motion >= _SHOWS_THE_SAMPLE * motion.max())
    place = min(moving, key=lambda place: abs(rows.rows[place] - stated.central_row))
    height = max(abs(rows.rows[each] - stated.central_row) for each in moving)

    def of_place(place: int) -> Rays:
        divergence = estimate_divergence(rows.inside[place], angles, stated.distance, height)
        return Rays(rows.rows[place], rows.sinograms[place], divergence)

    nearest = of_place(int(place))
    divergence = nearest.divergence
    may_be_cone = divergence.free and not stated.parallel and stated.is_central_row_open
    if not may_be_cone or divergence.mismatch < _OFF_PLANE_MISMATCH:
        return nearest
    if not Geometry.of(len(angles), len(rows.layout.columns), angles).full_turn:
        return nearest  # a short overlap matches better in some rows by chance
    # Rays are conjugate only near the central row, which may lie far from the middle.
    ends = [of_place(int(end)) for end in {moving[0], moving[-1]} - {place}]
    best = min(ends, key=lambda rays: rays.divergence.mismatch, default=nearest)
    is_better = best.divergence.mismatch < _BETTER_ROW * divergence.mismatch
    return replace(best, is_far=True) if is_better and best.divergence.is_fan else nearest


def far_central_row_warnings(nearest: Rays) -> list[Message]:
    if not nearest.is_far:
        return []
    return [
        Message(
            "The central row seems to lie far from the detector's middle.",
            "central_row",
            {f"Use row {nearest.row}": {"central_row": float(nearest.row)}},
            evidence=f"Opposite rays match far better near row {nearest.row}. Enter the scanner's "
            "own value as Central row, if you know it.",
        )
    ]


def central_rays(
    rows: SampledRows, pose: Pose, angles: Array, stated: StatedBeam, nearest: Rays
) -> Rays:
    """Compare conjugate rays in the straightened central row, unless it shows too little sample."""
    straight = pose.straightened(rows.chain)
    columns = slice(rows.layout.columns.start, rows.layout.columns.stop)

    def of_row(row: int) -> Rays:
        if row == nearest.row and straight is rows.chain:
            return nearest
        sinogram = read_rows(straight, [row])[0][0]
        height = nearest.divergence.height
        divergence = estimate_divergence(sinogram[:, columns], angles, stated.distance, height)
        return Rays(row, sinogram, divergence)

    central = of_row(int(np.clip(round(stated.central_row), 0, straight.shape.rows - 1)))
    motion = _motion(np.array([central.sinogram[:, columns], nearest.sinogram[:, columns]]))
    return central if motion[0] >= _SHOWS_THE_SAMPLE * motion[1] else of_row(nearest.row)


def more_telling(central: Rays, nearest: Rays) -> Divergence:
    """Return the clearer divergence, as the central row may look alike from all sides."""
    both = (central.divergence, nearest.divergence)
    return max(both, key=lambda rays: (rays.is_fan, rays.direction is not None))


def _motion(sinograms: Array) -> Array:
    some = sinograms[:, :: max(sinograms.shape[1] // _SAMPLED_VIEWS, 1)]
    return some.std(axis=1, dtype=float).mean(axis=1)
