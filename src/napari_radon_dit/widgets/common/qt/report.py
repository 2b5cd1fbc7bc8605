"""What a dock tells: one warning or error at a time on a card, and a line on what was done."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QFrame, QHBoxLayout, QPushButton, QVBoxLayout, QWidget
from superqt import QFlowLayout

from ....core.runtime.message import Message, as_message
from ....core.runtime.validation import message_of
from .form import AMBER, CLEAR, plain_label
from .manual import page_about, show_manual

_RED = "#d9534f"
_CARD_STYLE = """
#card { border: 2px solid %s; border-radius: 4px; background: %s; }
#card QPushButton { padding: 2px 7px; }
"""
_TINTS = {AMBER: "rgba(240, 147, 43, 36)", _RED: "rgba(217, 83, 79, 36)"}
_MAX_WORD_LETTERS = 40  # a path has no spaces to wrap at, and a longer one would be cut off


@dataclass(frozen=True)
class Action:
    text: str
    run: Callable[[], object]


class Report(QWidget):
    """Shows messages. A warning stays until its topic drops it or the user dismisses it."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.actions_of: Callable[[Message], Sequence[Action]] = lambda _: ()
        self.dismissed: set[str] = set()  # summaries
        self.error: Message | None = None
        self.notes: Sequence[str] = ()
        self._by_topic: dict[str, list[Message]] = {}
        self._place = 0  # of the message on the card
        self.card = QFrame(objectName="card")
        self.count = plain_label(style="font-weight: bold;")
        self.summary = plain_label()
        self.evidence = plain_label()
        self.previous = _button("‹", "The warning before this one", partial(self._turn, -1))
        self.next = _button("›", "The next warning", partial(self._turn, 1))
        self.dismiss = _button("×", "Dismiss this message", self._dismiss)
        self.help = _button("?", "Open the manual at this problem", self._open_manual)
        self.why = _button("Why?", "Show or hide the evidence", self._show)
        self.why.setCheckable(True)
        self.buttons: list[QPushButton] = []
        self._actions = QFlowLayout()
        self.status = plain_label()
        self._lay_out()
        self._show()

    def _lay_out(self) -> None:
        top = QHBoxLayout()
        top.addWidget(self.count, 1)
        for each in (self.why, self.help, self.previous, self.next, self.dismiss):
            top.addWidget(each)
        self._actions.setContentsMargins(0, 0, 0, 0)
        self._actions.setHorizontalSpacing(4)
        self._actions.setVerticalSpacing(3)
        card = QVBoxLayout(self.card)
        card.setContentsMargins(6, 4, 6, 5)
        card.setSpacing(3)
        card.addLayout(top)
        card.addWidget(self.summary)
        card.addWidget(self.evidence)
        card.addLayout(self._actions)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.card)
        layout.addWidget(self.status)
        self.setStyleSheet(f"Report {{ {CLEAR} }}")
        for label in (self.summary, self.evidence, self.status):
            label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)

    @property
    def warnings(self) -> list[Message]:
        """Return the warnings that are not dismissed, each once."""
        every = (message for messages in self._by_topic.values() for message in messages)
        return [each for each in dict.fromkeys(every) if each.summary not in self.dismissed]

    def of_topic(self, topic: str) -> list[Message]:
        return self._by_topic.get(topic, [])

    def warn(self, topic: str, warnings: Sequence[str]) -> None:
        """Replace the warnings of one topic. A new one comes onto the card."""
        before = self._messages()
        self._by_topic[topic] = [as_message(each) for each in warnings]
        self._follow(before)

    def forget_warnings(self) -> None:
        self._by_topic.clear()
        self._follow([])

    def say(self, notes: Sequence[str]) -> None:
        """Tell what was done, which also ends an error."""
        before = self._messages()
        self.notes = notes
        self.error = None
        self._follow(before)

    def fail(self, error: Exception) -> None:
        self.notes = ()
        self.error = message_of(error)
        self._follow([])

    def text(self) -> str:
        """Return the error, the warnings and the notes as text, with their evidence."""
        error = [f"Error: {self.error.for_docks}"] if self.error else []
        return "\n".join([*error, *(f"⚠ {each.for_docks}" for each in self.warnings), *self.notes])

    def _messages(self) -> list[Message]:
        return [self.error, *self.warnings] if self.error else self.warnings

    def _follow(self, before: list[Message]) -> None:
        messages = self._messages()
        if messages != before:
            self._place = next((i for i, each in enumerate(messages) if each not in before), 0)
        self._show()
        self.changed.emit()

    def _turn(self, step: int) -> None:
        self._place = (self._place + step) % len(self._messages())
        self._show()

    def _open_manual(self) -> None:
        show_manual(self, *page_about(self._messages()[self._place].setting))

    def _dismiss(self) -> None:
        before = self._messages()
        if before[self._place] is self.error:
            self.error = None
        else:
            self.dismissed.add(before[self._place].summary)
        self._follow(before)

    def _show(self) -> None:
        self.status.setText(_breakable(" ".join(self.notes)))
        self.status.setVisible(bool(self.notes))
        messages = self._messages()
        self.card.setVisible(bool(messages))
        if not messages:
            return
        message = messages[self._place]
        is_error = message is self.error
        colour = _RED if is_error else AMBER
        if (style := _CARD_STYLE % (colour, _TINTS[colour])) != self.card.styleSheet():
            self.card.setStyleSheet(style)
        of_all = f" {self._place + 1} of {len(messages)}" if len(messages) > 1 else ""
        self.count.setText(f"Error{of_all}" if is_error else f"⚠ Warning{of_all}")
        self.summary.setText(_breakable(message.summary))
        self.evidence.setText(_breakable(message.evidence))
        # An error's evidence holds its remedy, so that is never folded away.
        self.evidence.setVisible(bool(message.evidence) and (is_error or self.why.isChecked()))
        self.why.setVisible(bool(message.evidence) and not is_error)
        self.previous.setVisible(len(messages) > 1)
        self.next.setVisible(len(messages) > 1)
        self._offer(self.actions_of(message))

    def _offer(self, actions: Sequence[Action]) -> None:
        for old in self.buttons:
            self._actions.removeWidget(old)
            old.hide()
            old.deleteLater()
        self.buttons = [
            _button(each.text.replace("&", "&&"), "Act on this message", each.run)
            for each in actions
        ]
        for new in self.buttons:
            self._actions.addWidget(new)
            new.show()


def _button(text: str, tooltip: str, action: Callable[[], object]) -> QPushButton:
    made = QPushButton(text, toolTip=tooltip, autoDefault=False)
    made.clicked.connect(lambda *_: action())
    return made


def _breakable(text: str) -> str:
    def broken(word: str) -> str:
        starts = range(0, len(word), _MAX_WORD_LETTERS)
        return "\N{ZERO WIDTH SPACE}".join(word[at : at + _MAX_WORD_LETTERS] for at in starts)

    return " ".join(map(broken, text.split(" ")))
