"""The public functions of a simulation: project an image, add noise, and map the error."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import dask.array as da
import numpy as np

from ..core.geometry.angles import as_angles, warn_if_radians
from ..core.geometry.scan_geometry import Geometry, as_center, check_source, circle
from ..core.projectors.bicubic import (
    CORNERS_LOST,
    detector_width,
    leaves_fan,
    loses_corners,
    pad_to,
    project_slice,
    project_slices,
)
from ..core.runtime.message import Message
from ..core.runtime.simd import LANES
from ..core.runtime.validation import Array, as_finite, check_choice, check_number, check_size, warn
from ..core.simulate import noise as noise_models
from ..core.sinogram.fan_rebinning import reproject
from ..recipe.model import as_source_distance
from .cone_views import cone_views
from .stacks import as_stack, map_planes, map_slabs, rows_first

_MAX_SHARING_WIDTH = 2560  # pixels; 16 wider slices would take too much memory together
_MAX_PERCENT = 1e6  # far beyond any use, and still safe in float32
_MAX_PHOTONS = 1e12  # NumPy cannot draw Poisson counts that are very much larger


def project(
    image: Any,
    angles: Any,
    center: float | None = None,
    *,
    widen: bool = False,
    source_distance: float | None = None,
    projector: str = "bicubic",
) -> Any:
    """Project an image or a volume.

    Parameters
    ----------
    image : array, (y, x) or (..., row, y, x)
        Padded to a square if it is not one. Dask input gives lazy output.
    angles : sequence of float
        Degrees. The detector coordinate is t = x cos θ + y sin θ, with y pointing up.
    center : float, optional
        The detector column of the rotation axis; ``width // 2`` by default.
    widen : bool
        Widen the detector to the image's diagonal. Otherwise content outside the inscribed
        circle is left out, with a warning.
    source_distance : float, optional
        From the source to the axis, in pixels; a parallel beam by default. An image is then
        projected in a fan, and a volume in a cone that meets its middle row squarely.
    projector : "bicubic" or "fourier"
        The paper's, or one that is far faster but makes no cone. It shares its model with DIT,
        whose scores it raises by about 2 dB, so say so beside any score that is made with it.

    Returns
    -------
    float32 array, (angle, column) or (..., angle, row, column)
    """
    image = as_stack(image, "image")
    degrees = as_angles(angles)
    check_choice("widen", widen, (False, True, None))
    check_choice("projector", projector, ("bicubic", "fourier"))
    width = detector_width(image.shape, widen)
    check_size(len(degrees), width)
    warn_if_radians(degrees)
    axis = as_center(center, width)
    distance = as_source_distance(source_distance)
    if distance is not None:
        check_source(distance, width)
    is_cone = distance is not None and image.ndim > 2
    if is_cone and projector == "fourier":
        raise ValueError("The Fourier projector makes no cone. Use the bicubic one for a volume.")
    warned = False

    def checked(plane: Array) -> Array:
        nonlocal warned
        plane = as_finite(plane, "image")
        if not warned and loses_corners(plane, width):
            warned = True
            warn(CORNERS_LOST)
        if not warned and distance and (warning := leaves_fan(plane, width, distance)):
            warned = True
            warn(warning)
        return plane

    def work(plane: Array, *_: object) -> Array:
        if projector == "bicubic":
            return project_slice(checked(plane), degrees, axis, width, distance)
        geometry = Geometry(
            angles=tuple(degrees), width=width, center=axis, source_distance=distance
        )
        return reproject(pad_to(checked(plane), width) * circle(width), geometry)

    def work_together(planes: Array, *_: object) -> Iterator[Array]:
        return iter(project_slices(list(map(checked, planes)), degrees, axis, width))

    if distance is not None and is_cone:
        return cone_views(image, degrees, axis, width, distance, checked)
    shape = (len(degrees), width)
    if projector == "fourier" or image.ndim == 2 or width > _MAX_SHARING_WIDTH:
        return rows_first(map_planes(work, image, shape, None, "Projecting"))
    # A lazy slice should read no more than its own chunk.
    depth = min(image.chunksize[-3], LANES) if isinstance(image, da.Array) else LANES
    slabs = [
        range(image.shape[-3])[first : first + depth] for first in range(0, image.shape[-3], depth)
    ]
    needs = dict(zip(slabs, slabs, strict=True))
    return rows_first(map_slabs(work_together, image, needs, shape, None, "Projecting"))


def add_noise(
    projections: Any, percent: float | None = None, photons: float | None = None, seed: int = 0
) -> Any:
    """Add unbiased noise to line integrals. It differs by row, and does not depend on the chunks.

    Parameters
    ----------
    projections : array, (angle, column) or (..., angle, row, column)
    percent : float, optional
        Gaussian noise, whose standard deviation is this percentage of each sinogram's mean.
    photons : float, optional
        Poisson noise, for this many photons a pixel in the open beam. Line integrals above 12
        would stop them all; such data are treated as if their largest were 2, with a warning.
    seed : int
    """
    stack = rows_first(as_stack(projections, "projections"))
    if percent is None and photons is None:
        raise ValueError("Noise needs a level; got neither. Give percent, photons or both.")
    if percent is not None:
        check_number("percent", percent, 0, _MAX_PERCENT)
    if photons is not None:
        check_number("photons", photons, 1, _MAX_PHOTONS)
    if not isinstance(seed, Integral) or seed < 0:
        raise ValueError(f"The seed must be a whole number from 0 up; got {seed!r}.")

    def fit(sinograms: list[Array]) -> float:
        peak = float(as_finite(sinograms, "projections").max())
        if (scale := noise_models.attenuation_scale(peak)) != 1:
            warn(
                Message(
                    "The sample is too dense for this photon count, so its noise was reduced.",
                    evidence=f"Line integrals of up to {peak:.3g} would stop every photon, so the "
                    f"noise is that of a sample that attenuates {1 / scale:.3g} times less.",
                )
            )
        return scale

    def work(plane: Array, index: tuple[int, ...], scale: float, _: Array | None) -> Array:
        plane = as_finite(plane, "projections")
        generator = np.random.default_rng([seed, *index])
        if photons is not None:
            plane = noise_models.poisson_noise(plane, photons, scale, generator)
        return plane if percent is None else noise_models.gaussian_noise(plane, percent, generator)

    fit_scale = None if photons is None else fit
    return rows_first(map_planes(work, stack, stack.shape[-2:], fit_scale, "Adding noise"))


def error_map(result: Any, truth: Any) -> Any:
    """Return ``result − truth`` as float32, padding the truth in the same way as `project` did."""
    result = as_stack(result, "result")
    truth = as_stack(truth, "truth")
    return result.astype(np.float32) - padded_like(truth, result).astype(np.float32)


def padded_like(truth: Any, result: Any) -> Any:
    for widen in (False, True):
        width = detector_width(truth.shape, widen)
        padded_shape = (*truth.shape[:-2], width, width)
        if result.shape == padded_shape and truth.shape != padded_shape:
            return pad_to(truth, width)
    if truth.shape != result.shape:
        raise ValueError(
            f"The result and the original must have one shape; got {result.shape} and "
            f"{truth.shape}. Choose the image that was projected as the original."
        )
    return truth
