"""From a path to a Scan, by the reader that claims it."""

import os
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from ...core.runtime.message import Message
from ...core.runtime.validation import as_path, check_choice, warn
from ..exported import record_of
from ..files.pictures import is_picture
from ..files.stores import MissingPart, ScanError, incomplete
from ..scan import Scan
from .choose_datasets import ROLES
from .folder.reader import FolderReader, SettingsReader
from .folder.sort_by_role import visible_files
from .images.ndtiff import first_ndtiff_stack
from .matlab.reader import MatlabReader
from .own_outputs import is_export
from .reader import OpenRequest, Reader
from .readers import READERS
from .scanners.choose_log import LOG_SUFFIXES
from .unread import refuse_unread
from .zero_tail import zero_tail_warnings

_SUFFIXES = tuple(suffix for reader in READERS for suffix in reader.suffixes)
SCAN_SUFFIXES = tuple(suffix for reader in READERS for suffix in reader.scan_suffixes)
# What the Open dialog offers. A scanner's log stands for its folder.
OPEN_PATTERNS = " ".join(
    f"*{suffix}" for suffix in (*_SUFFIXES, *LOG_SUFFIXES, ".edf.gz", ".edf.bz2")
)
_MAX_PREVIEWS = 3  # so few pictures beside a scan file are snapshots, and no series
_MAX_NAMES_SHOWN = 5


def open_scan(
    path: str | os.PathLike[str],
    *,
    angles: Any = None,
    datasets: Mapping[str, str] | None = None,
) -> Scan:
    """Open a file or a folder lazily. Anything doubtful about it is a `ScanWarning`.

    Parameters
    ----------
    path : path
        HDF5 (Data Exchange, NeXus or other), MRC, MATLAB, TIFF, PNG, JPEG, FITS, EDF, NumPy or
        Zarr, Zeiss TXRM, a folder of pictures, or the Nikon, Phoenix or SkyScan settings in one.
    angles : sequence of degrees, or the path of an angle list, optional
        Replaces any angles that come with the scan.
    datasets : dict, optional
        Where a file or folder holds several candidates: names for "projections", and for any of
        "angles", "flats" and "darks".
    """
    scan = read_scan(as_path(path, "scan"), datasets, angles)
    origin = scan.origin
    if origin.angle_problem:
        raise ScanError(origin.angle_problem)
    for warning in origin.warnings:
        warn(warning)
    return scan


def read_scan(path: Path, datasets: Mapping[str, str] | None = None, angles: Any = None) -> Scan:
    """Open a scan like `open_scan`, but leave warnings and angle problems in its origin."""
    path = path.expanduser().resolve()
    if datasets is not None:
        _check_datasets(datasets)
    source = scan_within(path)
    if source.is_file() and not source.stat().st_size and source.suffix.lower() not in LOG_SUFFIXES:
        raise incomplete(source, "it is empty")
    if source.is_file() and is_export(source):
        raise ScanError(f"{source} is a reconstructed volume. Open the scan that it was made from.")
    scan = reader_of(source).open(OpenRequest(source, datasets or {}, angles, _could_be_scan))
    scan.origin.warnings += zero_tail_warnings(scan.origin.files, scan.stores, scan.angles)
    scan.origin.path = path
    scan.origin.datasets = datasets
    return scan


def looks_like_scan(path: Path) -> bool:
    """Return whether to claim ``path`` in napari, where many such paths are something else."""
    try:
        source = scan_within(path.expanduser().resolve())
        return reader_of(source).looks_like_scan(OpenRequest(source, {}, None, _could_be_scan))
    except MissingPart:
        return True  # so that the message names what is missing
    except (ValueError, OSError):
        return False


def _check_datasets(datasets: object) -> None:
    if not isinstance(datasets, Mapping):
        raise ValueError(
            Message(
                "The choice of datasets is not valid.",
                "datasets",
                hint=f'datasets must be a dict, such as {{"projections": "name"}}; got '
                f"{datasets!r:.60}.",
            )
        )
    for role, name in datasets.items():
        check_choice("A dataset's role", role, ROLES)
        if not isinstance(name, str):
            raise ValueError(f"The name of the {role} must be text; got {name!r:.60}.")


def reader_of(path: Path) -> Reader:
    for reader in READERS:
        if reader.claims(path):
            return reader
    refuse_unread(path)
    *names, last_name = (reader.name for reader in READERS)
    raise ScanError(
        f"A scan must be {', '.join(names)} or {last_name}; got {path}. "
        "Convert it, or open it in napari and choose its layer in Reconstruct."
    )


def _could_be_scan(path: Path) -> bool:
    """Return whether a path may be a scan. No export is, or exporting would change the angles."""
    if path.suffix == ".partial":
        return False
    return (path.suffix.lower() in _SUFFIXES or _holds_pictures(path)) and record_of(path) is None


def _holds_pictures(path: Path) -> bool:
    try:
        return any(is_picture(file) for file in visible_files(path, 1))
    except OSError:  # a file, or somebody else's folder
        return False


def scan_within(path: Path) -> Path:
    """Return the one scan file of a folder that holds no series of pictures, or else ``path``."""
    if not path.exists():
        raise ScanError(f"{path} does not exist. Check the name, and that its drive is connected.")
    if path.name.endswith(".partial"):
        raise ScanError(f"{path} is an unfinished export. Run the same export again to finish it.")
    if not path.is_dir() or not isinstance(reader_of(path), FolderReader):
        return path
    if stack := first_ndtiff_stack(path):
        return stack
    files = visible_files(path)
    frames = (file for file in files if is_picture(file) and not is_export(file))
    pictures = list(islice(frames, _MAX_PREVIEWS + 1))
    scans = [
        file
        for file in files
        if file.parent == path and file.suffix.lower() in SCAN_SUFFIXES and not is_picture(file)
    ]
    scans = [file for file in scans if not is_export(file)]
    # A MATLAB file beside another scan is more likely somebody's notes.
    others = [file for file in scans if file.suffix.lower() not in MatlabReader.suffixes]
    if pictures or others:
        scans = others
    if pictures:  # settings are chosen among with their frames
        scans = [file for file in scans if file.suffix.lower() not in SettingsReader.suffixes]
    if len(pictures) > _MAX_PREVIEWS or (pictures and not scans):
        return path
    if not scans:
        refuse_unread(*files)
    if len(scans) != 1:
        names = ", ".join(scan.name for scan in scans[:_MAX_NAMES_SHOWN])
        raise ScanError(
            f"{path} must hold a series of TIFF, PNG, JPEG or BMP pictures, or one scan file; "
            f"found {names or 'neither'}. Open the scan itself."
        )
    return scans[0]
