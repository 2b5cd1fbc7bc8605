import gc
import threading
import weakref

from qtpy.QtWidgets import QWidget

from napari_radon_dit.core.progress import checkpoint
from napari_radon_dit.widgets.jobs import JobSlot


def endless():
    while not threading.Event().wait(0.01):
        checkpoint()


def test_deleting_the_widget_stops_its_job(qtbot):
    widget, delivered = QWidget(), []
    slot = JobSlot(widget, lambda: None, delivered.append)
    slot.start("Waiting", endless, lambda *result: delivered.append(result))
    job = slot.job
    widget.deleteLater()
    qtbot.waitUntil(lambda: not job.thread.is_alive())
    assert (slot.job, delivered) == (None, [])


def test_a_slot_may_be_collected_before_its_widget(qtbot):
    gc.collect()
    slot = JobSlot.__new__(JobSlot)  # the collector empties a cycle's oldest object first
    widget = QWidget()
    slot.__init__(widget, lambda keeps=(slot, widget): None, print)
    freed = weakref.ref(widget)
    with qtbot.captureExceptions() as raised:
        del slot, widget
        gc.collect()
    assert (freed(), raised) == (None, [])
