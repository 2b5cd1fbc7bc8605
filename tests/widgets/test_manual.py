from pathlib import Path

import pytest
from qtpy.QtWidgets import QDialog, QTextBrowser

from napari_radon_dit.recipe.fields import SETTINGS
from napari_radon_dit.widgets.common.qt.manual import page_about


def test_every_warning_has_its_heading():
    for page, heading in map(page_about, [None, *SETTINGS]):
        text = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
        assert f"\n## {heading}\n" in text


@pytest.mark.slow
def test_a_warning_leads_to_its_problem(user):
    user.sample("dense_scan")
    panel = user.dock("Reconstruct")
    user.type(panel.settings["center"], "80")
    assert panel.report.warnings[0].setting == "center"
    user.click(panel.report.help)
    (pages,) = panel.native.window().findChildren(QDialog)[-1].findChildren(QTextBrowser)
    top = pages.cursorForPosition(pages.viewport().rect().topLeft())
    assert pages.source().fileName() == "problems.md"
    assert top.block().text() == "Centre of rotation"
    pages.window().close()
