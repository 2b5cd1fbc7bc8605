"""The Project and Add noise widgets."""

import math
from dataclasses import dataclass
from typing import Any

from magicgui.widgets import CheckBox, ComboBox

from ..api.simulation import add_noise, project
from ..core.geometry.angles import describe_angles, even_angles
from ..core.projectors.bicubic import detector_width
from ..core.runtime.message import Message
from ..core.runtime.validation import Array
from ..formats.scan import Scan
from .common.jobs.queue import Task
from .common.layers.as_scan import scan_of, with_values
from .common.layers.images import (
    Picture,
    Role,
    Spacing,
    bring_forward,
    by_id,
    data_of,
    find,
    in_memory,
    projection_labels,
    result_name,
    role_of,
)
from .common.layers.layer_choice import LayerChoice
from .common.layers.opening import simulated_scan
from .common.layers.results import plain_name
from .common.layers.role import Input
from .common.panel import Panel
from .common.qt.form import row
from .common.qt.number_field import NumberField, Rule


@dataclass(frozen=True)
class _Range:
    first: float
    span: float
    end_included: bool


_WIDEST_BEAM = 60  # degrees; laboratory scanners stay below it
_HALF_TURN = "0° to 180°"
_FULL_TURN = "0° to 360°"
_RANGES = {
    _HALF_TURN: _Range(0, 180, end_included=False),
    _FULL_TURN: _Range(0, 360, end_included=False),
    "−70° to 70°": _Range(-70, 140, end_included=True),
    "−60° to 60°": _Range(-60, 120, end_included=True),
}
_MAX_PROJECTIONS = 20_000
_OBLONG = Message(
    "The image's pixels are not square, and were projected as if they were.",
    evidence="Its scale differs between y and x. Resample it to equal steps first.",
)
_NOISE_ADVICE = "In Reconstruct, Denoise or DIT-TV takes much of it out again."


@dataclass(frozen=True)
class _Projecting:
    """Holds Project's settings for one image. Calling it with a panel returns the task."""

    image_id: Any
    angles: Array
    widen: bool
    beam_width: float | None  # degrees; None for a parallel beam
    projector: str

    def __call__(self, panel: Panel) -> Task:
        viewer = panel.viewer
        layer = by_id(viewer, self.image_id)
        made_from = Input.of(layer)
        spacing = Spacing.of_layer(layer)
        width = detector_width(tuple(map(int, layer.level_shapes[0])), self.widen)
        distance = self.beam_width and width / 2 / math.tan(math.radians(self.beam_width / 2))

        projector = "bicubic" if distance and layer.ndim > 2 else self.projector

        def work() -> Picture:
            data = data_of(layer)
            image = in_memory(data, math.prod(data.shape[:-2]) * len(self.angles) * width)
            options: dict[str, Any] = {"widen": self.widen, "source_distance": distance}
            return Picture.of(project(image, self.angles, projector=projector, **options))

        def done(projections: Picture) -> None:
            ndim = projections.data.ndim
            *leading, down, across = spacing.scale
            # The angle comes before z, which becomes the detector's row.
            scale = (*leading[:-1], across, *leading[-1:], across)
            axes = Spacing(scale, spacing.unit).arguments(projection_labels(ndim), ndim)
            role = Role("projections", layer.unique_id, layer.unique_id, self.angles)
            role.scan = simulated_scan(projections.data, self.angles, distance)
            role.inputs = (made_from,)
            role.again = self
            role.projector = projector
            name = f"{plain_name(layer)} projections"
            bring_forward(viewer, projections.put(viewer, name, role, **axes))
            notes = [f"{describe_angles(self.angles)}."]
            if distance:
                shape = "fan" if ndim == 2 else "cone"
                notes.append(f"The beam is a {shape}, from a source {distance:.5g} pixels away.")
            if projector != self.projector:
                notes.append("A cone always gets the bicubic projector.")
            if layer.rgb:
                notes.append("Colours were averaged to grey.")
            panel.say(notes, [] if math.isclose(down, across) else [_OBLONG])

        return Task("Projecting", work, done)


class ProjectWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.image = LayerChoice(
            self.viewer,
            ("image", "phantom"),
            label="Image",
            tooltip="The image or volume to project",
        )
        self.count = NumberField(
            Rule(name="Projections", least=2, greatest=_MAX_PROJECTIONS, is_whole=True),
            400,
            "How many to take; 1.6 times the width resolves the image fully",
        )
        self.span = ComboBox(
            choices=list(_RANGES),
            label="Angular range",
            tooltip="The projections cover it in even steps",
        )
        self.widen = CheckBox(
            text="Widen the detector to keep the corners",
            tooltip="Otherwise only the circle inside the image is projected",
        )
        self.beam = ComboBox(
            choices=[("Parallel", False), ("Fan or cone", True)],
            label="Beam",
            tooltip="From a point source, an image gets a fan and a volume a cone",
        )
        self.opening = NumberField(
            Rule(name="Beam width", least=0.1, greatest=_WIDEST_BEAM, unit="°"),
            20,
            "The angle at the source between the two sides of the detector",
        )
        self.projector = ComboBox(
            choices=[("Bicubic", "bicubic"), ("Fourier (fast)", "fourier")],
            label="Projector",
            tooltip="Bicubic is the paper's. Fourier is far faster, but flatters DIT by about 2 dB",
        )
        self.run = self.run_button("Project", "Simulate a scan of the image", self._run)
        self.to_noise = self.next_button("Add noise")
        self.to_reconstruct = self.next_button("Reconstruct")
        controls = (self.count, self.span, self.beam, self.opening, self.projector, self.widen)
        self.place(self.header, self.image, *controls)
        self.place(
            self.header,
            row(self.run, self.help),
            row(self.to_noise, self.to_reconstruct),
            labels=False,
        )
        for field in (self.count, self.opening):
            field.box.entered.connect(self.run.native.click)
        self.beam.changed.connect(self._beam_chosen)
        self._beam_chosen()
        self._live = self.new_slot()
        for control in controls:
            control.changed.connect(self.guarded(self._follow))

    def _beam_chosen(self) -> None:
        self.opening.visible = self.beam.value
        if self.beam.value and self.span.value == _HALF_TURN:
            self.span.value = _FULL_TURN
            self.say(["The angular range is now 360°, since 180° is too short for this beam."])

    def _follow(self) -> None:
        """Make the image's projections again, if it has any. A newer change replaces the job."""
        image = self.image.value
        if image is not None and find(self.viewer, "projections", image.unique_id) is not None:
            task = self._projecting()(self)
            self.jobs.drop(task.repeats)
            self._live.start(task.title, task.work, task.done)

    def _run(self) -> None:
        self._live.abandon()
        self.add_task(self._projecting()(self))

    def _projecting(self) -> _Projecting:
        span = _RANGES[self.span.value]
        return _Projecting(
            image_id=self.image.chosen().unique_id,
            angles=span.first + even_angles(self.count.value, span.span, span.end_included),
            widen=self.widen.value,
            beam_width=self.opening.value if self.beam.value else None,
            projector=self.projector.value,
        )


@dataclass(frozen=True)
class _AddingNoise:
    """Holds Add noise's settings for one layer. Calling it with a panel returns the task."""

    projections_id: Any
    percent: float | None
    photons: float | None
    seed: int

    def __call__(self, panel: Panel) -> Task:
        viewer = panel.viewer
        layer = by_id(viewer, self.projections_id)
        made_from = Input.of(layer)
        before = role_of(layer)
        spacing = Spacing.of_layer(layer)

        def work() -> tuple[Picture, Scan]:
            scan = scan_of(layer, None, None)
            data = data_of(layer)
            clean = in_memory(data, math.prod(data.shape))
            noisy = add_noise(clean, self.percent, self.photons, self.seed)
            return Picture.of(noisy), with_values(scan, noisy)

        def done(made: tuple[Picture, Scan]) -> None:
            noisy, scan = made
            role = Role("noisy", layer.unique_id, before.original, before.angles, scan)
            role.inputs = (made_from,)
            role.again = self
            role.projector = before.projector
            axes = spacing.arguments(projection_labels(noisy.data.ndim), noisy.data.ndim)
            name = result_name(viewer, layer, "noisy projections")
            bring_forward(viewer, noisy.put(viewer, name, role, **axes))
            level = f"{self.percent:g} %" if self.photons is None else f"{self.photons:g} photons"
            panel.say([f"Noise of {level} was added.", _NOISE_ADVICE])

        return Task("Adding noise", work, done)


class NoiseWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.projections = LayerChoice(
            self.viewer,
            ("projections",),
            without=("phantom", "volume", "export"),
            label="Projections",
            tooltip="Such as Project makes: already −log, with the background at zero",
        )
        self.kind = ComboBox(
            choices=["Gaussian", "Poisson"],
            label="Noise",
            tooltip="Gaussian is the same everywhere; Poisson is that of counting photons",
        )
        self.percent = NumberField(
            Rule(name="Level", least=0, greatest=1000, step=0.5, unit="%"),
            1,
            "The standard deviation, as a percentage of each sinogram's mean",
        )
        self.photons = NumberField(
            Rule(name="Photons", least=1, greatest=1e12, step=None, is_whole=True),
            10_000,
            "How many reach a pixel where there is no sample",
        )
        self.seed = NumberField(
            Rule(name="Seed", least=0, greatest=1e9, is_whole=True),
            0,
            "The same seed gives the same noise",
        )
        self.run = self.run_button("Add noise", "Make a noisy copy of the projections", self._run)
        self.to_reconstruct = self.next_button("Reconstruct")
        self.place(self.header, self.projections, self.kind, self.percent, self.photons, self.seed)
        self.place(self.header, row(self.run, self.help), self.to_reconstruct, labels=False)
        for field in (self.percent, self.photons, self.seed):
            field.box.entered.connect(self.run.native.click)
        self.kind.changed.connect(self._show_level)
        self._show_level()

    def led_here(self) -> None:
        if (active := self.viewer.layers.selection.active) in self.projections.choices:
            self.projections.value = active

    def _show_level(self) -> None:
        self.percent.visible = self.kind.value == "Gaussian"
        self.photons.visible = self.kind.value == "Poisson"

    def _run(self) -> None:
        if self.projections.value is None:
            raise ValueError("There are no projections yet. Make some in Project.")
        layer = self.projections.value
        if role_of(layer).kind == "scan":
            raise ValueError(
                "This layer is a raw scan. Noise is added to projections such as Project makes."
            )
        is_gaussian = self.kind.value == "Gaussian"
        adding = _AddingNoise(
            projections_id=layer.unique_id,
            percent=self.percent.value if is_gaussian else None,
            photons=None if is_gaussian else self.photons.value,
            seed=self.seed.value,
        )
        self.add_task(adding(self))
