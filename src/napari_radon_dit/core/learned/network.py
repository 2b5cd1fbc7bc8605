"""The network: seven slices in, and the noise of the middle one out.

Four dilated 3 × 3 convolutions of 16 channels feed one weighted sum: about 8,000 weights.
"""

import base64
import binascii
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from ..runtime.validation import Array
from .convolution import CHANNELS, convolved, leak, tap_offsets, weight_gradient

NEIGHBOURS = 3  # slices on either side
_INPUTS = 2 * NEIGHBOURS + 2  # each slice less the local mean, and that mean
_DILATIONS = (1, 2, 3, 1)
_MEAN_REACH = 2  # pixels
REACH = sum(_DILATIONS) + _MEAN_REACH  # pixels around one that its result depends on
_SHAPES = [
    *(
        shape
        for inputs in (_INPUTS, *[CHANNELS] * (len(_DILATIONS) - 1))
        for shape in ((9, inputs, CHANNELS), (CHANNELS,))
    ),
    (CHANNELS,),
    (1,),
]
_EDGES = np.cumsum([0, *map(math.prod, _SHAPES)])
_SCALES = 3
_NO_BIAS = np.zeros(CHANNELS, np.float32)


@dataclass(frozen=True, eq=False)
class Network:
    weights: Array  # all of them, in one float32 vector
    scales: Array  # in the slices' units: of their detail, of their level, and of their noise

    @classmethod
    def untrained(cls, random: np.random.Generator, scales: Sequence[float]) -> "Network":
        """Return random convolutions. The last sum is zero, so the slices start unchanged."""
        network = cls(np.zeros(_EDGES[-1], np.float32), np.array(scales, np.float32))
        for taps in split(network.weights)[:-2:2]:
            taps[...] = random.normal(0, math.sqrt(2 / taps[..., 0].size), taps.shape)
        return network

    def to_text(self) -> str:
        numbers = np.concatenate([self.scales, self.weights]).astype("<f4")
        return base64.b64encode(numbers.tobytes()).decode()

    @classmethod
    def from_text(cls, text: str) -> "Network | None":
        """Return the network that ``to_text`` wrote, or None if the text is damaged."""
        try:
            numbers = np.frombuffer(base64.b64decode(text, validate=True), "<f4").astype(np.float32)
        except (binascii.Error, ValueError):
            return None
        is_whole = len(numbers) == _SCALES + _EDGES[-1] and np.isfinite(numbers).all()
        if not is_whole or numbers[:_SCALES].min() <= 0:
            return None
        return cls(numbers[_SCALES:], numbers[:_SCALES])

    def inputs_of(self, slices: Sequence[Array] | Array) -> Array:
        """Return the (y, x, channel) inputs for seven slices."""
        mean = ndimage.uniform_filter(slices[NEIGHBOURS], 2 * _MEAN_REACH + 1, mode="constant")
        inputs = np.empty((*mean.shape, _INPUTS), np.float32)
        # With the level taken out, faint noise on a bright sample is no harder to learn.
        for channel, image in enumerate(slices):
            inputs[..., channel] = (image - mean) / self.scales[0]
        inputs[..., -1] = mean / self.scales[1]
        return inputs

    def forward(self, inputs: Array) -> tuple[Array, list[Array]]:
        """Return the (y, x) change to the middle slice, over the noise's scale, and all layers."""
        *hidden, last, last_bias = split(self.weights)
        layers = [inputs.reshape(-1, _INPUTS)]
        for dilation, taps, bias in zip(_DILATIONS, hidden[::2], hidden[1::2], strict=True):
            layers.append(convolved(layers[-1], tap_offsets(inputs.shape[1], dilation), taps, bias))
        change = np.einsum("pc,c->p", layers[-1], last) + last_bias
        return change.reshape(inputs.shape[:2]), layers

    def backward(self, layers: list[Array], pull: Array) -> Array:
        """Return the gradient by the weights, from the (y, x) gradient by the change.

        That must be zero in the first and the last few rows.
        """
        weights = split(self.weights)
        gradient = np.zeros_like(self.weights)
        parts = split(gradient)
        parts[-2][...] = np.einsum("p,pc->c", pull.ravel(), layers[-1])
        parts[-1][...] = pull.sum()
        pulls = pull.reshape(-1, 1) * weights[-2]
        leak(pulls, layers[-1])
        for depth in reversed(range(len(_DILATIONS))):
            offsets = tap_offsets(pull.shape[1], _DILATIONS[depth])
            parts[2 * depth][...] = weight_gradient(layers[depth], offsets, pulls)
            parts[2 * depth + 1][...] = np.einsum("pc->c", pulls)
            if depth:
                turned = weights[2 * depth].transpose(0, 2, 1)
                pulls = convolved(pulls, -offsets, turned, _NO_BIAS, gate=layers[depth])
        return gradient


def split(weights: Array) -> list[Array]:
    """Return views of each convolution's taps and bias, and of the last sum's."""
    spans = zip(pairwise(_EDGES), _SHAPES, strict=True)
    return [weights[start:stop].reshape(shape) for (start, stop), shape in spans]
