"""Train the network on the noisy slices themselves, and judge it on a part that was held out.

With noise d that is like the slices' own, y + a·d and y − d/a have unrelated noise. So the least
squared error between them teaches denoising, with no clean slice. This is Recorrupted-to-
Recorrupted (Pang, Zheng, Quan and Ji, CVPR 2021).
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..runtime.progress import tracked
from ..runtime.validation import Array
from .apply import denoised
from .network import NEIGHBOURS, Network, split
from .optimizer import Optimizer

MIX = 0.7  # the a above; more trains on too much noise, and less on too noisy a target
STEPS = 2400
_PATCHES = 2  # in a step
_PATCH = 58  # pixels
_RIM = 5  # pixels of a patch that are not judged; those farther in hardly feel its end
_HIGHEST_RATE = 0.01
_WARM_UP = 0.1  # of the steps
_BEADS = 4  # in a patch
_BEAD_RADII = (1.5, 4)  # pixels
_BEAD_HEIGHTS = (1, 4)  # sigmas of the noise, so just visible
_HELD_OUT_SHARE = 0.12  # of each part's height, through its middle
_LEAST_ERROR = 0.03  # of the noise's variance; the check cannot tell a smaller error from none


@dataclass(frozen=True, eq=False)
class Example:
    """This is one part of a few adjoining slices, as (slice, y, x)."""

    noisy: Array
    noise: Array  # another draw of their noise
    inside: Array  # the (y, x) mask of the field of view
    groups: list[list[int]]  # for each slice that can be denoised, the seven around it

    @cached_property
    def held_out(self) -> Array:
        height = len(self.inside)
        is_held_out = np.abs(np.arange(height) - height / 2) < _HELD_OUT_SHARE * height / 2
        return self.inside & is_held_out[:, None]

    @property
    def middles(self) -> list[int]:
        return [group[NEIGHBOURS] for group in self.groups]


# Each takes 32 kB, and spares an export or another series the wait that the preview had.
_trained: dict[bytes, Network] = {}


def train(examples: Sequence[Example]) -> Network:
    """Return the network for these examples. The same examples give the same network."""
    digest = hashlib.sha256()
    for each in examples:
        digest.update(each.noisy.tobytes() + each.noise.tobytes() + repr(each.groups).encode())
    if digest.digest() not in _trained:
        _trained[digest.digest()] = _train(examples)
    return _trained[digest.digest()]


def _train(examples: Sequence[Example]) -> Network:
    random = np.random.default_rng(0)
    network = Network.untrained(random, _scales(examples))
    patches = _Patches(examples, network)
    optimizers = [Optimizer(each) for each in split(network.weights)]
    for step in tracked(range(1, STEPS + 1), "Learning the noise"):
        inputs, wanted, counts = map(np.concatenate, zip(*patches.draw(random), strict=True))
        change, layers = network.forward(inputs)
        gradient = network.backward(layers, (change - wanted) * counts / counts.size)
        share = min(step / (_WARM_UP * STEPS), math.cos(math.pi / 2 * step / STEPS) ** 2)
        for optimizer, part in zip(optimizers, split(gradient), strict=True):
            optimizer.step(part, share * _HIGHEST_RATE)
    return network


def _scales(examples: Sequence[Example]) -> list[float]:
    def root_mean_square(images: list[Array]) -> float:
        values = [image[each.inside] for image, each in zip(images, examples, strict=True)]
        return math.sqrt(np.mean(np.square(np.concatenate(values), dtype=float)))

    middles = [each.noisy[each.middles[0]] for each in examples]
    detail = [image - ndimage.uniform_filter(image, 5) for image in middles]
    noise = [each.noise[each.middles[0]] for each in examples]
    return [
        max(root_mean_square(each), float(np.finfo("f4").tiny)) for each in (detail, middles, noise)
    ]


class _Patches:
    """This draws patches from all over the examples, flipped and turned at random."""

    def __init__(self, examples: Sequence[Example], network: Network) -> None:
        self._network = network
        margin = [(0, 0), *[(_PATCH // 2,) * 2] * 2]
        self._parts = []
        for each in examples:
            counts = np.pad(each.inside & ~each.held_out, margin[1:])
            volumes = np.pad([each.noisy, each.noise], [(0, 0), *margin])
            self._parts.append((volumes, counts, np.argwhere(each.inside), each.groups))
        self._is_judged = np.pad(np.ones((_PATCH - 2 * _RIM,) * 2, np.float32), _RIM)

    def draw(self, random: np.random.Generator) -> list[tuple[Array, Array, Array]]:
        """Return a step's inputs, the changes that they call for, and where those count."""
        return [each for _ in range(_PATCHES) for each in self._pair(random)]

    def _pair(self, random: np.random.Generator) -> list[tuple[Array, Array, Array]]:
        """Return one patch with the noise added and subtracted, which steadies the gradient."""
        volumes, counts, corners, groups = self._parts[random.integers(len(self._parts))]
        top, left = corners[random.integers(len(corners))]
        window = np.s_[..., top : top + _PATCH, left : left + _PATCH]
        down, across, deep, turn = random.choice([-1, 1], 4).tolist()
        group = groups[random.integers(len(groups))][::deep]
        patches = [volumes[window][:, group], counts[window]]
        patches = [each[..., ::down, ::across] for each in patches]
        (noisy, noise), counts = (each.swapaxes(-1, -2) if turn > 0 else each for each in patches)
        noisy = noisy + self._network.scales[2] * sum(_bead(random) for _ in range(_BEADS))
        wanted = -(MIX + 1 / MIX) * noise[NEIGHBOURS] / self._network.scales[2]
        return [
            (
                self._network.inputs_of(noisy + sign * MIX * noise),
                sign * wanted,
                counts * self._is_judged,
            )
            for sign in (1, -1)
        ]


def _bead(random: np.random.Generator) -> Array:
    """Return a faint ball somewhere in a patch, in units of the noise.

    From a sample with few small details, the network would otherwise learn to erase them.
    """
    middle = (NEIGHBOURS + random.normal(0, 1), *random.uniform(_RIM, _PATCH - _RIM, 2))
    radius = random.uniform(*_BEAD_RADII)
    height = random.choice([-1, 1]).item() * random.uniform(*_BEAD_HEIGHTS)
    down, across = (slice(int(each) - _RIM, int(each) + _RIM + 1) for each in middle[1:])
    z, y, x = np.ogrid[: 2 * NEIGHBOURS + 1, down, across]
    distance = np.sqrt((z - middle[0]) ** 2 + (y - middle[1]) ** 2 + (x - middle[2]) ** 2)
    bead = np.zeros((len(z), _PATCH, _PATCH), np.float32)
    bead[:, down, across] = height * np.clip((radius - distance) / 2 + 0.5, 0, 1)
    return bead


def network_gain(network: Network, examples: Sequence[Example]) -> float:
    """Estimate the gain in dB on the held-out parts, in two ways, and return the lower one.

    A network that can tell d from the scan's own noise passes the first way by removing only d.
    The second asks how much of the noise's power it removes from the slices as they are.
    """

    def results(each: Example, mix: float) -> Array:
        mixed = each.noisy + mix * each.noise
        return np.array([denoised(network, list(mixed[g]), each.inside) for g in each.groups])

    removed = 0.0
    variance = np.finfo(float).tiny
    for each in examples:
        changes = results(each, 0) - each.noisy[each.middles]
        removed += np.square(changes[:, each.held_out], dtype=float).sum()
        variance += np.square(each.noise[each.middles][:, each.held_out], dtype=float).sum()
    by_power = -10 * math.log10(max(abs(1 - removed / variance), _LEAST_ERROR))
    return min(gain(examples, [results(each, MIX) for each in examples]), by_power)


def gain(examples: Sequence[Example], results: Sequence[Array]) -> float:
    """Estimate by how many dB the ``results`` for y + a·d are nearer the truth than that is."""
    return 10 * math.log10((1 + MIX**2) / _error(examples, results))


def _error(examples: Sequence[Example], results: Sequence[Array]) -> float:
    """Estimate the squared error in the held-out parts, over the noise's."""
    error = 0.0
    variance = np.finfo(float).tiny
    for each, result in zip(examples, results, strict=True):
        noisy = each.noisy[each.middles][:, each.held_out].astype(float)
        noise = each.noise[each.middles][:, each.held_out].astype(float)
        change = result[:, each.held_out] - noisy
        # This is the squared distance from y − d/a, less what that target's own noise adds.
        error += np.sum(change**2 + 2 / MIX * change * noise - noise**2)
        variance += np.sum(noise**2)
    return max(float(error / variance), _LEAST_ERROR)
