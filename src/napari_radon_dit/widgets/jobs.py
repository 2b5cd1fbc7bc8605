"""Work off the GUI thread, with progress and cancellation. A newer job replaces an older one."""

import atexit
import logging
import threading
import time
import weakref
from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QTimer

from ..core.progress import Cancelled, Watcher, checkpoint, watched

_POLL_MS = 8
_running: weakref.WeakSet["Job"] = weakref.WeakSet()


class Job:
    """Touches no Qt object, so its panel may be closed while it runs."""

    def __init__(self, work: Callable[[], Any], title: str, after: "Job | None") -> None:
        self.stage, self.done, self.total = title, 0, 0
        self.began = self.stage_began = time.monotonic()
        self.warnings: list[str] = []
        self.result: Any = None
        self.error: Exception | None = None
        self.watcher = Watcher(self._advance, on_warning=self.warnings.append)
        self.thread = threading.Thread(target=self._run, args=(work, after), daemon=True)
        _running.add(self)
        self.thread.start()

    def _run(self, work: Callable[[], Any], after: "Job | None") -> None:
        if after:
            after.thread.join()
        try:
            with watched(self.watcher):
                checkpoint()
                self.result = work()
        except Exception as error:
            self.error = error
            if not isinstance(error, ValueError | OSError | MemoryError | Cancelled):
                logging.getLogger(__name__).exception("Unexpected failure")

    def _advance(self, stage: str, done: int, total: int) -> None:
        if stage != self.stage or done < self.done:
            self.stage_began = time.monotonic()
        self.stage, self.done, self.total = stage, done, total

    @property
    def status(self) -> str:
        gone = time.monotonic() - self.stage_began
        if not 0 < self.done < self.total or gone < 1:
            return f"{self.stage}…"
        left = gone * (self.total - self.done) / self.done
        return f"{self.stage}: {f'{left / 60:.0f} min' if left > 90 else f'{left:.0f} s'} left"


class JobSlot:
    """Runs one job at a time for a panel, and delivers its result on the GUI thread."""

    def __init__(
        self, parent: Any, on_tick: Callable[[], None], on_error: Callable[[Exception], None]
    ) -> None:
        self.job: Job | None = None
        self._last: Job | None = None
        self._on_tick, self._on_error = on_tick, on_error
        self._on_done: Callable[[Any, list[str]], None] = lambda *_: None
        self._timer = QTimer(parent)  # dies with the panel, so nothing is delivered to a closed one
        self._timer.setInterval(_POLL_MS)
        self._timer.timeout.connect(self._poll)
        # Qt holds a bound method weakly. A lambda would run on a slot that the collector emptied.
        parent.destroyed.connect(self.abandon)

    def start(
        self, title: str, work: Callable[[], Any], on_done: Callable[[Any, list[str]], None]
    ) -> None:
        self.abandon()
        self.job = self._last = Job(work, title, self._last)
        self._on_done = on_done
        self._timer.start()

    def abandon(self) -> None:
        if self.job:
            self.job.watcher.stop.set()
        self.job = None

    def _poll(self) -> None:
        job = self.job
        if job is None or not job.thread.is_alive():
            self._timer.stop()
            self.job = None
            try:
                if job and job.error:
                    raise job.error
                if job:
                    self._on_done(job.result, job.warnings)
            except Exception as error:
                self._on_error(error)
            if job:
                job.result = job.error = None
        self._on_tick()


@atexit.register
def _stop_all() -> None:
    """Give an export a moment to remove its temporary files."""
    for job in list(_running):
        job.watcher.stop.set()
    for job in list(_running):
        job.thread.join(timeout=10)
