"""Learn a denoiser from a few slabs of the scan, and keep it only if it beats the others."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays.even_sample import spread_rows
from ...core.arrays.noise_sample import noise_sample
from ...core.arrays.robust_statistics import noise_sigma
from ...core.geometry.scan_geometry import Geometry, circle
from ...core.geometry.volume_grid import Region, within
from ...core.learned.apply import neighbours_of, with_neighbours
from ...core.learned.network import Network
from ...core.learned.training import MIX, Example, gain, network_gain, train
from ...core.methods.direct import DirectMethod
from ...core.runtime.message import Message
from ...core.runtime.progress import as_one_step, tracked
from ...core.runtime.validation import Array
from ...correct.crop_and_bin import Crop
from ...pipeline.reconstruction import Reconstruction
from ...recipe.findings import Findings
from ..scan.corrected_rows import SampledRows

PLAIN = "plain"  # what ``denoise_found`` holds if no network is used
AUTO = "auto"
_SLABS = 4
_SLAB_VALUES = 2**24  # in one sinogram of each slab together; a larger scan gives fewer slabs
_SLAB_SLICES = 5  # that are learned from, besides their neighbours
_PART = 320  # pixels; of a wider slice, each slab gives another part of this size
_OUTERMOST = 0.6  # of the radius, for the middle of the last part
_GOLDEN_ANGLE = 2.4  # radians from one part to the next, which spreads them evenly
_MIN_SIZE = 32
_MIN_VIEWS = 32
_MAX_STEP_DEGREES = 3.1  # farther apart, the sample's own change would be taken for noise
_LEAST_GAIN = 0.2  # dB; a smaller lead is within the check's own error
_NOISY = 0.25  # a slice's noise over its typical value, from which denoising is suggested
_EXAMPLE_COPIES = 6  # slices, noise and results, and the first two again with a margin


@dataclass(frozen=True)
class _Place:
    slab: range
    region: Region
    seed: int


def learning_bytes(width: int) -> int:
    slices = _SLABS * len(with_neighbours(range(_SLAB_SLICES, 2 * _SLAB_SLICES), 3 * _SLAB_SLICES))
    return 4 * _EXAMPLE_COPIES * slices * min(width, _PART) ** 2


def learn(plain: Reconstruction, auto: DirectMethod, content: range, found: Findings) -> str:
    """Return the network as text, or else what serves better. ``content`` spans the sample."""
    geometry = plain.geometry
    is_sparse = len(geometry.angles) < _MIN_VIEWS or geometry.directions.step > _MAX_STEP_DEGREES
    if is_sparse or geometry.size < _MIN_SIZE:
        found.notes.append(
            f"Learned denoising needs {_MIN_SIZE} columns, and projections at most "
            f"{_MAX_STEP_DEGREES:.0f}° apart. Automatic denoising is used instead."
        )
        return AUTO
    places = _places(content, geometry.size, len(geometry.angles))
    stronger = replace(auto, noise=(auto.noise or 0) * math.hypot(1, MIX))
    examples = []
    by_auto = []
    for place in tracked(places, "Reading slabs to learn from"):
        with as_one_step():
            examples.append(_example(plain, place))
            by_auto.append(_slices(replace(plain, method=stronger), place, place.slab, 1, MIX))
    network = train(examples)
    auto_gain = gain(examples, by_auto)
    learned_gain = network_gain(network, examples)
    if learned_gain > max(auto_gain, 0) + _LEAST_GAIN:
        found.notes.append(
            f"The denoiser has learned from this scan. On a part that it did not learn from, it "
            f"gains about {learned_gain:.0f} dB, as {10 ** (learned_gain / 10):.2g} times the dose "
            f"would. Automatic denoising gains about {auto_gain:.0f} dB."
        )
        return network.to_text()
    is_auto_better = auto_gain > _LEAST_GAIN
    used = "automatic denoising is used" if is_auto_better else "the slices are not denoised"
    found.notes.append(
        f"The learned denoiser did no better on a part that it did not learn from, so {used}."
    )
    return AUTO if is_auto_better else PLAIN


def slices_with_sample(rows: SampledRows, crop: Crop) -> range:
    """Return the slices from the first sampled row to the last, and half a gap beyond them."""
    beyond = (rows.rows[-1] - rows.rows[0]) // (2 * len(rows.rows)) + _SLAB_SLICES // 2
    first, last = np.clip(
        [rows.rows[0] - beyond, rows.rows[-1] + beyond], crop.rows[0], crop.rows[-1]
    )
    return range(crop.slice_at(int(first)), crop.slice_at(int(last)) + 1)


def network_of(text: str | None) -> Network | None:
    if text in (None, PLAIN, AUTO):
        return None
    if network := Network.from_text(str(text)):
        return network
    raise ValueError(
        Message(
            "The recipe's learned denoiser is damaged.",
            "denoise_found",
            {"Learn it again": {"denoise_found": None}},
            hint="Set denoise_found to null.",
        )
    )


def _places(content: range, size: int, views: int) -> list[_Place]:
    slabs = min(max(_SLAB_VALUES // (views * size), 1), _SLABS)
    starts = spread_rows(max(len(content) - _SLAB_SLICES + 1, 1), slabs)
    part = min(size, int(_PART * math.sqrt(_SLABS / slabs)))
    count = slabs if size > part else len(starts)  # a wide slice has other parts to give
    places = []
    for number in range(count):
        offset = _OUTERMOST * size / 2 * number / (_SLABS - 1) * np.exp(1j * _GOLDEN_ANGLE * number)
        corner = np.clip(
            np.rint((size - part) / 2 + np.array([offset.imag, offset.real])), 0, size - part
        )
        down, across = (range(first, first + part) for first in corner.astype(int).tolist())
        slab = content[starts[number % len(starts)] :][:_SLAB_SLICES]
        places.append(_Place(slab, (down, across), number))
    return places


def _example(plain: Reconstruction, place: _Place) -> Example:
    count = plain.chain.shape.rows
    slab = with_neighbours(place.slab, count)
    groups = [[each - slab.start for each in neighbours_of(index, count)] for index in place.slab]
    inside = within(circle(plain.geometry.size), place.region)
    return Example(
        _slices(plain, place, slab, 1, 0), _slices(plain, place, slab, 0, 1), inside, groups
    )


def _slices(plain: Reconstruction, place: _Place, slab: range, signal: int, noise: float) -> Array:
    """Reconstruct the place's region from so much of the sinograms and of their noise sample."""
    part = replace(plain, region=place.region)
    blocks = part.sinograms(part.rows_for(slab))
    if noise:
        angles = plain.geometry.degrees
        blocks = (
            block.holding(
                signal * block.values + noise * noise_sample(block.values[0], angles, place.seed)
            )
            for block in blocks
        )
    return np.array([image.copy() for image, _ in part.slices_from(blocks, slab)])


def noisy_scan_notes(sinogram: Array, geometry: Geometry) -> list[str]:
    """Suggest denoising if the noise of a slice would be large beside the sample's values."""
    views, width = sinogram.shape
    first = max(views // 2 - _MIN_VIEWS // 2, 0)
    some = sinogram[np.argsort(geometry.degrees, kind="stable")[first : first + _MIN_VIEWS]]
    typical = float(np.abs(some).max(axis=1).mean()) / width
    if views < _MIN_VIEWS or geometry.directions.step > _MAX_STEP_DEGREES or not typical:
        return []
    # The ramp filter passes π²/12 of white noise's variance, and the views average it.
    noise = noise_sigma(some, order=4, axis=0) * math.pi / math.sqrt(12 * views)
    if noise < _NOISY * typical:
        return []
    return ["The slices are noisy. Set Denoise to Learned, which takes up to a minute."]
