import threading

import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtGui import QAction
from qtpy.QtWidgets import QFileDialog, QPushButton, QScrollArea, QWidget

from napari_radon_dit.core.methods import Method
from napari_radon_dit.core.runtime.progress import checkpoint
from napari_radon_dit.widgets.common.jobs.warm_up import warm_up
from napari_radon_dit.widgets.common.layers.results import results_of
from napari_radon_dit.widgets.common.qt.dock_tabs import find_panel, open_dock
from napari_radon_dit.widgets.common.qt.form import Section
from napari_radon_dit.widgets.reconstruct.output.export_dialog import ExportDialog

PLUGIN = "napari-radon-dit"
DOCKS = ("Project", "Add noise", "Reconstruct", "Error map", "Batch", "Compare methods")


class User:
    """Works a real window with the mouse, and counts the clicks.

    A menu entry counts as three, a choice from a list as two, and a file dialog as two more.
    """

    def __init__(self, viewer, qtbot, monkeypatch):
        self.viewer, self.qtbot, self.monkeypatch = viewer, qtbot, monkeypatch
        self.clicks, self.panels = 0, []

    def dock(self, name):
        self.clicks += 3
        self.panels.append(open_dock(self.viewer, name))
        self.wait()
        return self.panels[-1]

    def sample(self, key):
        self.clicks += 4
        layer = self.viewer.open_sample(PLUGIN, key)[0]
        self.wait()
        return layer

    def click(self, control, path=None, wait=True):
        native = getattr(control, "native", control)
        if path is not None:
            self.clicks += 2
            self.monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))
            for name in ("getOpenFileName", "getSaveFileName"):
                self.monkeypatch.setattr(QFileDialog, name, lambda *_, **__: (str(path), ""))
        self.clicks += 1
        if isinstance(native, QAction):  # an entry of a button's menu
            self.clicks += 1
            native.trigger()
        else:
            self.unfold_to(native)
            assert native.isVisible()
            self.qtbot.waitUntil(lambda: native.height() > 0)  # Qt lays out what was just shown
            self.qtbot.mouseClick(
                native, Qt.MouseButton.LeftButton, pos=QPoint(9, native.height() // 2)
            )
        if wait:
            self.wait()

    def export_dialog(self, panel):
        self.click(panel.output.export, wait=False)
        return next(each for each in panel.native.findChildren(ExportDialog) if each.isVisible())

    def export(self, panel, path, wait=True, dialog=None):
        """Types the name, and presses Enter."""
        dialog = dialog or self.export_dialog(panel)
        results = []
        dialog.finished.connect(results.append)
        dialog.name.setText(str(path))  # key events cannot spell every name
        dialog.name.textEdited.emit(str(path))
        self.qtbot.keyClick(dialog.name, Qt.Key.Key_Return)
        self.qtbot.waitUntil(lambda: bool(results) or dialog.problem.isVisible(), timeout=60_000)
        assert results == [dialog.DialogCode.Accepted]
        if wait:
            self.wait()

    def export_many(self, panel, scans):
        """Hands Reconstruct's recipe to Batch, which exports a folder's scans into it."""
        panel.output.batch.trigger()
        batch = self.dock("Batch")
        self.click(batch.add_all, scans)
        batch.folder.value = str(scans)
        self.click(batch.run)
        return batch

    def choose(self, control, text):
        self.clicks += 2
        assert control.native.findText(text) >= 0
        control.native.setCurrentText(text)
        self.wait()

    def type(self, control, text, end=Qt.Key.Key_Return):
        """Replaces what is in a field, and ends the edit with a key."""
        field = getattr(control, "box", control.native)
        self.clicks += 1
        self.unfold_to(field)
        field.setFocus()
        field.selectAll()
        self.qtbot.keyClick(field, Qt.Key.Key_Delete)
        self.qtbot.keyClicks(field, text)
        self.qtbot.keyClick(field, end)
        self.wait()

    def take(self, panel, text):
        """Turns to the warning that has a button with this text, and clicks that."""
        report = panel.report
        for _ in range(len(report.warnings) + 1):
            if found := [each for each in report.buttons if each.text().startswith(text)]:
                return self.click(found[0])
            report.next.click()
        pytest.fail(f"No message offers {text!r}: {report.text()}")

    def reads(self, panel):
        """Its messages, and its log if it has one."""
        log = panel.log.toPlainText() if hasattr(panel, "log") else ""
        return f"{panel.report.text()}\n{log}".strip()

    def unfold_to(self, widget):
        while widget := widget.parentWidget():
            if isinstance(widget, Section) and not widget.heading.isChecked():
                self.clicks += 1
                self.qtbot.mouseClick(widget.heading, Qt.MouseButton.LeftButton)

    def is_busy(self):
        opened = [find_panel(self.viewer, name) for name in DOCKS]
        return any(panel.busy for panel in (*self.panels, *filter(None, opened)))

    def wait(self):
        self.qtbot.wait(20)
        self.qtbot.waitUntil(lambda: not self.is_busy(), timeout=180_000)
        # Names and captions follow in the next turn of the event loop.
        self.qtbot.waitUntil(lambda: not results_of(self.viewer)._soon.isActive())

    def unfold(self, panel):
        for fold in panel.native.findChildren(Section):
            fold.open()
        self.wait()

    def sees(self):
        return [layer.name for layer in self.viewer.layers if layer.visible]

    def clipped(self, panel):
        """Controls that reach past the side of the panel's form, or lack room for their text."""
        view = panel.native.findChild(QScrollArea).viewport()
        shown = (child for child in view.findChildren(QWidget) if child.isVisible())
        beyond = [c for c in shown if c.mapTo(view, c.rect().topRight()).x() > view.width()]
        buttons = (each for each in panel.native.findChildren(QPushButton) if each.isVisible())
        return beyond + [
            c for c in buttons if c.fontMetrics().horizontalAdvance(c.text()) > c.width()
        ]


@pytest.fixture
def held(monkeypatch):
    """Makes every slice wait, cancellably, until this event is set."""
    release = threading.Event()
    release.set()
    slice_of = Method.slice_of

    def waiting(*arguments, **options):
        assert threading.current_thread() is not threading.main_thread()
        while not release.wait(0.01):
            checkpoint()
        return slice_of(*arguments, **options)

    monkeypatch.setattr(Method, "slice_of", waiting)
    yield release
    release.set()


@pytest.fixture
def user(make_napari_viewer, qtbot, monkeypatch):
    warm_up().thread.join()  # or it would meet the next test's patches
    viewer = make_napari_viewer(show=True, strict_qt=False)
    viewer.window.resize(1366, 768)
    made = User(viewer, qtbot, monkeypatch)
    yield made
    for panel in made.panels:
        for slot in panel.slots:
            slot.abandon()
    made.panels.clear()
    made.viewer = None
