"""Subtract the air's level and its drift, which are the reference for beam or background."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.runtime.message import Message
from ...core.runtime.validation import Array
from ...recipe.findings import Findings
from ...recipe.model import Recipe
from ..illuminated_area import IlluminatedArea
from ..step import Block, Evidence, Extent, FrameStep
from .air_level import AirLevel, measure_air
from .clear_level import correlation, slow_part
from .find_air import Patch, find_air

_BRIGHTEST_PERCENTILE = 0.1  # passes over zingers
_ROW_REACH = 0.5  # of the span of the rows with air: how far their trend is continued
_OTHER_EXPOSURE = 0.05  # attenuation; a beam's own drift between flats and views is less
_AMPLE_AIR = 0.3  # of the width; a tube's wall would curve within so much
_LAMP_CORRELATION = 0.8  # totals that follow the background so closely share its lamp
_LAMP_SHARE = 0.05  # of the background, at least, is the lamp's; the rest is the camera's offset
_LAMP_CHANGE = 0.005  # a smaller change in the totals does not show in a slice


@dataclass(frozen=True, eq=False)
class Background(FrameStep):
    """This step subtracts a level for each pixel and one for each view from the line integrals."""

    label = "Background (air) and drift"

    rows: Array
    levels: Array  # (row, column) at those rows, and interpolated between them
    drift: Array
    is_vignetted: bool = False  # so the levels follow a parabola from row to row
    gain: Array | None = None  # for each view, if a drifting lamp excites the sample
    lit_area: IlluminatedArea | None = None

    @classmethod
    def fit(cls, evidence: Evidence, recipe: Recipe, found: Findings) -> "Background | None":
        if evidence.signal == "attenuation" or not (recipe.air or recipe.drift):
            return None
        has_flats = evidence.flat_field.beams is not None
        patches = recipe.air_patches
        if patches is None:
            patches = found.estimate("air_patches", _find_patches(evidence, has_flats))
        if patches:
            return cls._from_patches(patches, evidence, has_flats, recipe, found)
        if evidence.signal == "emission" or has_flats or not recipe.air:
            found.notes.append(
                "No background (air) was found beside the sample, so level and drift are not "
                "corrected."
            )
            return None
        found.warn(
            Message(
                "There are no flats, and no background (air) beside the sample.",
                "flats",
                evidence="The brightest part stands in for the open beam, so values may be too "
                "low.",
            )
        )
        sinograms = evidence.line_integrals
        clearest = np.float32(np.percentile(sinograms[:, ::4], _BRIGHTEST_PERCENTILE))
        levels = np.full((1, sinograms.shape[2]), clearest)
        return cls(np.zeros(1), levels, np.zeros(len(evidence.views), np.float32))

    @classmethod
    def _from_patches(
        cls,
        patches: Sequence[Patch],
        evidence: Evidence,
        has_flats: bool,
        recipe: Recipe,
        found: Findings,
    ) -> "Background":
        _check_patches(patches, evidence.height, evidence.line_integrals.shape[2])
        rows = evidence.rows
        sinograms = evidence.line_integrals
        named = sorted({row for row, _, _ in patches})
        if not set(named) <= set(rows):
            rows = named
            sinograms = evidence.line_integrals_of(rows)
        air = measure_air(sinograms, rows, patches, evidence.signal)
        uses = {"the zero level": recipe.air, "drift": recipe.drift}
        used = " and ".join(use for use, wanted in uses.items() if wanted)
        found.notes.append(f"The background (air) beside the sample gives {used}.")
        if recipe.air and has_flats and evidence.signal == "transmission":
            _tell_exposure(air, patches, found)
        gain = None
        if recipe.drift and evidence.signal == "emission":
            gain = _lamp_gain(sinograms, rows, air)
        if gain is not None:
            found.notes.append(
                "The sample's brightness follows the background's, so both were corrected for "
                f"the lamp's drift, by up to {np.abs(1 / gain - 1).max():.0%}."
            )
        return cls(
            rows=air.rows,
            levels=air.levels if recipe.air else np.zeros_like(air.levels),
            drift=air.drift if recipe.drift else np.zeros_like(air.drift),
            is_vignetted=not has_flats and len(air.rows) >= 3,
            gain=gain,
            lit_area=evidence.lit_area,
        )

    def apply(self, block: Block, wanted: Extent) -> Block:
        views = slice(wanted.views.start, wanted.views.stop)
        for row, sinogram in zip(wanted.rows, block.values, strict=True):
            sinogram -= self._level_at(row)
            if self.drift.any():
                sinogram -= self.drift[views, None]
            if self.gain is not None:
                sinogram *= self.gain[views, None]
        return block

    def _level_at(self, row: int) -> Array:
        """Interpolate between the rows with air, adding a parabola's bend if vignetted."""
        weights = np.array([np.interp(row, self.rows, unit) for unit in np.eye(len(self.rows))])
        level = weights @ self.levels
        if self.is_vignetted:
            reach = _ROW_REACH * np.ptp(self.rows)
            place = np.clip(row, self.rows[0] - reach, self.rows[-1] + reach)
            bend = self._powers(np.array([place]))[0] - weights @ self._powers(self.rows)
            level += bend @ self._parabolas
        if self.lit_area:  # the border holds copies of its edge, and so has that edge's level
            lit = self.lit_area.columns(row)
            level = level[np.clip(np.arange(len(level)), lit.start, lit.stop - 1)]
        return level.astype(np.float32)

    def _powers(self, rows: Array) -> Array:
        return np.vander((rows - self.rows.mean()) / np.ptp(self.rows), 3)

    @cached_property
    def _parabolas(self) -> Array:
        return np.linalg.pinv(self._powers(self.rows)) @ self.levels


def _find_patches(evidence: Evidence, has_flats: bool) -> tuple[Patch, ...]:
    """Find patches of air inside the crop, or else wherever the beam reaches."""
    crop = evidence.columns
    inside = [range(max(lit.start, crop.start), min(lit.stop, crop.stop)) for lit in evidence.lit]

    def within(spans: list[range]) -> list[Patch]:
        return find_air(evidence.line_integrals, evidence.rows, spans, evidence.signal, has_flats)

    patches = within(inside)
    if not patches and inside != evidence.lit:
        patches = within(evidence.lit)
    return tuple(patches)


def _check_patches(patches: Sequence[Patch], height: int, width: int) -> None:
    for row, start, stop in patches:
        if row >= height or not start < stop <= width:
            raise ValueError(
                Message(
                    "The recipe's background (air) patches lie outside the detector.",
                    "air_patches",
                    evidence=f"It has {height} rows and {width} columns; got {[row, start, stop]}. "
                    "The recipe may be for another scan.",
                    hint="Set air_patches to null, or to a list of [row, start, stop].",
                )
            )


def _tell_exposure(air: AirLevel, patches: Sequence[Patch], found: Findings) -> None:
    """Report air that is darker than the flats. Warn if it is narrow enough to be a tube's wall."""
    attenuation = float(np.median(air.levels) + slow_part(air.drift).min())
    if attenuation < _OTHER_EXPOSURE:
        return
    widest = max(
        sum(stop - start for own, start, stop in patches if own == row) for row in air.rows
    )
    message = (
        f"The background (air) has {np.exp(-attenuation):.0%} of the flats' brightness. This "
        "is taken as a difference in exposure."
    )
    if widest >= _AMPLE_AIR * air.levels.shape[1]:
        found.notes.append(message)
    else:
        found.warn(
            Message(
                "The background beside the sample is darker than the flats, and was set to zero.",
                "air",
                evidence=f"{message} If it is a tube or a bath, values are too low: untick "
                "Background correction (air).",
                alternatives={"Trust the flats": {"air": False}},
            )
        )


def _lamp_gain(sinograms: Array, rows: list[int], air: AirLevel) -> Array | None:
    """Return gains that restore the first view's light, if the totals follow the background."""
    means = [sinograms[rows.index(row)].mean(axis=1) for row in air.rows]
    totals = np.mean(means, axis=0, dtype=np.float64) - air.levels.mean() - air.drift
    if totals.min() <= 0 or totals.std() < _LAMP_CHANGE * totals.mean():
        return None
    if air.drift.std() <= _LAMP_SHARE * abs(air.levels.mean()) * totals.std() / totals.mean():
        return None
    if correlation(totals, air.drift) < _LAMP_CORRELATION:
        return None
    light = np.polyval(np.polyfit(air.drift, totals, 1), air.drift)
    if light.min() <= 0:
        return None
    return (slow_part(light)[0] / light).astype(np.float32)
