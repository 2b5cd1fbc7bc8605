"""Fan and cone beams in the widgets."""

import numpy as np
import pytest
from balls import ball_slice, ball_views
from qtpy.QtWidgets import QFrame

import napari_radon_dit as rd
from napari_radon_dit.core.runtime.message import Message
from napari_radon_dit.formats.scan import Origin
from napari_radon_dit.widgets.common.layers.opening import scan_layer, show
from napari_radon_dit.widgets.common.qt.highlight import HIGHLIGHT

ANGLES = np.arange(120) * 3.0
WIDTH = 64
DISTANCE = 180.0  # pixels


def open_cone(user, name, **known):
    views = ball_views(ANGLES, 17, WIDTH, DISTANCE) / 50
    show(user.viewer, [scan_layer(rd.Scan(views, ANGLES, **known), name)])
    user.wait()
    return user.viewer.layers[name]


def shown(panel):
    return [field.box.text() for field in panel.beam.lengths.values()]


@pytest.mark.slow
def test_a_cone_is_typed_in_millimetres_or_comes_with_its_scan(user):
    panel = user.dock("Reconstruct")
    to_axis, to_detector, pixel = panel.beam.lengths.values()
    assert not to_axis.native.isVisible()
    bare = open_cone(user, "bare")
    user.choose(panel.settings["beam"], "Parallel")
    user.unfold(panel)
    assert not to_axis.native.isVisible()
    assert not panel.settings["filter"].visible
    panel.say(warnings=[Message("Check it.", "source_distance")])
    user.take(panel, "Show the distances")
    assert to_detector.native.isVisible()
    assert to_detector.native.findChild(QFrame, HIGHLIGHT)

    panel.state.load(rd.Recipe(source_distance=200.0))
    user.wait()
    assert shown(panel) == [""] * 3
    assert "200 pixels away" in panel.beam.summary.value
    steps = len(panel.state.scan.history.undoable)
    user.type(to_axis, "30")
    user.type(to_detector, "9")
    assert "cannot be nearer than the axis" in user.reads(panel)
    user.type(pixel, "0")
    assert "Detector pixel cannot be “0”" in user.reads(panel)
    user.type(to_detector, "90")
    assert "a length is missing" in panel.beam.summary.value
    assert panel.state.recipe.source_distance == 200
    user.type(pixel, "0,5")
    recipe = panel.state.recipe
    assert (recipe.source_distance, recipe.pixel_size) == pytest.approx((DISTANCE, 500 / 3))
    assert len(panel.state.scan.history.undoable) == steps + 1
    for fact in ("Magnification 3", "166.7 µm", "20.2° wide", "5.41° high"):
        assert fact in panel.beam.summary.value
    assert panel.settings["method"].native.currentText().startswith("FDK")
    assert panel.settings["filter"].visible
    truth = ball_slice(panel.tabs.position.value - 8, WIDTH) / 50
    assert np.corrcoef(user.viewer.layers["Preview"].data.ravel(), truth.ravel())[0, 1] > 0.99
    assert user.clipped(panel) == []
    user.wait()  # Qt lays the new text out in a later turn of its event loop
    summary = panel.beam.summary.native
    assert summary.height() >= summary.sizeHint().height()

    stated = {"source_distance": DISTANCE, "source_to_axis": 18.0, "source_to_detector": 36.0}
    open_cone(user, "with a file", pixel_size=100, origin=Origin(stated=stated))
    stated = [f"{length} (from file)" for length in (18, 36, 0.2)]
    assert shown(panel) == stated
    user.type(to_axis, "9")
    assert panel.state.recipe.pixel_size == pytest.approx(50)
    user.type(to_axis, "")
    assert (panel.state.recipe.pixel_size, shown(panel)) == (None, stated)

    panel.source.layer.value = bare
    assert shown(panel) == ["30", "90", "0.5"]
    user.click(panel.steps.undo)
    assert (shown(panel), panel.state.recipe.source_distance) == ([""] * 3, 200)
    assert panel.state.recipe.pixel_size is None

    user.viewer.layers.clear()
    truth = np.stack([ball_slice(height, 48) for height in range(-4, 5)])
    simulate = user.dock("Project")
    simulate.count.value = 120
    user.choose(simulate.beam, "Fan or cone")
    user.viewer.add_image(truth, name="balls")
    user.click(simulate.run)
    user.click(user.dock("Add noise").run)
    panel.output.run.native.click()
    user.wait()
    made = user.viewer.layers["balls noisy FDK"]
    recipe = made.metadata["recipe"]
    assert recipe["beam"] == "cone"
    assert recipe["source_distance"] == pytest.approx(24 / np.tan(np.radians(10)))
    assert np.corrcoef(made.data[2:-2].ravel(), truth[2:-2].ravel())[0, 1] > 0.99
