"""How close a slice is to the truth, measured on floats inside the field of view."""

import math

import numpy as np
from skimage.metrics import structural_similarity

from .checks import Array
from .geometry import circle
from .projector import project_slice

_SAMPLED = 9
ERROR_COLORS = ("#00ffff", "#000000", "#ffff00")  # negative, zero, positive: as in the paper


def decibels(peak: float, error: Array) -> float:
    mean_square = float(np.mean(np.square(error, dtype=np.float64)))
    if mean_square == 0 or peak == 0:
        return math.inf if mean_square == 0 else math.nan
    return 10 * math.log10(peak**2 / mean_square)


def value_range(truth: Array) -> float:
    """Zero counts as a value, since it is the empty background."""
    return max(float(truth.max()), 0) - min(float(truth.min()), 0)


def field_of(image: Array) -> Array:
    return circle(len(image)) if image.shape[0] == image.shape[1] else np.ones(image.shape, bool)


def image_metrics(
    result: Array, truth: Array, angles: Array | None = None, peak: float | None = None
) -> dict[str, float]:
    """PSNR, SSIM, SDR and RMS error of a slice or a stack; with ``angles``, also the P-RP.

    Of a stack, SSIM and P-RP take up to nine evenly spaced slices.
    """
    result, truth = (x.reshape(-1, *x.shape[-2:]) for x in (result, truth))
    inside, size = field_of(truth[0]), truth.shape[-1]
    peak = value_range(truth) if peak is None else peak
    moments = np.mean(
        [_moments(r[inside], t[inside]) for r, t in zip(result, truth, strict=True)], 0
    )
    error, spreads = np.sqrt(moments[0]), np.sqrt(np.maximum(moments[3:] - moments[1:3] ** 2, 0))
    some = np.unique(((np.arange(_SAMPLED) + 0.5) * len(truth) / _SAMPLED).astype(int))
    pairs = [(result[i] * inside, truth[i] * inside) for i in some]
    found = {"PSNR (dB)": decibels(peak, error)}
    if angles is not None and truth.shape[1] == size:
        views = np.array(
            [[project_slice(x, angles, size // 2, size) for x in (t, r - t)] for r, t in pairs]
        )
        found["P-RP (dB)"] = decibels(float(np.abs(views[:, 0]).max()), views[:, 1])
    found["SSIM"] = math.nan
    if peak > 0 and min(inside.shape) >= 7:
        local = [
            structural_similarity(*np.array(p, np.float64) / peak, data_range=1, full=True)[1]
            for p in pairs
        ]
        found["SSIM"] = float(np.mean([values[inside].mean() for values in local]))
    found["SDR"] = float(spreads[0] / spreads[1]) if spreads[1] > 1e-6 * peak else math.nan
    return found | {"RMS error": float(error)}


def _moments(result: Array, truth: Array) -> list[float]:
    result, truth = result.astype(np.float64), truth.astype(np.float64)
    return [float(x.mean()) for x in ((result - truth) ** 2, result, truth, result**2, truth**2)]
