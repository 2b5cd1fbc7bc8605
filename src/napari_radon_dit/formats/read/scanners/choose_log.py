"""Which of a folder's logs and settings files is meant, and which pictures are its frames."""

import re
import string
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ....core.runtime.message import Message
from ...files.names import spelled_as_on_disk, uncompressed
from ...files.pictures import is_picture
from ...files.stores import ScanError
from ...scan import Origin
from ..choose_datasets import ChoiceNeeded
from ..filenames.roles import role_in_name
from ..filenames.series import Series
from ..folder.sort_by_role import FolderLayout, files_in, scan_root, sort_pictures
from .esrf import read_info
from .nikon import read_nikon
from .phoenix import read_phoenix
from .scanner_log import ScannerLog
from .skyscan_and_tomcat import read_log
from .source_distance import OtherTrajectory

_PARSERS = {".xtekct": read_nikon, ".xtekhelixct": read_nikon, ".pca": read_phoenix}
SETTINGS_SUFFIXES = tuple(_PARSERS)
# Other programs use these endings too.
_LOG_PARSERS = {".log": read_log, ".info": read_info}
LOG_SUFFIXES = tuple(_LOG_PARSERS)
# After the prefix: SkyScan's slices and previews, and the other parts of a tall sample.
_BY_PRODUCT = re.compile(r"_(rec|spr|arc|pp|ar)(?![a-z])|~\d\d", re.IGNORECASE)


def choose_log(
    path: Path, files: list[Path], datasets: Mapping[str, str], origin: Origin
) -> tuple[ScannerLog | None, Mapping[str, str]]:
    """Return the scan's log, if any, and ``datasets`` without a choice that named that file."""
    root = scan_root(path if path.is_dir() else path.parent)
    names = {
        file: file.relative_to(root).as_posix()
        for file in sorted(files, key=lambda file: (len(file.parts), file))
        if file.suffix.lower() in (*SETTINGS_SUFFIXES, *LOG_SUFFIXES)
    }
    chosen = datasets.get("projections")
    if named := next((file for file in names if names[file] == chosen), None):
        path = named
        datasets = {role: name for role, name in datasets.items() if role != "projections"}
    if path.is_file():
        warnings_before = len(origin.warnings)
        log = _read(path, origin)
        if (
            log or len(origin.warnings) > warnings_before
        ):  # no other scan stands in for a broken one
            return log, datasets
    logs = [log for file in names if file != path and (log := _read(file, origin))]
    logs = _without_copies(logs, files)
    if len(logs) > 1:
        logs = [log for log in logs if _frames_of(log, files)] or logs
    if len(logs) > 1 and chosen:
        logs = [log for log in logs if _describes(log, root / chosen)] or logs
    if len(logs) > 1:
        raise ChoiceNeeded(
            f"{root} holds the settings of more than one scan. Open one of those files itself.",
            [names[log.path] for log in logs],
        )
    return next(iter(logs), None), datasets


def _read(path: Path, origin: Origin) -> ScannerLog | None:
    log = _parse(path, origin)
    if log and log.subfolder:
        folders = [entry.name for entry in path.parent.iterdir()]
        log.subfolder = spelled_as_on_disk(log.subfolder, folders)
    if log and log.prefix and (folder := path.parent / log.subfolder).is_dir():
        # The prefix may end in digits, which then run on into the counter.
        digits = log.prefix[len(log.prefix.rstrip(string.digits)) :]
        stems = (uncompressed(file).stem for file in folder.iterdir() if is_picture(file))
        starts = {stem.rstrip(string.digits) + digits for stem in stems}
        log.prefix = spelled_as_on_disk(log.prefix, starts)
    return log


def _parse(path: Path, origin: Origin) -> ScannerLog | None:
    if parser := _PARSERS.get(path.suffix.lower()):
        return parser(path)
    try:
        return _LOG_PARSERS[path.suffix.lower()](path)
    except OtherTrajectory:
        raise
    except ScanError as error:  # it may well be another program's
        origin.warnings.append(
            Message(f"The log {path.name} was passed over.", evidence=str(error))
        )
        return None


def _without_copies(logs: list[ScannerLog], files: list[Path]) -> list[ScannerLog]:
    """Drop the copies of the settings that reconstructions leave, often away from the frames."""
    kept: dict[tuple[object, ...], ScannerLog] = {}
    for log in sorted(logs, key=lambda log: log.path.stem != log.prefix):
        frames = next(iter(_frames_of(log, files).values()), None)
        beam = tuple(log.stated.items())
        kept.setdefault((frames, log.views, log.step, log.pixel_size, log.frame, beam), log)
    return list(kept.values())


def _describes(log: ScannerLog, series: Path) -> bool:
    is_beside = series.is_relative_to(log.path.parent)
    return is_beside and series.name.lower().startswith((log.prefix or log.path.stem).lower())


def _frames_of(log: ScannerLog, files: list[Path]) -> dict[int, Path]:
    """Return the pictures named prefix plus counter, in order, or none if two share a count."""
    if not log.prefix:
        return {}
    counter = rf"\d{{{log.digits}}}" if log.digits else r"\d+"
    pattern = re.compile(f"{re.escape(log.prefix)}({counter})", re.IGNORECASE)
    folder = log.path.parent / log.subfolder
    counted = [
        (int(found[1]), file)
        for file in files
        if (found := pattern.fullmatch(uncompressed(file).stem))
        and file.parent == folder
        and is_picture(file)
    ]
    frames = dict(sorted(counted))
    return frames if len(frames) == len(counted) else {}


def named_layout(
    log: ScannerLog, pictures: list[Path], datasets: Mapping[str, str]
) -> FolderLayout | None:
    """Find the frames by the log's prefix, whose last digits could pass for part of the counter."""
    frames = _frames_of(log, pictures)
    if not frames:
        return None
    files = list(frames.values())
    series = Series(
        f"{log.prefix}*{uncompressed(files[0]).suffix}", files, counts=np.array(list(frames))
    )
    if Path(datasets.get("projections", series.name)).name != series.name:
        return None
    others = sorted(set(pictures) - set(files))
    root = scan_root(log.path.parent)
    roles = (role_in_name(file.relative_to(root).as_posix(), series.name) for file in others)
    if not log.is_corrected and {"flats", "darks"}.intersection(roles):
        layout = sort_pictures(root, pictures, None, log.prefix)
        if files_in(layout.projections) == files:
            return layout
    return FolderLayout([series], strays=others)


def set_aside(log: ScannerLog, layout: FolderLayout) -> None:
    """Leave out what a scanner always puts beside its frames, with a note and not a warning."""
    if not log.prefix:
        return
    first = layout.projections[0].files[0]
    if not first.name.lower().startswith(log.prefix.lower()):
        log.warnings.append(
            Message(
                f"{log.path.name} may belong to another scan.",
                evidence=f"It is for frames named {log.prefix}…, but was applied to {first.name} "
                "and its series. Check that it belongs to them.",
            )
        )
    if log.is_corrected:
        layout.strays += files_in(layout.flats + layout.darks)
        layout.flats = []
        layout.darks = []
    known = {file for file in layout.strays if _is_by_product(log, file)}
    layout.strays = [file for file in layout.strays if file not in known]
    if known:
        log.notes.append(
            f"{len(known)} picture(s) are slices, previews, the scanner's calibration or parts of "
            f"another scan, and were left out, such as {min(known).name}."
        )


def _is_by_product(log: ScannerLog, file: Path) -> bool:
    is_calibration = role_in_name(file.name, f"{log.prefix}.") or "pixmask" in file.name.lower()
    return bool(_BY_PRODUCT.search(file.stem) or (log.is_corrected and is_calibration))
