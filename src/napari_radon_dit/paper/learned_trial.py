"""The learned denoiser in a comparison, where it sees the planes around the one that is scored."""

from dataclasses import dataclass

import numpy as np

from ..core.geometry.angles import even_angles
from ..core.projectors.bicubic import project_slice
from ..core.runtime.validation import Array
from ..formats.scan import Scan
from ..inspection import Inspector
from ..recipe.model import Recipe

PLANES_AROUND = 8  # on either side; enough for one slab to learn from, and its neighbours
_UNCORRECTED = Recipe(
    signal="attenuation",
    rotation_axis="vertical",
    beam="parallel",
    skip_bad_views=False,
    borders=False,
    air=False,
    drift=False,
    repair=False,
    rings="off",
    extend=False,
    movement=False,
    lean=0,
    denoise="learned",
)


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    planes: Array  # (z, y, x)
    scored: int


def learned_slice(stack: Neighbourhood, noisy: Array, sigma: float) -> Array:
    """Reconstruct the scored plane from its ``noisy`` sinogram, with the others as noisy."""
    views, size = noisy.shape
    angles = even_angles(views)
    rows = np.stack([project_slice(plane, angles, size // 2, size) for plane in stack.planes], 1)
    rows += sigma * np.random.default_rng(1).standard_normal(rows.shape, np.float32)
    rows[:, stack.scored] = noisy
    recipe = _UNCORRECTED.replace(center=size // 2)
    reconstruction = Inspector(Scan(rows, angles)).reconstruction_of(recipe)
    return next(reconstruction.slices(range(stack.scored, stack.scored + 1), 1))[0]
