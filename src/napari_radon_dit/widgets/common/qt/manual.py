"""The manual's pages, which ship in the package and open without a network."""

from importlib.resources import files
from pathlib import Path
from typing import Any

from qtpy.QtCore import Qt, QUrl
from qtpy.QtGui import QColor, QImage, QPalette, QTextDocument
from qtpy.QtWidgets import QDialog, QPushButton, QTextBrowser, QVBoxLayout, QWidget

_SIZE = (860, 680)  # pixels; fits a laptop's screen
_PICTURE_WIDTH = 800
_PAPER = "QTextBrowser { background: white; color: black; }"  # its pictures and links suit white

# For each heading of problems.md, the settings whose warnings it explains.
_PROBLEMS = {
    "Centre of rotation": "center",
    "Axis tilt": "lean lean_pivot rotation_axis angle_axis",
    "Angles": "angles angle_range",
    "Inverted values": "signal flats darks flat_field",
    "Rings": "rings dust",
    "Zingers": "repair skip_views skip_bad_views",
    "Local tomography": "extend",
    "Noise": "denoise denoise_found noise binning",
    "Few projections": "method tv_strength tv_weight nonnegative",
    "Movement": "movement movement_found align shifts rotations",
    "Cone beam": "beam source_distance central_row",
    "Direction of rotation": "reverse axis_backwards",
    "Fringes": "phase energy propagation delta_beta phase_length",
    "Beam hardening": "beam_hardening hardening_found",
    "Background": "air air_patches drift bleaching borders lit_area",
}


class _Pages(QTextBrowser):
    def loadResource(self, kind: int, address: QUrl) -> Any:
        resource = super().loadResource(kind, address)
        if kind != QTextDocument.ResourceType.ImageResource.value or resource is None:
            return resource
        image = QImage.fromData(resource)
        width = min(image.width(), _PICTURE_WIDTH)
        return image.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)


def page_about(setting: str | None) -> tuple[str, str]:
    """Return the page and the heading to which a warning about this setting leads."""
    for heading, settings in _PROBLEMS.items():
        if setting in settings.split():
            return "problems.md", heading
    if setting in ("dtype", "value_range"):
        return "export.md", "The export dialog"
    return "problems.md", "Other warnings"


def show_manual(parent: QWidget, page: str, heading: str = "") -> None:
    """Open ``page``, such as "index.md", at its top or at a heading."""
    dialog = QDialog(parent.window(), windowTitle="Radon DIT manual")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    pages = _Pages(openExternalLinks=True)
    pages.setStyleSheet(_PAPER)
    palette = pages.palette()
    palette.setColor(QPalette.ColorRole.Link, QColor("#0645ad"))
    pages.setPalette(palette)
    back = QPushButton("Back", autoDefault=False, enabled=False, clicked=pages.backward)
    pages.backwardAvailable.connect(back.setEnabled)
    layout = QVBoxLayout(dialog)
    layout.addWidget(back, alignment=Qt.AlignmentFlag.AlignLeft)
    layout.addWidget(pages)
    path = Path(str(files("napari_radon_dit_manifest") / "docs" / page))
    pages.setSource(QUrl.fromLocalFile(str(path)))
    dialog.resize(*_SIZE)
    dialog.show()
    block = pages.document().begin()
    while block.isValid() and block.text() != heading:
        block = block.next()
    if heading and block.isValid():
        top = pages.document().documentLayout().blockBoundingRect(block).top()
        pages.verticalScrollBar().setValue(int(top))
