"""The buttons on a warning: its remedies, its alternatives, and the way to its control."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ....core.runtime.message import Message
from ....recipe.fields import SETTINGS
from ...common.layers.role import file_of
from ...common.panel import Panel
from ...common.qt.report import Action
from ..model.state import DockState, ScanState


class Remedies:
    def __init__(
        self,
        panel: Panel,
        state: DockState,
        reveals: Mapping[str, tuple[str, Callable[[], None]]],
        align: Callable[[str], None],
        open_scan: Callable[[Path, Mapping[str, str]], None],
    ) -> None:
        """``reveals`` maps each setting to its control's name and a function that shows it."""
        self._panel = panel
        self._state = state
        self._reveals = reveals
        self._align = align
        self._open_scan = open_scan

    def __call__(self, message: Message) -> list[Action]:
        report = self._panel.report
        actions = []
        # An export may end after the user has gone on to another scan.
        if message is report.error or message in report.of_topic("scan"):
            for label, changes in {**message.remedies, **message.alternatives}.items():
                if self._is_change(changes):
                    take = partial(self._take, self._state.scan, changes)
                    actions.append(Action(label, self._panel.guarded(take)))
        if message.setting in self._reveals:
            name, reveal = self._reveals[message.setting]
            is_named = any(each.text == name for each in actions)
            actions.append(Action("Show the control" if is_named else f"Show {name}", reveal))
        return actions

    def _is_change(self, changes: Mapping[str, Any]) -> bool:
        recipe = self._state.recipe
        return any(getattr(recipe, name) != changes[name] for name in changes if name in SETTINGS)

    def _take(self, scan: ScanState, changes: Mapping[str, Any]) -> None:
        if scan is not self._state.scan:
            raise ValueError("That warning is about another scan. Choose it at the top first.")
        if changes.get("align") in ("lean", "shifts"):  # a job of its own, with its plot
            self._align(changes["align"])
        elif changes.get("datasets") and (path := file_of(scan.layer)):
            self._open_scan(path, changes["datasets"])  # other arrays or axes are another layer
        else:
            self._state.change(**changes)
