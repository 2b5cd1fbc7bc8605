"""Exploring one scan: previews that repeat as little as they can, and volumes in memory."""

import math
import threading
from dataclasses import dataclass, replace

import numpy as np

from ..core.learned import apply as learned
from ..core.methods import Dit
from ..core.methods.fdk import Fdk
from ..core.quality.without_original import (
    RingCorrelation,
    held_out_error,
    relative_norm,
    residual,
    ring_correlation,
)
from ..core.runtime.progress import as_one_step, checkpoint
from ..core.runtime.threads import cores, limited, thread_map
from ..core.runtime.validation import Array
from ..correct.beam_hardening import Hardening
from ..correct.crop_and_bin import Crop
from ..correct.step import Block, Extent, Step
from ..correct.straighten import Straighten
from ..estimate.alignment.find_shifts import Alignment
from ..formats.scan import Scan
from ..inspection import Inspector
from ..inspection.inspector import Inspection
from ..pipeline.budget import allot, check_fits, default_budget
from ..pipeline.chain import Chain
from ..pipeline.detector import slow_frames
from ..pipeline.reconstruction import Reconstruction
from ..pipeline.series import Place, Volumes, inspect_series, recipe_of_series, wants_every_series
from ..recipe.model import Recipe
from .kept_frames import KeptFrames
from .line_profile import Profile, profile_of

_SWEEP_STEPS = 10  # on each side
_SWEEP_WIDTH = 1024  # the middle of a slice shows a wrong centre as well as all of it
_OVERVIEW_VALUES = 2**25
_CHEAP_SLAB = 4  # slices; where rows are cheap to read, thin slabs share out the work best
_KEPT_INSPECTORS = 5  # the candidates for the geometry, and the series on show
_KEPT_SHARE = 1 / 4  # of the budget, for the rows of one slice; they are held twice
_CONE_QUALITY = (
    "These figures are for this detector row alone, reconstructed by FBP. Away from the central "
    "row they are worse than those of the real slice."
)


@dataclass(frozen=True, eq=False)
class Preview:
    reconstruction: Reconstruction
    image: Array
    row: int  # of the detector
    view: int  # among those that are kept
    alignment: Alignment | None  # if one was searched for
    corrections: tuple[str, ...]  # the labels of those that act on this kind of picture
    removed_by: str  # the one of them whose effect the image shows, if any
    is_coarse: bool = False  # a cone's slice, from its own row alone


@dataclass(frozen=True, eq=False)
class Quality:
    reconstruction: Reconstruction
    residual: Array
    relative_residual: float
    held_out: float
    rings: RingCorrelation
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _KeptViews:
    key: tuple[Chain, Step]  # the chain, and the crop that its rows are counted in
    block: Block

    def holds(self, key: tuple[Chain, Step], rows: range) -> bool:
        held = self.block.extent.rows
        return key == self.key and rows[0] in held and rows[-1] in held


class Session:
    """Makes previews and volumes of one scan. It is safe to call from several threads."""

    def __init__(self, scan: Scan) -> None:
        self.scan = scan
        self._inspectors: dict[object, Inspector] = {}
        self._lock = threading.RLock()
        self._kept: _KeptViews | None = None
        self._kept_frames = KeptFrames()

    def reconstruction_of(self, recipe: Recipe, place: Place = ()) -> Reconstruction:
        """Return the reconstruction; of all series, the one at ``place``, or else the first."""
        return self._inspect(recipe, place).reconstruction

    def inspect_all(self, recipe: Recipe) -> Volumes:
        return inspect_series(self.scan, recipe, self.reconstruction_of)

    def preview(
        self,
        recipe: Recipe,
        kind: str,
        row: int | None,
        view: int = 0,
        removed_by: str = "",
        place: Place = (),
        at_once: bool = False,
    ) -> Preview:
        """Preview a "projection", "sinogram" or "slice", by default at a row with the sample.

        With the label of a correction, the picture shows only what that one took away.
        ``at_once`` leaves out the checks that only warn, and gives a coarse slice of a cone.
        """
        inspection = self._inspect(recipe, place, with_check=not at_once)
        reconstruction = inspection.reconstruction
        row = _row_within_crop(inspection, row)
        view = min(view, len(reconstruction.views) - 1)
        slab = _slab_at(reconstruction, row)
        is_coarse = at_once and kind == "slice" and isinstance(reconstruction.method, Fdk)
        if is_coarse:
            image = next(replace(reconstruction, method=Dit(), denoiser=None).slices(slab, 1))[0]
        elif kind == "projection":
            image = _projection(reconstruction, view)
        elif kind == "sinogram":
            image = self._sinogram(reconstruction, slab)
        else:
            image = self._slice(reconstruction, slab)
        corrections = _corrections_in(reconstruction, kind)
        if removed_by in corrections and not is_coarse:
            image = _picture(reconstruction.without(removed_by), kind, slab, view) - image
        else:
            removed_by = ""
        alignment = inspection.alignment
        return Preview(
            reconstruction, image, row, view, alignment, corrections, removed_by, is_coarse
        )

    def profile(self, preview: Preview) -> Profile:
        """Return a slice's line profile, with and without the beam-hardening correction."""
        if Hardening.label not in preview.corrections:
            return profile_of(preview.image, None)
        plain = preview.reconstruction.without(Hardening.label)
        return profile_of(self._slice(plain, _slab_at(plain, preview.row)), preview.image)

    def sweep(
        self, recipe: Recipe, row: int | None, step: float, place: Place = ()
    ) -> tuple[Reconstruction, list[float], Array]:
        """Return the reconstruction, centres around its own, and a slice's middle for each."""
        inspection = self._inspect(recipe, place)
        reconstruction = inspection.reconstruction
        slab = _slab_at(reconstruction, _row_within_crop(inspection, row))
        plain = replace(reconstruction, denoiser=None)
        # TV would hide the arcs that give a wrong centre away. One row shows them too.
        if not reconstruction.method.linear or not _can_keep(plain, slab):
            plain = replace(plain, method=Dit())
        trials = {}
        for offset in range(-_SWEEP_STEPS, _SWEEP_STEPS + 1):
            center = (reconstruction.recipe.center or 0) + offset * step
            column = reconstruction.detector_map.to_sinogram(center)
            if 0 <= column <= plain.geometry.width - 1:
                geometry = replace(plain.geometry, center=column)
                trials[round(center, 2)] = replace(plain, geometry=geometry)
        size = min(_SWEEP_WIDTH, *(trial.geometry.size for trial in trials.values()))
        rows = max((trial.rows_for(slab) for trial in trials.values()), key=len)
        sinograms = self._sinograms(plain, rows)

        def middle(trial: Reconstruction) -> Array:
            pixels = range(trial.geometry.size)[trial.geometry.size // 2 - size // 2 :][:size]
            own_rows = trial.rows_for(slab)
            own = [block for block in sinograms if block.extent.rows[0] in own_rows]
            return next(replace(trial, region=(pixels, pixels)).slices_from(own, slab))[0]

        threads = default_budget() // 2 // plain.working_bytes(1)
        with limited(max(threads, 1)):
            images = thread_map(middle, list(trials.values()), "Trying a range")
        return reconstruction, list(trials), np.array(images)

    def middle(
        self, recipe: Recipe, row: int | None, place: Place = ()
    ) -> tuple[Reconstruction, Array]:
        """Return the reconstruction, and as much of one slice's middle as a sweep shows."""
        inspection = self._inspect(recipe, place)
        reconstruction = inspection.reconstruction
        slab = _slab_at(reconstruction, _row_within_crop(inspection, row))
        whole = reconstruction.geometry.size
        pixels = range(whole)[max(whole // 2 - _SWEEP_WIDTH // 2, 0) :][:_SWEEP_WIDTH]
        return reconstruction, self._slice(replace(reconstruction, region=(pixels, pixels)), slab)

    def quality(self, recipe: Recipe, row: int | None, place: Place = ()) -> Quality:
        inspection = self._inspect(recipe, place)
        reconstruction = inspection.reconstruction
        slab = _slab_at(reconstruction, _row_within_crop(inspection, row))
        sinogram = self._sinogram(reconstruction, slab)
        geometry = reconstruction.geometry
        method = reconstruction.method
        difference = residual(sinogram, geometry, method)
        return Quality(
            reconstruction,
            difference,
            relative_norm(difference, sinogram),
            held_out_error(sinogram, geometry, method),
            ring_correlation(sinogram, geometry, method),
            (_CONE_QUALITY,) if isinstance(method, Fdk) else (),
        )

    def overview(self, reconstruction: Reconstruction) -> tuple[Array, int]:
        """Return all corrected, aligned views, and the extra binning that made them fit."""
        crop = reconstruction.crop
        more = math.ceil(math.sqrt(math.prod(reconstruction.chain.shape) / _OVERVIEW_VALUES))
        row_bin = min(crop.row_bin * more, len(crop.rows))
        coarser = replace(crop, row_bin=row_bin, column_bin=crop.column_bin * more)
        chain = reconstruction.chain.by_frame().without(Crop).then(coarser)
        block = chain.corrected(chain.all_views(range(chain.shape.rows)))
        return block.values.swapaxes(0, 1), more

    def volume(self, recipe: Recipe) -> tuple[Volumes, Array]:
        """Reconstruct into memory as (*series, z, y, x), or as (y, x) for a single sinogram."""
        volumes = self.inspect_all(recipe)
        shape = (*volumes.grid.leading_shape, *volumes.grid.shape)
        check_fits(4 * math.prod(shape), "volume", "Export it instead, or crop or bin it.")
        result = np.empty(shape, np.float32)
        for place, member in volumes.members.items():
            _fill(result[place], member)
        is_sinogram = len(self.scan.stores["projections"].shape) == 2
        return volumes, result[0] if is_sinogram else result

    def _inspect(self, recipe: Recipe, place: Place, with_check: bool = True) -> Inspection:
        with self._lock:
            if wants_every_series(self.scan, recipe):
                place = place or (0,) * len(self.scan.series_axes)
                recipe = recipe_of_series(self.scan, recipe, place, self.reconstruction_of)
            inspector = self._inspector_of(recipe)
            inspector.unpack_within(default_budget() // 2, recipe)
            return inspector.inspect(recipe, with_check)

    def _inspector_of(self, recipe: Recipe) -> Inspector:
        """Return the series' own Inspector, so that going back to a channel repeats nothing."""
        inspector = self._inspectors.pop(recipe.series, None) or Inspector(self.scan)
        self._inspectors[recipe.series] = inspector
        if len(self._inspectors) > _KEPT_INSPECTORS:
            del self._inspectors[next(iter(self._inspectors))]
        return inspector

    def _slice(self, reconstruction: Reconstruction, slab: range) -> Array:
        if not _can_keep(reconstruction, slab):
            return next(reconstruction.slices(slab, 1))[0]
        sinograms = self._sinograms(reconstruction, reconstruction.rows_for(slab))
        return next(reconstruction.slices_from(sinograms, slab))[0]

    def _sinograms(self, reconstruction: Reconstruction, rows: range) -> list[Block]:
        """Return the sinograms, caching the views so a new centre or method rereads nothing."""
        source = reconstruction.source
        key = (reconstruction.chain, source.steps[-1])
        needed = reconstruction.needs(rows)
        with self._lock:
            if not self._kept or not self._kept.holds(key, needed.rows):
                self._kept = None  # its memory need not wait for the new rows
                self._kept = _KeptViews(key, self._kept_frames.corrected(source, needed))
            block = self._kept.block.within(needed)
        return list(reconstruction.sinograms_from(block.holding(block.values.copy()), rows))

    def _sinogram(self, reconstruction: Reconstruction, slab: range) -> Array:
        return self._sinograms(reconstruction, reconstruction.own_rows(slab))[0].values[0]


def _can_keep(reconstruction: Reconstruction, slab: range) -> bool:
    """Return whether this slice's rows fit in memory together. A wide cone's may not."""
    _, views, columns = reconstruction.chain.shape
    rows = len(reconstruction.rows_for(slab))
    return rows == 1 or 4 * rows * views * columns < _KEPT_SHARE * default_budget()


def _row_within_crop(inspection: Inspection, row: int | None) -> int:
    rows = inspection.reconstruction.crop.rows
    wanted = inspection.best_row if row is None else row
    return min(max(wanted, rows.start), rows.stop - 1)


def _slab_at(reconstruction: Reconstruction, row: int) -> range:
    index = reconstruction.crop.slice_at(row)
    return range(index, index + 1)


def _corrections_in(reconstruction: Reconstruction, kind: str) -> tuple[str, ...]:
    steps = (*reconstruction.chain.steps, *reconstruction.sinogram_steps)
    if kind == "projection":
        steps = reconstruction.chain.by_frame().steps
    labels = [step.label for step in steps if step.removes]
    if kind == "slice" and reconstruction.denoiser:
        labels.append(learned.LABEL)
    return tuple(dict.fromkeys(labels))


def _picture(reconstruction: Reconstruction, kind: str, slab: range, view: int) -> Array:
    """Make a preview's image from a fresh read, so that the session's cache stays as it is."""
    if kind == "projection":
        return _projection(reconstruction, view)
    if kind == "sinogram":
        return reconstruction.sinogram(slab.start)
    return next(reconstruction.slices(slab, 1))[0]


def _projection(reconstruction: Reconstruction, view: int) -> Array:
    """Return a corrected view with its axis tilt left in, so the axis can be drawn and judged."""
    chain = reconstruction.chain.by_frame()
    steps = (replace(s, axis_tilt=0.0) if isinstance(s, Straighten) else s for s in chain.steps)
    tilted = replace(chain, steps=tuple(steps))
    with as_one_step():
        block = tilted.corrected(Extent(range(chain.shape.rows), range(view, view + 1)))
    return block.values[:, 0]


def _fill(volume: Array, reconstruction: Reconstruction) -> None:
    allotment = allot(reconstruction, default_budget() // 2, cores())
    slabs_a_thread = 1 if reconstruction.chain.halo else 2  # each reads the halo again
    thickness = min(
        allotment.at_once, math.ceil(len(volume) / (slabs_a_thread * allotment.threads))
    )
    is_cheap = reconstruction.chain.by_single_rows and not slow_frames(reconstruction.detector)
    if is_cheap and not reconstruction.shares_rows:
        thickness = min(thickness, _CHEAP_SLAB)

    def fill(slab: range) -> None:
        for index, (image, _) in zip(slab, reconstruction.slices(slab, thickness), strict=True):
            checkpoint()
            volume[index] = image

    slabs = reconstruction.slabs(range(len(volume)), thickness)
    with limited(allotment.threads):
        thread_map(fill, slabs, "Reconstructing")
