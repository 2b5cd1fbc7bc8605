"""File names: endings in two parts, and names that another file spells differently."""

import re
from collections.abc import Collection
from pathlib import Path

from .text import plain_text

_COMPRESSION = re.compile(r"(?<=\.edf)\.(gz|bz2)$", re.IGNORECASE)


def is_compressed(path: Path) -> bool:
    return _COMPRESSION.search(path.name) is not None


def uncompressed(path: Path) -> Path:
    """Return the path without the .gz or .bz2 of a compressed EDF file."""
    return path.with_suffix("") if is_compressed(path) else path


def folded(name: str) -> str:
    """Return a name such that its spellings in logs and on any file system compare equal."""
    return plain_text(name).casefold()


def spelled_as_on_disk(written: str, spellings: Collection[str]) -> str:
    """Return the one of the ``spellings`` that another file means by ``written``, or else that."""
    if written in spellings:
        return written
    fitting = [each for each in spellings if folded(each) == folded(written)]
    if not fitting and not written.isascii():
        # An unknown code page has garbled all but ASCII.
        pattern = r"[^\x00-\x7f].*".join(map(re.escape, re.split(r"[^\x00-\x7f]+", written)))
        fitting = [each for each in spellings if re.fullmatch(pattern, each, re.IGNORECASE)]
    return min(fitting, key=len, default=written)
