"""Inspect a scan: run the steps, and turn a recipe with open settings into a reconstruction."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.geometry.scan_geometry import Geometry
from ..core.runtime.message import Message, by_weight, prefixed
from ..core.runtime.validation import message_of
from ..correct import SINOGRAM_STEPS
from ..correct.step import Shape
from ..estimate.alignment.find_shifts import Alignment
from ..formats.files.stores import COPY_AGAIN, ScanError
from ..formats.scan import Scan
from ..pipeline.detector import Detector, slow_frames, unpacked_bytes
from ..pipeline.frames import Frames
from ..pipeline.reconstruction import Reconstruction
from ..recipe.findings import Findings
from ..recipe.model import Recipe, with_estimates
from ..recipe.unused import unused_settings
from .geometry import steps as geometry_steps
from .geometry.alignment import search_bytes, wants_search
from .geometry.read_strip import strip_bytes
from .runner import InspectionStep, StepRun, StepRunner
from .scan import steps as scan_steps
from .scan.choose_rows import CHEAP_VALUES, row_count
from .scan.detector_crop import rows_read_along
from .scan.identity import ScanId, for_this_scan
from .scan.migration import migrated, with_beam_recorded, without_later_corrections
from .scan.stated_alignment import with_stated_alignment
from .slices import steps as slices_steps
from .slices.consistency_check import outcome_warnings
from .slices.learned import learning_bytes
from .slices.method import region_of

# These run for every recipe, each after the steps that it reads. Notes come in the same order.
STEPS: tuple[InspectionStep[Any], ...] = (
    scan_steps.rows,
    geometry_steps.angles,
    geometry_steps.pose_before_search,
    geometry_steps.beam,
    geometry_steps.axis,
    slices_steps.retrieval,
    slices_steps.geometry,
    slices_steps.extend,
    slices_steps.dust,
    slices_steps.hardening,
    slices_steps.cupping,
    slices_steps.fringes,
    slices_steps.denoiser,
    slices_steps.method,
)
_ONLY_WARN = (slices_steps.cupping, slices_steps.fringes)
# A warning about one of these says why the slices do not match the projections.
_CAUSES_OF_MISFIT = ("movement", "central_row", "align")
_ROW_COPIES = 4  # in float32, while the angles and the centre are found


@dataclass(frozen=True, eq=False)
class Inspection:
    reconstruction: Reconstruction
    best_row: int  # the detector row nearest the middle that shows the sample
    alignment: Alignment | None  # if one was searched for


class Inspector:
    def __init__(self, scan: Scan) -> None:
        self.scan = scan
        self._runner = StepRunner(scan)
        self._last_recipe: tuple[Recipe, Recipe, Findings] | None = None

    def detector(self, recipe: Recipe) -> Detector:
        return self._silent_run(recipe)[scan_steps.detector]

    def read_from(self, original: Detector, copy: Detector) -> None:
        """Use a copy of the frames that is quicker to read."""
        self._runner.give(scan_steps.quicker_copies, {original: copy})

    def unpack_within(self, budget: int, recipe: Recipe) -> None:
        """Hold compressed frames in memory if they fit, or each row would decode them again."""
        detector = self.detector(recipe)
        if 0 < unpacked_bytes(detector) < budget:
            copies = {role: frames.unpacked() for role, frames in slow_frames(detector).items()}
            self.read_from(detector, detector.with_frames(copies))

    def working_bytes(self, recipe: Recipe) -> int:
        """Return the most bytes that ``inspect`` holds at once. No budget changes its result."""
        detector = self.detector(recipe)
        frames = detector.projections
        views, height, width = frames.shape
        values = views * row_count(detector) * width
        kept = values * (frames.dtype.itemsize + 4) + frames.decoding_bytes
        along = rows_read_along(detector, self._silent_run(recipe)[scan_steps.crop])
        kept += views * len(along) * width * frames.dtype.itemsize
        if frames.packed and views * height * width <= CHEAP_VALUES:
            kept += views * height * width * frames.dtype.itemsize
        passing = max(4 * (_ROW_COPIES - 1) * values, strip_bytes(views, height, width))
        if wants_search(self._for_this_scan(recipe, Findings())):
            passing = max(passing, search_bytes(Shape(height, views, width)))
        if recipe.denoise == "learned" and recipe.denoise_found is None:
            passing += learning_bytes(width)
        return kept + passing

    def reconstruction_of(self, recipe: Recipe) -> Reconstruction:
        return self.inspect(recipe).reconstruction

    def inspect(self, recipe: Recipe, with_check: bool = True) -> Inspection:
        """Fill in the recipe. The checks of the slices add only warnings, and so may wait."""
        try:
            return self._inspect(recipe, with_check)
        except ValueError as error:
            # A half-copied file is the likelier cause of whatever went wrong.
            if cause := next((d for d in self.scan.origin.warnings if COPY_AGAIN in d), None):
                raise ScanError(prefixed(f"{cause} As it is: ", message_of(error))) from error
            raise

    def _inspect(self, recipe: Recipe, with_check: bool) -> Inspection:
        found = Findings()
        recipe = self._for_this_scan(recipe, found)
        stored = StepRun(self._runner, recipe, Findings())[scan_steps.stored]
        _tell_origin(stored.scan, recipe, found)
        run = StepRun(self._runner, recipe, found)
        for step in STEPS:
            if with_check or step not in _ONLY_WARN:
                run.result_of(step)
        rows = run[scan_steps.rows]
        frames = run[scan_steps.detector].projections
        geometry = replace(run[slices_steps.geometry], extend=run[slices_steps.extend])
        method = run[slices_steps.method]
        _tell_geometry(geometry, found)
        written = self._written(recipe, found)
        has_rows = frames.axes.row is not None
        found.warnings += unused_settings(written, method, frames.shape[1], has_rows)
        found.warnings += outcome_warnings(
            run[slices_steps.binned] if with_check else None,
            rows.signal,
            run[slices_steps.straight],
            geometry,
            run[slices_steps.detector_map],
            np.array(written.angles),
            is_explained=not run[geometry_steps.has_opposites]
            or any(warning.setting in _CAUSES_OF_MISFIT for warning in found.warnings),
        )
        pixel_shape = _pixel_shape(self.scan, frames)
        _tell_pixel_shape(pixel_shape, written, found)
        has_angles = self.scan.angles is not None or recipe.angle_range is not None
        sinogram_steps = (kind.fit(geometry, written) for kind in SINOGRAM_STEPS)
        reconstruction = Reconstruction(
            recipe=written,
            chain=run[slices_steps.chain],
            crop=run[scan_steps.crop],
            detector_map=run[slices_steps.detector_map],
            sinogram_steps=tuple(step for step in sinogram_steps if step),
            geometry=geometry,
            method=method,
            region=region_of(recipe, geometry.size),
            denoiser=run[slices_steps.denoiser],
            notes=tuple(found.notes),
            pixel_shape=pixel_shape,
            warnings=by_weight(found.warnings),
            angles_are_estimated="angles" in written.guessed and not has_angles,
        )
        return Inspection(reconstruction, rows.best_row, run[geometry_steps.axis].alignment)

    def _silent_run(self, recipe: Recipe) -> StepRun:
        return StepRun(self._runner, self._for_this_scan(recipe, Findings()), Findings())

    @cached_property
    def _scan_id(self) -> ScanId:
        return ScanId.of(self.scan)

    def _for_this_scan(self, recipe: Recipe, found: Findings) -> Recipe:
        """Bring the recipe up to date. An old one costs a read, so the last answer is kept."""
        last = self._last_recipe
        if last is None or last[0] != recipe:
            findings = Findings()
            current = migrated(recipe, self.scan, self._scan_id, findings)
            current = for_this_scan(current, self._scan_id, findings)
            current = without_later_corrections(with_beam_recorded(current))
            last = (recipe, with_stated_alignment(current, self.scan, findings), findings)
            self._last_recipe = last
        found.include(last[2])
        return last[1]

    def _written(self, recipe: Recipe, found: Findings) -> Recipe:
        if recipe.pixel_size is None and self.scan.pixel_size:
            note = f"The pixel size, {self.scan.pixel_size:.4g} µm, came with the scan."
            found.estimate("pixel_size", float(self.scan.pixel_size), note)
        if recipe.per_length and not (recipe.pixel_size or self.scan.pixel_size):
            raise ValueError(
                Message(
                    "Values per unit length need a pixel size; the scan has none.",
                    "pixel_size",
                    evidence="Enter Pixel size.",
                )
            )
        opened_with = self.scan.origin.datasets or {}
        if recipe.datasets and not recipe.datasets.items() <= opened_with.items():
            found.warn(
                Message(
                    "The chosen dataset is not used, because the scan was opened without it.",
                    "datasets",
                    evidence="Open the file again to choose it.",
                    hint="Give the file's path, or pass the same datasets to open_scan.",
                )
            )
        datasets = recipe.datasets or self.scan.origin.datasets or None
        return with_estimates(
            recipe, found.estimates, datasets=datasets, scan_id=str(self._scan_id)
        )


def _pixel_shape(scan: Scan, frames: Frames) -> tuple[float, float]:
    """Return the height and the width of a detector pixel, in units of the pixel size."""
    steps = scan.origin.stated.get("pixel_steps")  # along the stored axes, over that along the last
    if steps is None or frames.axes.row is None:
        return 1.0, 1.0
    ndim = len(frames.store.shape)
    return steps[frames.axes.row - ndim], steps[frames.axes.column - ndim]


def _tell_pixel_shape(shape: tuple[float, float], recipe: Recipe, found: Findings) -> None:
    if np.isclose(*shape, rtol=0.01):
        return
    oblong = f"The pixels are {shape[0] / shape[1]:.3g} times as high as wide"
    if recipe.beam == "cone" or recipe.phase != "off":
        evidence = (
            "The volume has the right scale, but the cone and phase retrieval assume squares."
        )
        found.warn(Message(f"{oblong}.", "pixel_size", evidence=evidence))
    else:
        found.notes.append(f"{oblong}, and so are the voxels.")


def _tell_origin(scan: Scan, recipe: Recipe, found: Findings) -> None:
    found.notes += scan.origin.notes
    found.warnings += scan.origin.warnings
    if recipe.angles is None and recipe.angle_range is None:
        found.notes += scan.origin.angle_notes


def _tell_geometry(geometry: Geometry, found: Findings) -> None:
    found.warnings += geometry.warnings()
    if geometry.half_acquisition:
        found.notes.append(
            f"This is an offset scan (half acquisition), so slices are {geometry.size} pixels wide."
        )
