"""Test whether the views fit the geometry found, and if not, name the likeliest cause.

The test is the Helgason-Ludwig consistency conditions in Fourier form (see ``residual``). Its empty
double wedge also underlies TomoPy's ``find_center_vo`` (doi:10.1364/OE.22.019078).
"""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from ...core.geometry.detector_map import pixel_to_bin
from ...core.geometry.scan_geometry import Geometry
from ...core.runtime.validation import Array
from .binned_sinograms import Binned
from .residual import Field, Misfit, Offset, Spectra

_WIDE_RADIUS = 2.0  # times the field of view's; detail from farther out is faint in the views
_LONGEST_UNSEEN = 3.0  # times the radius that shows, for a sample that lies along a missing wedge
_NARROWEST_WINDOW = 4  # columns from the axis

_PLAIN_SHARE = 0.1  # a misfit this large is plain in the slice, whatever its cause
_VISIBLE_SHARE = 0.03  # this much shows as doubled edges, if the axis is its cause
_REMOVED = 1 / 3  # a cause explains a misfit if it leaves less than this share of it
_ALL_BUT_GONE = 0.1  # the same for a half turn, which hides most of any misfit
_PLAIN_OFFSET = 1.25  # pixels of the slice; sound estimators differ by up to one on real scans
_VISIBLE_OFFSET = 0.5  # less than this blurs a slice no more than its pixels do
_CLEAR_LEAD = 6.0  # standard errors; the best of all centres gets about three by chance
_RECENTRINGS = 2  # a window must follow the centre, and settles within these
_SEAM_SHARE = 0.01  # of the views, at each end of the turn
_OPEN_SEAM = 2.5  # in energy; noise, summed over all frequencies, varies by far less
_ALIASED_SHARE = 0.01  # of a view; sharp edges on a grid leave this much even without noise
_SAME_FIT = 1.5  # in energy; two geometries that both leave only noise differ by less
_ABOUT = 10  # degrees from a half or a full turn
_FEW_VIEWS = 0.05  # of all; if so few hold most of the misfit, they are its cause
_STANDING_OUT = 10  # times the median view's misfit, in energy
_JUMPY = 0.5  # neighbours' misfits correlate less than this if each view errs on its own


class Cause(Enum):
    SIGNAL = auto()
    ANGLE_RANGE = auto()
    AXIS_TILT = auto()
    CENTER = auto()
    VIEWS = auto()
    SHIFTS = auto()
    UNKNOWN = auto()


@dataclass(frozen=True)
class Fault:
    cause: Cause
    share: float = 0.0  # of the views' RMS that is unexplained
    amount: float = 0.0  # the remedy: a factor on the angles, degrees of axis tilt, or columns
    views: tuple[int, ...] = ()  # places among the geometry's views


def find_fault(binned: Binned, geometry: Geometry) -> Fault | None:
    """Return the likeliest reason why the views do not fit, or None if no fault shows."""
    if _is_inverted(binned, geometry):
        return Fault(Cause.SIGNAL)
    angles = geometry.degrees[binned.views]
    field = _field(binned, geometry)
    spectra = Spectra.of(binned.values, binned.noise, field) if field else None
    if field is None or spectra is None:
        return None
    misfit = spectra.misfit(angles)
    share = misfit.share
    offset, least_share = _better_center(binned, field, misfit, angles)
    if _is_full_turn(spectra, angles, misfit.offset.columns, least_share):
        return Fault(Cause.ANGLE_RANGE, share, 2.0)
    if _is_half_turn(spectra, angles, least_share):
        return Fault(Cause.ANGLE_RANGE, share, 0.5)
    if axis_tilt := _axis_tilt(binned, misfit):
        return Fault(Cause.AXIS_TILT, share, axis_tilt)
    columns = offset.columns * binned.bin_width
    explained = least_share < max(_PLAIN_SHARE, _REMOVED * share)
    if offset.lead > _CLEAR_LEAD and explained and _shows(columns, share - least_share):
        return Fault(Cause.CENTER, share, columns)
    if share > _PLAIN_SHARE:
        return _by_pattern(spectra.residuals(angles), binned.views, share)
    return None


def _shows(offset: float, share: float) -> bool:
    """Return whether an axis ``offset`` pixels off, with this residual, spoils a slice."""
    return abs(offset) > (_VISIBLE_OFFSET if share > _VISIBLE_SHARE else _PLAIN_OFFSET)


def _is_inverted(binned: Binned, geometry: Geometry) -> bool:
    left, right = binned.dips_from
    if geometry.half_acquisition:  # only its far end can lie in air
        return binned.negative or (right if geometry.center < geometry.width / 2 else left)
    return binned.negative or (left and right)


def _is_full_turn(spectra: Spectra, angles: Array, offset: float, share: float) -> bool:
    """Return whether a supposed half turn is a full one.

    ``offset`` is the best for a half turn, and ``share`` is what that leaves unexplained.
    """
    if abs(np.ptp(angles) - 180) > _ABOUT:
        return False
    as_full = spectra.misfit(2 * angles)
    full_offset = as_full.offset.columns
    full_share = as_full.moved(full_offset).share
    if share > _VISIBLE_SHARE and full_share < _REMOVED * share:
        return True
    if full_share > _VISIBLE_SHARE:
        return False
    # Taken for a half turn, a full one may fit everywhere but at the seam between its ends.
    full = _by_view(spectra.residuals(2 * angles, full_offset))
    if np.median(full) > _SAME_FIT * np.median(_by_view(spectra.residuals(angles, offset))):
        return False
    # Stripes open that seam too, so only what moves counts.
    moving = replace(spectra, values=spectra.values - spectra.values.mean(axis=0))
    half = _by_view(moving.residuals(angles, full_offset))
    least = _ALIASED_SHARE**2 * as_full.total.sum() / len(angles)
    return bool(_at_the_seam(half) > _OPEN_SEAM * _at_the_seam(full) + least)


def _is_half_turn(spectra: Spectra, angles: Array, share: float) -> bool:
    """Return whether a supposed full turn is only a half turn.

    Almost any views fit a half turn, so they must also fail to come back to the first.
    """
    if abs(np.ptp(angles) - 360) > _ABOUT or share < _VISIBLE_SHARE:
        return False
    steps = spectra.changes(1)
    far_apart = spectra.changes(len(angles) // 4)
    if steps[-1] < max(_OPEN_SEAM * np.median(steps), _REMOVED * np.median(far_apart)):
        return False
    as_half = spectra.misfit(angles / 2)
    return as_half.moved(as_half.offset.columns).share < _ALL_BUT_GONE * share


def _by_view(residuals: Array) -> Array:
    """Return each view's residual energy, less what all views share: stripes or a background."""
    return np.square(np.abs(residuals - residuals.mean(axis=0))).sum(axis=1)


def _at_the_seam(by_view: Array) -> float:
    count = math.ceil(_SEAM_SHARE * len(by_view))
    return float(by_view[:count].mean() + by_view[-count:].mean()) / 2


def _field(binned: Binned, geometry: Geometry) -> Field | None:
    center = pixel_to_bin(geometry.center, binned.bin_width, binned.first_column)
    covered = binned.covered
    radius = max(center - covered.start, covered.stop - 1 - center) + 1
    if covered.start > 0 and covered.stop < binned.bins:
        seen = math.cos(math.radians(geometry.missing_wedge / 2))
        return Field(center, radius / max(seen, 1 / _LONGEST_UNSEEN))
    if geometry.extend or not geometry.half_acquisition:
        radius *= _WIDE_RADIUS
    return _windowed(Field(center, radius), center, binned.bins)


def _windowed(field: Field, center: float, bins: int) -> Field | None:
    half_width = min(center, bins - 1 - center)
    if half_width < _NARROWEST_WINDOW:
        return None
    return replace(field, center=center, half_width=half_width)


def _better_center(
    binned: Binned, field: Field, misfit: Misfit, angles: Array
) -> tuple[Offset, float]:
    """Return the offset of the best centre, in bins, and the share left unexplained there."""
    moved = 0.0
    for _ in range(_RECENTRINGS if field.half_width else 0):
        step = misfit.offset.columns
        if abs(step) * binned.bin_width < _VISIBLE_OFFSET:
            break
        shifted = _windowed(field, field.center + moved + step, binned.bins)
        spectra = Spectra.of(binned.values, binned.noise, shifted) if shifted else None
        if spectra is None:
            break
        moved += step
        misfit = spectra.misfit(angles)
    offset = misfit.moved(-moved).offset
    return offset, misfit.moved(offset.columns - moved).share


def _axis_tilt(binned: Binned, misfit: Misfit) -> float:
    """Return the axis tilt in degrees if the top and bottom rows' centres clearly differ, or 0."""
    if len(binned.heights) < 2:
        return 0.0
    top = misfit.of_row(0)
    bottom = misfit.of_row(-1)
    apart = (bottom.offset.columns - top.offset.columns) * binned.bin_width
    leads = (
        top.moved(bottom.offset.columns).offset.lead,
        bottom.moved(top.offset.columns).offset.lead,
    )
    if min(leads) < _CLEAR_LEAD or not _shows(apart / 2, misfit.share):
        return 0.0
    return math.degrees(math.atan2(apart, binned.heights[-1] - binned.heights[0]))


def _by_pattern(residuals: Array, views: Array, share: float) -> Fault | None:
    by_view = _by_view(residuals)
    changing = by_view.sum() / np.square(np.abs(residuals)).sum()
    if share * math.sqrt(changing) < _PLAIN_SHARE:
        return None  # the rest is stripes, and ring removal is still to come
    worst = np.argsort(-by_view)[: math.ceil(_FEW_VIEWS * len(views))]
    worst = worst[by_view[worst] > _STANDING_OUT * np.median(by_view)]
    worst = worst[by_view[worst] > _FEW_VIEWS * by_view.max()]
    at_the_ends = np.isin([0, len(views) - 1], worst).all()  # as a wrong turn leaves it
    if by_view[worst].sum() > by_view.sum() / 2 and not at_the_ends:
        return Fault(Cause.VIEWS, share, views=tuple(sorted(views[worst].tolist())))
    correlation = np.vdot(residuals[1:], residuals[:-1]).real / by_view.sum()
    jumpy = correlation < _JUMPY and not at_the_ends
    return Fault(Cause.SHIFTS if jumpy else Cause.UNKNOWN, share)
