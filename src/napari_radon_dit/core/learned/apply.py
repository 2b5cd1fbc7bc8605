"""Denoise slices with a trained network, a tile at a time, as they stream past."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage

from ..geometry.volume_grid import Region
from ..runtime.progress import checkpoint
from ..runtime.threads import thread_map
from ..runtime.validation import Array
from .network import NEIGHBOURS, REACH, Network

LABEL = "Learned denoising"
_TILE = 192  # pixels; its layers stay in the processor's cache, and its margin costs a fifth
_KEPT_MEAN = 21  # pixels; the mean of so wide a square has little noise, and is left as it is
_MARGIN = REACH + _KEPT_MEAN // 2
_TILE_BYTES = 4 * 80 * (_TILE + 2 * REACH) ** 2  # the inputs and the layers
_HELD_SLICES = 2 * NEIGHBOURS + 5  # with one that arrives, the change, its mean, and the result


def with_neighbours(slab: range, count: int) -> range:
    """Return the slices, of ``count`` in all, that those of ``slab`` are denoised from."""
    return range(max(slab.start - NEIGHBOURS, 0), min(slab.stop + NEIGHBOURS, count))


def with_margin(region: Region, size: int) -> Region:
    down, across = (range(max(s.start - _MARGIN, 0), min(s.stop + _MARGIN, size)) for s in region)
    return down, across


def neighbours_of(index: int, count: int) -> list[int]:
    """Return the seven slices around one, mirrored at the volume's ends."""
    return np.pad(np.arange(count), NEIGHBOURS, "reflect")[index:][: 2 * NEIGHBOURS + 1].tolist()


def denoising_bytes(region: Region) -> int:
    down, across = (len(span) + 2 * _MARGIN for span in region)
    return 4 * _HELD_SLICES * down * across + _TILE_BYTES


def denoise_each(
    network: Network, images: Iterator[Array], slab: range, count: int, inside: Array
) -> Iterator[Array]:
    """Yield the slices of ``slab`` from the images of ``with_neighbours(slab, count)``."""
    numbered = zip(with_neighbours(slab, count), images, strict=True)
    held: dict[int, Array] = {}
    for index in slab:
        needed = neighbours_of(index, count)
        held = {number: image for number, image in held.items() if number >= min(needed)}
        while max(needed) not in held:
            number, held[number] = next(numbered)
        yield denoised(network, [held[number] for number in needed], inside)


def denoised(network: Network, slices: Sequence[Array], inside: Array) -> Array:
    """Denoise the middle of seven slices within the mask ``inside``. Beyond them lies zero."""
    changes = np.zeros_like(slices[NEIGHBOURS])

    def denoise_tile(corner: tuple[int, ...]) -> None:
        checkpoint()
        tile = tuple(slice(start, start + _TILE) for start in corner)
        if not inside[tile].any():
            return
        around = tuple(slice(max(start - REACH, 0), start + _TILE + REACH) for start in corner)
        padding = [
            (max(REACH - start, 0), min(max(start + _TILE + REACH - length, 0), REACH))
            for start, length in zip(corner, changes.shape, strict=True)
        ]
        tiles = np.pad([image[around] for image in slices], [(0, 0), *padding])
        change = network.forward(network.inputs_of(tiles))[0][REACH:-REACH, REACH:-REACH]
        changes[tile] = network.scales[2] * change * inside[tile]

    corners = itertools.product(*(range(0, length, _TILE) for length in changes.shape))
    thread_map(denoise_tile, list(corners))
    changes -= ndimage.uniform_filter(changes, _KEPT_MEAN, mode="constant")
    return slices[NEIGHBOURS] + changes * inside
