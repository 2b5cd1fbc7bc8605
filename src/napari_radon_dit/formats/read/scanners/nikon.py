"""Nikon's .xtekct settings, with the angles in .ang or _ctdata.txt."""

from pathlib import Path

from ...files.stores import ScanError
from ...files.text import to_micrometres
from .scanner_log import Entries, ScannerLog, file_beside, read_sections, read_table
from .source_distance import (
    UM_PER_MM,
    at_axis,
    check_upright,
    helical,
    oblong_warnings,
    stated_source,
)

_ANGLE_FILES = (".ang", "_ctdata.txt")


def read_nikon(path: Path) -> ScannerLog:
    sections = read_sections(path)
    if "helix" in path.suffix.lower() or any("heli" in name for name in sections):
        raise helical(path, "it has the settings of a helix")
    entries = sections["xtekct"]
    if not entries:
        raise ScanError(f"{path} must have a section [XTekCT]. Copy it from the scanner again.")
    log = ScannerLog(
        path,
        views=entries.count("projections") or None,
        step=entries.number("angularstep"),
        first=entries.number("initialangle") or 0.0,
        prefix=entries.get("name", path.stem) + entries.get("inputseparator", "_"),
        subfolder=entries.get("inputfoldername", "").replace("\\", "/"),
        frame=(entries.count("detectorpixelsy"), entries.count("detectorpixelsx")),
        is_corrected=True,
        white_level=entries.number("whitelevel"),
    )
    check_upright(path, entries.number("objecttilt"), log.warnings)
    _add_beam(log, entries)
    if found := next(filter(None, (file_beside(path, end) for end in _ANGLE_FILES)), None):
        log.use_measured(found, [angle for _, angle in read_table(found, 2)])
    return log


def _add_beam(log: ScannerLog, entries: Entries) -> None:
    """Add the beam to the log. VoxelSizeX is only the operator's choice for Nikon's volume."""
    unit = to_micrometres(1, entries.get("units", "mm"))
    if unit is None:
        raise ScanError(f"{log.path}: {entries.lines['units'][:60]!r} must give a unit of length.")

    def millimetres(key: str) -> float | None:
        length = entries.number(key)
        return None if length is None else length * (unit / UM_PER_MM)

    to_axis = millimetres("srctoobject")
    to_detector = millimetres("srctodetector")
    width = millimetres("detectorpixelsizex")
    log.pixel_size = at_axis(width and UM_PER_MM * width, to_axis, to_detector)
    log.stated = stated_source(log.path, to_axis, to_detector, log.pixel_size, log.warnings)
    height = millimetres("detectorpixelsizey") or width
    log.warnings += oblong_warnings(log.path, width, height)
    offset = millimetres("detectoroffsety")
    if log.stated and height and offset and log.frame[0]:
        log.stated["central_row"] = (log.frame[0] - 1) / 2 + offset / height
    log.stated["axis_backwards"] = True  # as CIL's reader has it
