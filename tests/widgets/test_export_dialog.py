"""The export dialog, in a real viewer."""

from types import SimpleNamespace

import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from scans import write_exchange
from test_dock_channels import HALF_TURN, write_hyperstack

import napari_radon_dit as rd
from napari_radon_dit.exporting import forecast
from napari_radon_dit.formats.exported import open_exported
from napari_radon_dit.widgets.common.qt import dialogs


def sampled(user, panel):
    dialog = user.export_dialog(panel)
    user.qtbot.waitUntil(lambda: dialog.forecast is not None, timeout=60_000)
    return dialog


def test_a_dropped_scan_is_exported_as_the_dialog_foretold(user, tmp_path, qtbot):
    panel = user.dock("Reconstruct")
    user.clicks = 0
    user.viewer.open(write_exchange(tmp_path / "scan.h5"), plugin="napari-radon-dit")
    user.wait()
    dialog = sampled(user, panel)
    assert dialog.name.text() == str(tmp_path / "scan_volume.ome.zarr")
    assert not dialog.range.isVisible()
    assert "estimate" in dialog.time_text.text()
    made = dialog.forecast
    qtbot.keyClicks(dialog.name, "first")
    qtbot.keyClick(dialog.name, Qt.Key.Key_Return)
    qtbot.waitUntil(lambda: user.sees() == ["first.ome.zarr"], timeout=60_000)
    assert user.clicks == 1
    chunks = (tmp_path / "first.ome.zarr").glob("*/c/**/*")
    written = sum(file.stat().st_size for file in chunks if file.is_file())
    assert made.disk_bytes(tmp_path / "first.ome.zarr", "float32") == written
    assert made.seconds("uint8", has_range=False) == 2 * made.seconds("uint8", has_range=True)
    floats = open_exported(tmp_path / "first.ome.zarr").levels[0].compute()

    dialog = sampled(user, panel)
    dialog.format.setCurrentText("MRC (.mrc)")
    dialog.dtype.setCurrentText("8-bit integer")
    assert dialog.name.text() == str(tmp_path / "scan_volume.mrc")
    histogram = dialog.range.histogram
    qtbot.waitUntil(lambda: histogram.isVisible() and histogram.width() > 400)
    qtbot.mousePress(histogram, Qt.MouseButton.LeftButton, pos=QPoint(histogram.width() - 5, 9))
    qtbot.mouseMove(histogram, QPoint(round(histogram.x_of(0.6 * floats.max())), 9))
    qtbot.mouseRelease(histogram, Qt.MouseButton.LeftButton)
    low, high = dialog.range.limits()
    assert high == pytest.approx(0.6 * floats.max(), rel=0.01)
    clipped = 100 * np.mean((floats < low) | (floats > high))
    assert clipped > 0.1
    assert float(dialog.range.clipped.text().split()[0]) == pytest.approx(clipped, abs=0.02)
    user.export(panel, tmp_path / "bytes", dialog=dialog)
    assert (panel.state.recipe.dtype, panel.state.recipe.value_range) == ("uint8", (low, high))
    assert panel.settings["dtype"].value == "uint8"
    levels = open_exported(tmp_path / "bytes.mrc").levels[0].compute()
    assert np.abs(levels - 255 * np.clip((floats - low) / (high - low), 0, 1)).max() < 0.51

    dialog = sampled(user, panel)
    assert dialog.range.limits() == (low, high)
    assert "clipped" in panel.report.warnings[0]
    assert dialog.report.warnings == []
    assert panel.settings["beam"].native.currentText() == "Parallel (auto)"
    (tmp_path / "mine.tif").write_text("not an export")
    for box, text, complaint in [
        (dialog.name, "", "Type a name"),
        (dialog.name, "mine.tif", "never replaced"),
        (dialog.memory, "plenty", "plenty"),
        (dialog.range.high, "-99", "the lower one first"),
    ]:
        box.clear()
        qtbot.keyClicks(box, text)
        user.click(dialog.export)
        qtbot.waitUntil(lambda complaint=complaint: complaint in dialog.problem.text())
        assert dialog.problem.isVisible()
    user.monkeypatch.setattr(forecast.shutil, "disk_usage", lambda _: SimpleNamespace(free=100))
    dialog.dtype.setCurrentText("32-bit float")
    assert "only 100 B free" in dialog.problem.text()
    dialog.reject()
    assert panel.state.recipe.dtype == "uint8"

    panel.report.warn("Aligning", ["The shifts are unsure."])
    dialog = user.export_dialog(panel)
    assert dialog.report.warnings == ["The shifts are unsure."]
    dialog.reject()


@pytest.mark.slow
def test_the_files_of_each_channel_are_replaced_only_after_asking(user, tmp_path, qtbot):
    panel = user.dock("Reconstruct")
    user.click(panel.source.open_file, write_hyperstack(tmp_path / "fish.ome.tif"))
    user.choose(panel.angles.source, HALF_TURN)
    user.export(panel, tmp_path / "v.mrc")
    asked = []
    user.monkeypatch.setattr(dialogs, "confirm", lambda _, text: asked.append(text) or asked[1:])
    dialog = user.export_dialog(panel)
    dialog.dtype.setCurrentText("16-bit integer")
    dialog.name.setText("v.mrc")
    user.click(dialog.export)
    qtbot.waitUntil(lambda: bool(asked))
    assert "v_GFP.mrc and 1 more" in asked[0]
    assert dialog.isVisible()
    assert open_exported(tmp_path / "v_RFP.mrc").levels[0].dtype == "float32"
    user.export(panel, "v.mrc", dialog=dialog)
    assert open_exported(tmp_path / "v_RFP.mrc").levels[0].dtype == "uint16"


@pytest.mark.slow
def test_a_volume_is_kept_though_its_settings_changed_meanwhile(user, tmp_path, held):
    scan = write_exchange(tmp_path / "scan.h5")
    user.viewer.open(scan, plugin="napari-radon-dit")
    panel = user.dock("Reconstruct")
    held.clear()
    user.click(panel.output.run, wait=False)
    panel.state.keep(panel.state.recipe.replace(center=20))
    held.set()
    user.wait()
    (volume,) = (layer for layer in user.viewer.layers if "DIT" in layer.name)
    assert volume.name == "scan DIT (old)"
    assert panel.state.recipe.center == 20
    user.monkeypatch.undo()  # which lets this thread make slices
    assert np.allclose(volume.data, rd.reconstruct_scan(scan), atol=1e-6)
