"""Stripes in a sinogram, which become rings in the slice."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..core.checks import Array
from ..core.simd import kernel

_SECTORS = 12
_SECTOR_VIEWS = 48  # enough to average the noise away
_PROBE_VIEWS = 32


def remove_rings(sinogram: Array, angles: Array, center: float | None, breadth: int = 1) -> Array:
    """Subtract what stands out from its neighbours in the same column in most of the views.

    A centred cylinder or tube does so too, but on both sides of the axis alike. With a
    ``center``, such pairs are left alone.
    """
    views, width = sinogram.shape
    if views < _SECTORS or width < 16:
        return sinogram
    sectors = np.array_split(np.argsort(angles, kind="stable"), _SECTORS)
    profiles = np.array([sinogram[s[:: len(s) // _SECTOR_VIEWS + 1]].mean(axis=0) for s in sectors])
    details = _detail(profiles, min(breadth * _window(width), max(width // 16, 5)) | 1)
    stripes = np.median(details, axis=0)
    # Traces of the sample differ from sector to sector; so does a stripe that is only noise.
    doubt = np.median(np.abs(details - stripes), axis=0)
    stripes *= stripes**2 / np.maximum(stripes**2 + 0.5 * doubt**2, np.float32(1e-36))
    if center is not None:
        stripes[_symmetric(stripes, center)] = 0
    return sinogram - stripes


def remove_rings_thoroughly(sinogram: Array, angles: Array, center: float) -> Array:
    """Also wide stripes, and those that change with the intensity.

    The second step sorts each column before the median, so that like values meet (Vo, Atwood and
    Drakopoulos, Optics Express 26, 28396, 2018). It can smooth real features that circle the axis.
    """
    if len(sinogram) < _SECTORS or sinogram.shape[1] < 16:
        return sinogram
    sinogram = remove_rings(sinogram, angles, center, breadth=4)
    order = np.argsort(sinogram, axis=0, kind="stable")
    ranked = np.take_along_axis(sinogram, order, axis=0)
    stripes = _detail(ranked, _window(sinogram.shape[1]))
    # A detector's response is smooth in the intensity; what is not belongs to the sample.
    stripes = _running_median(stripes.T, 2 * min(len(sinogram) // 12, 20) + 1).T
    # Where a trace turns round, it passes for a strong stripe. Those have been removed by now.
    usual = 3 * np.percentile(np.abs(stripes), 75)
    stripes = np.clip(stripes, -usual, usual)
    cleaned = np.empty_like(sinogram)
    np.put_along_axis(cleaned, order, ranked - stripes, axis=0)
    return cleaned


def _window(width: int) -> int:
    return 2 * int(np.clip(width // 100, 2, 10)) + 1


def probe_views(views: int) -> Array:
    return np.unique(np.linspace(0, views - 1, _PROBE_VIEWS).astype(np.intp))


def dead_columns(probe: Array) -> Array:
    """Columns that do not follow their neighbours from view to view, so no offset mends them."""
    views, width = probe.shape
    if views < _SECTORS or width < 16:
        return np.zeros(width, bool)
    ordered = np.sort(probe - _running_median(probe, 5), axis=0)
    bent = np.sort(np.pad(np.diff(probe, 2) / 2, ((0, 0), (1, 1)), "edge"), axis=0)
    # Edges disturb the bend, and an ordinary stripe on a slope the median; a dead column, both.
    spread = np.minimum(
        *(values[-1 - views // 8] - values[views // 8] for values in (ordered, bent))
    )
    noise = _running_median(np.abs(bent).mean(axis=0, keepdims=True), 15)[0]  # about its σ
    # The trace of a thin feature is as restless, but it comes in through the columns nearby.
    largest = np.pad(np.maximum(ordered[-1], -ordered[0]), 4)
    nearby = sliding_window_view(largest, 9)[:, [0, 1, 7, 8]].max(axis=1)
    dead = (spread > 6 * noise + 0.01 * np.ptp(probe.mean(axis=0))) & (spread > 2 * nearby)
    return np.array(ndimage.binary_dilation(dead))  # a bad pixel disturbs those beside it


def _detail(profiles: Array, window: int) -> Array:
    """What a running median takes out. On a slope it would take nothing, so slopes go first."""
    trend = ndimage.uniform_filter1d(_running_median(profiles, window), window, mode="nearest")
    level = profiles - trend
    return level - _running_median(level, window)


def _symmetric(stripes: Array, center: float) -> Array:
    """Columns near a strong stripe whose mirror image, in another column, is much like it."""
    width = len(stripes)
    columns = np.arange(width)
    usual = np.percentile(np.abs(stripes), 75)
    partners = np.rint(2 * center - columns).astype(int)[:, None] + np.arange(-1, 2)
    valid = (partners >= 0) & (partners < width) & (partners != columns[:, None])
    alike = (stripes[np.clip(partners, 0, width - 1)] * valid) * np.sign(stripes)[:, None]
    paired = np.minimum(alike.max(axis=1), np.abs(stripes))
    found = (paired > 5 * usual) & (paired > 0.25 * np.abs(stripes))
    # Two lone columns can be alike by chance; a real edge also touches the columns beside it.
    beside = np.maximum(np.abs(np.roll(stripes, 1)), np.abs(np.roll(stripes, -1)))
    broad = beside > np.maximum(0.1 * np.abs(stripes), usual)
    found &= broad & ((broad & found)[np.clip(partners, 0, width - 1)] & valid).any(axis=1)
    return np.array(ndimage.binary_dilation(found, iterations=3))


def _running_median(rows: Array, window: int) -> Array:
    """Beyond the ends the rows go on as their reflection through the end, so slopes survive."""
    half = window // 2
    padded = np.pad(rows.astype(np.float32), ((0, 0), (half, half)), "reflect", reflect_type="odd")
    return _median_network(padded, window)


@kernel
def _median_network(padded: Array, window: int) -> Array:
    """A partial bubble sort of shifted copies: whole rows at a time, where SciPy goes by value."""
    width = padded.shape[1] - window + 1
    out, lines = np.empty((len(padded), width), np.float32), np.empty((window, width), np.float32)
    for row in range(len(padded)):
        for shift in range(window):
            source, line = padded[row, shift:], lines[shift]
            for x in range(width):
                line[x] = source[x]
        for placed in range(window // 2 + 1):
            for other in range(placed + 1, window):
                low, high = lines[placed], lines[other]
                for x in range(width):
                    low[x], high[x] = min(low[x], high[x]), max(low[x], high[x])
        out[row] = lines[window // 2]
    return out
