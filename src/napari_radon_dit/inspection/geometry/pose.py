"""Where the rotation axis lies in each view, as far as the recipe and the sampled rows tell."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.runtime.message import Message
from ...core.runtime.validation import Array
from ...correct.step import Shape
from ...correct.straighten import Straighten, straighten
from ...pipeline.chain import Chain
from ...recipe.fields import SETTINGS
from ...recipe.model import Recipe
from ..scan.corrected_rows import SampledRows

_QUICK_VALUES = 2**21  # corrected for one row in some hundredths of a second


@dataclass(frozen=True, eq=False)
class Pose:
    """Holds the axis tilt, in degrees, and each kept view's shift, in detector pixels."""

    axis_tilt: float
    shifts: Array  # (kept view, 2)
    pivot: float | None = None  # the column at which rows keep their height; else the middle
    rotations: Array | float = 0.0  # each kept view's, on top of the axis tilt

    @classmethod
    def of(cls, chain: Chain, axis_tilt: float, pivot: float | None, recipe: Recipe) -> "Pose":
        """Return the pose with the recipe's shifts or movement, or with zeros if it has none."""
        count = chain.detector.projections.shape[0]
        name = "shifts" if recipe.shifts is not None or not recipe.movement else "movement_found"
        shifts = np.array(getattr(recipe, name) or np.zeros((count, 2)))
        if len(shifts) != count:
            raise ValueError(
                Message(
                    f"Each projection needs one shift; got {len(shifts)} for {count} projections.",
                    name,
                    evidence="The recipe may be for another scan.",
                    hint=f"Set {name} to null.",
                )
            )
        if recipe.shifts is None or recipe.rotations is None:
            return cls(axis_tilt, shifts[chain.views], pivot)
        if len(recipe.rotations) != count:
            text = f"Each projection needs one rotation; got {len(recipe.rotations)} for {count}."
            raise ValueError(Message(text, "rotations", hint="Set rotations to null."))
        return cls(axis_tilt, shifts[chain.views], pivot, np.array(recipe.rotations)[chain.views])

    def straightened(self, chain: Chain) -> Chain:
        if not (self.axis_tilt or self.shifts.any() or np.any(self.rotations)):
            return chain
        shifts = self.shifts + self.along_axis(chain.shape.columns)
        return chain.then(Straighten(chain.shape.rows, self.axis_tilt, shifts, self.rotations))

    def along_axis(self, width: int) -> Array:
        """Return the shift that keeps the pivot in its row, as frames rotate about their middle."""
        if self.pivot is None:
            return np.zeros(2)
        axis_tilt = np.radians(self.axis_tilt)
        distance = (self.pivot - (width - 1) / 2) * np.sin(axis_tilt)
        return distance * np.array([np.cos(axis_tilt), np.sin(axis_tilt)])

    def rows_on_the_detector(self, shape: Shape) -> range:
        """Return the rows that stay on the detector once straightened; others are made up."""
        rise = abs(math.sin(math.radians(self.axis_tilt))) * shape.columns / 2
        down = self.shifts[:, 0] + self.along_axis(shape.columns)[0]
        first = max(round(rise - down.min()), 0)
        return range(first, shape.rows - max(round(rise + down.max()), 0))

    def notes(self) -> list[str]:
        notes = []
        if self.axis_tilt:
            notes.append(f"An axis tilt of {self.axis_tilt:.2f}° is corrected.")
        if self.shifts.any():
            notes.append(
                f"Projections are shifted by up to {np.abs(self.shifts).max():.1f} pixels."
            )
        return notes


def outdated_shifts_warnings(recipe: Recipe) -> list[Message]:
    if not recipe.changed_since_shifts or recipe.shifts is None:
        return []
    names = (SETTINGS[name].label for name in recipe.changed_since_shifts if name in SETTINGS)
    return [
        Message(
            "The alignment is older than other settings, and may no longer fit.",
            "align",
            evidence=f"The shifts were found before a change to: {', '.join(names)}. They are "
            "kept, with their centre of rotation and axis tilt. Use “Align projections” again.",
        )
    ]


def slow_to_straighten(straight: Chain) -> bool:
    """Tell whether an axis tilt alone makes one row need too many others for the inspection."""
    step = straight.steps[-1]
    if not isinstance(step, Straighten) or np.ptp(step.shifts, axis=0).any():
        return False
    shape = straight.shape
    middle = range(shape.rows // 2, shape.rows // 2 + 1)
    around = step.needs(straight.all_views(middle), shape).rows
    return len(around) * shape.views * shape.columns > _QUICK_VALUES


def roughly_straightened(rows: SampledRows, straight: Chain) -> Array | None:
    """Return the fullest rows, moved sideways by the tilt, if reading them exactly is slow.

    That shows the field of view and the noise, but is no slice's sinogram.
    """
    step = straight.steps[-1]
    if not isinstance(step, Straighten) or not slow_to_straighten(straight):
        return None
    shape = straight.shape
    moved = []
    for row in rows.fullest:
        only = range(row, row + 1)
        sinogram = rows.sinograms[rows.rows.index(row), None]
        moved.append(straighten(sinogram, only, only, shape.rows, step.axis_tilt, step.shifts)[0])
    return np.array(moved)
