"""A scan and a recipe with nothing left to estimate: all that a worker needs to make slices."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.geometry.detector_map import DetectorMap, bin_to_pixel
from ..core.geometry.scan_geometry import Geometry, circle
from ..core.geometry.volume_grid import Region, VolumeGrid, within
from ..core.learned import apply as learned
from ..core.learned.network import NEIGHBOURS, Network
from ..core.methods import Method
from ..core.runtime.message import Message
from ..core.runtime.validation import Array
from ..correct.crop_and_bin import Crop
from ..correct.step import Block, Extent, Step
from ..formats.files.text import MICROMETRES
from ..recipe.model import Recipe
from .chain import Chain, extents_of, peak_bytes, run_steps
from .cone_rows import Uncropped, uncropped_chain
from .detector import Detector


@dataclass(frozen=True, eq=False, kw_only=True)
class Reconstruction:
    """Makes slices. Each depends only on this and its index, never on how they are grouped."""

    recipe: Recipe
    chain: Chain  # from counts to straightened and cropped views; it ends in ``crop``
    crop: Crop
    detector_map: DetectorMap
    sinogram_steps: tuple[Step, ...]
    geometry: Geometry
    method: Method
    region: tuple[range, range]  # the pixels of each slice that are kept, in y and x
    denoiser: Network | None = None  # it follows the method
    pixel_shape: tuple[float, float] = (1.0, 1.0)  # height and width, over the pixel size
    notes: tuple[str, ...] = ()
    warnings: tuple[Message, ...] = ()
    angles_are_estimated: bool = False  # from the views: neither the scan nor the user gave them

    @property
    def detector(self) -> Detector:
        return self.chain.detector

    @property
    def views(self) -> Array:
        return self.chain.views

    @property
    def grid(self) -> VolumeGrid:
        voxel = None
        if pixel := self.recipe.pixel_size:
            height = pixel * self.pixel_shape[0] * self.crop.row_bin
            width = pixel * self.pixel_shape[1] * self.crop.column_bin
            voxel = (height, width, width)
        return VolumeGrid(range(self.chain.shape.rows), *self.region, voxel)

    @property
    def unit(self) -> str:
        return f"1/{self.recipe.per_length or 'pixel'}"

    def without(self, label: str) -> "Reconstruction":
        """Return a copy with one correction left out, and every estimate unchanged."""
        frame_steps = tuple(step for step in self.chain.steps if step.label != label)
        sinogram_steps = tuple(step for step in self.sinogram_steps if step.label != label)
        chain = replace(self.chain, steps=frame_steps)
        denoiser = None if label == learned.LABEL else self.denoiser
        return replace(self, chain=chain, sinogram_steps=sinogram_steps, denoiser=denoiser)

    def axis_ends(self) -> Array:
        """Return the axis's (row, column) at the top and bottom of an unstraightened frame."""
        rows = np.array([0, self.crop.shape[0] - 1])
        middle_row = (self.detector.projections.shape[1] - 1) / 2
        down = bin_to_pixel(rows, self.crop.row_bin, self.crop.rows.start) - middle_row
        columns = self.recipe.center + down * np.tan(np.radians(self.detector_map.axis_tilt))
        tilted = replace(self.detector_map, axis_tilt=0.0)
        return np.column_stack([rows, [tilted.to_sinogram(column) for column in columns]])

    @property
    def shares_rows(self) -> bool:
        """Return whether slices share many rows, so that thick slabs read far less."""
        return self.method.rows_at_once is not None or self.denoiser is not None

    @property
    def source(self) -> Chain:
        """Return the chain that gives the method its rows; a cone's reach beyond the crop."""
        return self._source[0]

    def slices(self, wanted: range, at_once: int) -> Iterator[tuple[Array, int]]:
        """Yield each slice and its count of repaired values, in slabs of up to ``at_once``."""
        for slab in self.slabs(wanted, at_once):
            yield from self.slices_from(self.sinograms(self.rows_for(slab), at_once), slab)

    def slabs(self, wanted: range, at_once: int) -> list[range]:
        """Split ``wanted`` into slabs of up to ``at_once``, where the method wastes the least."""
        step = self.method.slab_step(self.geometry)
        slabs = []
        while wanted:
            spare = self.own_rows(wanted[:at_once]).stop % step
            count = at_once - spare if spare < at_once < len(wanted) else at_once
            slabs.append(wanted[:count])
            wanted = wanted[count:]
        return slabs

    def sinogram(self, index: int) -> Array:
        """Return the (view, column) sinogram of one slice, as the method gets it."""
        return next(self.sinograms(self.own_rows(range(index, index + 1)))).values[0]

    def own_rows(self, slab: range) -> range:
        """Return the rows of ``source`` at the heights of these slices."""
        return self._source[1].rows_of(slab)

    def rows_for(self, slab: range) -> range:
        """Return the rows of ``source`` that these slices are made from."""
        geometry = self._source[1].geometry
        return self.method.rows_for(self._made_for(slab), self.source.shape.rows, geometry)

    def needs(self, rows: range) -> Extent:
        """Return the extent that ``source`` must give for the sinograms of these rows."""
        return self._extents(rows)[0]

    def sinograms_from(self, views: Block, rows: range) -> Iterator[Block]:
        """Yield a block for each row, changing ``views``, the ``needs(rows)``, in place."""
        return self._each_row(run_steps(self.sinogram_steps, views, self._extents(rows)))

    def slices_from(self, sinograms: Iterable[Block], slab: range) -> Iterator[tuple[Array, int]]:
        repairs: dict[int, int] = {}

        def values_of(block: Block) -> Array:
            repairs[block.extent.rows[0]] = int(block.repairs[0])
            return block.values[0]

        own = self.own_rows(slab)
        images = self.method.reconstruct_region(
            map(values_of, sinograms),
            self.rows_for(slab),
            self._made_for(slab),
            self._source[1].geometry,
            self._made_region,
        )
        if self.denoiser:
            images = self._denoised(self.denoiser, images, own)
        for row, image in zip(own, images, strict=True):
            yield self._in_units(image), repairs.get(row, 0)

    def working_bytes(self, at_once: int) -> int:
        """Return the peak memory of ``slices``, in bytes."""
        source = self.source
        streamed = self._streamed_rows(at_once)
        if streamed:
            rows = range(source.shape.rows)[max(source.shape.rows - streamed, 0) // 2 :][:streamed]
        else:
            first = max(self.chain.shape.rows - at_once, 0) // 2
            rows = self.rows_for(self.grid.z[first : first + at_once])
        together = rows[:1] if self._by_single_rows else rows
        steps = peak_bytes(self.sinogram_steps, source.shape, source.all_views(together))
        reading = source.working_bytes(self._extents(rows)[0].rows)
        method = self.method.slab_bytes(self.geometry, at_once, self._made_region)
        if self.denoiser:
            made = at_once + 2 * NEIGHBOURS
            method = self.method.slab_bytes(self.geometry, made, self._made_region)
            method += learned.denoising_bytes(self.region)
        if streamed:  # the method still holds rows of one read during the next
            return 2 * reading + steps + method
        return reading + max(steps, method)

    def _made_for(self, slab: range) -> range:
        """Return the rows of ``source`` at whose heights the method makes slices for these."""
        own = self.own_rows(slab)
        return learned.with_neighbours(own, self.source.shape.rows) if self.denoiser else own

    @property
    def _made_region(self) -> Region:
        return (
            learned.with_margin(self.region, self.geometry.size) if self.denoiser else self.region
        )

    def _denoised(self, network: Network, images: Iterator[Array], own: range) -> Iterator[Array]:
        made = self._made_region
        inside = within(circle(self.geometry.size), made)
        down, across = (
            range(kept.start - around.start, kept.stop - around.start)
            for kept, around in zip(self.region, made, strict=True)
        )
        for image in learned.denoise_each(network, images, own, self.source.shape.rows, inside):
            yield within(image, (down, across))

    @cached_property
    def _source(self) -> tuple[Chain, Uncropped]:
        if not self.shares_rows:
            return self.chain, Uncropped(self.crop, self.geometry, 0)
        return uncropped_chain(self.chain, self.crop, self.geometry)

    @property
    def _by_single_rows(self) -> bool:
        middle = self.source.shape.rows // 2
        return len(self._extents(range(middle, middle + 1))[0].rows) == 1

    def _extents(self, rows: range) -> list[Extent]:
        return extents_of(self.sinogram_steps, self.source.shape, self.source.all_views(rows))

    def _streamed_rows(self, at_once: int) -> int | None:
        """Return the rows to stream at once; more for a thick slab, as reads repeat the halo."""
        fewest = self.method.rows_at_once
        return fewest and max(fewest, min(at_once, self.source.halo))

    def sinograms(self, rows: range, at_once: int = 1) -> Iterator[Block]:
        """Yield a block for each of these rows of ``source``, as the method gets it."""
        count = self._streamed_rows(at_once) or len(rows)
        for start in range(0, len(rows), count):
            yield from self._read_together(rows[start : start + count])

    def _read_together(self, rows: range) -> Iterator[Block]:
        if self._by_single_rows:
            for block in self.source.each_row(rows):
                yield run_steps(self.sinogram_steps, block, self._extents(block.extent.rows))
        else:
            yield from self.sinograms_from(self.source.corrected(self.needs(rows)), rows)

    def _each_row(self, block: Block) -> Iterator[Block]:
        for row in block.extent.rows:
            yield block.within(self.source.all_views(range(row, row + 1)))

    def _in_units(self, image: Array) -> Array:
        if self.recipe.per_length and (voxel := self.grid.voxel):
            image *= np.float32(MICROMETRES[self.recipe.per_length] / voxel[2])
        return image
