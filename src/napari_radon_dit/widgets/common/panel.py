"""What all the docks share: a scrolling form, a footer with progress and Cancel, plain messages."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from magicgui.widgets import Container, Widget
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QComboBox,
    QDockWidget,
    QHBoxLayout,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from ...core.runtime.validation import message_of
from .jobs.job import JobSlot
from .jobs.notifications import QuitGuard, notify
from .jobs.progress_row import ProgressRow
from .jobs.queue import JobQueue, Task, names_of
from .jobs.warm_up import warm_up
from .layers.results import plain_name, results_of
from .layers.role import role_of
from .qt.dock_tabs import join_other_panels, mark_as_panel, open_dock
from .qt.form import button, main_button, plain_label, small_button
from .qt.manual import show_manual
from .qt.number_field import NumberBox
from .qt.report import Report
from .viewer.follow import follow_viewer
from .viewer.unofficial import real_viewer, set_label_width

T = TypeVar("T")

_WIDTH = 420  # leaves most of a 1366-pixel screen to the picture
_PATIENCE = 0.25  # seconds before a job gets a progress bar, so that quick ones do not flicker
_exporting: set["Panel"] = set()  # closed panels, kept alive until their exports have ended


def _name_of_job(slot: JobSlot) -> str:
    if isinstance(slot, JobQueue) and slot.running:
        return slot.running.name
    return slot.job.title if slot.job else ""


class _Events(QObject):
    """Watches a panel and its controls."""

    def __init__(self, panel: QWidget, on_close: Callable[[], None]) -> None:
        super().__init__(panel)
        self._on_close = on_close
        self.closed = False
        panel.installEventFilter(self)
        panel.destroyed.connect(self._note_deleted)

    def _note_deleted(self, *_: object) -> None:
        self.closed = True

    def eventFilter(self, target: Any, event: Any) -> bool:
        if target is self.parent():
            # napari closes a dock by taking its widget out, not by deleting it.
            if event.type() == QEvent.Type.ParentChange:
                self.closed = target.parentWidget() is None
                if self.closed:
                    self._on_close()
        elif event.type() == QEvent.Type.Wheel and not target.hasFocus():
            event.ignore()  # scrolling the form must not change the settings under the pointer
            return True
        return False


class Panel(Container):
    label_width = 110  # pixels; a longer label pushes its control out of line
    manual = ("simulation.md", "")  # the page and the heading to which ? leads

    def __init__(self, viewer: Any) -> None:
        super().__init__(labels=False)
        self.viewer = real_viewer(viewer)
        self.margins = (4, 2, 4, 2)
        self.native.setMinimumWidth(_WIDTH)
        # napari stacks a new dock below the others at first, which would make its window grow.
        self.native.setMinimumHeight(1)
        mark_as_panel(self.native)
        self._events = _Events(self.native, self.closing)
        self.header = QVBoxLayout()
        self.form = QVBoxLayout()
        self.footer = QVBoxLayout()
        self.report = Report()
        self.cancel = button("Cancel", "Stop the running job", self._cancel)
        self.clear_waiting = button("Clear", "Cancel the jobs that wait", self._clear_waiting)
        self.progress_row = ProgressRow(self.cancel.native, self.clear_waiting.native)
        self.slots: list[JobSlot] = []
        self._queues: list[JobQueue] = []
        self._heard: dict[str, tuple[str, ...]] = {}  # the warnings of each job's last run
        self.results = results_of(self.viewer)
        self.help = small_button(
            "?", "Open the manual", lambda: show_manual(self.native, *self.manual)
        )
        self.update_all = main_button(
            "Update all", "Make each old result again, in order", self.guarded(self._update_next)
        )
        self._old_count = plain_label(style="font-weight: bold;")
        self._old_row = QWidget()
        self._lay_out()
        self.jobs = self.new_queue()
        self._quit_guard = QuitGuard(self.native, self.viewer, self._exports)
        self.viewer.layers.events.removed.connect(self._layer_removed)
        self.viewer.layers.events.inserted.connect(self._layer_added)
        follow_viewer(self.viewer)
        self.results.reviewed.connect(self._offer_update)
        self._offer_update()
        self._docking = QTimer(self.native, singleShot=True, timeout=self._docked)
        self._docking.start(0)

    def _lay_out(self) -> None:
        sheet = QWidget()
        scroll = QScrollArea(widgetResizable=True)
        around = QVBoxLayout(sheet)
        # Below the main controls, so that these stay under the pointer as messages come and go.
        around.addWidget(self._old_row)
        around.addWidget(self.report)
        around.addLayout(self.form)
        around.addStretch()
        around.setContentsMargins(0, 0, 4, 0)
        self.form.setSpacing(3)
        scroll.setWidget(sheet)
        scroll.setFrameShape(QScrollArea.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        layout = self.native.layout()
        layout.setSpacing(4)
        layout.addLayout(self.header)
        layout.addWidget(scroll, 1)
        old = QHBoxLayout(self._old_row)
        old.setContentsMargins(0, 0, 0, 0)
        old.addWidget(self._old_count, 1)
        old.addWidget(self.update_all.native)
        layout.addLayout(self.footer)
        layout.addWidget(self.progress_row)
        self._show_progress()

    def place(self, layout: Any, *widgets: Widget, labels: bool = True) -> Container:
        """Add a group of controls to the header, the form, the footer or a section."""
        group = Container(widgets=widgets, labels=labels)
        self.insert(0, group)  # magicgui keeps it as a child; Qt shows it in ``layout``
        self.native.layout().removeWidget(group.native)
        group.margins = (0, 0, 0, 0)
        group.native.layout().setSpacing(3)
        for widget in widgets:
            set_label_width(widget, self.label_width)
        self.tame(group)
        layout.addWidget(group.native)
        return group

    def tame(self, group: Container) -> None:
        """Keep the group's controls from taking the wheel, and from widening the dock."""
        for control in (
            *group.native.findChildren(QComboBox),
            *group.native.findChildren(QAbstractSpinBox),
        ):
            control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            control.installEventFilter(self._events)
            if isinstance(control, NumberBox):
                control.refused.connect(self.fail)
            if isinstance(control, QComboBox):  # its names may be long
                control.setSizeAdjustPolicy(
                    QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
                )
                control.setMinimumContentsLength(3)

    def new_queue(self) -> JobQueue:
        """Return a new queue, for jobs that should not wait behind those of ``start``."""
        queue = JobQueue(self.native, self._follow_jobs, self._ended)
        self._queues.append(queue)
        self.slots.append(queue)
        return queue

    def new_slot(self) -> JobSlot:
        """Return a new slot, for jobs that follow the controls, where only the newest counts."""
        self.slots.append(JobSlot(self.native, self._follow_jobs, self.fail))
        return self.slots[-1]

    @property
    def busy(self) -> bool:
        return any(slot.job for slot in self.slots) or any(queue.tasks for queue in self._queues)

    @property
    def closed(self) -> bool:
        """Tell if the dock is closed: it gets layer events until collected, but must not act."""
        return self._events.closed

    def guarded(self, action: Callable[[], object]) -> Callable[[], None]:
        """Wrap ``action`` so that its errors are shown in the panel."""

        def run() -> None:
            try:
                action()
            except Exception as error:
                self.fail(error)

        return run

    def checked(self, action: Callable[[], object]) -> Callable[[], None]:
        """Wrap ``action`` as `guarded` does, and refuse it while a number field is invalid."""

        def run() -> None:
            for box in self.native.findChildren(NumberBox):
                box.commit()
                if box.problem and box.isVisible():
                    raise box.problem
            action()

        return self.guarded(run)

    def run_button(self, text: str, tooltip: str, action: Callable[[], object]) -> Widget:
        return main_button(text, tooltip, self.checked(action))

    def next_button(self, name: str) -> Widget:
        """Return a Next button that opens the dock of this name."""
        action = self.guarded(lambda: open_dock(self.viewer, name).led_here())
        return button(f"Next: {name} ›", f"Open {name}", action)

    def led_here(self) -> None:
        """React to the user's arrival by the Next button of the previous step."""

    def start(
        self,
        title: str,
        work: Callable[[], T],
        done: Callable[[T], None],
        is_export: bool = False,
    ) -> None:
        """Queue a job, which runs once the jobs that were requested before it have ended."""
        self.add_task(Task(title, work, done, is_export, self.subject()))

    def add_task(self, task: Task) -> None:
        if task.is_export:
            self.native.window().installEventFilter(self._quit_guard)
        if self.jobs.add(task):
            notify(f"{task.name} was already waiting. Only the newer request will run.")

    def subject(self) -> Any:
        """Return the layer that a job would be for, or None if the dock shows no scan."""
        return None

    def say(self, notes: Sequence[str] = (), warnings: Sequence[str] | None = None) -> None:
        """Tell what was done. ``warnings`` replace those of the last run of the same job."""
        self.report.say(notes)
        if warnings is not None:
            running = self.jobs.running
            self.report.warn(running.title if running else "", warnings)

    def fail(self, error: Exception) -> None:
        self.report.fail(error)

    def reset_choices(self, *_: Any) -> None:
        """Do nothing: napari calls this on every layer event, but a LayerChoice updates itself."""

    def shown(self) -> None:
        """React to the dock's coming to the front."""

    def closing(self) -> None:
        """Cancel all jobs but exports. PySide6 never frees a panel, so drop what is large here."""
        for slot in self.slots:
            if slot not in self._queues:
                slot.abandon()
        if dropped := self._drop(lambda task: not task.is_export):
            notify(f"Cancelled, because the dock was closed: {names_of(dropped)}.")
        if exports := self._exports():
            _exporting.add(self)
            self.say()  # the report is passed on at the end, and should be the export's alone
            self.report.forget_warnings()
            notify(f"Going on without the dock: {names_of(exports)}.")

    def _exports(self) -> list[Task]:
        return [task for task in self.jobs.tasks if task.is_export]

    def _drop(self, unwanted: Callable[[Task], bool]) -> list[Task]:
        return [task for queue in self._queues for task in queue.drop(unwanted)]

    def _cancel(self) -> None:
        """Cancel the job that the progress row shows. The waiting jobs still run."""
        if (slot := self._slot_on_show()) is None:
            return
        name = _name_of_job(slot)
        if isinstance(slot, JobQueue):
            running = slot.running
            slot.drop(lambda task: task is running)
        else:
            slot.abandon()
        self.say([f"Cancelled: {name}."])

    def _clear_waiting(self) -> None:
        waiting = self._waiting()
        if dropped := self._drop(lambda task: task in waiting):
            self.say([f"Cancelled: {names_of(dropped)}."])

    def _layer_added(self, _: Any) -> None:
        """Clear the error when a layer is added, as it may have been about a missing layer."""
        if not self.closed and self.report.error and self.subject() is None:
            self.say()

    def _layer_removed(self, event: Any) -> None:
        """Cancel a deleted scan's jobs, and notify, since the next scan takes over the report."""
        if not self.closed and not self.viewer.layers and not self.busy:
            self.say()
        if dropped := self._drop(lambda task: task.layer is event.value and not task.is_export):
            notify(f"Cancelled, because the scan was deleted: {names_of(dropped)}.")

    def _ended(self, task: Task, error: Exception | None, warnings: Sequence[str]) -> None:
        """Report a job's end; notify if the report is hidden, another scan's or soon replaced."""
        is_elsewhere = task.layer is not None and task.layer is not self.subject()
        self._show_warnings_of(task.title, warnings)
        is_unseen = is_elsewhere or not self.native.isVisible()
        is_followed = any(queue.tasks for queue in self._queues)
        if error is not None:
            self.fail(error)
            if is_unseen or is_followed:
                notify(f"{task.name} failed. {message_of(error).for_docks}", is_bad=True)
        elif task.is_export and (is_unseen or is_followed):
            notify(f"{task.name} has ended.\n{self.report.text()}")
        elif is_elsewhere:
            notify(f"{task.name} has ended.")

    def _waiting(self) -> list[Task]:
        return [task for queue in self._queues for task in queue.waiting]

    def _slot_on_show(self) -> JobSlot | None:
        return next((slot for slot in self.slots if slot.job), None)

    def _follow_jobs(self) -> None:
        """Show progress, and warnings at once, as the user may want to stop an export for them."""
        for slot in self.slots:
            if slot.job and slot.warnings:
                self._show_warnings_of(slot.job.title, slot.warnings)
        self._show_progress()
        if not self.busy:
            _exporting.discard(self)

    def _show_warnings_of(self, title: str, warnings: Sequence[str]) -> None:
        if self._heard.get(title, ()) != tuple(warnings):
            self._heard[title] = tuple(warnings)
            self.report.warn(f"during {title}", warnings)

    def _offer_update(self) -> None:
        if self.closed:
            return
        old = [plain_name(layer) for layer in self.results.renewable()]
        others = f" and {len(old) - 1} more are" if len(old) > 1 else " is"
        self._old_count.setText(f"{old[0]}{others} old." if old else "")
        self._old_row.setVisible(bool(old))

    def _update_next(self, tried: tuple[Any, ...] = ()) -> None:
        """Update the old results one at a time, since each is made from the one before."""
        layer = next((x for x in self.results.renewable() if x not in tried), None)
        if layer is None or (again := role_of(layer).again) is None:
            self.say([f"Updated: {', '.join(map(plain_name, tried))}."] if tried else [])
            return
        task: Task = again(self)

        def done(result: Any) -> None:
            task.done(result)
            self._update_next((*tried, layer))

        self.add_task(replace(task, done=done))

    def _show_progress(self) -> None:
        slot = self._slot_on_show()
        job = slot.job if slot else None
        waiting = self._waiting()
        slow = job is not None and (bool(waiting) or time.monotonic() - job.began > _PATIENCE)
        if slot and job and slow:
            self.progress_row.follow(job, _name_of_job(slot), waiting)
        self.progress_row.setVisible(slow)

    def _docked(self) -> None:
        dock = self.native.parentWidget()
        if isinstance(dock, QDockWidget) and (window := dock.parentWidget()):
            join_other_panels(dock, window)
            dock.visibilityChanged.connect(self._visibility_changed)
        self.native.setMinimumHeight(0)
        warm_up()
        self.shown()

    def _visibility_changed(self, visible: bool) -> None:
        if visible:
            self.shown()
