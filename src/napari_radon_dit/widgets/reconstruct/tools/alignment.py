"""The buttons of Reconstruct that find the axis: its tilt, and the shifts."""

from dataclasses import dataclass, replace
from typing import Any

from ....core.runtime.message import Message
from ....core.runtime.validation import Array
from ....inspection.scan.bad_views import as_runs
from ....pipeline.reconstruction import Reconstruction
from ....recipe.declaration import Stage
from ....recipe.fields import SETTINGS
from ....recipe.model import Recipe, with_estimates, with_settings
from ...common.layers import images as layers
from ...common.layers.images import Picture, Role, Spacing
from ...common.layers.results import plain_name
from ...common.layers.role import Look
from ...common.panel import Panel
from ...common.qt.form import button
from ...common.viewer import plots
from ..model.made_from import Basis, in_series
from ..model.spacing import spacing_of
from ..model.state import ALIGNING, DockState, Request

# What each kind of alignment searches for.
_SEARCHED = {"lean": ("center", "lean"), "shifts": ("center", "lean", "shifts")}
_AFTER_ALIGNMENT = [
    name for name, setting in SETTINGS.items() if setting.stage in (Stage.METHOD, Stage.OUTPUT)
]


@dataclass(frozen=True)
class _Aligned:
    reconstruction: Reconstruction
    projections: Picture
    coarser: int  # how much more the projections were binned, to fit in memory
    bad_views: list[int]
    plot: Array | None


class AxisTools:
    def __init__(self, panel: Panel, state: DockState) -> None:
        self._panel = panel
        self._state = state
        self._viewer = panel.viewer
        self.axis_tilt = button(
            "Find axis tilt",
            "Estimate the tilt of the rotation axis, together with the centre of rotation",
            panel.guarded(lambda: self.search("lean")),
        )
        self.align = button(
            "Align projections",
            "Find each projection's shift and the axis tilt. It uses gold beads if there are any",
            panel.guarded(lambda: self.search("shifts")),
        )
        self.reset = button("Remove", "Remove the axis tilt and the shifts", self._remove)

    def warnings(self) -> list[Message]:
        """Return a warning about the views that alignment flagged, until they are skipped."""
        recipe = self._state.recipe
        bad = sorted(set(self._state.scan.bad_views) - set(recipe.skip_views))
        if not bad:
            return []
        return [
            Message(
                f"{len(bad)} projection(s) still fit badly after alignment.",
                "skip_views",
                {"Skip them": {"skip_views": tuple(sorted({*bad, *recipe.skip_views}))}},
                evidence=f"They are {as_runs(bad)}. Align again once they are skipped.",
            )
        ]

    def search(self, what: str) -> None:
        request = self._state.request()
        asked = request.recipe.replace(**dict.fromkeys(_SEARCHED[what]), align=what)

        def work() -> _Aligned:
            # The series on show is searched, and what is found there holds for them all.
            searched = with_settings(asked, series=request.place or None)
            preview = request.session().preview(searched, "sinogram", None)
            reconstruction = preview.reconstruction
            alignment = preview.alignment
            assert alignment is not None
            stack, coarser = request.session().overview(reconstruction)
            if what == "lean":
                return _Aligned(reconstruction, Picture.of(stack), coarser, [], None)
            bad_views = reconstruction.views[alignment.bad_views].tolist()
            plot = plots.alignment_plot(reconstruction.geometry.degrees, alignment)
            return _Aligned(reconstruction, Picture.of(stack), coarser, bad_views, plot)

        def done(aligned: _Aligned) -> None:
            scan = request.scan
            # Written into the recipe, so that no later change starts the search for shifts again.
            inspected = aligned.reconstruction.recipe
            found = {name: getattr(inspected, name) for name in _SEARCHED[what]}
            recipe = with_estimates(asked, found, scan_id=inspected.scan_id)
            # Made since the click, so the search knew nothing of them.
            edits = _edits_between(request.recipe, scan.recipe)
            if any(name in scan.recipe.guessed for name in edits):  # by an alignment ahead of this
                superseded = {"align", *found.keys() & scan.recipe.guessed}
                edits = {name: edits[name] for name in edits.keys() - superseded}
            with self._state.editing(scan, "Alignment"):
                scan.recipe = recipe.replace(**edits)
                scan.bad_views = aligned.bad_views
                if scan is self._state.scan:
                    self._show_aligned(aligned, replace(request, recipe=recipe))
                    self._state.aligned.emit()

        self._panel.start("Finding the axis tilt" if what == "lean" else ALIGNING, work, done)

    def _show_aligned(self, aligned: _Aligned, request: Request) -> None:
        source = request.scan.layer
        spacing = spacing_of(aligned.reconstruction, source)
        down = aligned.coarser * spacing.scale[0]
        across = aligned.coarser * spacing.scale[-1]
        axes = Spacing((across, down, across), spacing.unit).arguments(
            layers.projection_labels(3), 3
        )
        basis = Basis.of(request, in_series(request, "alignment"), _AFTER_ALIGNMENT)
        look = Look((source.unique_id, "aligned"), (source.unique_id, "aligned"))
        role = Role("aligned", source.unique_id, basis=basis, look=look)
        layer = aligned.projections.put(self._viewer, f"{plain_name(source)} aligned", role, **axes)
        layer.visible = False
        if aligned.plot is not None:
            plots.show_plot(self._viewer, aligned.plot, basis=basis)

    def _remove(self) -> None:
        scan = self._state.scan
        with self._state.editing(scan, "Remove the alignment"):
            scan.recipe = scan.recipe.replace(
                align="off", lean=0.0, shifts=None, center=None, movement=False
            )
            scan.bad_views = ()


def _edits_between(before: Recipe, after: Recipe) -> dict[str, Any]:
    """Return the user's edits between two recipes. An estimate that was only cleared is no edit."""
    return {
        name: getattr(after, name)
        for name in SETTINGS
        if getattr(after, name) != getattr(before, name)
        and not (name in before.guessed and getattr(after, name) is None)
    }
