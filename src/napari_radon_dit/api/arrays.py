"""The public function that reconstructs an array of line integrals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np

from ..core.geometry.angles import warn_if_radians
from ..core.geometry.scan_geometry import Geometry
from ..core.methods import Method
from ..core.methods.fdk import Fdk
from ..core.methods.for_beam import method_for_beam
from ..core.runtime.message import Message
from ..core.runtime.validation import Array, as_finite, check_choice, warn
from ..core.sinogram.truncation import TRUNCATED, is_truncated
from ..recipe.model import as_source_distance
from ..recipe.ranges import check_setting
from ..recipe.unused import unused_by_method
from .stacks import STEPS_A_CHUNK, Fit, as_stack, map_planes, map_slabs, rows_first

_STEPS_A_SLAB = 16  # of a cone in memory; thick slabs filter few rows twice


@dataclass(frozen=True)
class _Fitted:
    """Holds the geometry and the fitted method that the sinograms of one stack share."""

    geometry: Geometry
    method: Method


def reconstruct(
    projections: Any,
    angles: Any = None,
    method: str = "dit",
    center: float | None = None,
    interpolation: str = "cubic",
    denoise: str | None = None,
    *,
    filter: str = "ramp",
    extend: bool | None = None,
    tv_strength: float = 1.0,
    nonnegative: bool | None = None,
    source_distance: float | None = None,
) -> Any:
    """Reconstruct slices from line integrals. For raw counts, use `reconstruct_scan`.

    Parameters
    ----------
    projections : array, (angle, column) or (..., angle, row, column)
        Dask input, in any chunking, gives lazy output with one slice a chunk, or a slab in a cone.
    angles : sequence of float, optional
        Degrees, in any order and range; even steps over [0, 180) by default.
    method : {"dit", "fbp", "dit-tv"}
    center : float, optional
        The 0-based detector column of the rotation axis; ``width // 2`` by default.
    interpolation : {"cubic", "linear", "nearest"}
        Between views for DIT, along the detector for FBP.
    denoise : {None, "auto"}
        A Wiener filter by frequency ring. "dit-tv" has no need of it.
    filter : {"ramp", "shepp-logan", "cosine", "hamming", "hann"}
        For FBP.
    extend : bool, optional
        Whether the sample is wider than the detector; judged from the data by default.
    tv_strength : float
        For "dit-tv": a factor on the weight that is chosen from the data.
    nonnegative : bool, optional
        For "dit-tv"; on by default unless the projections are clearly negative in places.
    source_distance : float, optional
        From the source to the detector, in detector pixels; a parallel beam by default.
        One sinogram is then a fan. A stack is a cone that meets its middle row squarely, and
        "dit" and "fbp" give way to the Feldkamp algorithm unless the cone is too narrow to matter.

    Returns
    -------
    float32 array, (y, x) or (..., row, y, x)
        As wide as the detector, or wider for a half acquisition. Zero outside the field of view.
    """
    stack = rows_first(as_stack(projections, "projections"))
    check_choice("extend", extend, (None, True, False))
    geometry = Geometry.of(stack.shape[-2], stack.shape[-1], angles, center, bool(extend))
    geometry = replace(geometry, source_distance=as_source_distance(source_distance))
    settings = {
        "method": method,
        "interpolation": interpolation,
        "denoise": denoise,
        "filter": filter,
        "tv_strength": tv_strength,
        "nonnegative": nonnegative,
    }
    for name, value in settings.items():
        check_setting(name, value)
    if denoise == "learned":
        hint = "Use reconstruct_scan(Scan(projections, angles), Recipe(denoise='learned'))."
        raise ValueError(Message("Learned denoising needs a whole scan.", "denoise", hint=hint))
    rows = stack.shape[-3] if stack.ndim > 2 else 1
    if source_distance is not None and rows > 1:
        geometry = replace(geometry, central_row=(rows - 1) / 2)
    choice = method_for_beam(settings, geometry, range(rows), rows)
    chosen = choice.method
    warn_if_radians(geometry.degrees)
    for warning in (*unused_by_method(settings, chosen), *geometry.warnings(), *choice.warnings):
        warn(warning)

    def fit(sinograms: list[Array]) -> _Fitted:
        found = geometry
        if extend is None and is_truncated(sinograms, geometry):
            for views in sinograms:
                as_finite(views, "projections")  # an error should not come after a warning
            warn(
                Message(
                    TRUNCATED.summary,
                    "extend",
                    evidence=TRUNCATED.evidence,
                    hint="Pass extend=True or extend=False to decide yourself.",
                )
            )
            found = replace(geometry, extend=True)
        fitted = chosen.fit(lambda: [as_finite(views, "projections") for views in sinograms], found)
        return _Fitted(found, fitted)

    def work(sinogram: Array, _: tuple[int, ...], found: _Fitted, room: Array | None) -> Array:
        # A linear method spreads one bad value over the whole slice, which spares a pass.
        views = sinogram if chosen.linear else as_finite(sinogram, "projections")
        with np.errstate(invalid="ignore", over="ignore"):
            views = views.astype(np.float32, copy=False)
            image = found.method.slice_of(views, found.geometry, room=room)
        return _checked(image, sinogram)

    if isinstance(chosen, Fdk):
        return _reconstruct_cone(stack, chosen, geometry, fit)
    return map_planes(work, stack, (geometry.size,) * 2, fit, "Reconstructing")


def _reconstruct_cone(stack: Any, method: Fdk, geometry: Geometry, fit: Fit[_Fitted]) -> Any:
    rows = range(stack.shape[-3])
    depth = method.slab_step(geometry) * (
        STEPS_A_CHUNK if isinstance(stack, da.Array) else _STEPS_A_SLAB
    )
    slabs = [rows[start : start + depth] for start in rows[::depth]]
    needs = {slab: method.rows_for(slab, len(rows), geometry) for slab in slabs}

    def work(sinograms: Array, slab: range, found: _Fitted) -> Iterator[Array]:
        checked = (as_finite(views, "projections") for views in sinograms)
        images = found.method.reconstruct(checked, needs[slab], slab, found.geometry)
        return (_checked(image, sinograms) for image in images)

    return map_slabs(work, stack, needs, (geometry.size,) * 2, fit, "Reconstructing")


def _checked(image: Array, projections: Array) -> Array:
    if not np.isfinite(image[len(image) // 2]).all():
        peak = np.abs(as_finite(projections, "projections")).max()
        raise ValueError(
            f"Sums of the projections must fit float32; got values of {peak:.2g}. Scale them down."
        )
    return image
