"""The Compare methods widget."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, LineEdit

from ..paper.comparison import METHODS, Trial, as_truth, compare, side_by_side
from ..pipeline.budget import check_fits
from . import layers, plots
from .layers import KEY, LayerChoice, Role, Spacing
from .panel import Panel, button, row
from .table import ResultTable

_CHECKED = ("DIT", "DIT-TV", "FBP", "FBP-M (paper's baseline)")


class CompareWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.image = LayerChoice(
            self.viewer,
            ("image", "phantom"),
            label="Image",
            tooltip="The truth. Of a stack, the plane on view is used",
        )
        self.methods = {
            name: CheckBox(text=name, value=name in _CHECKED, tooltip=about)
            for name, about in METHODS.items()
        }
        self.views = LineEdit(
            value="16 40 200", label="Views", tooltip="Numbers of views, with spaces between them"
        )
        self.noise = LineEdit(
            value="0", label="Noise (%)", tooltip="Levels of Gaussian noise, such as 0 1 3"
        )
        self.against = ComboBox(
            choices=["views", "noise"],
            label="Plot against",
            tooltip="What the plot of quality runs along",
        )
        self.run = button(
            "Compare",
            "Project the image, and reconstruct it with each method",
            self.guarded(self._run),
        )
        self.table = ResultTable()
        self.save = button("Save the table…", "Write it as CSV", self.guarded(self.table.save))
        boxes = list(self.methods.values())
        self.place(self.form, self.image, self.views, self.noise, self.against)
        self.place(
            self.form, *(row(*boxes[i : i + 2]) for i in range(0, len(boxes), 2)), labels=False
        )
        self.form.addWidget(self.table)
        self.place(self.footer, row(self.run, self.save), labels=False)
        self.noise.changed.connect(self._follow_lists)
        self.views.changed.connect(self._follow_lists)

    def _follow_lists(self) -> None:
        counts = [len(field.value.split()) for field in (self.views, self.noise)]
        if min(counts) == 1 < max(counts):
            self.against.value = "views" if counts[0] > 1 else "noise"

    def _run(self) -> None:
        layer, against_views = self.image.chosen(), self.against.value == "views"
        methods = [name for name, box in self.methods.items() if box.value]
        counts, percents = [round(n) for n in _numbers(self.views)], _numbers(self.noise)
        if not methods:
            raise ValueError("No method is ticked. Tick at least one.")
        plane = layers.place_on_view(self.viewer, layer)[:-2]
        spacing = Spacing.of_layer(layer)

        def work() -> Any:
            data = layers.data_of(layer)
            cases = len(methods) * len(counts) * len(percents)
            check_fits(
                16 * cases * max(data.shape[-2:]) ** 2,
                "comparison",
                "Choose fewer cases, or a smaller image.",
            )
            truth = as_truth(np.asarray(data[plane]))
            trials = compare(truth, methods, counts, percents)
            images, errors = side_by_side(trials, truth, len(methods))
            limits = layers.contrast_of(truth), layers.contrast_of(errors, symmetric=True)
            return (
                trials,
                images,
                errors,
                limits,
                plots.comparison_plot(trials, truth, against_views),
            )

        def done(result: Any, doubts: list[str]) -> None:
            trials, images, errors, limits, plot = result
            axes = Spacing(spacing.scale[-1:], spacing.unit).arguments(("case", "y", "x"), 3)
            top = layers.put_image(
                self.viewer,
                images,
                f"{layer.name} by method",
                Role("comparison", layer.unique_id),
                limits[0],
                **axes,
            )
            looks = axes | {"colormap": layers.error_colormap()}
            below = layers.put_image(
                self.viewer,
                errors,
                f"{layer.name} errors",
                Role("error", top.unique_id),
                limits[1],
                **looks,
            )
            below.translate = (0, images.shape[1] * spacing.scale[-1], 0)
            plots.show_plot(self.viewer, plot)
            layers.bring_forward(
                self.viewer, top, below, self._captions(trials, len(methods), images.shape[1], axes)
            )
            self._fill_table(trials)
            notes = [
                "Reconstructions are above and their errors below; the slider runs "
                "through the cases.",
                f"Full yellow is {limits[1][1]:.3g} too high, and full cyan as much too low.",
                "The image was cut to its inscribed circle.",
            ]
            self.say(notes, doubts)

        self.start("Comparing", work, done)

    def _captions(
        self, trials: Sequence[Trial], across: int, size: int, axes: dict[str, Any]
    ) -> Any:
        if old := layers.find(self.viewer, "labels", None):
            self.viewer.layers.remove(old)
        places = [(i // across, 0, (i % across + 0.5) * size) for i in range(len(trials))]
        lines = [
            f"{t.method.split(' (')[0]}\n{t.views} views, {t.percent:g} "
            f"%\n{t.scores['PSNR (dB)']:.1f} dB"
            for t in trials
        ]
        text = {
            "string": lines,
            "size": 8,
            "color": "#ff8c1a",
            "anchor": "center",
            "translation": (0, -0.2 * size, 0),
        }
        return self.viewer.add_points(
            places, name="Methods", size=0, text=text, metadata={KEY: Role("labels")}, **axes
        )

    def _fill_table(self, trials: Sequence[Trial]) -> None:
        rows = [(t.method, t.views, t.percent, *t.scores.values()) for t in trials]
        self.table.fill(("Method", "Views", "Noise (%)", *trials[0].scores), rows)


def _numbers(field: LineEdit) -> list[float]:
    """A comma is a decimal mark only in "0,5"."""
    words = re.split(r"[\s;,]+", re.sub(r"\b0,(?=\d\b(?!,\d))", "0.", field.value).strip(" ,;"))
    try:
        numbers = list(dict.fromkeys(float(word) for word in words))
    except ValueError:
        numbers = []
    if not numbers or not np.isfinite(numbers).all():
        raise ValueError(
            f"{field.label} must be numbers with spaces between them; got {field.value!r}."
        )
    return numbers
