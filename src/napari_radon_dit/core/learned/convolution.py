"""The 3 × 3 convolution of the network, and its gradient by the weights.

Images are (pixel, channel), with their rows laid end to end, so each tap is a fixed offset. Pixels
near an image's sides get values from the neighbouring row, and must not be used.
"""

import numpy as np

from ..runtime.simd import LANES, kernel, load, splat, store
from ..runtime.validation import Array

CHANNELS = LANES  # of every hidden layer, so that one vector holds a pixel
LEAK = 0.1  # the slope below zero; without any, units die and training can collapse
_PIXELS = 6  # at once; their sums just fill the registers of AVX2
_CACHED_PIXELS = 256


def tap_offsets(width: int, dilation: int) -> Array:
    return dilation * np.add.outer([-width, 0, width], [-1, 0, 1]).ravel()


def convolved(
    image: Array, offsets: Array, weights: Array, bias: Array, gate: Array | None = None
) -> Array:
    """Convolve with (tap, channel, 16) weights, and ``leak`` the result.

    Pixels whose taps would leave the image are zero.
    """
    out = np.empty((len(image), CHANNELS), np.float32)
    reach = int(np.abs(offsets).max())
    out[:reach] = 0
    out[-reach:] = 0
    _convolve(image.ravel(), offsets, np.ascontiguousarray(weights), bias, out.ravel())
    leak(out, gate)
    return out


def leak(values: Array, gate: Array | None = None) -> None:
    """Scale the values down in place where ``gate``, or else they themselves, are not positive."""
    if gate is None:
        _rectify(values.ravel())
    else:
        _leak(values.ravel(), gate.ravel())


def weight_gradient(image: Array, offsets: Array, gradient: Array) -> Array:
    """Return the gradient by the weights, from that by the result before its leak."""
    total = np.zeros((len(offsets), image.shape[1], CHANNELS), np.float32)
    _add_products(image.ravel(), offsets, gradient.ravel(), total)
    return total


@kernel
def _convolve(image: Array, offsets: Array, weights: Array, bias: Array, out: Array) -> None:
    channels = weights.shape[1]
    reach = np.abs(offsets).max()
    stop = len(out) // CHANNELS - reach
    # Unsigned places need no check for a negative index.
    step = np.uint64(channels)
    for start in range(reach, stop, _PIXELS):
        first = min(start, stop - _PIXELS)  # the last block overlaps the one before
        sum0 = sum1 = sum2 = sum3 = sum4 = sum5 = load(bias, 0)
        for tap in range(len(offsets)):
            for channel in range(channels):
                weight = load(weights, (tap * channels + channel) * CHANNELS)
                at = np.uint64((first + offsets[tap]) * channels + channel)
                sum0 = sum0 + weight * splat(image[at])
                sum1 = sum1 + weight * splat(image[at + step])
                sum2 = sum2 + weight * splat(image[at + np.uint64(2) * step])
                sum3 = sum3 + weight * splat(image[at + np.uint64(3) * step])
                sum4 = sum4 + weight * splat(image[at + np.uint64(4) * step])
                sum5 = sum5 + weight * splat(image[at + np.uint64(5) * step])
        store(out, first * CHANNELS, sum0)
        store(out, (first + 1) * CHANNELS, sum1)
        store(out, (first + 2) * CHANNELS, sum2)
        store(out, (first + 3) * CHANNELS, sum3)
        store(out, (first + 4) * CHANNELS, sum4)
        store(out, (first + 5) * CHANNELS, sum5)


@kernel
def _add_products(image: Array, offsets: Array, gradient: Array, total: Array) -> None:
    channels = total.shape[1]  # a multiple of four
    reach = np.abs(offsets).max()
    stop = len(gradient) // CHANNELS - reach
    for start in range(reach, stop, _CACHED_PIXELS):
        for tap in range(len(offsets)):
            for channel in range(0, channels, 4):
                into = (tap * channels + channel) * CHANNELS
                sum0 = load(total, into)
                sum1 = load(total, into + CHANNELS)
                sum2 = load(total, into + 2 * CHANNELS)
                sum3 = load(total, into + 3 * CHANNELS)
                for pixel in range(start, min(start + _CACHED_PIXELS, stop)):
                    pull = load(gradient, pixel * CHANNELS)
                    at = np.uint64((pixel + offsets[tap]) * channels + channel)
                    sum0 = sum0 + pull * splat(image[at])
                    sum1 = sum1 + pull * splat(image[at + np.uint64(1)])
                    sum2 = sum2 + pull * splat(image[at + np.uint64(2)])
                    sum3 = sum3 + pull * splat(image[at + np.uint64(3)])
                store(total, into, sum0)
                store(total, into + CHANNELS, sum1)
                store(total, into + 2 * CHANNELS, sum2)
                store(total, into + 3 * CHANNELS, sum3)


@kernel
def _leak(values: Array, signs: Array) -> None:
    for index in range(len(values)):
        values[index] *= np.float32(1) if signs[index] > 0 else np.float32(LEAK)


@kernel
def _rectify(values: Array) -> None:
    for index in range(len(values)):
        values[index] = max(values[index], np.float32(LEAK) * values[index])
