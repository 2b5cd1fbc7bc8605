"""Angle lists as people save them: any separator or decimal mark, titles, index columns."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path

import numpy as np

from ....core.geometry.angles import look_like_radians
from ....core.runtime.message import Message
from ....core.runtime.validation import Array
from ...files.stores import ScanError
from ...files.text import read_plain
from .choose_column import angle_column, is_index, names_angles

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_UNIT = re.compile(r"(?<=[\d.]) ?(°|deg(rees?)?\b|rad(ians?)?\b)", re.IGNORECASE)
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity|n/?a|#n/a|null|none)", re.IGNORECASE)
_INDEX_TITLE = re.compile(r"\W*(index|frame)", re.IGNORECASE)
_TRAILING_COMMENT = re.compile(r"\s(?:#(?!N/A)|//)")
_BRACKETED = re.compile(r"(?<!\w)\([\d.,]+\)")  # how a spreadsheet may show a negative number
_SEPARATORS = re.compile(r"""[\s,;|"'\[\]()=]+|(?<!\d):|:(?!\d)""")  # 12:30 stays one cell
_THOUSANDS_POINT = re.compile(r"(?<=\d)\.(?=\d{3}(\.\d{3})*,\d)")
_THOUSANDS_COMMA = re.compile(r"(?<=\d),(?=\d{3}(?!\d))")
_MIN_WRAPPED = 3  # numbers a line; two are more likely an index and an angle
_MAX_COLUMNS = 4  # two lines with more numbers than this are a table on its side
_TITLE_LINES = 3  # names, units and a rule may stand above a table
_LONGEST_TITLE = 2000  # characters; longer lines are not searched for titles
_LINES_A_VIEW = 10  # with _SPARE_LINES, more than flats, darks and comments could explain
_SPARE_LINES = 5000
_LINE_LENGTH = 200  # characters, on average over those lines
_SAME_ANGLE = 1e-3  # degrees; an encoder's jitter while the stage stands still


@dataclass(frozen=True)
class _Kind:
    """Describes a line by what the lines of one table have in common."""

    numbers: int
    only_numbers: bool


@dataclass(frozen=True)
class _Row:
    line: int  # counted from 1, as an editor shows it
    cells: list[str]

    @cached_property
    def numbers(self) -> list[float]:
        return [float(cell) for cell in self.cells if _NUMBER.fullmatch(cell)]

    @cached_property
    def kind(self) -> _Kind:
        return _Kind(len(self.numbers), len(self.numbers) == len(self.cells))


def read_angles(path: Path, views: int) -> tuple[Array, list[str]]:
    """Return the angles of ``views`` views in degrees, and notes on what was assumed."""
    text = read_plain(path)
    try:
        _check_length(text, views)
        values, notes = _fit(parse_numbers(text), views)
    except ValueError as error:
        raise ScanError(Message(f"{path}: {error}", "angles")) from None
    says_degrees = re.search(r"deg|°", text, re.IGNORECASE) or path.suffix.lower().endswith("tlt")
    has_fractions = (values % 1).any()
    if look_like_radians(values) and has_fractions and not says_degrees:
        notes.append(f"They span only {np.ptp(values):.4g}, so they were taken as radians.")
        values = np.degrees(values)
    return values, [" ".join([f"Angles were read from {path.name}.", *notes])]


def _check_length(text: str, views: int) -> None:
    """Refuse a list that is far too long before parsing, which takes hundreds of bytes a number."""
    most = _LINES_A_VIEW * views + _SPARE_LINES
    lines = sum(1 for _ in re.finditer(r"\d.*", text))
    if lines > most or len(text) > _LINE_LENGTH * most:
        raise ValueError(
            f"each projection needs one angle; got {lines:,} line(s) of numbers, in {len(text):,} "
            f"characters, for {views} projections. Check that it is the right file."
        )


def parse_numbers(text: str) -> Array:
    lines = _filled_lines(text)
    data = {
        number: _TRAILING_COMMENT.split(line)[0]
        for number, line in lines.items()
        if not _is_comment(line)
    }
    decimal_comma = _has_decimal_comma(list(data.values()))
    table = _table([_Row(number, _cells(line, decimal_comma)) for number, line in data.items()])
    bracketed = [row.line for row in table if _BRACKETED.search(data[row.line])]
    if bracketed and len(table) > 1:
        raise ValueError(
            f"line {bracketed[0]} must show a negative angle by a minus sign, not by brackets."
        )
    above = [line for number, line in lines.items() if number < table[0].line]
    titles = [line for line in above[-_TITLE_LINES:] if len(line) <= _LONGEST_TITLE]
    names = _column_names(titles, data[table[0].line][:_LONGEST_TITLE], decimal_comma)
    return _angles_in(table, titles[-1] if titles else "", names)


def _filled_lines(text: str) -> dict[int, str]:
    """Return the lines that hold more than separators, by line number and with units removed."""
    lines = {}
    for number, raw_line in enumerate(text.split("\n"), 1):
        line = _UNIT.sub("", raw_line).strip()
        if line.strip(",;\t\"' |[]()"):
            lines[number] = line
    return lines


def _angles_in(table: list[_Row], title: str, names: list[str]) -> Array:
    numbers = [row.numbers for row in table]
    in_order = np.concatenate(numbers)
    if not np.isfinite(in_order).all():
        raise ValueError("every angle must be finite; one is too large. Correct the list.")
    is_one_column = len(in_order) == len(table)
    if is_one_column and is_index(in_order) and _INDEX_TITLE.match(title):
        raise ValueError("one column must be the angles; found only an index. Add the angles.")
    is_wrapped = not names and len(numbers[0]) >= _MIN_WRAPPED and _is_monotonic(in_order)
    if len(table) == 1 or is_one_column or is_wrapped:
        return in_order
    if not names and len(table) == 2 and len(numbers[0]) > _MAX_COLUMNS:  # indices over angles
        return angle_column(np.array(numbers).T, [])
    return angle_column(np.array(numbers), names)


def _is_comment(line: str) -> bool:
    return line.startswith(("#", "//", "%", "!", "sep=")) and not line.upper().startswith("#N/A")


def _has_decimal_comma(lines: list[str]) -> bool:
    lines = [line for line in lines if re.search(r"\d", line)]
    without_words = [line for line in lines if not re.search(r"[^\W\d_eE]{2}", line)]
    lines = without_words or lines
    text = "\n".join(lines)
    if not re.search(r"\d,\d", text):
        return False
    if re.search(r"\d\.\d", text):  # the points may part thousands, or belong to a date
        is_parted = all(re.search(r"[;\t|]", line) for line in lines)
        return is_parted and bool(re.search(r"\d,\d", _THOUSANDS_COMMA.sub("", text)))
    has_other_separator = re.search(r'[;\t|]|\d +[-+]?\d|"[-+]?\d+,\d+"|, ', text)
    if has_other_separator:
        return True
    pairs = [line.split(",") for line in lines]
    if max(map(len, pairs)) > 2:
        return False
    return not _are_indexed_whole_angles(pairs)


def _are_indexed_whole_angles(pairs: list[list[str]]) -> bool:
    """Return whether lines such as "3,45" mean view 3 at 45°, and not 3.45°.

    Decimal fractions would have one length or leading zeros, and would repeat.
    """
    if any(len(pair) < 2 or not pair[0].isdigit() for pair in pairs):
        return False
    left = np.array([int(pair[0]) for pair in pairs])
    right = [pair[1] for pair in pairs]
    lengths_vary = len(set(map(len, right))) > 1
    has_leading_zeros = any(re.match(r"0\d", cell) for cell in right)
    mostly_differ = len(set(right)) > len(right) / 2
    return is_index(left) and lengths_vary and mostly_differ and not has_leading_zeros


def _cells(line: str, decimal_comma: bool) -> list[str]:
    if decimal_comma and not re.search(r'"|\d,\d+,\d', line):
        line = re.sub(r"(?<=\d),(?=\d)", ".", _THOUSANDS_POINT.sub("", line))
    elif re.search(r"[;\t|]", line):
        line = _THOUSANDS_COMMA.sub("", line)
    line = re.sub(r'"([-+]?\d+),(\d+)"', r"\1.\2", line)
    return [cell for cell in _SEPARATORS.split(line) if cell]


def _table(rows: list[_Row]) -> list[_Row]:
    """Return the rows from the first to the last of the usual kind; refuse an odd one between."""
    rows = _below_titles(rows)
    usual = _usual_kind(rows)
    alike = [row for row in rows if row.kind == usual or _both_bare(row.kind, usual)]
    starts_with_count = usual.numbers > 1 and alike[0].kind == _Kind(1, only_numbers=True)
    if starts_with_count:
        alike = alike[1:]
    span = range(alike[0].line, alike[-1].line + 1)
    for row in rows:
        _check_row(row, usual, in_table=row.line in span)
    table = [row for row in rows if row.line in span]
    odd = [row for row in table if row.kind.numbers != usual.numbers]
    if not odd:
        return table
    only_last_is_short = odd == [table[-1]] and odd[0].kind.numbers < usual.numbers
    if only_last_is_short and usual.numbers >= _MIN_WRAPPED:  # one list, wrapped over lines
        return [_Row(table[0].line, [cell for row in table for cell in row.cells])]
    raise ValueError(
        f"line {odd[0].line} must hold {usual.numbers} number(s), like most lines. "
        "Correct that line."
    )


def _below_titles(rows: list[_Row]) -> list[_Row]:
    """Drop the column titles and any heading above them, as "Sample 3" may look like data."""
    for place, row in enumerate(rows[: min(_TITLE_LINES, len(rows) // 2)]):
        if not row.numbers and names_angles(" ".join(row.cells)):
            return rows[place + 1 :]
    return rows


def _usual_kind(rows: list[_Row]) -> _Kind:
    """Return the kind of line with the most numbers. Bare lines count twice, so titles lose."""
    votes: Counter[_Kind] = Counter()
    for row in rows:
        weight = 2 if row.kind.only_numbers else 1
        votes[row.kind] += weight * row.kind.numbers
    if not votes.total():
        raise ValueError("an angle list must hold numbers; found none. Give one angle a line.")
    return votes.most_common(1)[0][0]


def _both_bare(kind: _Kind, other: _Kind) -> bool:
    return kind.only_numbers and other.only_numbers


def _check_row(row: _Row, usual: _Kind, in_table: bool) -> None:
    is_unlike = row.kind.numbers != usual.numbers and not _both_bare(row.kind, usual)
    lacks_a_value = row.kind.numbers < usual.numbers and any(map(_NOT_FINITE.fullmatch, row.cells))
    if (in_table and is_unlike) or lacks_a_value:
        raise ValueError(
            f"line {row.line} must hold a finite angle, like the lines around it; "
            f"got {' '.join(row.cells)[:40]!r}. Correct or remove that line."
        )


def _is_monotonic(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _column_names(titles: list[str], line: str, decimal_comma: bool) -> list[str]:
    """Return a title for each number of ``line``, from the nearest line that names the angles."""
    count = len(_Row(0, _cells(line, decimal_comma)).numbers)
    for title, separator in product(reversed(titles), (";", "\t", "|", ",", " ")):
        names = _fields(title.lstrip("#%! "), separator)
        fields = _fields(line, separator)
        if line.endswith(separator):  # its last cells are empty
            fields += [""] * (len(names) - len(fields))
        if len(names) < 2 or len(names) != len(fields):
            continue
        numbered = [
            name
            for name, field in zip(names, fields, strict=True)
            for _ in _Row(0, _cells(field, decimal_comma)).numbers
        ]
        if len(numbered) == count and any(map(names_angles, numbered)):
            return numbered
    return []


def _fields(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.sub(r"\s+(?=[(\[])", "", line).split()  # "angle (deg)" is one title
    return re.split(rf'{re.escape(separator)}(?=(?:[^"]*"[^"]*")*[^"]*$)', line.rstrip(separator))


def _fit(values: Array, views: int) -> tuple[Array, list[str]]:
    """Drop the lines for flats and darks, which repeat one angle at either end."""
    extra = len(values) - views
    if extra == 0:
        return values, []
    if extra == 1 and values[0] == views:
        return values[1:], ["Its first number was taken as their count."]
    leading = _run_length(values)
    trailing = _run_length(values[::-1])
    cuts = product(_possible_cuts(leading), _possible_cuts(trailing))
    fitting = [(first, last) for first, last in cuts if first + last == extra]
    keeps_one_view_of_each = (leading - 1, trailing - 1)
    if keeps_one_view_of_each in fitting:
        fitting = [keeps_one_view_of_each]
    if len(fitting) != 1:
        raise ValueError(
            f"each projection needs one angle; got {len(values)} angles for {views} projections. "
            "Correct the list, or give the first and the last angle instead."
        )
    first, last = fitting[0]
    note = (
        f"The first {first} and last {last} lines repeat an angle, and were left to "
        "flats and darks."
    )
    return values[first : first + views], [note]


def _run_length(values: Array) -> int:
    """Count the values at the start that are the same angle; return 0 if all are."""
    return int(np.argmax(np.abs(values - values[0]) > _SAME_ANGLE))


def _possible_cuts(run: int) -> set[int]:
    """Return how many lines of a repeated angle may be dropped: none, all but one, or all."""
    return {0, run - 1, run} if run > 1 else {0}
