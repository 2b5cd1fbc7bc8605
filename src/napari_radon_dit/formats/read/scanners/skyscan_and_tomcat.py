"""Scanner logs beside a folder of pictures: Bruker SkyScan and SLS TOMCAT."""

import math
import re
from pathlib import Path

from ....core.runtime.message import Message
from .scanner_log import Entries, ScannerLog, read_entries
from .source_distance import helical, stated_source

_PARALLEL_FROM = 10_000  # millimetres from the source; the optical scanner reports 1,000,000
_STEP_ROUNDING = 0.000501  # degrees; TOMCAT gives its step to three decimals


def read_log(path: Path) -> ScannerLog | None:
    """Read a SkyScan or TOMCAT log; return None for a log of any other program."""
    entries = read_entries(path)
    if "rotationstepdeg" in entries:
        return _skyscan_log(path, entries)
    if "numberofprojections" in entries and "numberofflats" in entries:
        return _tomcat_log(path, entries)
    return None


def _skyscan_log(path: Path, entries: Entries) -> ScannerLog:
    if re.search("spiral|heli", entries.get("scanningtrajectory", ""), re.IGNORECASE):
        raise helical(path, entries.lines["scanningtrajectory"])
    if entries.number("tablefeed"):
        raise helical(path, entries.lines[next(k for k in entries if k.startswith("tablefeed"))])
    step = entries.number("rotationstepdeg")
    if step and entries.get("rotationdirection", "").upper() == "CW":
        step = -step
    log = ScannerLog(
        path,
        views=entries.count("numberoffiles") or None,
        step=step,
        pixel_size=entries.number("scaledimagepixelsize") or entries.number("imagepixelsize"),
        prefix=entries.get("filenameprefix") or None,
        digits=entries.count("filenameindexlength"),
        frame=(entries.count("numberofrows"), entries.count("numberofcolumns")),
    )
    if entries.get("flatfieldcorrection", "").upper() == "ON":
        log.notes.append("The scanner has already applied the flat field.")
    _add_skyscan_beam(log, entries)
    parts = entries.count("numberofconnectedscans")
    if parts > 1 and not re.search(r"~\d+$", path.stem):
        log.warnings.append(
            Message(
                f"Only one of this connected scan's {parts} parts is opened.",
                evidence=f"{path.name} names the frames {log.prefix or ''}…. For the rest of the "
                "sample, open each part's own log, which ends in ~00, ~01 and so on.",
            )
        )
    return log


def _add_skyscan_beam(log: ScannerLog, entries: Entries) -> None:
    to_axis = entries.number("objecttosource")
    to_detector = entries.number("cameratosource")
    if to_axis is None and to_detector is None:  # as optical scanners' own scripts write it
        return
    if to_axis and to_axis >= _PARALLEL_FROM:
        log.stated = {"beam": "parallel"}
        return
    camera_pixel = entries.number("camerapixelsize")
    log.stated = stated_source(
        log.path, to_axis, to_detector, log.pixel_size, log.warnings, camera_pixel
    )
    line = entries.number("opticalaxis")
    rows = log.frame[0]
    if log.stated and line is not None and rows:
        log.stated["central_row"] = rows - 1 - line
        log.notes.append(f"The optical axis, line {line:g}, was counted from the frames' bottom.")


def _tomcat_log(path: Path, entries: Entries) -> ScannerLog:
    log = ScannerLog(
        path,
        views=entries.count("numberofprojections") or None,
        step=entries.number("angularstep"),
        first=entries.number("rotymin") or 0.0,
        pixel_size=entries.number("actualpixelsize"),
        darks=entries.count("numberofdarks"),
        flats=entries.count("numberofflats"),
    )
    last = entries.number("rotymax")
    if last is not None and last != log.first and log.views and log.views > 1:
        _refine_step(log, last - log.first, log.views)
    return log


def _refine_step(log: ScannerLog, span: float, views: int) -> None:
    """Recompute the step from the angular range: over many views, rounding adds up to degrees."""
    if log.step and math.isclose(log.step * views, span):  # exact, and without the last angle
        return
    for step in (span / (views - 1), span / views):
        if not log.step or abs(abs(step) - abs(log.step)) <= _STEP_ROUNDING:
            log.step = step
            return
    log.warnings.append(
        Message(
            f"The angle step in {log.path.name} does not fit its angular range.",
            "angles",
            evidence=f"{views} projections in steps of {log.step:g}° do not span its {span:g}°. "
            "The step was used. Check the angles.",
        )
    )
