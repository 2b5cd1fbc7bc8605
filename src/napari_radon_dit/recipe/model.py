"""The recipe, and the rule that keeps its estimates from going stale."""

import os
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from numbers import Real
from pathlib import Path
from typing import Any

from pydantic import ValidationError, field_validator, model_serializer

from ..core.runtime.message import Message, prefixed
from ..core.runtime.validation import message_of
from .declaration import Ground
from .fields import SETTINGS, Fields
from .stored import as_json, read_settings, write_settings

# The settings of the first release. Others are written only when they are set.
_ALWAYS_WRITTEN = frozenset(
    """version datasets series angle_axis rotation_axis rows columns binning skip_views pixel_size
    signal flat_field air air_patches drift bleaching repair rings angles angle_range reverse center
    extend align lean shifts method interpolation filter denoise noise smooth_before smooth_after
    tv_strength tv_weight nonnegative dtype value_range per_length guessed scan_id""".split()  # noqa: SIM905
)
# One alignment finds these together, and they fit only each other.
_FOUND_WITH_SHIFTS = frozenset({"shifts", "rotations", "lean", "center"})
# After a change to one of these, found shifts are of other frames, or no longer asked for.
_VOID_SHIFTS = frozenset({"datasets", "angle_axis", "rotation_axis", "align", "shifts"})


class Recipe(Fields):
    """Holds frozen settings, given as keywords. None means "estimate from the scan".

    Rows, columns and the centre count pixels of the whole detector, before cropping and binning.
    """

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise ValueError(_explain(error)) from None

    @field_validator("rows", "columns", "value_range")
    @classmethod
    def _ascending(cls, span: tuple[Any, Any] | None) -> tuple[Any, Any] | None:
        if span and span[1] is not None and span[0] >= span[1]:
            raise ValueError("the start must lie below the stop")
        return span

    @field_validator("region")
    @classmethod
    def _not_empty(cls, region: tuple[int, ...] | None) -> tuple[int, ...] | None:
        if region and (region[0] >= region[1] or region[2] >= region[3]):
            raise ValueError("it must be [y0, y1, x0, x1], with each start below its stop")
        return region

    @field_validator("flats", "darks", mode="before")
    @classmethod
    def _as_text(cls, path: object) -> object:
        return os.fspath(path) if isinstance(path, os.PathLike) else path

    @field_validator("ome_zarr", mode="before")
    @classmethod
    def _version_as_text(cls, version: object) -> object:
        return str(version) if isinstance(version, float) else version  # as --set gives it

    @field_validator("guessed", "changed_since_shifts")
    @classmethod
    def _are_fields(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if unknown := set(names) - set(cls.model_fields):
            raise ValueError(f"{min(unknown)!r} is no setting")
        return names

    @model_serializer(mode="wrap")
    def _without_unset_additions(self, dump: Any) -> dict[str, Any]:
        return {
            name: value
            for name, value in dump(self).items()
            if name in _ALWAYS_WRITTEN or getattr(self, name) != default_of(name)
        }

    def replace(self, **changes: Any) -> "Recipe":
        """Return a checked copy. Changes count as chosen; estimates that rest on them reopen.

        Shifts that were searched for are too costly to drop. They stay, and raise a warning.
        """
        if changes.get("angle_range") is not None:
            changes = {"angles": None, **changes}  # which would overrule the range
        if "skip_views" in self.guessed and changes.get("skip_views") in ((), []):
            changes = {"skip_bad_views": False, **changes}  # or they would be found again
        still_estimated = tuple(name for name in self.guessed if name not in changes)
        edited = _copy(self, **{"guessed": still_estimated, **changes})
        if "axis_backwards" not in changes and leaves_direction_unstated(self):
            edited = _with_stated_direction(edited)
        changed = {name for name in changes if getattr(edited, name) != getattr(self, name)}
        stale = estimates_resting_on(changed) & set(edited.guessed) - set(changes)
        if "hardening_found" in stale:  # only through it does the noise rest on the centre
            stale |= estimates_resting_on(["hardening_found"]) & set(edited.guessed) - set(changes)
        if "reverse" in changed and edited.source_distance:  # it overrules what the data show
            stale |= {"axis_backwards"} & set(edited.guessed)
        outdated_by = edited.changed_since_shifts
        if "shifts" not in edited.guessed or changed & _VOID_SHIFTS:
            outdated_by = ()
        else:
            stale -= _FOUND_WITH_SHIFTS
            causes = (name for name in changed if "shifts" in estimates_resting_on([name]))
            outdated_by = tuple(sorted({*outdated_by, *causes}))
        return reopened(_copy(edited, changed_since_shifts=outdated_by), stale)

    def to_json(self) -> str:
        """Return the recipe as JSON, with one setting on each line."""
        return as_json(self.model_dump(mode="json"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the recipe to a JSON file."""
        write_settings(Path(path), self.model_dump(mode="json"))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Recipe":
        """Read a recipe from a JSON file."""
        settings = read_settings(Path(path))
        try:
            return cls(**settings)
        except ValueError as error:
            raise ValueError(prefixed(f"{path}: ", message_of(error))) from None


def as_recipe(recipe: object) -> Recipe:
    """Check the recipe that a public function was given; None gives the default recipe."""
    if recipe is None:
        return Recipe()
    if not isinstance(recipe, Recipe):
        raise ValueError(
            Message(
                f"The recipe must be a Recipe; got {type(recipe).__name__}.",
                hint="Make one with Recipe(**settings) or Recipe.load(path).",
            )
        )
    return recipe


def estimates_resting_on(names: Iterable[str]) -> set[str]:
    changed = {name: SETTINGS[name] for name in names if name in SETTINGS}
    return {name for name, setting in SETTINGS.items() if setting.rests_on_any(changed)}


def names_in(*grounds: Ground) -> tuple[str, ...]:
    """Return the names of the recipe's fields, with each stage spelled out as its settings."""
    in_stages = (name for name, setting in SETTINGS.items() if setting.stage in grounds)
    return (*in_stages, *(ground for ground in grounds if isinstance(ground, str)))


def values_of(recipe: Recipe, *grounds: Ground) -> tuple[Any, ...]:
    """Return a key for whatever was computed from these stages and settings."""
    return tuple(getattr(recipe, name) for name in names_in(*grounds))


def with_estimates(recipe: Recipe, estimates: Mapping[str, Any], **record: Any) -> Recipe:
    """Fill in open settings. This is no edit, so nothing reopens."""
    guessed = tuple(dict.fromkeys([*recipe.guessed, *estimates]))
    return _copy(recipe, **estimates, **record, guessed=guessed)


def with_settings(recipe: Recipe, **settings: Any) -> Recipe:
    """Return a copy with these settings, for the pipeline's own use; no estimate reopens."""
    return _copy(recipe, **settings)


def without_estimates(recipe: Recipe) -> Recipe:
    """Return a copy with only the user's own choices, for use on another scan."""
    if leaves_direction_unstated(recipe):
        recipe = _with_stated_direction(recipe)
    return _copy(reopened(recipe, recipe.guessed), changed_since_shifts=())


def needs_second_release(recipe: Recipe) -> bool:
    """Return whether the recipe sets something that the first release did not know."""
    newer = recipe.model_dump().keys() - _ALWAYS_WRITTEN
    return bool(newer) or recipe.series == "all"


def leaves_direction_unstated(recipe: Recipe) -> bool:
    """Return whether an earlier release inspected a parallel scan without ``axis_backwards``.

    Its angles were then used as they are, whichever way the file's tilt axis points.
    """
    was_inspected = bool({"angles", "extend"} & set(recipe.guessed))
    return was_inspected and recipe.axis_backwards is None and recipe.source_distance is None


def _with_stated_direction(recipe: Recipe) -> Recipe:
    """Keep ``reverse`` as the remedy for a backwards tilt axis, as in earlier releases."""
    return _copy(recipe, axis_backwards=False) if recipe.reverse else recipe


def reopened(recipe: Recipe, names: Iterable[str]) -> Recipe:
    defaults = {name: default_of(name) for name in names}
    guessed = tuple(name for name in recipe.guessed if name not in defaults)
    return _copy(recipe, **{**defaults, "guessed": guessed})


def _copy(recipe: Recipe, /, **values: Any) -> Recipe:
    return Recipe(**{**dict(recipe), **values})


def label_of(name: str) -> str:
    """Return the name that messages use for a setting, or for another field of the recipe."""
    return SETTINGS[name].label if name in SETTINGS else name.replace("_", " ")


def default_of(name: str) -> Any:
    return Recipe.model_fields[name].default


def _explain(error: ValidationError) -> Message:
    problem = error.errors()[0]
    name = str(problem["loc"][0])
    if problem["type"] == "extra_forbidden":
        close = get_close_matches(name, Recipe.model_fields, n=1, cutoff=0.75)
        remedy = f"Is it {close[0]!r}?" if close else "Remove it."
        return Message(f"A recipe has no setting {name!r}.", evidence=remedy)
    rule = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    return Message(
        f"{label_of(name)} is wrong: {rule[0].lower()}{rule[1:]}.",
        name if name in SETTINGS else "",
        hint=f"The setting {name!r} got {problem['input']!r:.60}.",
    )


def as_source_distance(source_distance: Any) -> float | None:
    """Check an array function's ``source_distance`` as the setting of that name is checked."""
    if source_distance is None:
        return None
    if not isinstance(source_distance, Real):
        raise ValueError(
            Message(
                f"The source distance must be a number; got {source_distance!r:.60}.",
                "source_distance",
            )
        )
    return Recipe(source_distance=source_distance).source_distance
