"""From a folder's sorted files to the frames of a scan."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....core.geometry.volume_grid import SeriesAxis
from ....core.runtime.message import Message
from ...files.pictures import (
    Page,
    PictureStack,
    colour_notes,
    is_tiff,
    open_tiff,
    pages_of,
    tag_warnings,
    tiff_pages,
    tiff_pixel_size,
)
from ...scan import Origin, Scan, count_views
from ..choose_datasets import ChoiceNeeded
from ..filenames.series import POSITION_LABELS, Series
from ..images.reader import ome_series_files
from .channels_and_times import (
    arrange,
    calibration_store,
    check_same_views,
    for_each_channel,
    pages_in,
    stacked,
)
from .flat_times import views_before
from .micro_manager import read_summary
from .missing_frames import dark_warnings, numbering_warnings
from .sort_by_role import FolderLayout, files_in

_MAX_CHANNELS = 6  # of a file with one view; more are what a writer called pages of no known axis
_WHOLE_SCAN_LABELS = (*POSITION_LABELS, "sample", "specimen", "run", "t", "tp", "time")
_MIN_VIEWS = 12  # in a file that could be a whole scan


@dataclass(frozen=True)
class _File:
    channels: list[list[Page]]
    pixel_size: float | None = None
    pixel_height: float | None = None
    warnings: Sequence[Message] = ()


def read_frames(layout: FolderLayout, *, is_chosen: bool) -> Scan:
    """Read a scan from several files, and sort the layout's series into the order of its axes."""
    summary = read_summary(layout.projections[0].files[0].parent)
    layout.projections, axes = arrange(layout.projections, summary)
    family = layout.projections
    first = _read_file(family[0].files[0])
    _check_complete_in_themselves(family)
    if not is_chosen:
        _check_not_whole_scans(family[0], first)
    if len(first.channels) > 1:
        parts = [part for series in family for part in _by_channel(series.files)]
        check_same_views([series for series in family for _ in first.channels], parts)
        axes.append(SeriesAxis("channel", len(first.channels)))
    else:
        parts = [first.channels[0] + pages_in(family[0].files[1:])]
        parts += [pages_in(series.files) for series in family[1:]]
        check_same_views(family, parts)
    origin = Origin(files=files_in(family), notes=colour_notes(PictureStack(parts[0])))
    origin.notes += _notes(family[0], axes, views=len(parts[0]))
    origin.warnings += family[0].warnings + numbering_warnings(
        family[0], layout.flats + layout.darks
    )
    origin.warnings += _page_warnings(parts[0])
    origin.warnings += first.warnings
    origin.state_pixel_shape(first.pixel_height, first.pixel_size)
    if summary.path:
        origin.files.append(summary.path)
    if len(parts[0]) < summary.planned_views:
        origin.warnings.append(
            Message(
                f"metadata.txt plans {summary.planned_views} frames; found {len(parts[0])}.",
                "angles",
                evidence="If files are missing, the evenly spaced angles are wrong.",
            )
        )
    store = stacked(parts, tuple(axis.length for axis in axes))
    scan = Scan(store, pixel_size=summary.pixel_size or first.pixel_size, origin=origin)
    scan.series_axes = tuple(axes)
    return scan


def add_flats(scan: Scan, layout: FolderLayout) -> None:
    sets = for_each_channel(layout.flats, layout.projections, "flats")
    if not sets:
        return
    views = count_views(scan.stores["projections"].shape)
    taken = [views_before(flats, layout.projections[0], views) for flats in sets]
    pages = _calibration_pages(scan, [sorted(times, key=times.__getitem__) for times in taken])
    scan.stores["flats"] = calibration_store(pages, "flats")
    scan.origin.flat_views = [taken[0][page.path] for page in pages[0]]
    scan.origin.files += dict.fromkeys(file for times in taken for file in times)


def add_darks(scan: Scan, layout: FolderLayout) -> None:
    sets = [files_in(one) for one in for_each_channel(layout.darks, layout.projections, "darks")]
    if not sets:
        return
    scan.stores["darks"] = calibration_store(_calibration_pages(scan, sets), "darks")
    scan.origin.files += dict.fromkeys(file for files in sets for file in files)
    scan.origin.warnings += dark_warnings(layout.darks)


def _calibration_pages(scan: Scan, sets: list[list[Path]]) -> list[list[Page]]:
    """Return each set's pages. Files with as many channels as the scan are split by channel."""
    channels = next((axis.length for axis in scan.series_axes if axis.kind == "channel"), 1)
    if channels > 1 and len(sets) == 1 and len(_read_file(sets[0][0]).channels) == channels:
        return _by_channel(sets[0])
    return [pages_in(files) for files in sets]


def _read_file(path: Path) -> _File:
    if not is_tiff(path):
        return _File([pages_of(path)])
    with open_tiff(path) as tiff:
        pages = tiff_pages(path, tiff)
        tags = (tiff_pixel_size(tiff), tiff_pixel_size(tiff, "Y"), tag_warnings(tiff))
        if len(pages) == 1:
            return _File([pages], *tags)
        series = tiff.series[0]
        named = zip(series.axes, series.shape, strict=True)
        axes = [(axis, length) for axis, length in named if axis not in "YXS" and length > 1]
    letters = "".join(axis for axis, _ in axes)
    lengths = [length for _, length in axes]
    if math.prod(lengths) != len(pages) or (letters == "C" and len(pages) > _MAX_CHANNELS):
        return _File([pages], *tags)
    if len(letters.replace("C", "")) > 1:
        raise ChoiceNeeded(f"{path} has the axes {letters}YX, so it joins no others.", [path.name])
    if "C" not in letters:
        return _File([pages], *tags)
    numbers = np.moveaxis(np.arange(len(pages)).reshape(lengths), letters.index("C"), 0)
    return _File([[pages[number] for number in row.ravel()] for row in numbers], *tags)


def _by_channel(files: list[Path]) -> list[list[Page]]:
    contents = [_read_file(file).channels for file in files]
    count = len(contents[0])
    for file, channels in zip(files, contents, strict=True):
        if len(channels) != count:
            raise ChoiceNeeded(
                f"{file} has {len(channels)} channel(s), and {files[0].name} has {count}.",
                [one.name for one in files],
            )
    return [[page for file in contents for page in file[channel]] for channel in range(count)]


def is_named_ome(file: Path) -> bool:
    return ".ome." in file.name.lower()


def _check_complete_in_themselves(family: list[Series]) -> None:
    """Refuse to join the first files of several OME series, each of which is a whole scan."""
    files = files_in(family)
    if is_named_ome(files[0]) and len(ome_series_files(files[0])) > 1:
        raise ChoiceNeeded(
            f"{files[0].parent} holds more than one OME series.", [file.name for file in files]
        )


def _check_not_whole_scans(series: Series, first: _File) -> None:
    is_marked = series.label in _WHOLE_SCAN_LABELS or is_named_ome(series.files[0])
    if len(series.files) > 1 and is_marked and len(first.channels[0]) >= _MIN_VIEWS:
        raise ChoiceNeeded(
            f"Each of the stacks {series.name} could be a scan of its own. That name joins them.",
            [*(file.name for file in series.files), series.name],
        )


def _notes(series: Series, axes: list[SeriesAxis], views: int) -> list[str]:
    notes = [
        f"The files {series.pattern} were read as {axis.length} along a {axis.kind} axis."
        for axis in axes
    ]
    if series.counts is not None and series.counts[0] > 1:
        notes.append(f"The series starts with {series.files[0].name}; nothing earlier was found.")
    if 1 < len(series.files) < views:
        notes.append(f"The {len(series.files)} stacks {series.name} were joined into one scan.")
    return notes


def _page_warnings(pages: list[Page]) -> list[Message]:
    """Return a warning if a file other than the last has fewer frames than the rest."""
    *parts, _ = Counter(page.path for page in pages).items()
    most = max((count for _, count in parts), default=0)
    short = [path.name for path, count in parts if count < most]
    if not short:
        return []
    return [
        Message(
            f"{short[0]} has fewer frames than other files.",
            "angles",
            evidence="If some are lost, the evenly spaced angles are wrong.",
        )
    ]
