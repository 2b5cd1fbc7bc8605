"""A warning or an error in its parts, from which each front end makes its own text."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

# Changes to the recipe by their button's label, such as {"Use 360°": {"angle_range": (0, 359)}}.
Alternatives = Mapping[str, Mapping[str, Any]]

_MAX_HINT_LETTERS = 120  # a longer remedy, such as a list of angles, is not spelled out
# What spoils the most comes first. A fault of the data, which no setting mends, counts as "".
_BY_WEIGHT = (
    "datasets",
    "angle_axis",
    "rotation_axis",
    "signal",
    "angles",
    "angle_range",
    "beam",
    "source_distance",
    "center",
    "reverse",
    "central_row",
    "lean",
    "skip_views",
    "align",
    "movement",
    "phase",
    "beam_hardening",
    "",
)


class Message(str):
    """Holds a warning or an error; its string is the summary, evidence and hint, in order.

    Parameters
    ----------
    summary : str
        One short sentence on what is wrong.
    setting : str
        The recipe setting that it concerns, if any.
    remedies : mapping
        Changes that should cure it, the likeliest first.
    evidence : str
        How it is known, and what to do about it.
    alternatives : mapping
        Changes that are no cure, such as undoing what was done automatically.
    hint : str
        For the command line and Python alone, so it may name flags and arguments.
    """

    summary: str
    setting: str
    remedies: Alternatives
    evidence: str
    alternatives: Alternatives
    hint: str

    def __new__(
        cls,
        summary: str,
        setting: str = "",
        remedies: Alternatives | None = None,
        *,
        evidence: str = "",
        alternatives: Alternatives | None = None,
        hint: str = "",
    ) -> "Message":
        message = super().__new__(cls, " ".join(filter(None, (summary, evidence, hint))))
        message.summary = str(summary)
        message.setting = setting
        message.remedies = dict(remedies or {})
        message.evidence = evidence
        message.alternatives = dict(alternatives or {})
        message.hint = hint
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (vars(self),)

    @property
    def remedy(self) -> dict[str, Any] | None:
        return next(map(dict, self.remedies.values()), None)

    @property
    def for_docks(self) -> str:
        return f"{self.summary} {self.evidence}".strip()

    @property
    def for_command_line(self) -> str:
        flags = (_as_flag(name, value) for name, value in (self.remedy or {}).items())
        return self._with_remedy(" ".join(flags))

    @property
    def for_python(self) -> str:
        changes = ", ".join(f"{name}={value!r}" for name, value in (self.remedy or {}).items())
        return self._with_remedy(changes and f"recipe.replace({changes})")

    def _with_remedy(self, spelled: str) -> str:
        return f"{self} Try: {spelled}" if 0 < len(spelled) <= _MAX_HINT_LETTERS else str(self)


def _as_flag(name: str, value: Any) -> str:
    """Spell a setting so that it can be pasted into any shell."""
    if name == "datasets" and set(value or ()) == {"projections"}:
        return f'--dataset "{value["projections"]}"'
    text = value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
    return f'--set "{name}={text}"' if "[" in text else f"--set {name}={text}"


def _rebuilt(parts: dict[str, Any]) -> Message:
    return Message(**parts)


def as_message(text: str) -> Message:
    return text if isinstance(text, Message) else Message(text)


def prefixed(prefix: str, text: str) -> Message:
    """Put words before the summary, and keep the other parts."""
    message = as_message(text)
    return _rebuilt(vars(message) | {"summary": prefix + message.summary})


def by_weight(warnings: Iterable[str]) -> tuple[Message, ...]:
    """Sort warnings so that the one that matters most comes first, and drop repeats."""

    def place(message: Message) -> int:
        is_listed = message.setting in _BY_WEIGHT
        return _BY_WEIGHT.index(message.setting) if is_listed else len(_BY_WEIGHT)

    return tuple(sorted(dict.fromkeys(map(as_message, warnings)), key=place))
