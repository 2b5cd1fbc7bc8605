"""Find the dark lines that refraction draws just inside a gel's or a bath's outline.

The light returns to its full level within such a line. Behind a real wall it does not, since rays
pass through the wall's near and far side too.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays.robust_statistics import noise_sigma
from ...core.runtime.validation import Array

_MIN_COLUMNS = 64
_MARGIN = 0.25  # of the width; the line lies within this, at either side
_RECOVERY = 0.1  # of the width; the light returns within this
_BRIGHT_ROWS = 75  # the percentile over the rows, which passes over much of the sample
_VIGNETTING = 0.2  # attenuation; behind the line, the light is within this of the brightest
_FAINTEST = 0.04  # attenuation; a fainter line changes a slice little
_SIGMAS = 8  # of the noise, whose highest and lowest values lie six apart
_LEFT = 0.08  # of the line's depth; a wall of half a pixel leaves this much behind it
_FADED = 0.12  # of the depth; what is left of the line counts as light from here on
_FRINGE = 0.25  # of the depth; a line beside one so much brighter is a Fresnel fringe
_MAX_WOBBLE = 0.08  # of the width; a cylinder is mounted nearer the axis than this
_STEADY_SHARE = 0.6  # of the views show the line, although the sample may touch it in the others
_OUTSIDE_COLUMNS = 3


@dataclass(frozen=True)
class _Line:
    inner_end: int  # the column, from the side, behind which it has faded in all views
    is_whole: bool  # with the light outside it


def inside_gel_edges(frames: Array) -> tuple[int, int] | None:
    """Return the first column and the stop between the lines of (view, row, column) counts."""
    width = frames.shape[2]
    profiles = np.percentile(frames, _BRIGHT_ROWS, axis=1)
    if width < _MIN_COLUMNS or profiles.min() <= 0:
        return None
    shade = -np.log(profiles / profiles.max(axis=1, keepdims=True))  # a flicker is no noise
    left, right = (_line(shade[:, ::inwards]) for inwards in (1, -1))
    # Half a line at the frame's edge may as well be the dark around a sample that emits.
    if not any(line and line.is_whole for line in (left, right)):
        return None
    return (left.inner_end if left else 0), width - (right.inner_end if right else 0)


def _line(shade: Array) -> _Line | None:
    """Look for the line at the left side of (view, column) attenuation."""
    views, width = shade.shape
    reach = round(_RECOVERY * width)
    margin = round(_MARGIN * width)
    least = max(_FAINTEST, _SIGMAS * noise_sigma(shade[:, :margin], axis=0))
    peaks = []
    ends = []
    whole = []
    for profile in shade:
        behind = np.lib.stride_tricks.sliding_window_view(profile, reach)[:margin].min(axis=1)
        depths = profile[:margin] - behind
        is_deep = (depths > least) & (behind < profile.min() + _VIGNETTING)
        if not is_deep.any():
            continue
        peak = int(np.argmax(is_deep))
        peak += int(np.argmax(depths[peak : peak + reach // 2]))
        above = (profile - behind[peak]) / depths[peak]
        outside = above[max(peak - reach, 0) : peak]
        is_whole = len(outside) >= _OUTSIDE_COLUMNS and outside.min() < 1 / 2
        if is_whole and (np.median(outside[:-1]) < -_LEFT or outside.min() < -_FRINGE):
            continue
        peaks.append(peak)
        ends.append(peak + int(np.argmax(above[peak:] < _FADED)))
        whole.append(is_whole)
    if not peaks or np.ptp(np.percentile(peaks, [10, 90])) > _MAX_WOBBLE * width:
        return None
    # A line that wobbles may lie beyond the frame in most views.
    is_at_the_side = max(peaks) < _OUTSIDE_COLUMNS + _MAX_WOBBLE * width / 2
    is_steady = len(peaks) >= _STEADY_SHARE * views
    if not (is_steady or is_at_the_side):
        return None
    return _Line(round(np.percentile(ends, 90)), is_steady and bool(np.mean(whole) > 1 / 2))
