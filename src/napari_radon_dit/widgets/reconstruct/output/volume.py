"""The volume in memory, as layers. Each method has its own."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ....core.methods import METHODS
from ....formats.write.volume import VolumeInfo
from ....pipeline.series import Volumes
from ....recipe.declaration import Stage
from ....recipe.fields import SETTINGS
from ...common.jobs.notifications import notify
from ...common.jobs.queue import Task
from ...common.layers import images as layers
from ...common.layers.images import Picture, Role, role_of
from ...common.layers.results import plain_name
from ...common.layers.role import Input
from ...common.layers.volumes import Channel, channels_of
from ...common.panel import Panel
from ..model.kept_scans import follow_layers
from ..model.made_from import Basis, look_of
from ..model.spacing import spacing_of
from ..model.state import DockState, Request, ScanState

_OF_METHODS = {name for name, setting in SETTINGS.items() if setting.stage is Stage.METHOD}


@dataclass(frozen=True)
class _Volume:
    volumes: Volumes
    pictures: dict[Channel, Picture]


@dataclass(frozen=True)
class _Reconstructing:
    """Holds a scan and a method. Calling it with any panel returns the task to renew the volume."""

    scan: "weakref.ref[ScanState]"
    method: str
    denoise: str | None

    def __call__(self, panel: Panel) -> Task:
        scan = self.scan()
        assert scan is not None  # it lives as long as its layer, which is this volume's input
        session = scan.session
        follow_layers(scan)
        request = scan.request()
        scan.session = session and scan.session  # only the scan on show keeps one

        def show(volumes: Volumes, made: list[Any]) -> None:
            layers.bring_forward(panel.viewer, *made)
            panel.report.warn("scan", volumes.warnings)

        return self.task(panel.viewer, request, show)

    def task(
        self, viewer: Any, request: Request, show: Callable[[Volumes, list[Any]], None]
    ) -> Task:
        recipe = request.recipe.replace(method=self.method, denoise=self.denoise)
        made_from = Input.of(request.scan.layer)

        def work() -> _Volume:
            volumes, values = request.session().volume(recipe)
            spacing = spacing_of(volumes.first, request.scan.layer)
            channels = channels_of(volumes.grid, spacing, values.ndim)
            return _Volume(volumes, {each: Picture.of(values[each.index]) for each in channels})

        def done(volume: _Volume) -> None:
            show(volume.volumes, self._put(viewer, volume, request, made_from))

        label = next(method.label for method in METHODS if method.name == self.method)
        return Task(f"Reconstructing with {label}", work, done)

    def _put(self, viewer: Any, volume: _Volume, request: Request, made_from: Input) -> list[Any]:
        """Put the volume in layers, replacing all those of this method's last one of the scan."""
        source = request.scan.layer
        volumes = volume.volumes
        first = volumes.first
        method = first.method
        variant = method.label + " denoised" * bool(getattr(method, "denoise", None))
        variant += " learned" * bool(first.denoiser)
        unused = _OF_METHODS - set(method.setting_names())
        basis = replace(
            Basis.of(request, "volume", {*unused, "denoise", "denoise_found"}), crop=first.crop
        )
        noisy = "noisy " * (role_of(source).kind == "noisy")
        name = layers.result_name(viewer, source, noisy + variant)
        recipe = volumes.recipe.model_dump(mode="json")
        record = VolumeInfo(volumes.grid, "float32", first.unit, recipe=recipe).record()
        made = []
        for channel, picture in volume.pictures.items():
            role = Role(
                "volume",
                source.unique_id,
                role_of(source).original,
                first.geometry.degrees,
                channel=channel.number,
                variant=variant,
                inputs=(made_from,),
                basis=basis,
                again=self,
                look=look_of(request, first, "volume", channel.name),
            )
            layer = picture.put(viewer, channel.layer_name(name), role, **channel.options)
            layer.metadata["recipe"] = recipe
            layer.metadata["volume"] = record  # for File > Save
            made.append(layer)
        for layer in layers.find_all(viewer, "volume", source.unique_id, variant):
            if layer not in made:
                viewer.layers.remove(layer)
        return made


class VolumeMaker:
    def __init__(self, panel: Panel, state: DockState) -> None:
        self._panel = panel
        self._state = state

    def reconstruct(
        self, method: str | None = None, then: Callable[[], None] | None = None
    ) -> None:
        """Make the volume, by the chosen method unless another is named."""
        request = self._state.request()
        recipe = request.recipe
        job = _Reconstructing(weakref.ref(request.scan), method or recipe.method, recipe.denoise)

        def show(volumes: Volumes, made: list[Any]) -> None:
            if request.scan is not self._state.scan:  # the picture and the report are another's
                for layer in made:
                    layer.visible = False
                for warning in volumes.warnings:
                    notify(f"{plain_name(made[0])}: {warning.summary}", is_bad=True)
                return
            layers.bring_forward(self._panel.viewer, *made)
            self._state.volume_shown.emit()
            if request.recipe == request.scan.recipe and job.method == recipe.method:
                self._state.describe(volumes.members.get(request.place, volumes.first))
                self._state.volume_described.emit(volumes)
            if then:
                then()

        task = job.task(self._panel.viewer, request, show)
        self._panel.add_task(replace(task, layer=request.scan.layer))
