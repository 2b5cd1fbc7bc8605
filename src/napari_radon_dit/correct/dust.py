"""Remove the shadows of dust from a full turn that has no flats.

Over a full turn, the mean view of any sample is symmetric about the axis. A speck's shadow is not.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..core.arrays.mirror_correlation import mirrored
from ..core.arrays.robust_statistics import deviation
from ..core.arrays.running_median import running_median
from ..core.geometry.scan_geometry import Geometry
from ..core.runtime.validation import Array
from ..recipe.model import Recipe
from .step import Block, Extent, SinogramStep

_MIN_COLUMNS = 32
_WIDEST_SPECK = 0.3  # of the width, twice over; what is broader is vignetting
_FAINTEST_SPECK = 0.008  # attenuation; a fainter one draws no visible ring
_SPECK_SIGMAS = 4  # of the asymmetry elsewhere
_CENTER_ERROR = 0.3  # columns; a sharp, centred edge is this far from its own mirror image


@dataclass(frozen=True)
class Dust(SinogramStep):
    label = "Dust"

    geometry: Geometry

    @classmethod
    def fit(cls, geometry: Geometry, recipe: Recipe) -> "Dust | None":
        return cls(geometry) if recipe.dust and can_show_dust(geometry) else None

    def apply(self, block: Block, wanted: Extent) -> Block:
        weights = self.geometry.turn.view_weights
        weights = (weights / weights.sum()).astype(np.float32)
        for sinogram in block.values:
            sinogram -= find_specks(weights @ sinogram, self.geometry.center)
        return block


def can_show_dust(geometry: Geometry) -> bool:
    return geometry.full_turn and not geometry.turn.wedges.any() and geometry.width >= _MIN_COLUMNS


def find_specks(mean_view: Array, center: float) -> Array:
    """Return the attenuation that specks add to each column."""
    (mirror_image,), has_opposite = mirrored(mean_view[None], center)
    specks = np.zeros(len(mean_view), np.float32)
    if has_opposite.sum() < _MIN_COLUMNS:
        return specks
    excess = (mean_view - mirror_image)[has_opposite]
    excess -= running_median(excess[None], int(_WIDEST_SPECK * len(excess)) | 1)[0]
    smooth = ndimage.gaussian_filter1d(excess, 1)
    # Where a speck lies, the clean side is the mirror image, so its slope is the sample's.
    slopes = np.abs(ndimage.gaussian_filter1d(mirror_image[has_opposite], 1, order=1))
    least = max(_FAINTEST_SPECK, _SPECK_SIGMAS * deviation(smooth))
    is_peak = smooth > least + 2 * _CENTER_ERROR * slopes
    is_speck = ndimage.binary_propagation(is_peak, mask=smooth > 0)
    specks[has_opposite] = np.maximum(excess, 0) * is_speck
    return specks
