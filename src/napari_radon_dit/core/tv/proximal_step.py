"""The proximal step of total variation, by projected gradient on its dual (Chambolle, 2004)."""

import numpy as np

from ..geometry.scan_geometry import circle
from ..runtime.simd import inner_kernel, kernel
from ..runtime.validation import Array

_DUAL_STEPS = 2  # few, since each call goes on from the dual of the last
_DUAL_RATE = 0.24  # just under 1/4, beyond which the projected gradient diverges
_HUBER = 0.002  # slopes below this share of the peak count as squares, which avoids terraces


class TvStep:
    """Denoises a run of similar images, whose peak is near 1, within the field of view."""

    def __init__(self, size: int, nonnegative: bool) -> None:
        inside = circle(size)
        first = inside.argmax(axis=1)
        self._chords = np.stack([first, first + inside.sum(axis=1)], axis=1)
        self._floor = np.float32(0 if nonnegative else -np.inf)
        self._duals = np.zeros((2, 2, size + 1, size + 1), np.float32)

    def __call__(self, image: Array, threshold: float, out: Array) -> None:
        """Denoise into ``out``, also mirrored, as forward differences favour one diagonal."""
        out[:] = 0
        for mirrored, dual in zip((False, True), self._duals, strict=True):
            _add_half(image, self._chords, np.float32(threshold), self._floor, dual, mirrored, out)


@kernel
def _add_half(
    image: Array,
    chords: Array,
    threshold: float,
    floor: float,
    dual: Array,
    mirrored: bool,
    out: Array,
) -> None:
    """Add half of the denoised ``image`` to ``out``.

    Each dual step follows one row behind the last, so that the image is read from memory once.
    ``dual`` has a leading row and column of zeros, so that its divergence needs no edge cases.
    """
    size = len(image)
    lines = np.zeros((_DUAL_STEPS + 1, 2, size + 1), np.float32)  # each step's last two rows
    for front in range(size + _DUAL_STEPS):
        for step in range(min(front, _DUAL_STEPS) + 1):
            y = front - step
            if y > size:
                continue
            row = size - 1 - y if mirrored else y
            line = lines[step, y % 2]
            line[:] = 0
            if y < size:
                _primal_row(image[row], chords[row], threshold, floor, dual, y, line)
            if step == _DUAL_STEPS:  # the last pass only turns the dual into the image
                total = out[row]
                for x in range(size):
                    total[x] += np.float32(0.5) * line[x]
            elif y > 0:
                above = row + 1 if mirrored else row - 1
                below = min(max(row, 0), size - 1)
                first = max(min(chords[above, 0] - 1, chords[below, 0]), 0)
                stop = max(chords[above, 1], chords[below, 1])
                _dual_row(lines[step, 1 - y % 2], line, first, stop, threshold, dual, y - 1)


@inner_kernel
def _primal_row(
    source: Array, chord: Array, threshold: float, floor: float, dual: Array, y: int, line: Array
) -> None:
    first, stop = chord
    down = dual[0, y + 1, first + 1 :]
    up = dual[0, y, first + 1 :]
    across = dual[1, y + 1, first:]
    source = source[first:]
    line = line[first:]
    for x in range(stop - first):
        divergence = down[x] - up[x] + across[x + 1] - across[x]
        line[x] = max(source[x] + threshold * divergence, floor)


@inner_kernel
def _dual_row(
    line: Array, below: Array, first: int, stop: int, threshold: float, dual: Array, y: int
) -> None:
    rate = np.float32(_DUAL_RATE) / threshold
    keep = np.float32(1 / (1 + rate * _HUBER))
    down = dual[0, y + 1, first + 1 :]
    across = dual[1, y + 1, first + 1 :]
    line = line[first:]
    below = below[first:]
    for x in range(stop - first):
        p = keep * (down[x] + rate * (below[x] - line[x]))
        q = keep * (across[x] + rate * (line[x + 1] - line[x]))
        shrink = np.float32(1) / max(np.sqrt(p * p + q * q), np.float32(1))
        down[x] = p * shrink
        across[x] = q * shrink
