"""Estimate the angular range of a scan without angles from where its views recur.

Views repeat after 360°, and opposite projections are mirror images (as in TomoPy's
``find_center_pc``). The Helgason-Ludwig consistency conditions check the result: see ``moments``.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.geometry.angles import even_angles
from ...core.runtime.message import Message
from ...core.runtime.validation import Array
from .moments import Moments
from .overlap_of_ends import Join, Lag, find_seam
from .recurrence import Motion, Recurrence, coarse_views
from .round_to_usual import TOLERANCE, Range, Snapped, by_count, snap

_MIN_VIEWS = 12  # with fewer, neighbouring views are no more alike than any two
_MIN_COLUMNS = 12  # fewer hold no detail to match
_FITS = 0.25  # misfit; cones, tilts and self-absorption leave up to this, chance leaves more
_HINTS = 0.65  # misfit; a worse mirror does not even support other evidence
_SAME_LAG = 0.04  # relative; lags that differ by less tell of the same turn
_LEAD = 3  # times the misfit; a runner-up that fits this much worse is out
_NEGLIGIBLE = 0.01  # misfit; binning alone leaves this much
_PRECISE = 0.015  # relative error; ends that only happen to look alike do not reach it
_CONSISTENT = 5  # standard errors, which are themselves rough
_RECURRENCES = 2  # that are measured; any further ones are multiples or chance
_SHORT = 0.7  # of the views; a longer lag leaves an overlap that a simple sample fits by chance
_SEVERAL_TURNS = 500  # degrees; the least that a half turn of a three-fold sample looks like
_CONTROL = "If that is wrong, enter the angular range under Angles."


@dataclass(frozen=True)
class AngleEstimate:
    angles: Array
    note: Message
    sure: bool  # if not, the note is a warning
    is_supported: bool = True  # by the views at all; if not, no other estimate may rest on them


@dataclass(frozen=True)
class _Reading:
    """A reading is one candidate for the number of views in a half turn, with its evidence."""

    half_turn: Lag
    misfit: float  # the share of the motion that does not recur as it should
    evidence: str
    confirmed: bool = False  # by a long overlap, or by two kinds of evidence
    may_be_symmetry: bool = False  # the sample's own symmetry would recur in this way too

    @property
    def is_loose(self) -> bool:
        rough = self.half_turn.error > _PRECISE * self.half_turn.views
        return not self.confirmed and (rough or self.misfit > _FITS / _LEAD)

    def degrees(self, steps: int, count: int) -> float:
        """Return the degrees that ``steps`` steps cover in a scan of ``count`` views."""
        return snap(self.half_turn, count).range.last_angle(count) * steps / (count - 1)

    def agrees_with(self, other: "_Reading") -> bool:
        return math.isclose(self.half_turn.views, other.half_turn.views, rel_tol=_SAME_LAG)


def estimate_angles(
    sinograms: Array, numbers: Array | None = None, count: int = 0
) -> AngleEstimate:
    """Estimate the evenly spaced angles, in degrees, of (row, view, column) sinograms.

    If views were skipped, ``numbers`` says which of the scan's ``count`` views are there.
    """
    if numbers is None:
        count = sinograms.shape[1]
        numbers = np.arange(count)
    if len(numbers) < _MIN_VIEWS or sinograms.shape[2] < _MIN_COLUMNS:
        return _assumed(count, "there are too few projections or columns")
    views = coarse_views(sinograms, numbers)
    motion = Motion(views)
    if not motion.exceeds_noise():
        return _assumed(count, "nothing in them moves smoothly by more than the noise")
    readings = _readings(views, motion, gap=1 + count - views.shape[1])
    if not readings:
        return _assumed(count, "none repeats another, even mirrored")
    return _chosen(readings, Moments(views), views.shape[1] - 1, count)


def _chosen(readings: list[_Reading], moments: Moments, steps: int, count: int) -> AngleEstimate:
    """Return the angles of the best reading that the moments allow."""

    def objection(reading: _Reading) -> float | None:
        return None if reading.confirmed else moments.objection(reading.degrees(steps, count))

    lawful = [reading for reading in readings if not objection(reading)]
    if not lawful:
        return _from_mass(objection(readings[0]) or 180, steps, count)
    best = min(lawful, key=lambda reading: reading.misfit)
    if best.may_be_symmetry and moments.stand_still():
        return _symmetric(best, count)
    close = [r for r in lawful if r.misfit < _LEAD * best.misfit + _NEGLIGIBLE]
    # Where the views leave a choice, whole half turns are by far the more common.
    close.sort(key=lambda r: (not snap(r.half_turn, count).range.is_whole, r.misfit))
    best = close[0]
    if not best.confirmed and not moments.bear_out(best.degrees(steps, count)):
        # One round grain fits its own mirror image at many lags, and only its path tells.
        half = _Reading(
            Lag(count - 0.5, math.inf),
            best.misfit,
            "the sample's centre of mass moves as it must in that range",
        )
        if not best.agrees_with(half) and moments.bear_out(half.degrees(steps, count)):
            return _told(half, best, count)
    if best.is_loose and moments.bear_out(best.degrees(steps, count)):
        evidence = (
            f"{best.evidence}, and the sample's centre of mass moves as it must in that range"
        )
        best = replace(best, evidence=evidence, confirmed=True)
    return _told(best, close[1] if len(close) > 1 else None, count)


def _readings(views: Array, motion: Motion, gap: int) -> list[_Reading]:
    """Return every reading that the views support. The scan's ends may be ``gap`` views apart."""
    mirrors = _from_recurrences(views, motion.mirrors(), worst=_HINTS)
    repeats = _from_recurrences(views, motion.repeats(), worst=_FITS)
    if not repeats:
        repeats = _from_seam(views, gap, mirrored=False)
    readings = []
    for mirror in mirrors:
        reading = next((_combined(mirror, r) for r in repeats if r.agrees_with(mirror)), mirror)
        twofold = any(_is_twice(mirror, repeat) for repeat in repeats)
        beyond = views.shape[1] > _SEVERAL_TURNS / 180 * mirror.half_turn.views
        reading = replace(reading, may_be_symmetry=twofold or beyond)
        if mirror.misfit < _FITS and mirror.half_turn.views < _SHORT * views.shape[1]:
            # So long an overlap is no chance, and any seam is a later recurrence of it.
            return [replace(reading, confirmed=True)]
        if reading.misfit < _FITS:
            readings.append(reading)
    halves = _from_seam(views, gap, mirrored=True)
    readings += halves
    # A two-fold symmetric sample repeats after a half turn, where it is also mirrored.
    if not any(half.misfit < _FITS / _LEAD for half in halves):
        readings += [
            repeat
            for repeat in repeats
            if math.isfinite(repeat.half_turn.error)
            and not any(_is_twice(other, repeat) for other in readings)
        ]
    return _merged(readings)


def _is_twice(mirror: _Reading, repeat: _Reading) -> bool:
    return math.isclose(mirror.half_turn.views, 2 * repeat.half_turn.views, rel_tol=_SAME_LAG)


def _merged(readings: list[_Reading]) -> list[_Reading]:
    """Merge readings that agree into the most precise one, with the least of their misfits."""
    kept: list[_Reading] = []
    for reading in sorted(readings, key=lambda reading: reading.half_turn.error):
        if not any(reading.agrees_with(other) for other in kept):
            misfit = min(other.misfit for other in readings if reading.agrees_with(other))
            kept.append(replace(reading, misfit=misfit))
    return kept


def _from_recurrences(views: Array, recurrences: list[Recurrence], worst: float) -> list[_Reading]:
    """Return a reading of the best recurrence, if any, whose lag holds when it is measured."""
    for recurrence in recurrences[:_RECURRENCES]:
        if 1 - recurrence.likeness > worst:
            continue
        join = Join.of(views, recurrence.doubled_center)
        lag = join.overlap_lag(recurrence.lag)
        if not math.isclose(lag.views, recurrence.lag, rel_tol=2 * _SAME_LAG):
            continue
        if math.isinf(lag.error):
            if recurrence.lag > _SHORT * views.shape[1]:
                continue
            lag = Lag(recurrence.lag, _SAME_LAG * recurrence.lag)
        how = "repeat mirrored" if join.mirrored else "repeat"
        evidence = f"the projections {how} after {lag.views:.1f} steps"
        return [_Reading(lag if join.mirrored else _halved(lag), 1 - recurrence.likeness, evidence)]
    return []


def _from_seam(views: Array, gap: int, mirrored: bool) -> list[_Reading]:
    """Return one reading if the last views lead into the first ones, and else none."""
    seam = find_seam(views, gap, mirrored)
    if seam.misfit > _FITS:
        return []
    evidence = "the last projections lead into the first ones"
    if mirrored:
        return [_Reading(seam.lag, seam.misfit, f"{evidence} mirrored")]
    return [_Reading(_halved(seam.lag), seam.misfit, evidence)]


def _halved(lag: Lag) -> Lag:
    return Lag(lag.views / 2, lag.error / 2)


def _combined(mirror: _Reading, repeat: _Reading) -> _Reading:
    """Combine both, preferring the repeat: a cone or self-absorption shifts only the mirror."""
    lag = repeat.half_turn
    other = mirror.half_turn
    if other.error < lag.error and abs(other.views - lag.views) < _CONSISTENT * lag.error:
        lag = other
    evidence = f"{mirror.evidence}, and {repeat.evidence.replace('the projections', 'they')}"
    return _Reading(lag, repeat.misfit, evidence, confirmed=True)


def _told(best: _Reading, runner_up: _Reading | None, count: int) -> AngleEstimate:
    snapped = snap(best.half_turn, count)
    if snapped.range.degrees < 180:
        reason = f"they seem to stop short of it, at about {snapped.measured:.0f}°"
        return _assumed(count, reason)
    evidence = f"The angles run from {snapped.range}: {best.evidence}."
    if snapped.error < _SAME_LAG * snapped.measured:
        evidence += (
            f" That puts the last projection at {snapped.measured:.1f}° ± {snapped.error:.2f}°."
        )
    if snapped.end_from_count:
        evidence += (
            f" Whether the end is included was taken from the number of projections, {count}."
        )
    warning = _warning(best, snapped, runner_up, count)
    if not warning:
        note = f"No angles in the file: {snapped.range.degrees:.5g}° estimated from the images."
        return AngleEstimate(
            _angles(snapped.range, count), Message(note, "angles", evidence=evidence), sure=True
        )
    others = (snap(runner_up.half_turn, count).range,) if runner_up else ()
    return _unsure(snapped.range, count, f"{evidence} {warning}", others)


def _warning(
    best: _Reading, snapped: Snapped, runner_up: _Reading | None, count: int
) -> str | None:
    if runner_up:
        return f"But the projections also fit {snap(runner_up.half_turn, count).range}."
    if best.is_loose:
        return "But the match is loose, so the range may be shorter or longer."
    if not snapped.range.is_whole and snapped.error > max(TOLERANCE, snapped.measured / count / 4):
        return "The images do not fix the range more closely, so it may be a little more or less."
    return None


def _from_mass(degrees: float, steps: int, count: int) -> AngleEstimate:
    """Return angles from the moments alone, by which ``steps`` steps cover about ``degrees``."""
    half_turn = 180 * steps / degrees
    snapped = snap(Lag(half_turn, _PRECISE * half_turn), count)
    if snapped.range.degrees <= 180:
        return _assumed(
            count, f"the sample's centre of mass moves as in about {snapped.measured:.0f}°"
        )
    evidence = (
        f"The angles run from {snapped.range}, judged only by how the sample's centre of "
        "mass moves. That is rough, and it may be 180°."
    )
    return _unsure(snapped.range, count, evidence, (by_count(180, count),))


def _symmetric(reading: _Reading, count: int) -> AngleEstimate:
    """Assume 180° or 360° for a symmetric sample, whose views recur several times in a turn."""
    seeming = snap(reading.half_turn, count).range
    half_turns = round(seeming.degrees / 180)
    degrees = 360 if half_turns % 2 == 0 and half_turns > 2 else 180
    taken = Range(degrees, seeming.with_end)
    evidence = (
        f"The angles run from {taken}, but the images do not confirm that. They recur as in "
        f"{seeming.degrees:.4g}°, and the sample seems symmetric about the axis, so any whole "
        "fraction of that fits."
    )
    other = Range(180 if degrees == 360 else 360, seeming.with_end)
    return _unsure(taken, count, evidence, (other,))


def _unsure(taken: Range, count: int, evidence: str, others: tuple[Range, ...]) -> AngleEstimate:
    offers = {
        f"Use {other.degrees:.5g}°": {"angle_range": (0.0, other.last_angle(count))}
        for other in others
    }
    warning = Message(
        f"No angles in the file: {taken.degrees:.5g}° was assumed, which may be wrong.",
        "angles",
        evidence=f"{evidence} {_CONTROL}",
        alternatives=offers,
    )
    return AngleEstimate(_angles(taken, count), warning, sure=False)


def _assumed(count: int, reason: str) -> AngleEstimate:
    half_turn = by_count(180, count)
    evidence = (
        f"The angles run from {half_turn}, but the images do not confirm that: {reason}. It "
        "may be 360°, or less than 180°."
    )
    assumed = _unsure(half_turn, count, evidence, (by_count(360, count),))
    return replace(assumed, is_supported=False)


def _angles(turned: Range, count: int) -> Array:
    return even_angles(count, turned.degrees, endpoint=turned.with_end)
