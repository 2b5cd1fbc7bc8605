"""A warning is on show, leads to its control, and offers its remedy; estimates are marked."""

import re

import numpy as np
import pytest
import tifffile
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QAbstractButton, QComboBox, QLabel, QLineEdit, QWidget
from scans import CENTER, raw

from napari_radon_dit.core.runtime.message import Message
from napari_radon_dit.widgets.common.qt.highlight import HIGHLIGHT

KEYWORD = re.compile(r"\b[a-z]+_[a-z_]+\b|\w=|(?<!\w)--[a-z]|\b(None|True|False)\b")


def is_in_sight(control):
    return control.visibleRegion().contains(QPoint(5, control.height() // 2))


def texts_of(user, panel):
    for child in panel.native.findChildren(QWidget):
        yield child.toolTip()
        if isinstance(child, QLabel | QAbstractButton):
            yield child.text()
        elif isinstance(child, QLineEdit):
            yield child.placeholderText()
        elif isinstance(child, QComboBox):
            yield from map(child.itemText, range(child.count()))
    yield user.reads(panel)


def test_warnings_lead_to_controls_and_estimates_are_marked(user):
    counts, *_ = raw()
    counts[20] = 0
    user.viewer.add_image(counts, name="scan")
    panel = user.dock("Reconstruct")
    report = panel.report
    panel.state.change(rings="off")
    user.wait()
    skip = panel.settings["skip_views"].native
    center = panel.settings["center"].box
    assert skip.placeholderText() == "20 (auto)"
    assert center.text().endswith(" (auto)")
    assert center.font().italic()
    assert panel.angles.source.native.currentText() == "From the images (auto)"
    assert panel.settings["center"].label == "Centre of rotation (px)"
    assert not user.clipped(panel)

    assert not is_in_sight(skip)
    user.take(panel, "Show Skip")
    assert is_in_sight(skip)
    assert panel.native.window().focusWidget() is skip
    assert skip.findChild(QWidget, HIGHLIGHT).isVisible()
    user.take(panel, "Keep them")
    assert not panel.state.recipe.skip_bad_views
    assert skip.placeholderText() == "none"

    user.type(panel.settings["center"], str(CENTER + 1))
    assert "auto" not in center.text()
    assert not center.font().italic()

    # An alternative overrules a preset, and the controls follow.
    user.choose(panel.angles.source, "0° to 180°, end left out")
    turn = Message("Is it <b>short</b>?", "angles", {"Use a full turn": {"angle_range": (0, 350)}})
    panel.state.scan.remarks = [turn]
    report.warn("scan", [turn])
    assert report.summary.text() == "Is it <b>short</b>?"
    assert report.summary.textFormat() == Qt.TextFormat.PlainText
    user.take(panel, "Use a full turn")
    assert panel.state.scan.reconstruction.recipe.angles[-1] == 350
    assert panel.angles.last.value == 350
    assert "auto" not in panel.angles.source.native.currentText()

    # The warning of another scan changes nothing in this one.
    panel.say(warnings=[Message("Elsewhere.", "center", {"Use 3": {"center": 3}})])
    assert report.summary.text() == "Elsewhere."
    assert [each.text() for each in report.buttons] == ["Show Centre of rotation"]

    height = panel.native.window().height()
    warnings = [f"{index}: {'Check this and that. ' * 7}End{index}." for index in range(15)]
    panel.say(["A note."] * 20, warnings)
    for warning in warnings:
        user.wait()
        assert report.summary.text() == warning
        assert report.summary.height() >= report.summary.heightForWidth(report.summary.width())
        assert panel.native.window().height() == height
        user.click(report.next)

    user.type(panel.settings["pixel_size"], "0")
    assert report.text().startswith("Error: Pixel size cannot be “0”. Type a number")
    for each in (
        panel,
        *map(user.dock, ("Project", "Add noise", "Batch", "Error map", "Compare methods")),
    ):
        assert [text for text in texts_of(user, each) if KEYWORD.search(text)] == []


@pytest.mark.slow
def test_the_other_axis_of_a_hyperstack_is_one_click_away(user, tmp_path):
    counts, *_ = raw(rows=2, views=24, width=32, center=16)
    stack = np.stack([counts] * 20)
    tifffile.imwrite(tmp_path / "s.tif", stack, imagej=True, metadata={"axes": "TZYX"})
    panel = user.dock("Reconstruct")
    user.click(panel.source.open_file, tmp_path / "s.tif")
    panel.state.change(series=(0,))
    user.wait()
    assert "run along Z, but it may be T" in user.reads(panel)
    assert not KEYWORD.search(user.reads(panel))
    user.take(panel, "Use axis T")
    assert panel.state.scan.shape == (24, 20, 2, 32)


def test_every_choice_can_go_back_to_off_or_automatic(user):
    panel = user.dock("Reconstruct")
    names = [
        name
        for name, control in panel.settings.by_name().items()
        if None in getattr(control, "choices", ())
    ]
    assert {"denoise", "beam", "signal", "extend"} <= set(names)
    for name in names:
        box = panel.settings[name]
        user.choose(box, box.native.itemText(1))
        assert getattr(panel.state.recipe, name) is not None, name
        user.choose(box, box.native.itemText(0))
        assert getattr(panel.state.recipe, name) is None, name
