"""Every channel and time point of a scan, with one geometry."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..core.geometry.volume_grid import SeriesAxis, VolumeGrid
from ..core.runtime.message import Message, by_weight, prefixed
from ..core.runtime.progress import tracked
from ..formats.scan import Scan
from ..recipe.declaration import Stage
from ..recipe.fields import SETTINGS
from ..recipe.model import Recipe, reopened, with_estimates, with_settings, without_estimates
from .reconstruction import Reconstruction

Place = tuple[int, ...]  # along the leading axes
Inspect = Callable[[Recipe], Reconstruction]  # for one series

# Channels differ in signal, background, defects and noise, but share these.
_SHARED_STAGES = (
    Stage.ORIENTATION,
    Stage.ANGLES,
    Stage.BEAM,
    Stage.ALIGNMENT,
    Stage.GEOMETRY,
    Stage.OUTPUT,
)
_SHARED = frozenset(name for name, setting in SETTINGS.items() if setting.stage in _SHARED_STAGES)
_OWN_DESPITE_STAGE = frozenset({"extend"})  # a stain may reach the edge where another does not
_MAX_CANDIDATES = 4  # for the geometry; each costs an inspection
_NO_CHANNELS = ("time", "position")
_MIN_CHANNEL_OFFSET = 0.5  # pixels; the centres of two stains are estimated no more alike
_MAX_NAMES = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class Volumes:
    """Holds the reconstructions that a recipe asks for. A single series is at ``()``."""

    recipe: Recipe  # for every series, the estimates that they share
    grid: VolumeGrid
    members: Mapping[Place, Reconstruction]  # in the order of the leading axes
    notes: tuple[str, ...]
    warnings: tuple[Message, ...]

    @property
    def first(self) -> Reconstruction:
        return next(iter(self.members.values()))


def wants_every_series(scan: Scan, recipe: Recipe) -> bool:
    return recipe.series == "all" and bool(scan.series_axes)


def inspect_series(scan: Scan, recipe: Recipe, inspect: Inspect) -> Volumes:
    if not wants_every_series(scan, recipe):
        only = inspect(recipe)
        return Volumes(
            recipe=only.recipe,
            grid=only.grid,
            members={(): only},
            notes=only.notes,
            warnings=only.warnings,
        )
    axes = scan.series_axes
    lead, leader = _leader(axes, recipe, inspect)
    shared = _with_shared_estimates(recipe, leader)
    places = list(np.ndindex(*(axis.length for axis in axes)))
    members = {
        place: leader if place == lead else inspect(_following(shared, axes, lead, place, inspect))
        for place in tracked(places, "Inspecting each series")
    }
    for place, member in members.items():
        if member.grid != leader.grid:
            raise ValueError(
                f"The slices of {name_of(axes, place)} differ in size from the others, since it "
                "lacks too many projections. Name the projections to skip, or take one series at a "
                "time."
            )
    geometry = f"Every series has the geometry of {name_of(axes, lead)}."
    return Volumes(
        recipe=shared,
        grid=replace(leader.grid, leading=axes),
        members=members,
        notes=(geometry, *_told_once(axes, {p: m.notes for p, m in members.items()})),
        warnings=by_weight(_told_once(axes, {p: m.warnings for p, m in members.items()})),
    )


def recipe_of_series(scan: Scan, recipe: Recipe, place: Place, inspect: Inspect) -> Recipe:
    """Return the recipe for one member of ``series="all"``, without inspecting all the others."""
    lead, leader = _leader(scan.series_axes, recipe, inspect)
    if place == lead:
        return with_settings(recipe, series=place)
    shared = _with_shared_estimates(recipe, leader)
    return _following(shared, scan.series_axes, lead, place, inspect)


def name_of(axes: tuple[SeriesAxis, ...], place: Place) -> str:
    return ", ".join(axis.name_of(index) for axis, index in zip(axes, place, strict=True))


def _leader(
    axes: tuple[SeriesAxis, ...], recipe: Recipe, inspect: Inspect
) -> tuple[Place, Reconstruction]:
    """Pick the first channel with the fewest warnings, since a faint stain may mislead."""
    counts = [1 if axis.kind in _NO_CHANNELS else axis.length for axis in axes]
    tried = {}
    for place in list(np.ndindex(*counts))[:_MAX_CANDIDATES]:
        tried[place] = inspect(with_settings(recipe, series=place))
        if not tried[place].warnings:
            break
    return min(tried.items(), key=lambda item: len(item[1].warnings))


def _following(
    shared: Recipe, axes: tuple[SeriesAxis, ...], lead: Place, place: Place, inspect: Inspect
) -> Recipe:
    """Return a series' recipe, with a shift if its channel's filter moves the picture sideways."""
    own = with_settings(shared, series=place)
    channel = tuple(
        0 if axis.kind in _NO_CHANNELS else index for axis, index in zip(axes, place, strict=True)
    )
    if channel == lead:
        return own
    centers = []
    for each in (lead, channel):
        alone = inspect(with_settings(reopened(shared, ["center"]), series=each))
        if any(warning.setting == "center" for warning in alone.warnings):
            return own
        centers.append(alone.recipe.center or 0.0)
    offset = round(centers[1] - centers[0], 2)
    if abs(offset) < _MIN_CHANNEL_OFFSET:
        return own
    moved = shared.shifts or shared.movement_found or [(0, 0)] * alone.detector.projections.shape[0]
    return with_settings(own, shifts=[(down, across + offset) for down, across in moved])


def _with_shared_estimates(recipe: Recipe, leader: Reconstruction) -> Recipe:
    found = leader.recipe
    # The leader's inspection has reopened what was made for another scan, or has gone stale.
    is_kept = all(getattr(recipe, name) == getattr(found, name) for name in recipe.guessed)
    if recipe.scan_id not in (None, found.scan_id) and not is_kept:
        recipe = without_estimates(recipe)
    names = [name for name in found.guessed if name in _SHARED - _OWN_DESPITE_STAGE]
    estimates = {name: getattr(found, name) for name in names}
    record = {name: getattr(found, name) for name in ("version", "datasets", "scan_id")}
    return with_estimates(recipe, estimates, **record)


def _told_once(
    axes: tuple[SeriesAxis, ...], messages: Mapping[Place, tuple[str, ...]]
) -> tuple[str, ...]:
    """Return each message once, prefixed with its series unless it concerns them all."""
    about: dict[str, list[Place]] = {}
    for place, own in messages.items():
        for message in dict.fromkeys(own):
            about.setdefault(message, []).append(place)
    told = []
    for message, places in about.items():
        names = "; ".join(name_of(axes, place) for place in places[:_MAX_NAMES])
        if len(places) > _MAX_NAMES:
            names += f" and {len(places) - _MAX_NAMES} more"
        told.append(message if len(places) == len(messages) else prefixed(f"{names}: ", message))
    return tuple(told)
