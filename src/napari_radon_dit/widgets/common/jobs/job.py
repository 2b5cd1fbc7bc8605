"""Work off the GUI thread, with progress and cancellation."""

import atexit
import logging
import threading
import time
import weakref
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from qtpy.QtCore import QTimer

from ....core.runtime.progress import Cancelled, Watcher, checkpoint, watched

T = TypeVar("T")

_POLL_MS = 8  # half a frame of the screen
_ESTIMATE_AFTER = 1  # seconds; before that, the time left is mostly noise
_MINUTES_FROM = 90  # seconds
_CLEAN_UP_SECONDS = 10
_running: weakref.WeakSet["Job[Any]"] = weakref.WeakSet()


class Job(Generic[T]):
    """Runs work in a thread. It touches no Qt object, so its panel may close while it runs."""

    _result: T

    def __init__(self, work: Callable[[], T], title: str, after: threading.Thread | None) -> None:
        self.title = title
        self.stage = title
        self.done = 0
        self.total = 0
        self.began = self._stage_began = time.monotonic()
        self.warnings: list[str] = []
        self._error: Exception | None = None
        self._is_compiling = False
        self.watcher = Watcher(
            self._advance, on_warning=self.warnings.append, on_compiling=self._note_compiling
        )
        self.thread = threading.Thread(target=self._run, args=(work, after), daemon=True)
        _running.add(self)
        self.thread.start()

    def result(self) -> T:
        """Return the result of a job that has ended, or raise what its work raised."""
        if self._error is not None:
            raise self._error
        return self._result

    def _run(self, work: Callable[[], T], after: threading.Thread | None) -> None:
        if after:
            after.join()
        try:
            with watched(self.watcher):
                checkpoint()
                self._result = work()
        except Exception as error:
            self._error = error
            if not isinstance(error, ValueError | OSError | MemoryError | Cancelled):
                logging.getLogger(__name__).exception("Unexpected failure")

    def _advance(self, stage: str, done: int, total: int) -> None:
        if stage != self.stage or done < self.done:
            self._stage_began = time.monotonic()
        self.stage = stage
        self.done = done
        self.total = total

    def _note_compiling(self, is_compiling: bool) -> None:
        self._is_compiling = is_compiling
        self._stage_began = time.monotonic()  # the steps to come need no compiling

    @property
    def status(self) -> str:
        if self._is_compiling:
            return "Compiling, on first use only…"
        gone = time.monotonic() - self._stage_began
        if not 0 < self.done < self.total or gone < _ESTIMATE_AFTER:
            return f"{self.stage}…"
        left = gone * (self.total - self.done) / self.done
        if left > _MINUTES_FROM:
            return f"{self.stage}: {left / 60:.0f} min left"
        return f"{self.stage}: {left:.0f} s left"


class JobSlot:
    """Runs a panel's job, and delivers its result on the GUI thread. A newer one replaces it."""

    def __init__(
        self, parent: Any, on_tick: Callable[[], None], on_error: Callable[[Exception], None]
    ) -> None:
        self.job: Job[Any] | None = None
        self.warnings: list[str] = []  # of the job that runs, until its result has been shown
        self._last_thread: threading.Thread | None = None
        self._on_tick = on_tick
        self._on_error = on_error
        self._deliver: Callable[[], None] | None = None
        self._timer = QTimer(parent)  # dies with the panel, so nothing is delivered to a closed one
        self._timer.setInterval(_POLL_MS)
        self._timer.timeout.connect(self._poll)
        # Qt holds a bound method weakly. A lambda would run on a slot that the collector emptied.
        parent.destroyed.connect(self.abandon)

    def start(self, title: str, work: Callable[[], T], on_done: Callable[[T], None]) -> None:
        self._stop()
        job = Job(work, title, after=self._last_thread)
        self.job = job
        self.warnings = job.warnings
        self._last_thread = job.thread
        self._deliver = lambda: on_done(job.result())
        self._timer.start()

    def abandon(self) -> None:
        self._stop()

    def _stop(self) -> None:
        if self.job:
            self.job.watcher.stop.set()
        self.job = None
        self.warnings = []
        self._deliver = None

    def _poll(self) -> None:
        if self.job is None or not self.job.thread.is_alive():
            self._timer.stop()
            self._finish()
        self._on_tick()

    def _finish(self) -> None:
        deliver = self._deliver
        self.job = None
        self._deliver = None
        try:
            if deliver:
                deliver()
        except Exception as error:
            self._on_error(error)
        if self.job is None:  # showing a result may have started the next job
            self.warnings = []


@atexit.register
def _stop_all() -> None:
    """Give an export a moment to remove its temporary files."""
    for job in list(_running):
        job.watcher.stop.set()
    for job in list(_running):
        job.thread.join(timeout=_CLEAN_UP_SECONDS)
