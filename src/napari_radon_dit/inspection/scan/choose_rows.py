"""Where the sample and the beam lie on the detector, and so which rows the inspection reads."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from ...core.arrays.even_sample import spread_rows
from ...core.runtime.message import Message
from ...core.runtime.validation import MIN_WIDTH, Array
from ...correct.crop_and_bin import Crop
from ...correct.illuminated_area import IlluminatedArea
from ...estimate.frames.gel_edge import inside_gel_edges
from ...estimate.frames.illumination import lit_by_flats, lit_by_views
from ...estimate.frames.rows_with_sample import measure_content
from ...pipeline.detector import Detector
from ...recipe.findings import Findings
from ...recipe.model import Recipe
from .overview import Overview

_MAX_ROWS = 9
_MIN_ROWS = 3  # near the top, the middle and the bottom
CHEAP_VALUES = 2**23  # may be read unasked, so fewer rows are taken from very large sinograms
_WELL_LIT = 0.8  # of the widest lit row; a shorter one would narrow the columns of all


@dataclass(frozen=True, eq=False)
class ChosenRows:
    rows: list[int]  # the inspection's rows, ascending
    lit: list[range]  # for each of them, the columns that the beam reaches
    columns: range  # those that estimates are made from: lit, and inside the crop
    lit_area: IlluminatedArea | None = None  # if there is a border


def row_count(detector: Detector) -> int:
    views, height, width = detector.projections.shape
    return min(int(np.clip(CHEAP_VALUES // (views * width), _MIN_ROWS, _MAX_ROWS)), height)


def find_layout(
    detector: Detector, overview: Overview, crop: Crop, recipe: Recipe, found: Findings
) -> ChosenRows:
    _, height, width = detector.projections.shape
    spans = lit_by_views(overview.frames) if overview.beam is None else lit_by_flats(overview.beam)
    is_borderless = not spans[:, 0].any() and spans[:, 1].min() == overview.frames.shape[2]
    gel = inside_gel_edges(overview.frames) if is_borderless and recipe.borders else None
    if gel:
        spans = np.tile(gel, (len(spans), 1))
    rows = _choose_rows(overview, spans, crop, row_count(detector))
    border = "the dark edge of a gel or a bath" if gel else "the dark border"
    area = _find_lit_area(_outline(overview, spans), border, recipe, found)
    if area is None:
        return ChosenRows(rows, [range(width)] * len(rows), crop.columns, None)
    _check_lit_area(area, height, width)
    lit = [area.columns(row) for row in rows]
    start = max(crop.columns.start, *(columns.start for columns in lit))
    stop = min(crop.columns.stop, *(columns.stop for columns in lit))
    columns = range(start, stop) if stop - start >= MIN_WIDTH else crop.columns
    return ChosenRows(rows, lit, columns, area)


def _choose_rows(overview: Overview, spans: Array, crop: Crop, count: int) -> list[int]:
    """Return up to ``count`` detector rows that show the sample, from its top to its bottom."""
    content = measure_content(_without_borders(overview, spans, crop.columns))
    widths = spans[:, 1] - spans[:, 0]
    well_lit = widths >= _WELL_LIT * widths.max()
    choices = [crop.rows]
    if not overview.sparse:  # or the crop may show what the overview missed
        choices.append(range(overview.rows.edges[-1]))
    for rows in choices:
        cells = overview.rows.holding(rows)
        offered = np.unique(cells)
        for among in (offered[well_lit[offered]], offered[widths[offered] > 0]):
            showing = np.array(rows)[np.isin(cells, content.showing(among, _MIN_ROWS))]
            if len(showing):
                return showing[spread_rows(len(showing), count)].tolist()
    return [crop.rows[index] for index in spread_rows(len(crop.rows), count)]


def _without_borders(overview: Overview, spans: Array, columns: range) -> Array:
    """Return the frames in these columns, with the nearest lit value in place of unlit ones."""
    every = np.arange(overview.frames.shape[2])
    cells = every[overview.columns.within(columns)]
    if len(cells) < MIN_WIDTH:
        cells = every
    nearest = np.clip(cells, spans[:, :1], spans[:, 1:] - 1)
    frames = overview.frames[:, np.arange(len(spans))[:, None], nearest]
    # The border is the same in all views, or one pixel's noise would pass for motion all over it.
    return np.where(nearest == cells, frames, frames.mean(axis=0))


def _outline(overview: Overview, spans: Array) -> IlluminatedArea | None:
    """Return the illuminated area in detector pixels, or None if there is no dark border."""
    with_beam = np.flatnonzero(spans[:, 1] - spans[:, 0] >= MIN_WIDTH)
    starts, stops = overview.columns.edges[spans[with_beam]].T
    if not len(with_beam) or (not starts.any() and stops.min() == overview.columns.edges[-1]):
        return None
    rows = (overview.rows.edges[with_beam] + overview.rows.edges[with_beam + 1] - 1) // 2
    # The lit area is convex, so a notch in it is a holder's shadow.
    starts = np.ceil(_lower_hull(rows, starts)).astype(int)
    stops = np.floor(-_lower_hull(rows, -stops)).astype(int)
    corners = np.ones(len(rows), bool)
    corners[1:-1] = (np.diff(starts, 2) != 0) | (np.diff(stops, 2) != 0)
    outline = np.column_stack([rows, starts, stops])[corners]
    return IlluminatedArea(tuple(map(tuple, outline.tolist())))


def _lower_hull(places: Array, values: Array) -> Array:
    """Return the highest convex curve that lies below the values, evaluated at ``places``."""
    if len(places) < 2:
        return values
    slopes = isotonic_regression(np.diff(values) / np.diff(places), weights=np.diff(places)).x
    return np.round(values[0] + np.append(0, np.cumsum(slopes * np.diff(places))), 6)


def _find_lit_area(
    seen: IlluminatedArea | None, border: str, recipe: Recipe, found: Findings
) -> IlluminatedArea | None:
    if not recipe.borders:
        return None
    if recipe.lit_area is not None:
        return IlluminatedArea(recipe.lit_area) if recipe.lit_area else None
    if seen:
        start = min(start for _, start, _ in seen.outline)
        stop = max(stop for _, _, stop in seen.outline)
        note = f"The illuminated area is within columns {start}:{stop}; {border} is left out."
        found.estimate("lit_area", seen.outline, note)
    return seen


def _check_lit_area(area: IlluminatedArea, height: int, width: int) -> None:
    rows = [row for row, _, _ in area.outline]
    fits = all(row < height and start < stop <= width for row, start, stop in area.outline)
    if not fits or rows != sorted(set(rows)):
        raise ValueError(
            Message(
                "The recipe's illuminated area does not fit this detector.",
                "lit_area",
                evidence=f"It has {height} rows and {width} columns. The recipe may be for another "
                "scan.",
                hint="lit_area must list [row, start, stop] by ascending rows; got "
                f"{area.outline!r:.60}. Correct it, or set it to null.",
            )
        )
