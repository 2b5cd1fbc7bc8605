"""Channels that are told apart by a part of the file's name."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from ...files.names import uncompressed
from .numbers import template

CHANNEL = "{channel}"
# Micro-Manager 1: time, the channel's name, z.
MICRO_MANAGER_1 = re.compile(r"(?:^|/)img_\d{9}_(?P<channel>[^/]*)_\d{3}\.tiff?$", re.IGNORECASE)
_NUMBERED = r"(?<=_)w\d[a-z][a-z\d ]*|(?:channel|chan|ch)[-_ ]?\d+|chan[a-d]|[cw]\d{1,3}|\d{3} ?nm"
_DYES = (
    r"dapi|hoechst|e?[gyc]fp|m?rfp|bfp|fitc|tritc|cy\d(?:\.5)?|mcherry|tdtomato|dsred|txred"
    r"|(?:alexa|af)\d{3}|red|green|blue|bright_?field|bf|trans(?:mission)?|fluo(?:rescence)?|dic"
)
_TOKEN = re.compile(rf"(?<![a-z])(?:{_NUMBERED}|{_DYES})(?![a-z\d])", re.IGNORECASE)
# As in "t001c2z003", where nothing separates the parts.
_RUN_ON = re.compile(r"(?<=\d)(?:ch|c)\d{1,3}(?=[tz]\d)|ch\d+(?!\d)(?=[tz]\d)", re.IGNORECASE)
_MINUS = re.compile(r"(?<=[_ ])(?:m|neg|minus)(?=\d[\d.]*\D*$)", re.IGNORECASE)
_PLUS = re.compile(r"(?<=[_ ])(?:p|pos|plus)(?=\d[\d.]*\D*$)", re.IGNORECASE)
_FEW_CHANNELS = 4  # more must each have as many files, or "c01" to "c40" would be channels
_SAME_ENDINGS = {".tiff": ".tif", ".jpeg": ".jpg", ".fit": ".fits", ".fts": ".fits"}


@dataclass(frozen=True)
class Frame:
    path: Path
    name: str  # from the scan's folder on, with CHANNEL in place of the channel
    channel: str | None = None

    @property
    def template(self) -> str:
        stem, dot, ending = self.name.lower().rpartition(".")
        return template(stem) + _SAME_ENDINGS.get(dot + ending, dot + ending)


def frames_of(root: Path, pictures: list[Path]) -> list[Frame]:
    """Return each picture's `Frame`. A token is a channel only if similar names have another."""
    names = {path: uncompressed(path).relative_to(root).as_posix() for path in pictures}
    names = _with_signs(names)
    alike = defaultdict(list)
    for path, name in names.items():
        for start, end in _tokens(name):
            frame = Frame(path, name[:start] + CHANNEL + name[end:], name[start:end])
            alike[frame.template].append(frame)
    frames: dict[Path, Frame] = {}
    for group in alike.values():
        if _are_channels(group):
            frames = {frame.path: frame for frame in group} | frames
    return [frames.get(path) or Frame(path, name) for path, name in names.items()]


def _with_signs(names: dict[Path, str]) -> dict[Path, str]:
    """Replace the letters in angles such as "m30" and "p30" with signs, if both kinds occur."""
    if not all(any(sign.search(name) for name in names.values()) for sign in (_MINUS, _PLUS)):
        return names
    return {path: _MINUS.sub("-", _PLUS.sub("+", name)) for path, name in names.items()}


def channel_tokens(name: str) -> set[str]:
    return {name[start:end].lower() for start, end in _tokens(name)}


def _tokens(name: str) -> list[tuple[int, int]]:
    if match := MICRO_MANAGER_1.search(name):
        return [match.span("channel")]
    return [match.span() for pattern in (_TOKEN, _RUN_ON) for match in pattern.finditer(name)]


def _are_channels(group: list[Frame]) -> bool:
    if MICRO_MANAGER_1.search(group[0].name):
        return True  # even a single one, whose name could be "Dark field"
    count = len({str(frame.channel).lower() for frame in group})
    return count > 1 and count <= max(_FEW_CHANNELS, len(group) / count)
