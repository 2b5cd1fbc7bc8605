"""The control of a setting, derived from what the recipe declares about it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, LineEdit

from ....core.runtime.validation import MAX_WIDTH
from ....recipe.fields import SETTINGS
from ....recipe.model import Recipe, default_of
from ....recipe.ranges import choices_of
from ...common.qt.highlight import mark_as_automatic
from ...common.qt.number_field import NumberField, Rule
from ..model.typed_settings import notation_of, type_of

AUTO = "auto"
FROM_FILE = "from file"
_AUTOMATIC = "Automatic"
_WORDS: dict[Any, str] = {None: _AUTOMATIC, True: "On", False: "Off"}
_USUAL_STEP = 0.25
_STEPS = {"lean": 0.05, "binning": 1, "central_row": 1}
_SMALLEST = 1e-9  # stands for "above zero"


class Control(ABC):
    widget: Any

    def __init__(self, name: str) -> None:
        self.name = name
        self.setting = SETTINGS[name]
        self._texts = {"label": self.setting.caption, "tooltip": self.setting.about}

    def on_edit(self, action: Callable[[], None]) -> None:
        self.widget.changed.connect(lambda _: action())

    def read(self) -> Any:
        return self.widget.value

    @abstractmethod
    def show(self, recipe: Recipe) -> None:
        """Show the user's choice."""

    def show_automatic(self, value: Any, origin: str) -> None:  # noqa: B027
        """Show what a setting that the user left open was found to be, and from where."""

    def chosen(self, recipe: Recipe) -> Any:
        """Return the user's choice, or None for an estimate, even one from a loaded recipe."""
        return None if self.name in recipe.guessed else getattr(recipe, self.name)

    def _set_quietly(self, value: Any) -> None:
        with self.widget.changed.blocked():
            self.widget.value = value


class _Switch(Control):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.widget = CheckBox(text=self.setting.label, tooltip=self.setting.about)

    def show(self, recipe: Recipe) -> None:
        self._set_quietly(getattr(recipe, self.name))


class _Choice(Control):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._values = choices_of(name)
        self._can_be_open = self._values[0] is None and None not in self.setting.names
        choices = [(self._word_for(value), value) for value in self._values]
        self.widget = ComboBox(choices=choices, **self._texts)
        self.widget.native.currentIndexChanged.connect(self._report_none)

    def _report_none(self, index: int) -> None:
        if index >= 0 and self._values[index] is None:  # magicgui reports every choice but this
            self.widget.changed.emit(None)

    def show(self, recipe: Recipe) -> None:
        value = self.chosen(recipe) if self._can_be_open else getattr(recipe, self.name)
        with self.widget.changed.blocked():
            self.widget.native.setCurrentIndex(self._values.index(value))
        if self._can_be_open:
            self.widget.native.setItemText(0, _AUTOMATIC)
            mark_as_automatic(self.widget.native, value is None)

    def show_automatic(self, value: Any, origin: str) -> None:
        if self._can_be_open and value is not None:
            word = self._word_for(value).partition(" (")[0]
            self.widget.native.setItemText(0, f"{word} ({origin})")

    def _word_for(self, value: Any) -> str:
        if value in self.setting.names:
            return self.setting.names[value]
        if value is None or isinstance(value, bool):
            return _WORDS[value]
        return str(value).capitalize()


class _Number(Control):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        least, greatest = _limits(name)
        spans_decades = 0 < least < 1 and name not in _STEPS
        rule = Rule(
            name=self.setting.label,
            least=least,
            greatest=greatest,
            step=None if spans_decades else _STEPS.get(name, _USUAL_STEP),
            is_whole=type_of(name) is int,
            unit=self.setting.unit,
            blank=self.setting.left_open if default_of(name) is None else None,
        )
        self.widget = NumberField(rule, default_of(name), self.setting.about)

    def show(self, recipe: Recipe) -> None:
        value = getattr(recipe, self.name)
        box = self.widget.box
        # The last estimate stays until the next is known, so that the steps go on from it.
        if value is not None or not box.is_automatic:
            box.show_number(value, AUTO if self.name in recipe.guessed else "")

    def show_automatic(self, value: Any, origin: str) -> None:
        shown = None if value is None else float(f"{value:.7g}")
        self.widget.box.show_number(shown, origin)


def _limits(name: str) -> tuple[float, float]:
    if name == "center":
        return 0, MAX_WIDTH
    least = -math.inf
    greatest = math.inf
    for mark in Recipe.model_fields[name].metadata:
        least = getattr(mark, "ge", mark.gt + _SMALLEST if hasattr(mark, "gt") else least)
        greatest = getattr(mark, "le", greatest)
    return least, greatest


class _Typed(Control):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.widget = LineEdit(**self._texts)
        self._notation = notation_of(name)
        self._shown = ""

    def on_edit(self, action: Callable[[], None]) -> None:
        def finished() -> None:
            if self.widget.value != self._shown:  # Qt also says so when the focus only leaves
                action()

        self.widget.native.editingFinished.connect(finished)

    def read(self) -> Any:
        text = self.widget.value.strip()
        if not text:
            return default_of(self.name)
        try:
            return self._notation.read(text)
        except ValueError:
            setting = self.setting
            raise ValueError(f"{setting.label} cannot be “{text}”. {setting.about}.") from None

    def show(self, recipe: Recipe) -> None:
        value = self.chosen(recipe)
        self._shown = "" if value is None else self._notation.write(value)
        self._set_quietly(self._shown)
        self.widget.native.setPlaceholderText(self._notation.blank)

    def show_automatic(self, value: Any, origin: str) -> None:
        if value:
            self.widget.native.setPlaceholderText(f"{self._notation.write(value)} ({origin})")


def control_for(name: str) -> Control:
    if Recipe.model_fields[name].annotation is bool:
        return _Switch(name)
    if choices_of(name):
        return _Choice(name)
    return _Number(name) if type_of(name) in (int, float) else _Typed(name)
