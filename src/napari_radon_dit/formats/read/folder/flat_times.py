"""When a folder's flats were taken, as the number of views before each."""

import re
from pathlib import Path

import numpy as np

from ...files.names import uncompressed
from ..filenames.numbers import jumps
from ..filenames.roles import says_after
from ..filenames.series import Series

# ALS and ESRF end a flat's name with the view at which it was taken.
_AT_VIEW = re.compile(r"(?:(?:bak_?|ref)\d+_|refhst)(\d+)$", re.IGNORECASE)


def views_before(flats: list[Series], projections: Series, views: int) -> dict[Path, int]:
    """Count the views before each flat of one channel, by the first clue that tells them apart."""
    files = [file for series in flats for file in series.files]
    said = [says_after(series.name, projections.name) for series in flats]
    taken = _by_view_in_name(files, views)
    if taken is None and not any(said):
        taken = _by_stamps(flats, projections, views) or _by_counts(flats, projections, views)
    if taken is None:
        after = after_by_names(flats, projections.name)
        taken = [views if after[file] else 0 for file in files]
    return dict(zip(files, taken, strict=True))


def after_by_names(flats: list[Series], projections_name: str = "") -> dict[Path, bool]:
    """Return whether each flat followed the scan. Of two series, one is taken to follow it."""
    said = [says_after(series.name, projections_name) for series in flats]
    if len(flats) == 2 and not any(said):
        is_first_after = said == [None, False]
        said = [is_first_after, said[1] is None]
    return {
        file: bool(after)
        for series, after in zip(flats, said, strict=True)
        for file in series.files
    }


def views_in_names(files: list[Path]) -> list[int] | None:
    named = [int(match[1]) for file in files if (match := _AT_VIEW.search(uncompressed(file).stem))]
    is_counter = (np.diff(np.unique(named)) == 1).any()
    return None if len(named) < len(files) or is_counter else named


def _by_view_in_name(files: list[Path], views: int) -> list[int] | None:
    named = views_in_names(files)
    if named is None:
        return None
    return [views if view >= views - 1 else view for view in named]


def _by_stamps(flats: list[Series], projections: Series, views: int) -> list[int] | None:
    if not projections.stamps or any(len(s.stamps) != len(projections.stamps) for s in flats):
        return None
    times = list(zip(*projections.stamps, strict=True))
    earlier = [
        sum(time < flat_time for time in times)
        for series in flats
        for flat_time in zip(*series.stamps, strict=True)
    ]
    return _as_views(earlier, projections, views)


def _by_counts(flats: list[Series], projections: Series, views: int) -> list[int] | None:
    """Place the flats by a counter that they share with the views, or by a view's number."""
    if projections.counts is None:
        return None
    counts = np.concatenate([counts_of(series) for series in flats])
    if len(counts) != sum(len(series.files) for series in flats):
        return None
    last = projections.counts[-1]
    is_shared = not np.isin(counts, projections.counts).any()
    has_pause = len(counts) == 2 or len(jumps(np.sort(counts))) > 0 or len(counts) < views / 2
    if not is_shared and not (has_pause and counts.max() >= last):
        return None
    earlier = np.searchsorted(projections.counts, counts)
    if not is_shared:
        earlier[counts < len(counts) / 2] = 0  # the first flats only count themselves
    earlier[counts >= last] = len(projections.files)
    return _as_views(earlier.tolist(), projections, views)


def counts_of(series: Series) -> list[float]:
    """Return the counter values. A lone file gives its last number, which may be in a counter."""
    if series.counts is not None:
        return list(series.counts)
    numbers = re.findall(r"\d+", uncompressed(series.files[0]).stem)
    return [float(numbers[-1])] if numbers and len(series.files) == 1 else []


def _as_views(files_before: list[int], projections: Series, views: int) -> list[int] | None:
    if len(set(files_before)) < 2:
        return None
    return [count * views // len(projections.files) for count in files_before]
