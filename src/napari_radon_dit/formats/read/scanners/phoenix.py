"""Phoenix's .pca settings, with each view's positions in .pcj."""

from pathlib import Path

import numpy as np

from ....core.runtime.message import Message
from ...files.stores import ScanError
from .scanner_log import ScannerLog, file_beside, read_sections, read_table
from .source_distance import UM_PER_MM, check_upright, helical, oblong_warnings, stated_source

_STEADY = 2  # pixels; a stage that moves further during the scan was told to


def read_phoenix(path: Path) -> ScannerLog:
    sections = read_sections(path)
    geometry = sections["geometry"]
    # NumberImages also occurs in the calibration's section. The second names are datos|x 1.5's.
    turn = sections["ct"] or sections["acquisition"]
    image = sections["image"] or turn
    if not geometry or not turn:
        raise ScanError(
            f"{path} must have the sections [Geometry] and [CT]. Copy it from the scanner again."
        )
    if sections["helixscan"].count("active"):
        raise helical(path, "Helixscan is active")
    views = turn.count("numberimages")
    sector = turn.number("rotationsector") or turn.number("totalrotation")
    voxel = geometry.number("voxelsizex") or geometry.number("voxelsize")
    log = ScannerLog(
        path,
        views=views or None,
        step=sector / views if sector and views else None,
        pixel_size=UM_PER_MM * voxel if voxel and voxel > 0 else None,
        prefix=path.stem,
        frame=(image.count("dimy"), image.count("dimx")),
        is_corrected=True,
    )
    check_upright(path, geometry.number("tilt") or geometry.number("tiltangle"), log.warnings)
    log.stated = stated_source(
        path,
        geometry.number("fod"),
        geometry.number("fdd"),
        log.pixel_size,
        log.warnings,
        camera_pixel=UM_PER_MM * (sections["detector"].number("pixelsizex") or 0),
    )
    log.warnings += oblong_warnings(path, voxel, geometry.number("voxelsizey"))
    if log.stated and (row := geometry.number("cy")) is not None:
        log.stated["central_row"] = row
    if positions := file_beside(path, ".pcj"):
        _add_positions(log, positions)
    elif sections["trajectory"].count("active"):
        log.warnings.append(
            Message(
                f"{path.name} follows a trajectory of its own, which is taken as a circle.",
                evidence="Put its .pcj beside it to have that checked.",
            )
        )
    return log


def _add_positions(log: ScannerLog, path: Path) -> None:
    """Use a .pcj, whose rows hold the view, the stage's XS, YS (up) and ZS in mm, and the angle."""
    table = np.array(read_table(path, 5)).reshape(-1, 5)
    if len(table) and log.pixel_size:
        across, up, along = np.ptp(table[:, 1:4], axis=0)
        steady = _STEADY * log.pixel_size / UM_PER_MM
        if up > steady:
            raise helical(path, f"the stage rises by {up:.3g} mm")
        if max(across, along) > steady:
            log.warnings.append(
                Message(
                    f"In {path.name} the stage moves by {max(across, along):.3g} mm during the "
                    "scan.",
                    evidence="That is not corrected, and blurs the slices.",
                )
            )
    log.use_measured(path, table[:, 4].tolist())
