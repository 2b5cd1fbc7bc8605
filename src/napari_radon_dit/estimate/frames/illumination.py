"""Find where the beam reaches the detector: between slits, or inside a round border."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.runtime.validation import Array

_DARK = 0.15  # of the open beam: stray light and a camera's offset stay below it
_FULL = 0.8  # of the level behind it, where a slit's penumbra ends
_FULL_POOL = 0.96  # of the light a little farther in, where a lamp's soft edge ends
_WIDEST_BORDER = 1 / 3  # of the width, on one side, in most rows; more is an emitter's surroundings
_MIN_ROWS = 0.1  # of the lit rows; on fewer, the dark is a holder or a defect
_WIDEST_PENUMBRA = 0.04  # of the width
_LEVEL = 0.12  # the most that the beam changes just behind a slit, as a share of itself
_BEHIND_SHARP_EDGE = 0.3  # likewise, with a wide sample; a thin emitting wall falls by more
_STILL = 0.08  # of the beam: the most that its edge changes between views, beyond the noise
_DEEP_SHADOW = 0.4  # of the beam on either side of it
_FAINT_SHADOW = 0.8  # likewise, behind an edge like a lamp's
_FOOT = 0.8  # of the steepest rise
_BROAD_BEAM = 0.2  # of the way to that shadow; an emitting tube's wall is a narrower peak


@dataclass(frozen=True, eq=False)
class _Margin:
    widths: Array  # of the dark and its penumbra, in each row
    is_border: bool


def lit_by_flats(beam: Array) -> Array:
    """Return each row's first lit column and the one past its last, from a (row, column) flat.

    They are equal in a row without beam.
    """
    lit = beam > _DARK * np.percentile(beam, 95)
    return _spans(_unlit_widths(lit), _unlit_widths(lit[:, ::-1]), beam.shape[1])


def _unlit_widths(lit: Array) -> Array:
    widths = _first(lit)
    if _is_rare(widths, lit.shape[1]):  # dead pixels
        return np.where(lit.any(axis=1), 0, widths)
    # The flats correct a penumbra, but its outer part is mostly noise.
    return np.where(widths > 0, widths + 1, 0)


def lit_by_views(frames: Array) -> Array:
    """Return the lit columns as ``lit_by_flats`` does, from (view, row, column) counts.

    A border is dark in every view. So are the surroundings of a sample that emits, but there no
    level beam begins behind the dark.
    """
    ordered = np.sort(frames, axis=0)
    brightest = ordered[-min(len(frames), 2)]
    dark = _DARK * np.percentile(brightest, 95)
    height, width = brightest.shape
    all_lit = np.tile([0, width], (height, 1))
    if dark <= 0 or np.percentile(brightest, 5) < -dark:  # these are no counts
        return all_lit
    usual = ordered[len(frames) // 2]
    left = _dark_margin(brightest, usual, dark)
    right = _dark_margin(brightest[:, ::-1], usual[:, ::-1], dark)
    if not (left.is_border or right.is_border):  # the sample may hide the beam on one side
        return all_lit
    return _spans(left.widths, right.widths, width)


def _first(marked: Array) -> Array:
    """Return the first marked column of each row, or the width where there is none."""
    return np.where(marked.any(axis=1), marked.argmax(axis=1), marked.shape[1])


def _spans(left: Array, right: Array, width: int) -> Array:
    starts = np.minimum(left, width)
    return np.column_stack([starts, np.maximum(width - right, starts)])


def _dark_margin(brightest: Array, usual: Array, dark: float) -> _Margin:
    """Measure the dark margin on the left, and judge whether it is a border."""
    height, width = brightest.shape
    widths = _first(brightest > dark)
    bordered = np.flatnonzero((widths > 0) & (widths < width))
    if _is_rare(widths, width) or np.median(widths[bordered]) > _WIDEST_BORDER * width:
        return _Margin(np.zeros(height, int), is_border=False)
    reach = max(round(_WIDEST_PENUMBRA * width), 3)
    # Over neighbouring rows too, or noise would hide a level beam at low counts.
    smooth = ndimage.median_filter(brightest[bordered], 3, mode="nearest")
    soft_edges = np.zeros(height, int)
    edges = widths.copy()
    slits = 0
    shadows = 0
    for profile, row in zip(smooth, bordered, strict=True):
        edge = widths[row]
        beam = profile[edge : edge + reach + 1].max()
        penumbra = int(np.argmax(profile[edge:] >= _FULL * beam))
        widths[row] = min(edge + penumbra + 1, width - 1)
        soft_edges[row] = _soft_edge(profile[edge:], reach)
        # The beam's edge stays put, whereas a sample's outline moves.
        swing = brightest[row] - usual[row]
        at_edge = swing[max(edge - 1, 0) : widths[row]].max()
        noise = np.median(swing[widths[row] :][: 2 * reach])
        usually_lit = usual[row, widths[row]] > beam / 2
        if usually_lit and at_edge < _STILL * beam + noise:
            behind = profile[widths[row] :]
            is_slit = beam > 2 * dark and _is_behind_slit(behind, beam, penumbra, reach)
            # Behind a lamp's edge lies empty light, which is as still as the edge.
            is_empty = swing[edge : edge + soft_edges[row] + reach].max() < _STILL * beam + noise
            is_pool = soft_edges[row] > 0 and is_empty and _has_foot(profile[edge:], reach)
            slits += is_slit or (is_pool and _casts_shadow(usual[row, edge:], _FAINT_SHADOW))
            shadows += _casts_shadow(usual[row, edge:], _DEEP_SHADOW)
    # A slit or a lamp's edge is seen in most rows, a deep shadow only in its own.
    if np.median(soft_edges[bordered]):
        # Rows that lie wholly in the pool's soft edge count as having no beam.
        in_pool = _first(brightest > _FULL / _DARK * dark)
        widths = np.maximum.reduce([widths, edges + soft_edges, in_pool])
    return _Margin(widths, slits > len(bordered) / 2 or shadows > _MIN_ROWS * len(bordered))


def _soft_edge(profile: Array, reach: int) -> int:
    """Return how far a pool of lamp light goes on rising, or 0 if it is level within ``reach``."""
    rising = np.maximum.accumulate(profile)
    is_level = rising[:-reach] > _FULL_POOL * rising[reach:]
    length = int(np.argmax(is_level)) if is_level.any() else 0
    return length if length > reach else 0


def _is_rare(widths: Array, width: int) -> bool:
    """Return whether too few of the lit rows have a dark margin for it to be a border."""
    of_lit_rows = widths[widths < width]
    return bool(np.count_nonzero(of_lit_rows) <= _MIN_ROWS * len(of_lit_rows))


def _is_behind_slit(behind: Array, beam: float, penumbra: int, reach: int) -> bool:
    """Return whether the beam rises abruptly or to a level. An emitter rises as a square root."""
    if len(behind) < 2 * reach:
        return False
    if penumbra <= reach // 4:
        return bool(np.ptp(np.append(behind[:reach], beam)) < _BEHIND_SHARP_EDGE * beam)
    return bool(np.ptp(behind[: 2 * reach]) < _LEVEL * beam and behind[0] > _FULL * beam)


def _has_foot(profile: Array, reach: int) -> bool:
    """Return whether the light sets in gently, as a lamp's does. An emitter's sets in steeply."""
    rises = np.diff(profile[: 3 * reach])
    return bool(len(rises) > reach and np.argmax(rises) > 1 and rises[0] < _FOOT * rises.max())


def _casts_shadow(profile: Array, depth: float) -> bool:
    """Return whether a broad beam, however soft its edge, meets a shadow with beam beyond."""
    before = np.maximum.accumulate(profile)
    beyond = np.maximum.accumulate(profile[::-1])[::-1]
    around = np.minimum(before, beyond)
    shadow = np.flatnonzero((profile < depth * around) & (around > _FULL * profile.max()))
    if not len(shadow):
        return False
    approach = profile[: shadow[0]]
    broad = np.count_nonzero(approach > (1 - _LEVEL) * approach.max())
    return bool(broad > _BROAD_BEAM * max(len(approach), len(profile) / 2))
