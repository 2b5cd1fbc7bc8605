"""The simplest paths, a second time round and out of order, by typing and clicking."""

import h5py
import numpy as np
import pytest
import tifffile
from analytic import blob_image, half_turn, inside, relative_error
from balls import ball_views
from napari._app_model import get_app_model
from napari.utils.notifications import notification_manager
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractSlider,
    QAbstractSpinBox,
    QComboBox,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QScrollBar,
    QTabBar,
    QTextBrowser,
    QWidget,
)
from scans import CENTER, raw, truth, write_exchange

import napari_radon_dit as rd
from napari_radon_dit.widgets.common.qt.dock_tabs import PLUGIN, find_panel
from napari_radon_dit.widgets.common.qt.highlight import HIGHLIGHT
from napari_radon_dit.widgets.common.qt.number_field import read_number

pytestmark = pytest.mark.slow

IMAGE = (blob_image(64) * inside(64)).astype("f4")


def with_scan(user, tmp_path, name="scan", **options):
    user.viewer.open(write_exchange(tmp_path / f"{name}.h5", **options), plugin=PLUGIN)
    return user.dock("Reconstruct")


def command(user, name):
    """An entry of napari's menus."""
    get_app_model().commands.execute_command(name).result()
    user.wait()


def click_tab(user, name):
    bar = next(b for b in user.viewer.window._qt_window.findChildren(QTabBar) if name in titles(b))
    user.clicks += 1
    place = bar.tabRect(titles(bar).index(name)).center()
    user.qtbot.mouseClick(bar, Qt.MouseButton.LeftButton, pos=place)
    user.wait()
    return find_panel(user.viewer, name)


def titles(bar):
    return [bar.tabText(index) for index in range(bar.count())] if bar.isVisible() else []


def side_by_side(user):
    """From an open image to DIT and FBP with noise. Returns Error map."""
    project = user.dock("Project")
    user.click(project.run)
    user.click(project.to_noise)
    noise = find_panel(user.viewer, "Add noise")
    user.click(noise.run)
    user.click(noise.to_reconstruct)
    user.click(find_panel(user.viewer, "Reconstruct").output.both)
    return find_panel(user.viewer, "Error map")


def expected_psnr(count, method):
    noisy = rd.add_noise(rd.project(IMAGE, half_turn(count)), percent=1)
    error = (rd.reconstruct(noisy, method=method) - IMAGE)[inside(64, 1 + 1e-9)]
    return pytest.approx(10 * np.log10(IMAGE.max() ** 2 / np.mean(error**2)), abs=0.02)


def scores(panel):
    return {row[0]: row[1] for row in panel.table.rows}


def share_of_canvas(viewer, layer):
    """How much of the canvas the layer spans, if it lies in the middle."""
    camera = viewer.scene.camera
    shape = np.array(layer.data.shape[-2:])
    units = viewer.layers.extent.units
    unit = 1 if units is None else (1 * layer.units[-1]).to(units[-1]).magnitude
    pixel = unit * layer.scale[-2:]
    np.testing.assert_allclose(camera.center[-2:] / pixel, (shape - 1) / 2, atol=1)
    return float(np.max(shape * pixel * camera.zoom / viewer.canvas.size))


@pytest.mark.parametrize(
    ("text", "is_whole", "number"),
    [
        ("0,5", False, 0.5),
        ("1e5", True, 100_000),
        ("10,000", True, 10_000),
        ("10 000", True, 10_000),
        ("1.234,5", False, 1234.5),
        ("1,234.5", False, 1234.5),
        ("134,250", False, 134.25),
        ("−3", False, -3),
    ],
)
def test_numbers_as_people_type_them(text, is_whole, number):
    assert read_number(text, is_whole) == number


def test_typed_numbers_stay_as_typed(user, tmp_path):
    user.viewer.add_image(IMAGE, name="blobs")
    project = user.dock("Project")
    for count in (180, 100, 16):
        user.type(project.count, str(count))
        assert len(user.viewer.layers["blobs projections"].data) == count
    for refused in ("1", "2,5", "many", ""):
        user.type(project.count, refused, end=Qt.Key.Key_Tab)
        user.click(project.run)
        assert project.count.box.text() == refused
        assert "Type a whole number from 2 to 20000" in user.reads(project)
        assert len(user.viewer.layers["blobs projections"].data) == 16
    noise = user.dock("Add noise")
    user.type(noise.percent, "0,5")
    user.choose(noise.kind, "Poisson")
    user.type(noise.photons, "1e5")
    assert (noise.percent.value, noise.photons.value) == (0.5, 100_000)

    panel = with_scan(user, tmp_path, rows=128)
    user.type(panel.settings["rows"], "60:128")
    user.type(panel.tabs.position, "75")
    user.type(panel.settings["center"], "33,5")
    assert (panel.state.scan.row, panel.state.recipe.center) == (75, 33.5)
    user.type(panel.settings["center"], "")
    assert panel.settings["center"].box.text() == f"{CENTER} (auto)"


def test_each_method_has_its_result_and_a_renamed_one_is_kept(user, tmp_path):
    panel = with_scan(user, tmp_path)
    user.click(panel.output.run)
    kept = user.viewer.layers["scan DIT"]
    kept.name = "mine"
    values = kept.data
    user.choose(panel.settings["method"], "FBP")
    user.click(panel.output.run)
    assert user.viewer.canvas.overlays.text.text == "scan FBP"
    user.type(panel.settings["center"], "30")
    user.choose(panel.settings["method"], "DIT")
    user.click(panel.output.run)
    assert {"mine", "scan DIT", "scan FBP (old)"} < {layer.name for layer in user.viewer.layers}
    user.click(panel.update_all)
    assert kept.data is values
    assert (kept.name, user.sees()) == ("mine", ["scan FBP"])


def test_old_results_are_marked_and_one_click_renews_them(user):
    user.viewer.add_image(IMAGE, name="blobs")
    errors = side_by_side(user)
    assert user.clicks <= 10
    user.dock("Batch")
    assert errors.native.window().height() <= 768
    assert user.sees() == ["blobs results", "blobs errors", "blobs captions"]
    assert user.viewer.layers["blobs errors"].data.shape == (64, 128)
    assert scores(errors) == {
        f"blobs noisy {m.upper()}": expected_psnr(400, m) for m in ("dit", "fbp")
    }

    user.clicks = 0
    project = click_tab(user, "Project")
    user.type(project.count, "30")
    marked = {layer.name for layer in user.viewer.layers if "(old)" in layer.name}
    ends = ("noisy projections", "noisy DIT", "noisy FBP", "results", "errors")
    assert marked == {"Preview (old)", *(f"blobs {end} (old)" for end in ends)}
    assert list(scores(errors)) == ["blobs noisy DIT (old)", "blobs noisy FBP (old)"]
    user.click(project.update_all)
    assert user.clicks <= 3
    assert scores(errors) == {
        f"blobs noisy {m.upper()}": expected_psnr(30, m) for m in ("dit", "fbp")
    }
    assert not any("(old)" in layer.name for layer in user.viewer.layers)
    assert not project.update_all.native.isVisible()


def test_no_score_stands_beside_a_new_result_or_a_new_original(user):
    user.viewer.add_image(IMAGE, name="blobs")
    user.viewer.add_image(2 * IMAGE, name="other")
    user.viewer.layers.selection.active = user.viewer.layers["blobs"]
    errors = side_by_side(user)
    user.choose(errors.original, "other")
    assert np.isnan(list(scores(errors).values())).all()
    user.choose(errors.original, "blobs")
    panel = click_tab(user, "Reconstruct")
    user.type(panel.settings["center"], "30")
    user.click(panel.output.run)
    assert np.isnan(scores(errors)["blobs noisy DIT"])
    assert "blobs errors (old)" in user.viewer.layers


def test_unequal_voxels_reach_the_volume_and_its_file(user, tmp_path):
    stack = np.stack([IMAGE] * 4)
    user.viewer.add_image(stack, name="stack", scale=(1, 0.5, 0.5), units=("um",) * 3)
    side_by_side(user)
    assert tuple(user.viewer.layers["stack noisy DIT"].scale) == (1, 0.5, 0.5)
    user.export(click_tab(user, "Reconstruct"), tmp_path / "v.mrc")
    assert tuple(user.viewer.layers["v.mrc"].scale) == (1, 0.5, 0.5)


def test_a_duplicate_keeps_its_angles_even_when_its_parent_goes(user, tmp_path):
    counts, _, _, angles = raw()
    tifffile.imwrite(tmp_path / "oak.tif", counts)
    np.savetxt(tmp_path / "angles.txt", angles + 20)
    panel = user.dock("Reconstruct")
    user.viewer.open(tmp_path / "oak.tif", plugin="napari")
    user.wait()
    user.viewer.layers.selection.active = user.viewer.layers["oak"]  # not its preview
    command(user, "napari.layer.duplicate")
    user.viewer.layers.remove("oak")
    user.click(panel.tabs.buttons["slice"])
    assert panel.state.scan.layer.name == "oak copy"
    assert panel.state.scan.reconstruction.recipe.angles[0] == 20


def test_the_parts_of_a_split_stack_share_its_geometry_and_units(user, tmp_path):
    counts, flats, _, angles = raw()
    glow = np.log(flats[0] / counts).astype("f4")
    faint = np.random.default_rng(0).normal(0.02 * glow, 0.05).astype("f4")
    with h5py.File(tmp_path / "two.h5", "w") as file:
        file["exchange/data"] = np.stack([glow, faint])
        file["exchange/theta"] = angles + 20
    (layer,) = user.viewer.open(tmp_path / "two.h5", plugin=PLUGIN)
    layer.units = ("um",) * 4
    panel = user.dock("Reconstruct")
    user.viewer.layers.selection.active = layer
    command(user, "napari.layer.split_stack")
    user.choose(panel.source.layer, "two layer 1")
    user.click(panel.tabs.buttons["slice"])
    recipe = panel.state.scan.reconstruction.recipe
    assert (recipe.series, recipe.angles[0], recipe.pixel_size) == ((1,), 20, 1)
    assert recipe.center == pytest.approx(CENTER, abs=0.05)


def test_a_layer_cropped_in_place_keeps_its_flats_angles_and_cone(user, tmp_path):
    panel = with_scan(user, tmp_path, rows=8)
    layer = panel.state.scan.layer
    layer.data = layer.data[::2, 2:6, 4:62]
    user.wait()
    made = panel.state.scan.reconstruction
    assert (made.recipe.angles[1], made.detector.flats.shape[1:]) == (6, (4, 58))
    assert made.recipe.center == pytest.approx(CENTER - 4, abs=0.2)

    balls = ball_views([0], 16, 64, 1e9)[0, :, None] * IMAGE
    user.viewer.add_image(balls, name="balls")
    project = user.dock("Project")
    user.choose(project.beam, "Fan or cone")
    user.click(project.run)
    user.click(project.to_reconstruct)
    whole = panel.state.scan.reconstruction.recipe
    layer = user.viewer.layers["balls projections"]
    layer.data = layer.data[:, 3:, 2:]
    user.wait()
    cut = panel.state.scan.reconstruction.recipe
    assert (cut.source_distance, cut.center, cut.central_row) == (whole.source_distance, 30, 4.5)


def test_every_picture_is_framed_whatever_else_is_open(user, tmp_path):
    viewer = user.viewer
    panel = with_scan(user, tmp_path, "large", width=256, center=130)
    counts, *_ = raw()
    viewer.add_image(counts, name="in pixels")
    for name in ("in pixels", "large", "in pixels"):
        user.choose(panel.source.layer, name)
        user.click(panel.tabs.buttons["slice"])
        assert share_of_canvas(viewer, viewer.layers["Preview"]) == pytest.approx(0.94, abs=0.03)
        viewer.scene.camera.zoom *= 5
        with notification_manager:
            notification_manager.records.clear()
            user.click(viewer.window._qt_viewer.viewerButtons.resetViewButton)
            user.click(panel.tabs.buttons["sinogram"])
            user.click(panel.tabs.buttons["slice"])
            assert not [
                each for each in notification_manager.records if "Inconsistent" in str(each)
            ]
        assert share_of_canvas(viewer, viewer.layers["Preview"]) == pytest.approx(0.94, abs=0.03)


def test_one_slider_serves_the_slice_and_the_volume(user, tmp_path):
    panel = with_scan(user, tmp_path, rows=16)
    tabs = panel.tabs
    user.type(tabs.position, "12")
    user.click(panel.output.run)
    assert (tabs.on_show, user.viewer.dims.current_step[0]) == ("volume", 12)
    user.type(tabs.position, "3")
    assert (user.sees(), user.viewer.dims.current_step[0]) == (["scan DIT"], 3)
    user.viewer.dims.set_current_step(0, 5)
    user.click(tabs.buttons["slice"])
    assert relative_error(user.viewer.layers["Preview"].data, truth(16)[5]) < 0.02
    assert [kind for kind, tab in tabs.buttons.items() if tab.native.isChecked()] == ["slice"]
    user.click(tabs.buttons["volume"])
    assert (user.sees(), user.viewer.dims.current_step[0]) == (["scan DIT"], 5)


def test_an_opened_scan_is_one_click_from_its_slice(user, tmp_path):
    user.viewer.open(write_exchange(tmp_path / "scan.h5"), plugin=PLUGIN)
    user.wait()
    user.click(user.viewer.window._qt_viewer.canvas.native.findChild(QPushButton))
    assert relative_error(user.viewer.layers["Preview"].data, truth()[2]) < 0.02


def test_file_open_asks_or_explains_and_never_raises(user, tmp_path):
    with h5py.File(tmp_path / "two.h5", "w") as file:
        file["one"], file["other"] = raw()[0], raw(6)[0]
    user.monkeypatch.setattr("qtpy.QtWidgets.QDialog.exec", lambda _: 1)
    user.viewer.window._qt_viewer._qt_open([str(tmp_path / "two.h5")], False, plugin=PLUGIN)
    user.wait()
    assert user.sees() == ["Preview"]
    whole = write_exchange(tmp_path / "cut.h5").read_bytes()
    (tmp_path / "cut.h5").write_bytes(whole[:9000])
    user.viewer.window._qt_viewer._qt_open([str(tmp_path / "cut.h5")], False, plugin=PLUGIN)
    user.wait()
    assert "is incomplete" in user.reads(find_panel(user.viewer, "Reconstruct"))


@pytest.mark.parametrize("name", ["v.tif", "v.tiffs"])
def test_an_export_that_napari_opened_is_not_taken_for_a_scan(user, tmp_path, name):
    rd.export(write_exchange(tmp_path / "scan.h5", rows=8), tmp_path / name)
    files = sorted((tmp_path / name).glob("*.tif")) or [tmp_path / name]
    user.viewer.open(files, stack=len(files) > 1, plugin="napari")
    panel = user.dock("Reconstruct")
    (layer,) = user.viewer.layers
    assert (panel.welcome.isVisible(), tuple(layer.scale)) == (True, (2.5,) * 3)

    user.viewer.add_image(IMAGE)
    (again,) = user.viewer.open(files, stack=len(files) > 1, plugin="napari")
    user.wait()
    assert (user.sees(), again in panel.source.layer.choices) == ([again.name], False)
    assert share_of_canvas(user.viewer, again) == pytest.approx(0.94, abs=0.03)


def test_a_whole_path_typed_over_the_name_is_taken_as_it_is(user, tmp_path):
    panel = with_scan(user, tmp_path)
    dialog = user.export_dialog(panel)
    user.qtbot.keyClicks(dialog.name, str(tmp_path / "out" / "v"))
    user.export(panel, dialog.name.text(), dialog=dialog)
    assert (tmp_path / "out" / "v.ome.zarr").is_dir()
    dialog = user.export_dialog(panel)
    assert dialog.name.text() == str(tmp_path / "out" / "scan_volume.ome.zarr")
    dialog.reject()


def test_a_kept_old_result_is_marked_beside_new_ones(user):
    user.viewer.add_image(IMAGE, name="blobs")
    errors = side_by_side(user)
    user.viewer.layers["blobs noisy FBP"].name = "mine"
    project = click_tab(user, "Project")
    user.type(project.count, "30")
    user.click(project.update_all)
    captions = user.viewer.layers["blobs captions"].text.values
    assert [text.partition("\n")[0] for text in captions[:2]] == ["noisy DIT", "mine (old)"]
    assert list(scores(errors)) == ["blobs noisy DIT", "mine (old)"]
    assert "mine is old" in user.reads(project)


def test_a_warning_stays_until_it_is_solved_or_dismissed(user, tmp_path, held, qtbot):
    panel = with_scan(user, tmp_path)
    report = panel.report
    user.type(panel.settings["center"], "37")
    (warning,) = report.warnings
    held.clear()
    user.click(panel.output.run, wait=False)
    qtbot.waitUntil(panel.cancel.native.isVisible)
    user.click(panel.cancel)
    held.set()
    for control in (panel.sweep.buttons["center"], panel.sweep.leave, panel.output.quality):
        user.click(control)
        assert (report.warnings, report.summary.text()) == ([warning], warning.summary)
    dialog = user.export_dialog(panel)
    assert dialog.report.summary.text() == warning.summary
    dialog.reject()
    assert not report.evidence.isVisible()
    user.click(report.why)
    assert report.evidence.isVisible()
    user.take(panel, "Use centre")
    assert (report.card.isVisible(), panel.state.recipe.center) == (
        False,
        pytest.approx(CENTER, abs=0.3),
    )

    user.type(panel.settings["center"], "37")
    user.click(report.dismiss)
    user.choose(panel.settings["method"], "FBP")
    assert not report.card.isVisible()


def test_no_way_ends_in_nothing(user, tmp_path):
    project = user.dock("Project")
    panel = with_scan(user, tmp_path)
    dock = project.native.parentWidget()
    dock.setVisible(not dock.isVisible())  # what Plugins > Radon DIT > Project does
    user.wait()
    assert not project.native.visibleRegion().isEmpty()

    click_tab(user, "Reconstruct")
    user.choose(panel.settings["beam"], "Cone")
    user.take(panel, "Show the distances")
    assert panel.beam.lengths["to_detector"].native.findChild(QWidget, HIGHLIGHT).isVisible()
    user.click(panel.steps.undo)

    user.click(panel.output.run)
    user.click(panel.mouse.cut)
    assert (user.sees(), panel.mouse.cut.native.isChecked()) == (["Preview"], True)

    user.click(panel.help)
    pages = [each for each in panel.native.window().findChildren(QTextBrowser) if each.isVisible()]
    assert any("Get started" in each.toPlainText() for each in pages)


def test_nothing_is_clipped_with_five_docks_and_a_comparison(user):
    user.viewer.add_image(IMAGE, name="blobs")
    names = ["Project", "Add noise", "Reconstruct", "Error map", "Compare methods"]
    *_, panel = map(user.dock, names)
    user.click(panel.run)
    bar = next(b for b in panel.native.window().findChildren(QTabBar) if titles(b) == names)
    assert bar.elideMode() == Qt.TextElideMode.ElideNone
    assert bar.tabRect(len(names) - 1).right() <= bar.width()
    assert panel.table.horizontalScrollBar().maximum() == 0
    errors = user.viewer.layers["blobs comparison errors"]
    camera = user.viewer.scene.camera
    right_of_maps = (
        user.viewer.canvas.size[1] / 2 - (errors.data.shape[-1] - camera.center[-1]) * camera.zoom
    )
    assert right_of_maps > 70  # the colour bar and its numbers


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_reconstruct_is_small_with_the_sample_open(user, theme):
    user.viewer.theme = theme
    user.sample("raw_scan")
    panel = user.dock("Reconstruct")
    kinds = (QAbstractButton, QAbstractSlider, QAbstractSpinBox, QComboBox, QLineEdit, QTextBrowser)
    shown = [each for each in panel.native.findChildren(QWidget) if each.isVisible()]
    controls = [c for c in shown if isinstance(c, kinds) and not isinstance(c.parent(), kinds)]
    assert 20 < len(controls) <= 26
    assert not any(isinstance(each, QScrollBar) for each in shown)
    assert panel.native.window().height() <= 768
    for name in ("center", "method", "denoise", "pixel_size"):
        assert not panel.settings[name].native.visibleRegion().isEmpty()
    assert panel.sections["Geometry"].summary == "180° · parallel · axis tilt 0°"
    assert user.clipped(panel) == []
    user.unfold(panel)
    assert panel.native.findChild(QScrollArea).verticalScrollBar().isVisible()
    assert user.clipped(panel) == []
