"""The Error map widget: several results against one original, on one colour scale."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from qtpy.QtCore import Qt

from ..api.simulation import error_map, padded_like
from ..core.geometry.angles import even_angles
from ..core.quality.against_original import field_of_view, image_metrics
from ..core.runtime.message import Message
from ..core.runtime.validation import Array, as_finite
from .common.jobs.queue import Task
from .common.layers import images as layers
from .common.layers.error_maps import describe_field, error_picture, show_side_by_side
from .common.layers.images import SCAN_KINDS, Picture, Role, Spacing, by_id, role_of
from .common.layers.layer_choice import LayerChoice, image_layers
from .common.layers.results import plain_name
from .common.layers.role import OLD, Input
from .common.panel import Panel
from .common.qt.form import button, row
from .common.qt.table import ResultTable

_SCORES = ("PSNR (dB)", "P-RP (dB)", "SSIM", "SDR", "RMS error")
_MAIN_SCORES = ("PSNR (dB)", "SSIM", "RMS error")
_USUAL_ANGLES = 180  # for the P-RP of a result whose projections are not known
_COPIES = 5  # of each result, in float32: its own, the row of results, and that of errors
_KEPT = "scores"  # in the metadata of the errors' layer: by the id of each result


@dataclass(frozen=True)
class _Measured:
    results: Picture
    errors: Picture
    scores: list[dict[str, float]]
    field: str  # what maps and scores cover, in words


@dataclass(frozen=True)
class _Measuring:
    """Holds the ids of the layers to compare. Calling it with a panel returns the task."""

    original_id: Any
    result_ids: tuple[Any, ...]

    def __call__(self, panel: Panel) -> Task:
        viewer = panel.viewer
        original = by_id(viewer, self.original_id)
        results = [by_id(viewer, each) for each in self.result_ids]
        inputs = tuple(map(Input.of, (original, *results)))

        def done(measured: _Measured) -> None:
            errors = measured.errors
            name = plain_name(original)
            old = [result for result in results if panel.results.is_old(result)]
            titles = _short_titles([plain_name(each).removeprefix(name) for each in results])
            lines = [
                f"{title}{OLD * (result in old)}\n{scores['PSNR (dB)']:.2f} dB"
                + "\n(Fourier)" * _is_flattered(viewer, result)
                for title, result, scores in zip(titles, results, measured.scores, strict=True)
            ]
            captions = np.broadcast_to(lines, (*errors.data.shape[:-2], len(lines)))
            axes = Spacing.of_layer(results[0]).arguments(("z", "y", "x"), errors.data.ndim)
            role = Role("error", original.unique_id, inputs=inputs, again=self)
            layer = show_side_by_side(viewer, name, role, measured.results, errors, captions, axes)
            layer.metadata[_KEPT] = dict(zip(self.result_ids, measured.scores, strict=True))
            notes = ["The results are above, and their errors below."]
            notes += [layers.describe_error_colors(errors.limits), measured.field]
            if errors.data.ndim > 2:
                notes.append("SSIM and P-RP are taken on up to nine slices.")
            if any(
                role_of(result).variant in ("DIT", "FBP") for result in _of_noise(viewer, results)
            ):
                notes.append("With noise, also try Denoise or DIT-TV in Reconstruct.")
            if any(_is_flattered(viewer, result) for result in results):
                notes.append("The Fourier projector raises the scores of DIT and DIT-TV.")
            panel.say(notes)
            panel.report.warn("old", [_made_earlier(result) for result in old])

        return Task("Measuring the error", lambda: _measure(original, results), done)


def _short_titles(names: list[str]) -> list[str]:
    """Drop the first words that all names share, as there is little room above each picture."""
    words = [name.split() for name in names]
    while len(words) > 1 and all(len(each) > 1 and each[0] == words[0][0] for each in words):
        words = [each[1:] for each in words]
    return [" ".join(each) for each in words]


def _made_earlier(result: Any) -> Message:
    return Message(
        f"{plain_name(result)} is old, so the comparison may not be fair.",
        evidence="Its projections or its settings have changed since it was made.",
    )


def _is_flattered(viewer: Any, result: Any) -> bool:
    """Return whether the Fourier projector made a result's projections, which raises its score."""
    source = by_id(viewer, role_of(result).source)
    return source is not None and role_of(source).projector == "fourier"


def _of_noise(viewer: Any, results: list[Any]) -> list[Any]:
    sources = (by_id(viewer, role_of(result).source) for result in results)
    return [
        x for x, own in zip(results, sources, strict=True) if own and role_of(own).kind == "noisy"
    ]


def _measure(original: Any, results: list[Any]) -> _Measured:
    shapes = {layers.data_of(result).shape for result in results}
    if len(shapes) > 1:
        raise ValueError("The ticked results differ in size. Tick only results of one size.")
    room = _COPIES * len(results) * math.prod(shapes.pop())
    made = [as_finite(layers.in_memory(layers.data_of(x), room), "result") for x in results]
    known = as_finite(padded_like(layers.in_memory(layers.data_of(original)), made[0]), "original")
    inside = field_of_view(made[0][(0,) * (made[0].ndim - 2)])
    known = known * inside  # or a bright corner would set the peak of the PSNR
    errors = np.concatenate([error_map(each, known) for each in made], axis=-1)
    return _Measured(
        results=Picture(np.concatenate(made, axis=-1), layers.contrast_of(known)),
        errors=error_picture(errors, np.tile(inside, len(made))),
        scores=[
            image_metrics(x, known, _angles_of(layer))
            for x, layer in zip(made, results, strict=True)
        ],
        field=describe_field(inside),
    )


def _angles_of(result: Any) -> Array:
    angles = role_of(result).angles
    return even_angles(_USUAL_ANGLES) if angles is None else angles


class ErrorMapWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.original = LayerChoice(
            self.viewer,
            ("phantom",),
            without=SCAN_KINDS,
            label="Original",
            tooltip="The image that was projected, or any other to compare with",
        )
        self.table = ResultTable(_MAIN_SCORES)
        self.run = self.run_button(
            "Show the error map",
            "Each ticked result minus the original: yellow is too high, cyan too low",
            self._run,
        )
        whole = button("All scores…", "Show every score", self.guarded(self.table.show_all))
        save = button("Save the table…", "Write it as CSV", self.guarded(self.table.save))
        self._listed: list[Any] = []  # the id of each row's layer
        self._ticks: dict[Any, bool] = {}  # that the user set, by the layer's id
        self.place(self.header, self.original)
        self.header.addWidget(self.table)
        self.place(self.header, row(self.run, self.help), row(whole, save), labels=False)
        self.original.changed.connect(self._show_rows)
        self.results.reviewed.connect(self._show_rows)
        self.table.itemChanged.connect(self._ticked)
        self.viewer.layers.events.inserted.connect(self._inserted)
        self._follow_newest_result()

    def led_here(self) -> None:
        self._follow_newest_result()
        self.run.native.click()

    def ticked(self) -> list[Any]:
        return [layer for layer in self._candidates() if self._is_ticked(layer)]

    def _inserted(self, event: Any) -> None:
        if role_of(event.value).kind == "volume" and not self.closed:
            self._follow_newest_result()

    def _follow_newest_result(self) -> None:
        """Choose the image that the selected result, or else the newest, began with."""
        results = [layer for layer in self.viewer.layers if role_of(layer).kind == "volume"]
        active = self.viewer.layers.selection.active
        result = active if active in results else next(reversed(results), None)
        images = [x for x in self.original.choices if role_of(x).kind in ("image", "phantom")]
        original = result and by_id(self.viewer, role_of(result).original)
        if original or images:
            self.original.value = original if original in self.original.choices else images[0]
        self._show_rows()

    def _candidates(self) -> list[Any]:
        usable = image_layers(self.viewer, without=(*SCAN_KINDS, "phantom"))
        original = self.original.value
        if original is None:
            return []
        planes = tuple(original.level_shapes[0][:-2])
        return [x for x in usable if x is not original and tuple(x.level_shapes[0][:-2]) == planes]

    def _is_ticked(self, layer: Any) -> bool:
        original = self.original.value
        is_of_it = original is not None and role_of(layer).original == original.unique_id
        return self._ticks.get(layer.unique_id, is_of_it or len(self._candidates()) == 1)

    def _ticked(self, item: Any) -> None:
        self._ticks[self._listed[item.row()]] = item.checkState() == Qt.CheckState.Checked

    def _show_rows(self) -> None:
        if self.closed:
            return
        candidates = self._candidates()
        self._listed = [layer.unique_id for layer in candidates]
        self.table.blockSignals(True)
        self.table.fill(("Result", *_SCORES), [self._row_of(layer) for layer in candidates])
        for index, layer in enumerate(candidates):
            state = Qt.CheckState.Checked if self._is_ticked(layer) else Qt.CheckState.Unchecked
            self.table.item(index, 0).setCheckState(state)
        self.table.blockSignals(False)

    def _row_of(self, result: Any) -> tuple[object, ...]:
        """Return a result's table row, with scores only if they were measured on these values."""
        original = self.original.value
        errors = original and layers.find(self.viewer, "error", original.unique_id)
        scores = {}
        if errors:
            inputs = role_of(errors).inputs
            if inputs[0].is_same(original) and any(each.is_same(result) for each in inputs):
                scores = errors.metadata.get(_KEPT, {}).get(result.unique_id, {})
        name = plain_name(result) + (OLD if self.results.is_old(result) else "")
        return (
            name + " (Fourier projector)" * _is_flattered(self.viewer, result),
            *(scores.get(score, math.nan) for score in _SCORES),
        )

    def _run(self) -> None:
        original = self.original.chosen()
        if not self._candidates():
            raise ValueError("There is no result to compare yet. Make one in Reconstruct.")
        if not (results := self.ticked()):
            raise ValueError("No result is ticked. Tick one or more in the table.")
        measuring = _Measuring(original.unique_id, tuple(each.unique_id for each in results))
        self.add_task(measuring(self))
