"""Fit the geometry, the padding and the method to the sinograms as the method gets them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...core.geometry.detector_map import DetectorMap
from ...core.geometry.scan_geometry import Geometry
from ...core.methods import Method
from ...core.methods.base import Examples
from ...core.methods.for_beam import method_for_beam
from ...core.runtime.message import Message
from ...core.runtime.validation import Array
from ...core.sinogram.truncation import TRUNCATED, is_truncated
from ...correct.crop_and_bin import Crop
from ...pipeline.chain import Chain
from ...pipeline.cone_rows import Uncropped
from ...recipe.findings import Findings
from ...recipe.model import Recipe
from ..geometry.pose import roughly_straightened
from ..scan.corrected_rows import SampledRows, read_rows


def geometry_of(crop: Crop, detector_map: DetectorMap, angles: Array, center: float) -> Geometry:
    column = detector_map.to_sinogram(center)
    width = crop.shape[1]
    if not -0.5 <= column <= width - 0.5:
        raise ValueError(
            Message(
                f"The columns {crop.columns.start}:{crop.columns.stop} must include the rotation "
                f"axis, at {center:g}.",
                "columns",
                evidence="Widen the detector crop, or correct the centre of rotation.",
            )
        )
    return Geometry.of(len(angles), width, angles, min(max(column, 0), width - 1))


def region_of(recipe: Recipe, size: int) -> tuple[range, range]:
    """Return the ranges of binned pixels, in y and x, that the recipe's region touches."""
    if recipe.region is None:
        return range(size), range(size)
    binning = recipe.binning
    y0, y1, x0, x1 = recipe.region
    # Binning may have dropped a last pixel that it did not fill.
    if max(y1, x1) >= (size + 1) * binning or max(y0, x0) >= size * binning:
        raise ValueError(
            Message(
                f"The ROI must lie within the slice, 0:{size * binning} each way; got {y0}:{y1}, "
                f"{x0}:{x1}.",
                "region",
                evidence="Correct it, or clear it to keep the whole slice.",
                hint="The setting is region.",
            )
        )
    pixels = range(size)
    return (
        pixels[y0 // binning : math.ceil(y1 / binning)],
        pixels[x0 // binning : math.ceil(x1 / binning)],
    )


def example_sinograms(rows: SampledRows, straight: Chain, crop: Crop) -> Sequence[Array]:
    """Return the sampled rows' sinograms as the method would get them, even if cropped away."""
    if crop.row_bin == 1 and straight is rows.chain:
        return list(crop.of_columns(rows.sinograms))
    if crop.row_bin == 1 and (sinograms := roughly_straightened(rows, straight)) is not None:
        return list(crop.of_columns(sinograms))
    return read_examples(rows, straight, crop)


def read_examples(rows: SampledRows, uncropped: Chain, crop: Crop) -> Sequence[Array]:
    """Return the (view, column) sinograms of the fullest rows, after every step of the chain."""
    crop = replace(crop, rows=range(uncropped.shape.rows))
    return list(read_rows(uncropped.then(crop), [crop.slice_at(row) for row in rows.fullest])[0])


def find_extend(examples: Examples, geometry: Geometry, found: Findings) -> bool:
    truncated = is_truncated(examples(), geometry)
    if truncated:
        found.warn(TRUNCATED)
    return found.estimate("extend", truncated)


def fit_method(
    examples: Examples,
    geometry: Geometry,
    crop: Crop,
    height: int,
    settings: Mapping[str, Any],
    found: Findings,
) -> Method:
    """Choose the method for the beam, and fit it. ``height`` counts the rows before the crop."""
    uncropped = Uncropped.of(crop, height, geometry)
    slices = uncropped.rows_of(range(crop.shape[0]))
    choice = method_for_beam(settings, uncropped.geometry, slices, uncropped.crop.shape[0])
    found.notes += choice.notes
    found.warnings += choice.warnings
    method = choice.method.fit(examples, geometry)
    for name in method.setting_names():
        if getattr(method, name) != settings[name]:
            found.estimate(name, getattr(method, name))
    if found.estimates:
        found.notes += method.notes()
    return method
