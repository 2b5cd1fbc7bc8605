"""The one coefficient of beam hardening for a volume, and what the user is told about it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...core.geometry.detector_map import bin_to_pixel
from ...core.geometry.scan_geometry import Geometry
from ...core.methods.base import Examples
from ...core.runtime.message import Message
from ...core.runtime.validation import Array
from ...correct.beam_hardening import Hardening
from ...correct.crop_and_bin import Crop
from ...correct.rings.find_stripes import find_stripes
from ...estimate.beam_hardening.find_coefficient import Cupping, Verdict, estimate_hardening
from ...estimate.beam_hardening.from_histogram import hardening_from_histogram
from ...estimate.beam_hardening.from_totals import FromTotals, hardening_from_totals
from ...pipeline.chain import Chain
from ...recipe.findings import Findings
from ...recipe.model import Recipe
from ..scan.corrected_rows import SampledRows, read_rows

_SHOWS_THE_SAMPLE = 0.3  # of the fullest row's content
_CONE_ROWS = 2  # one on either side of the central row; those farther out mix more slices
_LEVEL_ENOUGH = 0.03  # what is left of the cupping beyond this deserves a warning
_LEAST_CHANGE = 0.01  # of a slice, RMS; sampling alone leaves the totals unequal by less
_VISIBLE_CHANGE = 0.035  # likewise; a warning for less would be raised on most laboratory scans
_THROUGH_NOISE = 0.65  # of the slice's noise, which the correction raises
_VISIBLE_RIM = 0.08  # above the middle
_OBSTACLES = {
    Verdict.TRUNCATED: "the sample is wider than the field of view, which brightens the rim too",
    Verdict.WEDGE: "the missing wedge shades the sample too",
    Verdict.THIN: "the sample has no part thick enough to show cupping",
    Verdict.NOISY: "noise or texture hides which parts are of one material",
    Verdict.MIXED: "the sample has no one main material",
    Verdict.GRADED: "the bright rim does not behave like hardening, and may be the sample's own",
}


def fit_hardening(
    rows: SampledRows,
    crop: Crop,
    geometry: Geometry,
    measure: Callable[[], float],
    recipe: Recipe,
    found: Findings,
) -> Hardening | None:
    """Return the correction. ``measure`` gives the coefficient if the recipe leaves it open."""
    if rows.signal == "emission":
        raise ValueError(
            Message(
                "Beam hardening cannot be corrected in emission images.",
                "beam_hardening",
                evidence="It is a fault of absorbed beams. Set Beam hardening to 0, or change "
                "“Images are”.",
            )
        )
    if recipe.beam_hardening != "auto":
        step = Hardening.fit(geometry, recipe)
    elif recipe.hardening_found is not None:
        step = Hardening.fit(geometry, recipe)
        found.notes.append(f"The recipe holds a beam hardening of {recipe.hardening_found:g}.")
    else:
        coefficient = measure()
        step = Hardening(coefficient) if coefficient else None
    if step:
        values = crop.of_columns(rows.sinograms)
        step.check_rises_at(float(values.max() if step.coefficient < 0 else values.min()))
    return step


def linearised(examples: Examples, step: Hardening | None) -> Examples:
    """Return the examples corrected as the method gets them, since that raises the noise too."""
    if step is None:
        return examples
    return lambda: [step.linearised(sinogram) for sinogram in examples()]


def read_central_rows(
    rows: SampledRows, straight: Chain, crop: Crop, central_slice: float
) -> Sequence[Array]:
    """Read the (view, column) sinograms that show the sample nearest a cone's central slice."""
    central = bin_to_pixel(central_slice, crop.row_bin, crop.rows.start)
    showing = np.array(rows.rows)[rows.content >= _SHOWS_THE_SAMPLE * rows.content.max()]
    chosen = sorted(showing.tolist(), key=lambda row: abs(row - central))[:_CONE_ROWS]
    crop = replace(crop, rows=range(straight.shape.rows))
    return list(read_rows(straight.then(crop), [crop.slice_at(row) for row in chosen])[0])


def find_coefficient(
    examples: Sequence[Array], central: Examples, geometry: Geometry, found: Findings
) -> float:
    """Estimate the coefficient. ``central`` gives a cone's rows that are a slice's sinogram."""
    cupping = _of_main_material(central(), geometry)
    totals = None
    if cupping.verdict not in (Verdict.CUPPED, Verdict.TRUNCATED, Verdict.WEDGE):
        totals = hardening_from_totals(examples, geometry)
    if totals and totals.is_sure and totals.change > _LEAST_CHANGE:
        coefficient = float(f"{totals.coefficient:.4g}")
        found.notes.append(
            f"Beam hardening is corrected with a coefficient of {coefficient:g}, which makes the "
            "totals of the projections most alike."
        )
    elif totals and (of_mixture := _of_mixture(central(), geometry, cupping, totals)):
        coefficient = float(f"{of_mixture:.4g}")
        found.notes.append(
            f"Beam hardening is corrected with a coefficient of {coefficient:g}, which makes each "
            "of the sample's materials most uniform."
        )
    else:
        coefficient = float(f"{cupping.coefficient:.4g}")
        _tell(cupping, coefficient, found)
    return found.estimate("hardening_found", coefficient)


def cupping_warnings(
    examples: Sequence[Array], central: Examples, geometry: Geometry
) -> list[Message]:
    """Warn of cupping that shows through the noise, with the coefficient that removes it."""
    totals = hardening_from_totals(examples, geometry)
    if totals is None or geometry.missing_wedge:
        return []
    if totals.is_sure:
        coefficient = totals.coefficient
        is_visible = totals.change > max(_VISIBLE_CHANGE, _THROUGH_NOISE * totals.noise)
        evidence = "The totals of the projections fall where the sample is thickest."
        if is_visible:  # offer what Automatic would choose
            cupping = _of_main_material(central(), geometry)
            coefficient = cupping.coefficient if cupping.verdict is Verdict.CUPPED else coefficient
    elif geometry.source_distance and totals.may_hide(_VISIBLE_CHANGE):
        # A round sample has equal totals anyway. A divergent beam is a tube's, and so hardens.
        cupping = _of_main_material(central(), geometry)
        coefficient = cupping.coefficient
        is_visible = cupping.verdict is Verdict.CUPPED and cupping.before > _VISIBLE_RIM
        evidence = f"The rim of the main material is {_against_middle(cupping.before)}."
        if of_mixture := _of_mixture(central(), geometry, cupping, totals):
            coefficient = of_mixture
            is_visible = of_mixture * totals.change_rate > _VISIBLE_CHANGE
            evidence = "Each material is brighter at the rim than in the middle."
    else:
        return []
    if not is_visible:
        return []
    coefficient = float(f"{coefficient:.2g}")
    return [
        Message(
            "The slices show cupping, as from beam hardening or scatter.",
            "beam_hardening",
            {"Correct the cupping": {"beam_hardening": coefficient}},
            evidence=f"{evidence} So values are too low in the middle. A Beam hardening of "
            f"{coefficient:g} corrects that.",
        )
    ]


def _of_main_material(examples: Sequence[Array], geometry: Geometry) -> Cupping:
    return estimate_hardening(_without_stripes(examples, geometry), geometry)


def _of_mixture(
    examples: Sequence[Array], geometry: Geometry, cupping: Cupping, totals: FromTotals
) -> float | None:
    """Return the coefficient of a finely mixed sample, if the totals leave room for it."""
    if cupping.verdict is not Verdict.NOISY:
        return None
    coefficient = hardening_from_histogram(_without_stripes(examples, geometry), geometry)
    return (
        coefficient if coefficient and totals.may_hide(coefficient * totals.change_rate) else None
    )


def _without_stripes(examples: Sequence[Array], geometry: Geometry) -> list[Array]:
    # Whether or not the user removes rings: they say nothing of the spectrum.
    return [each - find_stripes(each, geometry.degrees, geometry.center) for each in examples]


def _tell(cupping: Cupping, coefficient: float, found: Findings) -> None:
    if cupping.verdict is Verdict.LEVEL:
        found.notes.append(
            "No beam hardening was found, so nothing was changed. The rim of the main material is "
            f"{_against_middle(cupping.before)}, which is no clear cupping."
        )
    elif cupping.verdict is Verdict.CUPPED:
        text = (
            f"Beam hardening is corrected with a coefficient of {coefficient:g}. The rim of the "
            f"main material was {_against_middle(cupping.before)}, and is now "
            f"{_against_middle(cupping.after)}. This takes that material to be uniform."
        )
        if abs(cupping.after) > _LEVEL_ENOUGH:
            found.warn(
                Message(
                    "Beam hardening is only partly corrected.",
                    "beam_hardening",
                    evidence=f"{text} Check what is left with a line profile.",
                )
            )
        else:
            found.notes.append(text)
    else:
        found.warn(
            Message(
                "Beam hardening was not corrected.",
                "beam_hardening",
                evidence=f"It could not be estimated, because {_OBSTACLES[cupping.verdict]}. Give "
                "a coefficient, such as one found on a uniform piece under the same beam.",
                alternatives={"Switch it off": {"beam_hardening": 0.0}},
            )
        )


def _against_middle(share: float) -> str:
    return f"{100 * abs(share):.1f} % {'below' if share < 0 else 'above'} its middle"
