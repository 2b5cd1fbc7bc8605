"""The one place that decodes the text files that come with scans."""

import codecs
import re
import unicodedata
from pathlib import Path

from .stores import ZEROS_AT_END, ScanError, ends_in_zeros, incomplete

MAX_TEXT_BYTES = 32 * 2**20  # far beyond any list or log, so a larger file is the wrong one
_UTF16_ZEROS = 0.25  # half the bytes of English in UTF-16 are zero, and none in UTF-8
_LARGEST_NUMBER = 1e300  # leaves room to change its unit without overflow
_NUMBER = r"\s*[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?"
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")  # in a log that was copied from a terminal
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = str.maketrans({"−": "-", "–": "-", "\ufeff": None, "\u200b": None, "\x1a": None})
MICROMETRES = {"m": 1e6, "cm": 1e4, "mm": 1e3, "um": 1.0, "nm": 1e-3, "a": 1e-4, "pm": 1e-6}
_SPELLINGS = {"micron": "um", "micro": "um", "centi": "cm", "milli": "mm", "nano": "nm", "met": "m"}


def read_text(path: Path) -> str:
    """Decode a text file. Any legacy code page will do, as only digits and English keys matter."""
    if not path.is_file():
        raise ScanError(f"{path} is not a file. Check its name.")
    if (size := path.stat().st_size) > MAX_TEXT_BYTES:
        raise ScanError(
            f"A text file beside a scan may have {MAX_TEXT_BYTES // 2**20} MB; {path} has "
            f"{size / 2**20:.0f} MB. Check that it is the right file."
        )
    if ends_in_zeros(path):
        raise incomplete(path, ZEROS_AT_END)
    data = path.read_bytes()
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text.rstrip("\0"):
        raise ScanError(f"{path} is not a text file. Save it as plain text or CSV.")
    return re.sub(r"\r\n?", "\n", text.rstrip("\0").replace("\ufeff", ""))


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    if data.count(0) <= _UTF16_ZEROS * len(data):
        return "utf-8"
    zeros_come_second = data[1::2].count(0) > data[::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"


def read_plain(path: Path) -> str:
    """Read a text file, replacing typographic minus signs, spaces and digits with plain ones."""
    return plain_text(_COLOUR_CODE.sub("", read_text(path)))


def plain_text(text: str) -> str:
    return unicodedata.normalize("NFKC", text.replace("º", "°")).translate(_PLAIN)


def to_number(value: object) -> float | None:
    """Return the finite number that a header or log value starts with, or None."""
    found = re.match(_NUMBER, str(value).strip("\"' "))
    number = float(found[0].replace(",", ".")) if found else None
    return number if number is not None and abs(number) < _LARGEST_NUMBER else None


def sole_number(value: str | None) -> float | None:
    """Parse a value that is just one number, so that "1 234" or "3.O" is not read in part."""
    text = re.sub(r"\s[#;].*", "", value or "").strip("\"' \t,;")
    return to_number(text) if re.fullmatch(rf"{_NUMBER}\s*(°|deg\w*)?", text) else None


def to_micrometres(value: object, unit: str) -> float | None:
    unit = unicodedata.normalize("NFKC", unit).lower().strip()
    unit = unit.replace("\\u00b5", "u").replace("μ", "u").replace("å", "a").replace("angstrom", "a")
    unit = next((short for word, short in _SPELLINGS.items() if unit.startswith(word)), unit)
    number = to_number(value)
    return number * MICROMETRES[unit] if number and number > 0 and unit in MICROMETRES else None
