"""Folders of pictures."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....core.runtime.message import Message
from ...files.pictures import is_picture
from ...files.stores import MissingPart, ScanError
from ...scan import Origin, Scan
from ..angles.find_list import list_within
from ..choose_datasets import ChoiceNeeded
from ..filenames.numbers import template
from ..filenames.series import Series
from ..images.reader import PictureReader, ome_series_files
from ..own_outputs import without_exports
from ..reader import OpenRequest, Reader
from ..scanners.apply_log import apply_log
from ..scanners.choose_log import (
    LOG_SUFFIXES,
    SETTINGS_SUFFIXES,
    choose_log,
    named_layout,
    set_aside,
)
from ..scanners.scanner_log import ScannerLog
from .missing_frames import numbering_warnings, stray_warnings
from .sort_by_role import FolderLayout, files_in, scan_root, sort_pictures, visible_files
from .stack_frames import add_darks, add_flats, is_named_ome, read_frames

_BESIDE_PROJECTIONS = re.compile(r"flat|dark|\.(log|info|xtek\w*ct|pca)$", re.IGNORECASE)
_MAX_RETURN_VIEWS = 5  # one at each quarter of a full turn
_MIN_PICTURES = 12  # a folder with fewer is left to napari, unless it has flats or darks


class FolderReader(Reader):
    name = "a folder of pictures"

    def claims(self, path: Path) -> bool:
        return path.is_dir()

    def read(self, path: Path, datasets: Mapping[str, str]) -> Scan:
        folder = folder_of(path)
        files = _files_of_scan(folder)
        origin = Origin()
        log, datasets = choose_log(path, files, datasets, origin)
        if log and not any(map(is_picture, files)):
            raise MissingPart(
                f"{log.path} holds only settings, and no frames lie beside it. Copy it into the "
                "folder of its frames."
            )
        layout = named_layout(log, pictures_among(files), datasets) if log else None
        within_file: Mapping[str, str] = {}
        if layout is None:
            layout, within_file = _layout(folder, files, datasets, log.prefix if log else None)
        if log:
            _apply_counts(log, layout)
            set_aside(log, layout)
        if len(files_in(layout.projections)) == 1:
            scan = PictureReader().read(layout.projections[0].files[0], within_file)
        else:
            scan = read_frames(layout, is_chosen="projections" in datasets)
        scan.origin.warnings += origin.warnings + stray_warnings(layout.strays)
        add_flats(scan, layout)
        add_darks(scan, layout)
        if log:
            apply_log(log, scan)
        return scan

    def angle_list(self, scan: Scan, request: OpenRequest) -> Path | None:
        return list_within(folder_of(request.path)) if scan.angles is None else None

    def looks_like_scan(self, request: OpenRequest) -> bool:
        """Judge by the names alone, since opening thousands of pictures would hold napari up."""
        names = [file.name.lower() for file in visible_files(request.path) if is_picture(file)]
        has_flats_or_darks = any(name.startswith(("flat", "dark")) for name in names)
        return len(names) >= _MIN_PICTURES or has_flats_or_darks


class SettingsReader(FolderReader):
    """Opens a scanner's settings or log file by reading the frames beside it."""

    name = "a scanner's settings (Nikon, Phoenix, SkyScan, ESRF)"
    suffixes = SETTINGS_SUFFIXES

    def claims(self, path: Path) -> bool:
        return path.is_file() and path.suffix.lower() in (*self.suffixes, *LOG_SUFFIXES)

    def looks_like_scan(self, request: OpenRequest) -> bool:
        if request.path.suffix.lower() in LOG_SUFFIXES:
            return super().looks_like_scan(replace(request, path=request.path.parent))
        return any(map(is_picture, visible_files(request.path.parent)))


def folder_of(path: Path) -> Path:
    return path if path.is_dir() else path.parent


def _files_of_scan(folder: Path) -> list[Path]:
    """List the folder's files and, if it is part of a scan, the flats, darks and logs beside it."""
    files = visible_files(folder)
    root = scan_root(folder)
    if root == folder:
        return files
    for entry in root.iterdir():
        if _BESIDE_PROJECTIONS.search(entry.name):
            files += visible_files(entry, 0) if entry.is_dir() else [entry]
    return files


def pictures_among(files: list[Path]) -> list[Path]:
    """Return the pictures, without exported volumes and with only an OME series' first file."""
    pictures = sorted(file for file in without_exports(files) if is_picture(file))
    continued: set[Path] = set()
    standing_alone: set[str] = set()  # one file of each kind is parsed, and not thousands
    for file in pictures:
        if not is_named_ome(file) or file in continued or template(str(file)) in standing_alone:
            continue
        if others := set(ome_series_files(file)) - {file}:
            continued |= others
        else:
            standing_alone.add(template(str(file)))
    return [file for file in pictures if file not in continued]


def _layout(
    folder: Path, files: list[Path], datasets: Mapping[str, str], prefix: str | None
) -> tuple[FolderLayout, Mapping[str, str]]:
    """Return the layout, and ``datasets`` if it names an image in the only projection file."""
    pictures = pictures_among(files)
    if not pictures:
        raise ScanError(f"{folder} holds exported volumes, and no scan. Open the scan itself.")
    root = scan_root(folder)
    try:
        return sort_pictures(root, pictures, datasets.get("projections"), prefix), {}
    except ChoiceNeeded as unknown:
        if "projections" not in datasets:
            raise
        try:
            layout = sort_pictures(root, pictures, None, prefix)
        except ScanError:
            raise unknown from None
        if len(files_in(layout.projections)) > 1:
            raise
        return layout, datasets


def _apply_counts(log: ScannerLog, layout: FolderLayout) -> None:
    """Split one numbered sequence into darks, flats, projections and flats, as the log counts."""
    whole, *others = layout.projections
    files = whole.files
    views = log.views or len(files)
    if len(files) == views or others:
        return
    if log.has_return_views and 0 < len(files) - views <= _MAX_RETURN_VIEWS:
        whole.warnings += numbering_warnings(whole, [])
        layout.projections = [replace(whole, files=files[:views], counts=None, stamps=[])]
        log.notes.append(f"{len(files) - views} return projections were left out.")
        return
    is_whole_run = whole.counts is not None and np.ptp(whole.counts) == len(files) - 1
    if log.prefix and not log.is_corrected and is_whole_run and len(files) == views - 1:
        # Some SkyScan logs count a preview too. The step holds either way.
        log.warnings.append(
            Message(
                f"{log.path.name} counts {views} files; found {len(files)} projections.",
                evidence="One may be missing at either end.",
            )
        )
        return
    first_view = log.darks + log.flats
    end_of_views = first_view + views
    # The views may be followed by a second series of flats, or by one more picture.
    if len(files) - end_of_views not in (0, log.flats, 1):
        fields = f", {log.darks} darks and {log.flats} flats" if first_view else ""
        raise ScanError(
            f"{log.path} counts {views} projections{fields}; found {len(files)} files. Restore "
            "the missing files, or move the log away."
        )
    whole.warnings += numbering_warnings(whole, [])
    layout.projections = [
        replace(whole, files=files[first_view:end_of_views], counts=None, stamps=[])
    ]
    if first_view == 0:
        if not log.is_corrected:  # these scanners close the turn with one more frame
            layout.strays += files[end_of_views:]
        return
    before = Series("before.tif", files[log.darks : first_view])
    after = Series("after.tif", files[end_of_views:])
    layout.darks = [Series("darks.tif", files[: log.darks])] if log.darks else []
    layout.flats = [series for series in (before, after) if series.files]
