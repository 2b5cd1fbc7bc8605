"""Phase retrieval. It joins the chain once the geometry is known, so it moves no axis."""

from dataclasses import replace

from ...correct import RETRIEVAL_STEPS
from ...correct.step import Optics, Step
from ...formats.scan import Scan
from ...pipeline.chain import Chain
from ...recipe.findings import Findings
from ...recipe.model import Recipe
from ..geometry.beam import Beam
from ..scan.corrected_rows import SampledRows


def fit_retrieval(
    scan: Scan, rows: SampledRows, beam: Beam, recipe: Recipe, found: Findings
) -> tuple[Step, ...]:
    stated = scan.origin.stated
    propagation = stated.get("propagation")
    if propagation is None and "source_to_detector" in stated:
        propagation = stated["source_to_detector"] - stated["source_to_axis"]
    optics = Optics(
        shape=rows.chain.shape,
        signal=rows.signal,
        highest=rows.highest,
        pixel_size=recipe.pixel_size or scan.pixel_size,
        source_distance=beam.source_distance,
        energy=stated.get("energy"),
        propagation=propagation,
    )
    steps = (kind.fit(optics, recipe, found) for kind in RETRIEVAL_STEPS)
    return tuple(step for step in steps if step)


def with_retrieval(straight: Chain, rows: SampledRows, steps: tuple[Step, ...]) -> Chain:
    """Insert the phase retrieval steps after the corrections, and before frames are resampled."""
    if not steps:
        return straight
    corrections = rows.chain.steps
    return replace(straight, steps=(*corrections, *steps, *straight.steps[len(corrections) :]))
