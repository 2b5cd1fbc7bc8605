"""The Compare methods widget."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, LineEdit

from ..core.geometry.scan_geometry import circle
from ..paper.comparison import LEARNED, METHODS, Trial, as_truth, compare, side_by_side
from ..paper.learned_trial import PLANES_AROUND, Neighbourhood
from ..pipeline.budget import check_fits
from .common.layers import images as layers
from .common.layers.error_maps import describe_field, error_picture, show_side_by_side
from .common.layers.images import Picture, Role, Spacing
from .common.layers.layer_choice import LayerChoice
from .common.layers.results import plain_name
from .common.layers.role import Input
from .common.panel import Panel
from .common.qt.form import button, row
from .common.qt.number_field import read_number
from .common.qt.table import ResultTable
from .common.viewer import plots

_CHECKED = ("DIT", "DIT-TV", "FBP", "FBP-M (paper's baseline)")
_MAIN_COLUMNS = ("Projections", "Noise (%)", "PSNR (dB)")
_BYTES_A_PIXEL = 16  # each case holds four float32 pictures: its slice, and three for the layers


@dataclass(frozen=True)
class _Comparison:
    trials: Sequence[Trial]
    images: Picture
    errors: Picture
    plot: np.ndarray
    field: str  # what the errors and the scores cover, in words


class CompareWidget(Panel):
    manual = ("simulation.md", "Compare methods")

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.image = LayerChoice(
            self.viewer,
            ("image", "phantom"),
            label="Image",
            tooltip="The original. Of a stack, the plane on view is used",
        )
        self.methods = {
            name: CheckBox(text=name, value=name in _CHECKED, tooltip=about)
            for name, about in METHODS.items()
        }
        self.views = LineEdit(
            value="16 40 200",
            label="Projections",
            tooltip="Numbers of projections, with spaces between them",
        )
        self.noise = LineEdit(
            value="0", label="Noise (%)", tooltip="Levels of Gaussian noise, such as 0 1 3"
        )
        self.against = ComboBox(
            choices=["projections", "noise"],
            label="Plot against",
            tooltip="What the plot of quality runs along",
        )
        self.run = self.run_button(
            "Compare",
            "Project the image, and reconstruct it with each method",
            self._run,
        )
        self.table = ResultTable(_MAIN_COLUMNS)
        whole = button("All scores…", "Show every score", self.guarded(self.table.show_all))
        self.save = button("Save the table…", "Write it as CSV", self.guarded(self.table.save))
        boxes = list(self.methods.values())
        self.place(self.header, self.image, self.views, self.noise, self.against)
        self.place(
            self.header, *(row(*boxes[i : i + 2]) for i in range(0, len(boxes), 2)), labels=False
        )
        self.form.addWidget(self.table)
        self.place(self.footer, row(self.run, whole, self.save, self.help), labels=False)
        self.noise.changed.connect(self._follow_lists)
        self.views.changed.connect(self._follow_lists)

    def _follow_lists(self) -> None:
        counts = [len(field.value.split()) for field in (self.views, self.noise)]
        if min(counts) == 1 < max(counts):
            self.against.value = "projections" if counts[0] > 1 else "noise"

    def _run(self) -> None:
        layer = self.image.chosen()
        against_views = self.against.value == "projections"
        methods = [name for name, box in self.methods.items() if box.value]
        counts = [int(count) for count in _numbers(self.views, is_whole=True)]
        percents = _numbers(self.noise, is_whole=False)
        if not methods:
            raise ValueError("No method is ticked. Tick at least one.")
        plane = layers.place_on_view(self.viewer, layer)[:-2]
        made_from = Input.of(layer)
        spacing = Spacing.of_layer(layer)

        def work() -> _Comparison:
            data = layers.data_of(layer)
            cases = len(methods) * len(counts) * len(percents)
            check_fits(
                _BYTES_A_PIXEL * cases * max(data.shape[-2:]) ** 2,
                "comparison",
                "Choose fewer cases, or a smaller image.",
            )
            truth = as_truth(np.asarray(data[plane]))
            stack = _stack_around(data, plane) if plane and LEARNED in methods else None
            trials = compare(truth, methods, counts, percents, stack=stack)
            images, errors = side_by_side(trials, truth, len(methods))
            inside = circle(len(truth))
            return _Comparison(
                trials,
                images=Picture(images, layers.contrast_of(truth)),
                errors=error_picture(errors, np.tile(inside, len(methods))),
                plot=plots.comparison_plot(trials, truth, against_views),
                field=describe_field(inside),
            )

        def done(made: _Comparison) -> None:
            lines = [
                f"{trial.method.split(' (')[0]}\n{trial.views} proj., {trial.percent:g} %\n"
                f"{trial.scores['PSNR (dB)']:.1f} dB"
                for trial in made.trials
            ]
            plots.show_plot(self.viewer, made.plot)
            show_side_by_side(
                self.viewer,
                f"{plain_name(layer)} comparison",
                Role("error", layer.unique_id, variant="methods", inputs=(made_from,)),
                made.images,
                made.errors,
                np.reshape(lines, (-1, len(methods))),
                spacing.in_plane().arguments(("case", "y", "x"), 3),
            )
            self._fill_table(made.trials)
            notes = [
                "The results are above, and their errors below. The slider runs through the cases.",
                layers.describe_error_colors(made.errors.limits),
                made.field,
            ]
            self.say(notes)

        self.start("Comparing", work, done)

    def _fill_table(self, trials: Sequence[Trial]) -> None:
        rows = [(t.method, t.views, t.percent, *t.scores.values()) for t in trials]
        self.table.fill(("Method", "Projections", "Noise (%)", *trials[0].scores), rows)


def _stack_around(data: Any, plane: tuple[int, ...]) -> Neighbourhood:
    *series, scored = plane
    first = max(scored - PLANES_AROUND, 0)
    planes = np.asarray(data[(*series, slice(first, scored + PLANES_AROUND + 1))])
    return Neighbourhood(np.array([as_truth(each) for each in planes]), scored - first)


def _numbers(field: LineEdit, is_whole: bool) -> list[float]:
    """Return the field's distinct numbers, separated by spaces or, as in "16,40,200", commas."""
    words = re.split(r",?[\s;]+", field.value.strip(" ,;"))
    if len(words) == 1 and (is_whole or words[0].count(",") > 1):
        words = words[0].split(",")
    try:
        return list(dict.fromkeys(read_number(word, is_whole) for word in words))
    except ValueError:
        kind = "whole numbers" if is_whole else "numbers"
        raise ValueError(
            f"{field.label} cannot be “{field.value}”. Type {kind} with spaces between them."
        ) from None
