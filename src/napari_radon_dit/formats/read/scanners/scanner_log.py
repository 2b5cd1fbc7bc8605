"""What a scanner's log or settings file says about its frames, and the parsing they share."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ....core.runtime.message import Message
from ....core.runtime.validation import Array
from ...files.names import folded
from ...files.stores import ScanError
from ...files.text import read_plain, sole_number
from ...scan import Stated

_PADDING = ' \t",;'


@dataclass
class ScannerLog:
    path: Path
    views: int | None
    step: float | None
    first: float = 0.0
    pixel_size: float | None = None
    prefix: str | None = None
    darks: int = 0  # these two count files at the start of one numbered sequence
    flats: int = 0
    digits: int = 0  # of the counter after the prefix, if the file says
    subfolder: str = ""  # that holds the frames
    frame: tuple[int, int] = (0, 0)  # rows and columns, if the file says
    is_corrected: bool = False  # so the scanner's own flats and darks must not be used again
    has_return_views: bool = False  # up to five follow the scan, on the stage's way back
    white_level: float | None = None  # of air, in corrected frames
    angles: Array | None = None  # as measured; they outrank the step
    angle_file: Path | None = None
    stated: Stated = field(default_factory=lambda: Stated())
    notes: list[str] = field(default_factory=list)
    warnings: list[Message] = field(default_factory=list)

    def use_measured(self, path: Path, angles: list[float]) -> None:
        """Use a list's angles if they fit. It may end with one more view, closing the turn."""
        views = self.views or len(angles)
        if not angles or len(angles) - views not in (0, 1):
            text = (
                f"{path.name} lists {len(angles)} angles for {views} projections, and was not used."
            )
            self.warnings.append(Message(text, "angles", evidence="Check the angles."))
            return
        self.angles = np.unwrap(angles[:views], period=360)
        self.angle_file = path
        turned = np.abs(self.angles - self.angles[0])
        step = abs(self.step or 0)
        if step and np.abs(turned - step * np.arange(views)).max() > step:
            text = f"The angles in {path.name} are not the steps of {step:g}° in {self.path.name}."
            self.warnings.append(
                Message(text, "angles", evidence="The list was used. Check the angles.")
            )


class Entries(dict[str, str]):
    """Holds a log's values by their keys, in lower case and without spaces or punctuation."""

    def __init__(self, path: Path, *, whole_keys: bool = False) -> None:
        self.path = path
        self.whole_keys = whole_keys  # else a key is known by its start, whatever unit follows
        self.lines: dict[str, str] = {}

    def add(self, line: str) -> None:
        """Add the key and value on a line. If a key occurs again, its first value is kept."""
        key, *values = re.split(r"[=:]", line, maxsplit=1)
        key = _plain(key)
        value = values[0].strip(_PADDING) if values else ""
        if value.lower() not in ("", "n/a", "nan") and key not in self:
            self[key] = value
            self.lines[key] = line.strip()

    def number(self, start_of_key: str) -> float | None:
        key = self._key(start_of_key)
        if key is None:
            return None
        number = sole_number(re.sub(r"\s*[uμm]m$", "", self[key]))
        if number is None:
            raise self._refusal(key, "a number")
        return number

    def count(self, start_of_key: str) -> int:
        key = self._key(start_of_key)
        if key is None:
            return 0
        digits = re.sub(r"(?<=\d)[,.' ](?=\d{3}$)", "", self[key])  # 1,801
        number = sole_number(digits)
        if number is None or number < 0 or number % 1:
            raise self._refusal(key, "a count")
        return int(number)

    def _key(self, start: str) -> str | None:
        if self.whole_keys:
            return start if start in self else None
        return next((key for key in self if key.startswith(start)), None)

    def _refusal(self, key: str, what: str) -> ScanError:
        return ScanError(f"{self.path}: {self.lines[key][:60]!r} must give {what}. Correct it.")


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


def read_entries(path: Path) -> Entries:
    entries = Entries(path)
    for line in read_plain(path).split("\n"):
        entries.add(line)
    return entries


def read_sections(path: Path) -> dict[str, Entries]:
    """Return the sections of an INI file by name. A missing section reads as empty."""
    sections: dict[str, Entries] = defaultdict(lambda: Entries(path, whole_keys=True))
    name = ""
    for line in read_plain(path).split("\n"):
        if title := re.match(r'[\s"]*\[([^]]*)\]', line):
            name = _plain(title[1])
        elif not line.lstrip().startswith((";", "#")):
            sections[name].add(line)
    return sections


def read_table(path: Path, columns: int) -> list[list[float]]:
    """Return the first ``columns`` numbers of each consecutively numbered line, skipping titles."""
    rows: list[list[float]] = []
    for line in read_plain(path).split("\n"):
        cells = re.split(r'[\s:;"]+', line.strip(_PADDING))
        if len(cells) == 1:
            cells = cells[0].split(",")
        row = [number for cell in cells[:columns] if (number := sole_number(cell)) is not None]
        if len(row) < columns:
            continue
        if rows and row[0] != rows[-1][0] + 1:
            if len(rows) > 1:
                raise ScanError(
                    f"{path} must list the projections in order; {line.strip()[:40]!r} follows "
                    f"projection {rows[-1][0]:g}. Correct it, or move it away."
                )
            rows.clear()  # a line of totals above the list
        rows.append(row)
    return rows


def file_beside(settings: Path, ending: str) -> Path | None:
    name = folded(settings.stem + ending)
    return next((file for file in settings.parent.iterdir() if folded(file.name) == name), None)
