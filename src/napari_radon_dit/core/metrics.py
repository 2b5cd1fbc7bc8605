"""How close a slice is to the truth, measured on floats inside the field of view."""

import math

import numpy as np
from skimage.metrics import structural_similarity

from .checks import Array
from .geometry import circle
from .projector import project_slice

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


def slice_metrics(
    result: Array, truth: Array, angles: Array | None = None, peak: float | None = None
) -> dict[str, float]:
    """PSNR, SSIM, SDR and RMS error; with ``angles``, also the reprojection PSNR."""
    inside, peak = field_of(truth), value_range(truth) if peak is None else peak
    result, truth = result.astype(np.float64) * inside, truth.astype(np.float64) * inside
    spread = truth[inside].std()
    found = {"PSNR (dB)": decibels(peak, (result - truth)[inside])}
    if angles is not None and truth.shape[0] == truth.shape[1]:
        size = len(truth)
        views, error = (project_slice(x, angles, size // 2, size) for x in (truth, result - truth))
        found["P-RP (dB)"] = decibels(float(np.abs(views).max()), error)
    found["SSIM"] = math.nan
    if peak > 0 and min(truth.shape) >= 7:
        local = structural_similarity(result, truth, data_range=peak, full=True)[1]
        found["SSIM"] = float(local[inside].mean())
    found["SDR"] = float(result[inside].std() / spread) if spread > 1e-9 * peak else math.nan
    found["RMS error"] = float(np.sqrt(np.mean((result - truth)[inside] ** 2)))
    return found
