"""Flats or darks that are kept apart from their scan."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args

import h5py
import numpy as np

from ...core.runtime.validation import warn
from ..exported import record_of
from ..files.stores import COPY_AGAIN, ScanError, incomplete, reading
from ..scan import Origin, Scan, count_views
from .choose_datasets import ChoiceNeeded
from .filenames.roles import role_in_name, words_in
from .filenames.series import Series, find_series
from .folder.channels_and_times import calibration_store, channel_of, in_order, pages_in
from .folder.flat_times import after_by_names, views_in_names
from .folder.micro_manager import read_summary
from .folder.missing_frames import stray_warnings
from .folder.reader import FolderReader, folder_of, pictures_among
from .folder.sort_by_role import files_in, visible_files, without_copies
from .hdf5.nodes import walk
from .hdf5.stores import store_of
from .images.reader import PictureReader
from .opening import reader_of, scan_within
from .scanners.choose_log import LOG_SUFFIXES
from .zero_tail import zero_tail_warnings

Role = Literal["flats", "darks"]


@dataclass(frozen=True)
class Calibration:
    store: Any  # (frame, row, column) or one frame; channels may come first
    files: list[Path]
    after: tuple[bool, ...]  # whether each frame was taken after the scan; empty if unknown
    notes: list[str]


def read_calibration(path: Path, role: Role) -> Calibration:
    """Read the flats or darks of the scan at ``path``, or else all the frames that it holds."""
    frames = _read(path, role)
    for warning in zero_tail_warnings(frames.files, {role: frames.store}):
        warn(warning)
    return frames


def _read(path: Path, role: Role) -> Calibration:
    source = scan_within(path.expanduser().resolve())
    if record_of(source) is not None:
        raise ScanError(f"{source} is an exported volume. Give the camera's {role} instead.")
    if source.is_file() and not source.stat().st_size:
        raise incomplete(source, "it is empty")
    reader = reader_of(source)
    if isinstance(reader, FolderReader):
        return _of_folder(folder_of(source), role)
    try:
        scan = reader.read(source, {})
    except ScanError:
        if alone := _dataset_of_role(source, role):
            return alone
        raise
    for warning in scan.origin.warnings:
        if warning.endswith(COPY_AGAIN):  # the others concern projections and angles
            warn(warning)
    if role in scan.stores:
        return _of_scan(scan, source, role)
    turns = scan.angles is not None and np.ptp(scan.angles) > 0
    if (turns or len(scan.stores) > 1) and role_in_name(source.name) != role:
        raise _without(source, role)
    return Calibration(scan.stores["projections"], scan.origin.files, (), [])


def _of_scan(scan: Scan, source: Path, role: Role) -> Calibration:
    notes = [f"The {role} are those of the scan {source.name}."]
    return Calibration(scan.stores[role], scan.origin.files, _after(scan, role), notes)


def _without(source: Path, role: Role) -> ScanError:
    return ScanError(
        f"{source} holds a scan or other frames, but none that are marked as {role}. Give a file "
        f"or folder with only the {role}, or put '{role}' in their names."
    )


def _dataset_of_role(path: Path, role: Role) -> Calibration | None:
    """Read the flats or darks from an HDF5 file that has no projections, or return None."""
    if not (path.is_file() and h5py.is_hdf5(path)):
        return None
    origin = Origin(files=[path])
    with reading(path), h5py.File(path, "r") as file:
        nodes = walk(file)
        named = {
            node
            for name, node in nodes.items()
            if getattr(node, "ndim", 0) > 1 and role_in_name(f"{name}.h5") == role
        }
        if len(named) != 1:
            return None
        return Calibration(store_of(named.pop(), origin), origin.files, (), list(origin.warnings))


def _of_folder(folder: Path, role: Role) -> Calibration:
    files = visible_files(folder)
    found = find_series(folder, pictures_among(files))
    roles = _roles(found)
    chosen = [series for series in found if roles[series] == role]
    plain = [series for series in found if roles[series] is None]
    has_log = any(file.suffix.lower() in LOG_SUFFIXES for file in files)
    if plain and (chosen or has_log) and (scan := _whole_scan(folder)):
        if role in scan.stores:
            return _of_scan(scan, folder, role)
        if scan.angles is not None:
            raise _without(folder, role)
    has_other_role = any(found_role in get_args(Role) for found_role in roles.values())
    if not chosen and (not has_other_role or role_in_name(f"{folder.name}.") == role):
        chosen = plain
    if not chosen:
        raise _without(folder, role)
    left_out = files_in([series for series in plain if series not in chosen])
    return _of_series(without_copies(chosen), role, list(stray_warnings(left_out)))


def _roles(found: list[Series]) -> dict[Series, str | None]:
    """Return each series' role. Words in all names ("white oak") count only if no others do."""
    shared = "_".join(set.intersection(*(words_in(one.pattern) for one in found))) if found else ""
    roles = {series: role_in_name(series.pattern, shared) for series in found}
    if any(roles.values()):
        return roles
    return {series: role_in_name(series.pattern) for series in found}


def _whole_scan(folder: Path) -> Scan | None:
    try:
        return FolderReader().read(folder, {})
    except ChoiceNeeded:
        return None


def _of_series(found: list[Series], role: Role, notes: list[str]) -> Calibration:
    if len(files := files_in(found)) == 1:
        scan = PictureReader().read(files[0], {})
        return Calibration(scan.stores["projections"], scan.origin.files, (), notes)
    channels = in_order({channel_of(series) for series in found}, read_summary(files[0].parent))
    sets = [[series for series in found if channel_of(series) == channel] for channel in channels]
    pages = [pages_in(files_in(one)) for one in sets]
    after = after_by_names(sets[0])
    if views := views_in_names(list(after)):
        after = {file: view > max(views) / 2 for file, view in zip(after, views, strict=True)}
    is_known = role == "flats" and any(after.values())
    frames_after = tuple(after[page.path] for page in pages[0]) if is_known else ()
    return Calibration(calibration_store(pages, role), files, frames_after, notes)


def _after(scan: Scan, role: Role) -> tuple[bool, ...]:
    taken = scan.origin.flat_views
    if role != "flats" or taken is None:
        return ()
    views = count_views(scan.stores["projections"].shape)
    return tuple(bool(views_before > views / 2) for views_before in taken)
