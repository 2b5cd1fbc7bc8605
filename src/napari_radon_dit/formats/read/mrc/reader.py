"""MRC tilt series, with angles from .tlt, .rawtlt, .mdoc or the extended header."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ....core.runtime.message import Message
from ....core.runtime.validation import Array, message_of
from ...files.mrc_file import Stack, read_stack
from ...files.stores import Picked, ScanError
from ...scan import Scan
from ..angles.find_list import tilt_file_beside, use_found_list, use_given_angles
from ..reader import OpenRequest, Reader
from .alignment_files import add_alignment
from .mdoc import Mdoc
from .tilt_axis import TiltAxis, stated_axis

_MIN_TILTS = 4  # fewer sections are a picture or its channels
# IMOD's stacks: TS.ali or TS_ali.mrc is upright, and TS.preali or TS_preali.mrc only shifted.
_DERIVED = re.compile(r"(?P<series>.+)[_.](?P<pre>pre)?ali(_?bin\d+)?(\.\w+)?", re.IGNORECASE)
_COMPARED_ROWS = 64  # of each frame, to see which frames are neighbours
_CLEARLY_SMOOTHER = 0.8  # noise alone makes any two orders differ by a few per cent


class MrcReader(Reader):
    name = "MRC"
    has_datasets = False
    suffixes = (".mrc", ".st", ".ali", ".preali", ".mrcs")

    def read(self, path: Path, datasets: Mapping[str, str]) -> Scan:
        return read_stack(path).scan

    def open(self, request: OpenRequest) -> Scan:
        stack = read_stack(request.path)
        scan = stack.scan
        mdoc = _mdoc_beside(request.path)
        if mdoc:
            scan.origin.files.append(mdoc.path)
            frame = scan.stores["projections"].shape[1:]
            scan.pixel_size = mdoc.pixel_size(scan.pixel_size, frame, scan.origin)
        self._find_angles(scan, request, mdoc)
        order = _sort_by_angle(scan)
        is_raw = not _DERIVED.fullmatch(request.path.name)
        own_angles = request.angles is not None
        if not (is_raw and add_alignment(scan, request.path, order, stack.inverted, own_angles)):
            _hint_axis(stack, request.path, mdoc)
        return scan

    def _find_angles(self, scan: Scan, request: OpenRequest, mdoc: Mdoc | None) -> None:
        """Set the angles. A tilt file outranks the header, because it may have been refined."""
        if request.angles is not None:
            use_given_angles(scan, request.angles)
            return
        found = tilt_file_beside(request.path) or tilt_file_beside(_raw_stack(request.path))
        if not found and mdoc and scan.angles is None:
            _use_mdoc_angles(scan, mdoc)
        if found := found or self.angle_list(scan, request):
            use_found_list(scan, found)

    def shows_tomography(self, scan: Scan) -> bool:
        if scan.angles is not None:
            return super().shows_tomography(scan)
        shape = scan.stores["projections"].shape
        is_cube = len(set(shape)) == 1  # a density map
        return shape[0] >= _MIN_TILTS and not is_cube


def _raw_stack(path: Path) -> Path:
    """Return the path of the raw stack, after which IMOD's lists and the .mdoc are named."""
    derived = _DERIVED.fullmatch(path.name)
    return path.with_name(f"{derived['series']}.mrc") if derived else path


def _mdoc_beside(path: Path) -> Mdoc | None:
    raw = _raw_stack(path)
    names = [path.name, path.stem]
    if raw != path:
        names += [raw.name, f"{raw.stem}.st", raw.stem]
    files = (path.with_name(f"{name}.mdoc") for name in names)
    return next((Mdoc.read(file) for file in files if file.is_file()), None)


def _hint_axis(stack: Stack, path: Path, mdoc: Mdoc | None) -> None:
    scan = stack.scan
    titles = stack.titles
    derived = _DERIVED.fullmatch(path.name)
    if derived and not derived["pre"]:  # it keeps the title of the raw stack
        width = scan.stores["projections"].shape[-1]
        scan.origin.stated["rotation_axis"] = "vertical"
        scan.origin.stated["axis_backwards"] = False
        scan.origin.stated["center"] = (width - 1) / 2
        scan.origin.notes.append("The stack is aligned, so its axis is the middle column.")
        return
    rotation = mdoc.number("RotationAngle") if mdoc else None
    angle = stated_axis(f"{mdoc.text}\n{titles}" if mdoc else titles, rotation, scan.origin)
    if angle is None:
        angle = stack.axis
    if angle is None:
        return
    TiltAxis(angle, stack.inverted).hint(scan.origin)
    if not derived and re.search(r"NEWSTACK.*transformed", titles):
        scan.origin.warnings.append(
            Message(
                "Newstack has transformed these frames.",
                "rotation_axis",
                evidence=f"If it made the tilt axis upright, rename the file {path.stem}_ali.mrc.",
            )
        )


def _use_mdoc_angles(scan: Scan, mdoc: Mdoc) -> None:
    frames = scan.stores["projections"]
    try:
        scan.angles = mdoc.angles(frames.shape[0])
    except ScanError as error:
        scan.origin.angle_problem = message_of(error)
        return
    scan.origin.angle_notes.append(
        f"Angles were read from {mdoc.path.name}, in its order. If the stack has been sorted since "
        "it was acquired, put a .tlt file beside it."
    )
    if _changes_direction(scan.angles) and _looks_sorted(frames, scan.angles):
        scan.origin.warnings.append(
            Message(
                "The frames may have the wrong angles.",
                "angles",
                evidence=f"The frames look sorted by tilt already, but {mdoc.path.name} lists them "
                "in another order. If so, they get the wrong angles: put a .tlt file beside the "
                "stack.",
            )
        )


def _looks_sorted(frames: Any, angles: Array) -> bool:
    """Return whether neighbours in the file are more alike than neighbours by these angles."""
    first = max((frames.shape[1] - _COMPARED_ROWS) // 2, 0)
    band = frames[slice(None), slice(first, first + _COMPARED_ROWS), slice(None)]
    profiles = np.nan_to_num(band.mean(axis=1, dtype=float), posinf=0, neginf=0)
    profiles -= profiles.mean(axis=1, keepdims=True)
    as_stored = np.abs(np.diff(profiles, axis=0)).sum()
    by_angle = np.abs(np.diff(profiles[np.argsort(angles)], axis=0)).sum()
    return bool(as_stored < _CLEARLY_SMOOTHER * by_angle)


def _changes_direction(angles: Array) -> bool:
    steps = np.diff(angles)
    return bool((steps > 0).any() and (steps < 0).any())


def _sort_by_angle(scan: Scan) -> Array:
    """Sort the frames, as a dose-symmetric series runs 0, 3, −3, −6, 6. Return their sections."""
    frames = scan.stores["projections"]
    count = frames.shape[0]
    if scan.angles is None or len(scan.angles) != count or not _changes_direction(scan.angles):
        return np.arange(count)
    order = np.argsort(scan.angles, kind="stable")
    scan.stores["projections"] = Picked(frames, order)  # still the file's frames
    scan.angles = scan.angles[order]
    scan.origin.notes.append("The frames were sorted by their tilt angles.")
    return order
