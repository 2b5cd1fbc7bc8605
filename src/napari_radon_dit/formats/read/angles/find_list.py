"""Which file holds a scan's angles, and putting them into the scan."""

import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ....core.geometry.angles import as_angles
from ....core.runtime.validation import message_of
from ...files.names import folded
from ...files.stores import ScanError
from ...scan import Origin, Scan, count_views
from ..folder.sort_by_role import role_in_name, scan_root, visible_files
from .parse_list import read_angles

_TILT_SUFFIXES = (".tlt", ".rawtlt")
_LIST_SUFFIXES = (*_TILT_SUFFIXES, ".txt", ".csv", ".tsv", ".dat")  # in order of preference
_NO_STACK_SUFFIXES = (*_LIST_SUFFIXES, ".log", ".json", ".xml", ".xf", ".aln", ".mdoc", ".xlsx")
_ANGLE_WORD = re.compile(r"(?<!tri)(?<!rect)angle|theta", re.IGNORECASE)
_TILT_WORD = re.compile(r"tilts?\b", re.IGNORECASE)
# "angles" and "rotation_angles" are meant for every scan in their folder.
_SHARED_NAME = re.compile(r"(?:(?P<prefix>\w+)_)?(angles?|theta)", re.IGNORECASE)
# Words that say what a file holds, and not which scan it is of.
_PLAIN_WORDS = re.compile(
    r"angles?|thetas?|tilts?|rot(ation)?s?|proj(ection)?s?|views?|lists?|values?|tables?|files?|"
    r"deg(rees?)?|rad(ians?)?|raw|data|scan|stack|series|tomo|sino(gram)?s?|images?|frames?|sample|"
    r"stage|motor|encoder|measured|refined|corrected|final|new|all|my|of|in|the|log|acquisition"
)


def use_given_angles(scan: Scan, angles: Any) -> None:
    """Replace the scan's angles, and the notes on them, with the user's degrees or list file."""
    if isinstance(angles, str | os.PathLike):
        _use_list(scan, Path(angles))
        return
    scan.angles = as_angles(angles)
    scan.origin.angle_notes = []
    scan.origin.angle_problem = None


def use_found_list(scan: Scan, path: Path) -> None:
    """Take the angles from a list. A bad one is only recorded, as the user may give others."""
    try:
        _use_list(scan, path)
    except ScanError as error:
        scan.angles = None
        scan.origin.angle_problem = message_of(error)


def _use_list(scan: Scan, path: Path) -> None:
    views = count_views(scan.stores["projections"].shape)
    scan.angles, scan.origin.angle_notes = read_angles(path, views)
    scan.origin.files.append(path.resolve())
    scan.origin.angle_problem = None


def list_within(folder: Path) -> Path | None:
    """Return the angle list of a folder of pictures, which holds only one scan, or None."""
    lists = _lists([*visible_files(folder, 1), *visible_files(scan_root(folder), 0)])
    tilt_files = [file for file in lists if file.suffix.lower() in _TILT_SUFFIXES]
    named = [file for file in lists if _speaks_of_angles(file, folder)]
    files = [file for file in tilt_files + named if not _is_a_neighbours(file, folder)]
    if own := [file for file in files if not _foreign_words(file, folder)]:
        return own[0]
    if len({file.stem for file in files}) > 1:
        raise ScanError(
            f"One list must hold the angles of {folder}; {files[0].name} and {files[-1].name} "
            "could. Give the right one as the angles, or name it angles.txt."
        )
    return next(iter(files), None)


def _is_a_neighbours(file: Path, folder: Path) -> bool:
    """Return whether a list is named after a stack or folder other than this one."""
    if not (words := _foreign_words(file, folder)):
        return False
    beside = [*file.parent.iterdir(), *scan_root(folder).parent.glob("*/")]
    stacks = [entry for entry in beside if entry.suffix.lower() not in _NO_STACK_SUFFIXES]
    name = _telling_words(file.stem)
    return any(words <= _telling_words(entry.stem) == name for entry in stacks)


def _telling_words(name: str) -> set[str]:
    """Return the words and numbers in a name that could tell one scan from another."""
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return {word.lstrip("0") or "0" for word in words if not _PLAIN_WORDS.fullmatch(word)}


def _foreign_words(file: Path, scan: Path) -> set[str]:
    """Return the distinctive words of a list's name that the scan's and its folder's lack."""
    return _telling_words(file.stem) - _telling_words(f"{scan.stem} {scan.parent.name}")


def tilt_file_beside(scan: Path) -> Path | None:
    """Return IMOD's angle list, which has the scan's name and ends in .tlt or .rawtlt, if any."""
    for file in _lists(visible_files(scan.parent, 0)):
        if (
            folded(file.stem) in map(folded, (scan.stem, scan.name))
            and file.suffix.lower() in _TILT_SUFFIXES
        ):
            return file
    return None


def list_beside(scan: Path, could_be_scan: Callable[[Path], bool], origin: Origin) -> Path | None:
    """Return the angle list of a scan whose folder may hold other scans and lists, or None."""
    if tilt_file := tilt_file_beside(scan):
        return tilt_file
    files = visible_files(scan.parent, 0)
    lists = [file for file in _lists(files) if _speaks_of_angles(file, scan)]
    if not lists:
        return None
    others = [entry for entry in _neighbours(scan) if could_be_scan(entry)]
    owners = {file: _owner(file, [scan, *others]) for file in lists}
    if own := [file for file in lists if owners[file] == scan]:
        return own[0]
    unowned = [file for file in lists if owners[file] is None and _ANGLE_WORD.search(file.stem)]
    unowned = [file for file in unowned if not _is_named_after(file, files)]
    plain = [file for file in unowned if not _foreign_words(file, scan)]
    if shared := [file for file in plain if _SHARED_NAME.fullmatch(file.stem)]:
        return shared[0]
    is_nameless = not _telling_words(scan.stem)  # such as projections.tif
    if len(unowned) == 1 and not others and (plain or is_nameless):
        return unowned[0]
    if unowned:
        origin.angle_notes.append(
            f"It is not clear that {' or '.join(file.name for file in unowned)} belongs to this "
            f"scan, so no list was used. Give it as the angles, or name it {scan.stem}_angles.txt."
        )
    return None


def _lists(files: Iterable[Path]) -> list[Path]:
    """Return the files that could be angle lists, the likeliest first."""

    def preference(file: Path) -> tuple[int, int, str]:
        return _LIST_SUFFIXES.index(file.suffix.lower()), len(file.parts), file.name

    return sorted({file for file in files if file.suffix.lower() in _LIST_SUFFIXES}, key=preference)


def _speaks_of_angles(file: Path, scan: Path) -> bool:
    """Return whether a name mentions angles, apart from the scan's own name (say "low_angle")."""
    rest = re.sub(rf"^{re.escape(scan.stem)}(?![a-z])", "", file.stem)
    return bool(_ANGLE_WORD.search(rest) or _TILT_WORD.search(rest))


def _owner(file: Path, scans: list[Path]) -> Path | None:
    """Return the scan that a list is named after: "oak_2_angles" names "oak_2", never "oak"."""
    named = [
        scan
        for scan in scans
        if re.search(rf"(^|[-_. ]){re.escape(scan.stem)}([-_. ](?!\d+([-_. ]|$))|$)", file.stem)
    ]
    return max(named, key=lambda scan: len(scan.stem), default=None)


def _is_named_after(file: Path, neighbours: list[Path]) -> bool:
    """Return whether "oak_angles" lies beside an "oak" of any format, even an unreadable one."""
    match = _SHARED_NAME.fullmatch(file.stem)
    return match is not None and any(other.stem == match["prefix"] for other in neighbours)


def _neighbours(scan: Path) -> list[Path]:
    """Return the files and folders beside a scan, except its flats and darks."""
    return [
        entry
        for entry in scan.parent.iterdir()
        if entry != scan
        and not entry.name.startswith(".")
        and role_in_name(entry.name, scan.name) not in ("flats", "darks")
    ]
