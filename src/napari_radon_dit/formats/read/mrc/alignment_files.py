"""The global alignment of a raw tilt series, from IMOD's .xf or AreTomo's .aln.

Both say where the aligned frame lies in the raw one: turned about its middle, and then shifted.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....core.runtime.message import Message
from ....core.runtime.validation import Array
from ...files.names import folded
from ...files.stores import ScanError
from ...files.text import read_plain, sole_number
from ...scan import Scan, StatedAlignment
from .tilt_axis import TiltAxis

_XF_COLUMNS = 6  # A11 A12 A21 A22 DX DY
_ALN_COLUMNS = 10  # SEC ROT GMAG TX TY SMEAN SFIT SCALE BASE TILT
_VISIBLE_STRETCH = 0.5  # pixels, at the frame's edge


@dataclass(frozen=True, eq=False)
class _Transforms:
    """Holds one entry for each of the file's sections."""

    axes: Array  # degrees anticlockwise from +y
    shifts: Array  # (section, 2): x and y
    stretch: float  # the most by which a frame is magnified or sheared
    excluded: Array  # a mask
    angles: Array | None = None


def add_alignment(scan: Scan, path: Path, order: Array, inverted: bool, own_angles: bool) -> bool:
    """Use the alignment beside a stack, and return whether there is one.

    ``order`` gives the section of each of the scan's frames. ``own_angles`` are the user's.
    """
    names = [folded(f"{stem}{end}") for end in (".xf", ".aln") for stem in (path.stem, path.name)]
    beside = {folded(file.name): file for file in path.parent.iterdir()}
    file = next((beside[name] for name in names if name in beside), None)
    if file is None:
        return False
    origin = scan.origin
    shape = scan.stores["projections"].shape
    try:
        if file.suffix.lower() == ".xf":
            found = _read_xf(file, shape[0])
        else:
            found = _read_aln(
                file, shape, None if scan.angles is None else scan.angles[np.argsort(order)]
            )
    except ScanError as error:
        summary = f"The alignment in {file.name} was not used."
        origin.warnings.append(
            Message(summary, "align", evidence=f"{error} Or use “Align projections”.")
        )
        return False
    if found.angles is not None and not own_angles:
        scan.angles = found.angles[order]
        origin.angle_notes = [f"Angles were read from {file.name}."]
        origin.angle_problem = None
    axes = np.unwrap(found.axes, period=360)
    axis = TiltAxis(float(np.median(axes[~found.excluded])), inverted)
    axis.state(origin)
    shifts = found.shifts * (1, -1 if inverted else 1)
    origin.files.append(file)
    origin.alignment = StatedAlignment(
        file,
        tuple(shape),
        shifts=(shifts if axis.is_horizontal else shifts[:, ::-1])[order],
        rotations=(axis.tilt_sign * (axes - axis.angle) * ~found.excluded)[order],
        excluded=tuple(np.flatnonzero(found.excluded[order]).tolist()),
    )
    if (pixels := found.stretch * max(shape[1:]) / 2) > _VISIBLE_STRETCH:
        origin.warnings.append(
            Message(
                f"{file.name} also stretches the frames, which is not applied.",
                evidence=f"At their edges that is up to {pixels:.1f} pixels. To include it, open "
                "the aligned stack.",
            )
        )
    return True


def _table(text: str, columns: int) -> Array:
    rows = [[sole_number(cell) for cell in line.split()] for line in text.split("\n")]
    whole = [row for row in rows if len(row) == columns and None not in row]
    return np.array(whole, float).reshape(-1, columns)


def _read_xf(file: Path, sections: int) -> _Transforms:
    table = _table(read_plain(file), _XF_COLUMNS)
    matrices = table[:, :4].reshape(-1, 2, 2)
    if len(table) != sections or (np.linalg.det(matrices) <= 0).any():
        raise ScanError(
            f"It must hold a rotation and a shift for each of {sections} sections; got "
            f"{len(table)} lines of six numbers. Put the one for this stack beside it."
        )
    inverses = np.linalg.inv(matrices)
    (a, b), (c, d) = inverses.transpose(1, 2, 0)
    excluded = np.isin(np.arange(1, sections + 1), _excluded_in_imod(file))
    return _Transforms(
        axes=np.degrees(np.arctan2(c - b, a + d)),
        shifts=-np.einsum("vij,vj->vi", inverses, table[:, 4:]),
        stretch=float(np.abs(np.linalg.svd(matrices, compute_uv=False) - 1).max()),
        excluded=excluded & ~excluded.all(),
    )


def _excluded_in_imod(file: Path) -> list[int]:
    """Return the views, counted from 1, that this series' tilt.com or align.com leaves out."""
    views: list[int] = []
    for command in (*file.parent.glob("tilt*.com"), *file.parent.glob("align*.com")):
        text = read_plain(command)
        if not re.search(rf"(?<![\w-]){re.escape(folded(file.stem))}[._]", folded(text)):
            continue
        for listed in re.findall(r"^\s*exclude(?:list2?)?[ \t]+(.*)", text, re.I | re.M):
            for first, last in re.findall(r"(\d{1,5})(?:-(\d{1,5}))?", listed):
                views += range(int(first), int(last or first) + 1)
    return views


def _read_aln(file: Path, shape: tuple[int, ...], angles: Array | None) -> _Transforms:
    """Match lines to sections by their order of tilt, as AreTomo's versions number them unlike."""
    text = read_plain(file)
    table = _table(text, _ALN_COLUMNS)
    table = table[np.argsort(table[:, 9], kind="stable")]
    sections = shape[0]
    dark = {
        int(place): float(tilt)
        for place, tilt in re.findall(r"DarkFrame\s*=\s*(\d+)\s+\d+\s+(-?[\d.]+)", text)
    }
    is_dark = np.isin(np.arange(sections), list(dark) if len(table) < sections else [])
    if len(table) != np.count_nonzero(~is_dark) or not len(table):
        raise ScanError(
            f"It must describe {sections} sections; got {len(table)}, and {len(dark)} dark ones. "
            "Put the one for this stack beside it."
        )
    by_tilt = np.zeros((sections, _ALN_COLUMNS))
    by_tilt[:, 1] = table[0, 1]
    by_tilt[~is_dark] = table
    by_tilt[is_dark, 9] = [dark[place] for place in np.flatnonzero(is_dark).tolist()]
    if angles is None:
        angles = by_tilt[:, 0] if not is_dark.any() else np.arange(sections)
    in_file = by_tilt[rank := np.argsort(np.argsort(angles, kind="stable"))]
    raw_width = re.search(r"RawSize\s*=\s*([1-9]\d*)", text)
    binning = int(raw_width[1]) / shape[2] if raw_width else 1
    return _Transforms(
        axes=in_file[:, 1],
        shifts=in_file[:, 3:5] / binning,
        stretch=float(np.abs(table[:, 2] - 1).max()),
        excluded=is_dark[rank],
        angles=in_file[:, 9],
    )
