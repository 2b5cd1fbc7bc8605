"""Putting a log's geometry into the scan, as far as it fits the frames that are there."""

from typing import cast

import dask.array as da
import numpy as np

from ....core.geometry.detector_map import pixel_to_bin
from ....core.runtime.message import Message
from ...files.stores import ScanError
from ...scan import Scan, Stated, count_views
from .scanner_log import ScannerLog
from .source_distance import unusable_source


def apply_log(log: ScannerLog, scan: Scan) -> None:
    origin = scan.origin
    origin.files.append(log.path)
    origin.notes += log.notes
    origin.warnings += log.warnings
    origin.stated |= log.stated
    scan.pixel_size = log.pixel_size or scan.pixel_size
    _add_angles(log, scan)
    _fit_to_frames(log, scan)
    _check_central_row(log, scan)
    _add_white_level(log, scan)


def _add_angles(log: ScannerLog, scan: Scan) -> None:
    views = count_views(scan.stores["projections"].shape)
    if log.angles is not None and log.angle_file:
        if len(log.angles) != views:
            raise ScanError(
                f"{log.angle_file} lists {len(log.angles)} projections; found {views}. Restore the "
                "missing frames, or move the list away."
            )
        scan.angles = log.angles
        scan.origin.files.append(log.angle_file)
    elif log.step:
        scan.angles = log.first + log.step * np.arange(views)
    else:
        return
    scan.origin.angle_notes.append(f"Angles were read from {(log.angle_file or log.path).name}.")


def _fit_to_frames(log: ScannerLog, scan: Scan) -> None:
    """Adapt the log's geometry to frames binned or cropped since, judged by their proportions."""
    rows, columns = scan.stores["projections"].shape[-2:]
    if not all(log.frame) or log.frame == (rows, columns):
        return
    origin = scan.origin
    stated = origin.stated
    sizes = f"describes frames of {log.frame[1]} × {log.frame[0]}, but they are {columns} × {rows}"
    if rows > log.frame[0] or columns > log.frame[1]:
        origin.warnings.append(unusable_source(log.path, sizes))
        scaled = set(log.stated) - {"axis_backwards", "energy", "propagation"}
        origin.stated = cast(Stated, {key: v for key, v in stated.items() if key not in scaled})
        scan.pixel_size = None
        return
    factor = log.frame[1] / columns
    if log.frame[1] // round(factor) == columns:  # binning drops what is left over
        factor = round(factor)
    if factor > 1 and abs(log.frame[0] / factor - rows) < 1:
        taken = f"binned by {factor:.3g}. If they were cropped"
        scan.pixel_size = log.pixel_size * factor if log.pixel_size else scan.pixel_size
        if "source_distance" in stated:
            stated["source_distance"] /= factor
        if "central_row" in stated:
            stated["central_row"] = pixel_to_bin(stated["central_row"], factor)
    else:
        taken = "cropped about their middle. If they were binned, or cropped unevenly"
        if "central_row" in stated:
            stated["central_row"] -= (log.frame[0] - rows) / 2
    wrong = "the pixel size"
    if "source_distance" in stated:
        wrong += ", the source distance and the central row"
    summary = f"The frames are not of the size that {log.path.name} states."
    evidence = f"It {sizes}. They were taken as {taken}, set {wrong}."
    origin.warnings.append(Message(summary, "pixel_size", evidence=evidence))


def _check_central_row(log: ScannerLog, scan: Scan) -> None:
    rows = scan.stores["projections"].shape[-2]
    row = scan.origin.stated.get("central_row", 0)
    if not -0.5 <= row <= rows - 0.5:
        text = f"{log.path.name} puts the central row at {row:g}, outside the {rows} rows."
        scan.origin.warnings.append(Message(text, "central_row", evidence="Check Central row."))


def _add_white_level(log: ScannerLog, scan: Scan) -> None:
    frames = scan.stores["projections"]
    if not log.white_level or log.white_level < 0:
        return
    if frames.dtype.newbyteorder("=") != np.uint16:
        scan.origin.notes.append("The frames are no longer 16-bit, so WhiteLevel was not used.")
        return
    scan.stores["flats"] = da.full((1, *frames.shape[-2:]), log.white_level, dtype=np.float32)
    scan.origin.notes.append(
        f"The scanner has already applied the flat field, and air is {log.white_level:g}."
    )
