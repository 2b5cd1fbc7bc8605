"""Methods side by side on one image, scored on floats inside the field of view."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from skimage.transform import iradon

from ..core.geometry.angles import even_angles
from ..core.geometry.scan_geometry import Geometry, circle
from ..core.methods import Dit, DitTv, Fbp, Method
from ..core.projectors.bicubic import pad_to, project_slice
from ..core.quality.against_original import image_metrics
from ..core.quality.without_original import (
    MIN_VIEWS,
    held_out_error,
    relative_norm,
    residual,
    ring_correlation,
)
from ..core.runtime.threads import thread_map
from ..core.runtime.validation import Array, as_finite, check_choice, check_number, check_size
from ..core.simulate.noise import gaussian_noise, gaussian_sigma
from ..core.simulate.phantoms import ellipse_sinogram
from . import protocol
from .learned_trial import Neighbourhood, learned_slice

OURS: dict[str, Method] = {
    "DIT": Dit(),
    "DIT, denoised": Dit(denoise="auto"),
    "DIT-TV": DitTv(),
    "FBP": Fbp(),
}
PEERS = {"iradon, cubic": "cubic", "iradon, linear": "linear"}
LEARNED = "DIT, learned"
_PUBLISHED_DIT = "DIT as published (paper)"
_FBP_M = "FBP-M (paper's baseline)"
_FBP_MS = "FBP-MS (paper's baseline)"
METHODS = {
    "DIT": "This package's default",
    "DIT, denoised": "DIT with the automatic Wiener filter",
    LEARNED: "For stacks: DIT with the learned denoiser, which takes up to a minute a case",
    "DIT-TV": "DIT refined by total variation",
    "FBP": "A sound filtered back-projection: padded ramp, cubic interpolation",
    "iradon, cubic": "scikit-image's FBP at its most accurate",
    "iradon, linear": "scikit-image's FBP with its defaults",
    _PUBLISHED_DIT: "With the paper's frequency cuts and rescaling",
    _FBP_M: "Unpadded and clipped, then matched in the mean. It shows cupping",
    _FBP_MS: "FBP-M, matched to the original's mean and standard deviation",
}
_BLIND = ("Residual (%)", "Held-out error (%)", "FRC resolution (px)")
# Far beyond any useful comparison; they catch a slip of the keyboard before it takes hours.
_MAX_VIEWS = 20_000
_MAX_PERCENT = 1000


@dataclass(frozen=True, eq=False)
class Trial:
    method: str
    views: int
    percent: float
    image: Array
    scores: dict[str, float]


def as_truth(image: Array) -> Array:
    size = max(image.shape)
    check_size(1, size)
    return pad_to(as_finite(image, "image"), size) * circle(size)


def compare(
    truth: Array,
    methods: Sequence[str],
    view_counts: Sequence[int],
    percents: Sequence[float],
    *,
    ellipses: Array | None = None,
    peak: float | None = None,
    thorough: bool = True,
    stack: Neighbourhood | None = None,
) -> list[Trial]:
    """Score each method on the same sinograms, which are exact if ``ellipses`` make the truth.

    ``thorough`` adds the reprojection PSNR, and the scores that need no truth. The learned denoiser
    needs the ``stack`` of planes around the truth.
    """
    size = len(truth)
    for method in methods:
        check_choice("method", method, METHODS)
    if LEARNED in methods and stack is None:
        raise ValueError(f"“{LEARNED}” needs a stack of images. Choose one, or untick it.")
    for views, percent in product(view_counts, percents):
        check_number("The number of projections", views, 2, _MAX_VIEWS)
        check_number("The noise percentage", percent, 0, _MAX_PERCENT)

    def sinogram(views: int) -> Array:
        if ellipses is None:
            return project_slice(truth, even_angles(views), size // 2, size)
        return ellipse_sinogram(ellipses, size, even_angles(views), size // 2)

    clean = {views: sinogram(views) for views in view_counts}

    def trial(job: tuple[int, float, str]) -> Trial:
        views, percent, method = job
        noisy = gaussian_noise(clean[views], percent, np.random.default_rng(0))
        started = time.perf_counter()
        if stack and method == LEARNED:
            image = learned_slice(stack, noisy, float(gaussian_sigma(clean[views], percent)))
        else:
            image = _reconstruct(method, noisy, truth)
        image = image.astype(np.float32) * circle(size)
        seconds = time.perf_counter() - started
        scores = image_metrics(image, truth, even_angles(views) if thorough else None, peak)
        if thorough:
            scores |= dict(zip(_BLIND, _blind_scores(method, noisy), strict=True))
        return Trial(method, views, percent, image, scores | {"Time (s)": seconds})

    return thread_map(trial, list(product(view_counts, percents, methods)), "Comparing")


def side_by_side(trials: Sequence[Trial], truth: Array, methods: int) -> tuple[Array, Array]:
    """Return the images and their errors, as (case, y, x) with the methods along x."""
    cases = [trials[start : start + methods] for start in range(0, len(trials), methods)]
    images = np.array([np.hstack([trial.image for trial in case]) for case in cases])
    return images, images - np.tile(truth, methods)


def _reconstruct(method: str, sinogram: Array, truth: Array) -> Array:
    geometry = Geometry.of(*sinogram.shape)
    if method in OURS:
        return OURS[method].fit(lambda: [sinogram], geometry).slice_of(sinogram, geometry)
    if method in PEERS:
        return iradon(sinogram.T, geometry.degrees, interpolation=PEERS[method])
    if method == _PUBLISHED_DIT:
        return protocol.dit(sinogram, "cubic", geometry.degrees)
    image = protocol.fbp_m(sinogram, geometry.degrees)
    return image if method == _FBP_M else protocol.fbp_ms(image, truth)


def _blind_scores(name: str, sinogram: Array) -> tuple[float, float, float]:
    if name not in OURS or len(sinogram) < MIN_VIEWS or not sinogram.any():
        return math.nan, math.nan, math.nan
    geometry = Geometry.of(*sinogram.shape)
    method = OURS[name].fit(lambda: [sinogram], geometry)
    return (
        100 * relative_norm(residual(sinogram, geometry, method), sinogram),
        100 * held_out_error(sinogram, geometry, method),
        ring_correlation(sinogram, geometry, method).resolution,
    )
