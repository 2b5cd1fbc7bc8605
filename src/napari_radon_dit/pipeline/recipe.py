"""Every setting of a reconstruction, as one versioned JSON document."""

import json
import os
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from ..core.checks import MAX_VIEWS
from ..core.methods import Method
from ..formats.text import read_text

VERSION = 1
_LEVELS = {"extend", "noise", "tv_weight", "nonnegative"}
_AXIS = {"center", "lean", "shifts"}
_RESTS_ON = (
    (
        {"datasets", "series", "angle_axis", "rotation_axis"},
        {"signal", "angles", "air_patches", *_AXIS, *_LEVELS},
    ),
    ({"signal", "flat_field"}, {"air_patches", *_LEVELS}),
    ({"columns", "binning"}, _LEVELS),
    ({"align"}, _AXIS),
)
_Index = Annotated[int, Field(ge=0)]
_Sigma = Annotated[float, Field(ge=0, le=100)]
_Shift = Annotated[float, Field(ge=-1e6, le=1e6)]


class Recipe(BaseModel):
    """Frozen settings; docs/recipe.md describes each. None means "work it out from the scan".

    Rows, columns and the centre count pixels of the whole detector, before cropping and binning.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    version: Literal[1] = 1
    # Data
    datasets: dict[Literal["projections", "angles", "flats", "darks"], str] | None = None
    series: tuple[_Index, ...] | None = None
    angle_axis: Literal[0, 1, 2] = 0
    rotation_axis: Literal["vertical", "horizontal"] | None = None
    rows: tuple[_Index, _Index | None] | None = None
    columns: tuple[_Index, _Index | None] | None = None
    binning: int = Field(1, ge=1, le=64)
    skip_views: tuple[_Index, ...] = ()
    pixel_size: float | None = Field(None, gt=0)
    # Corrections
    signal: Literal["transmission", "attenuation", "emission"] | None = None
    flat_field: bool = True
    air: bool = True
    air_patches: tuple[tuple[_Index, _Index, _Index], ...] | None = None
    drift: bool = True
    bleaching: bool = False
    repair: bool = True
    rings: Literal["off", "fast", "thorough"] = "fast"
    # Geometry
    angles: tuple[float, ...] | None = Field(None, max_length=MAX_VIEWS)
    angle_range: tuple[float, float] | None = None
    reverse: bool = False
    center: float | None = None
    extend: bool | None = None
    align: Literal["off", "lean", "shifts"] = "off"
    lean: float | None = Field(None, ge=-45, le=45)
    shifts: tuple[tuple[_Shift, _Shift], ...] | None = None
    # Method
    method: Literal["dit", "fbp", "dit-tv"] = "dit"
    interpolation: Literal["nearest", "linear", "cubic"] = "cubic"
    filter: Literal["ramp", "shepp-logan", "cosine", "hamming", "hann"] = "ramp"
    denoise: Literal["auto"] | None = None
    noise: float | None = Field(None, ge=0)
    smooth_before: _Sigma = 0.0
    smooth_after: _Sigma = 0.0
    tv_strength: _Sigma = 1.0
    tv_weight: float | None = Field(None, ge=0)
    nonnegative: bool | None = None
    # Output
    dtype: Literal["float32", "uint16"] = "float32"
    value_range: tuple[float, float] | None = None
    per_length: Literal["um", "mm", "cm"] | None = None
    # The fields above that were worked out from a scan, and not chosen
    guessed: tuple[str, ...] = ()
    scan_id: str | None = None  # of that scan; on another one, the guesses are made again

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

    @field_validator("guessed")
    @classmethod
    def _are_fields(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if unknown := set(names) - set(cls.model_fields):
            raise ValueError(f"{min(unknown)!r} is no setting")
        return names

    def replace(self, **changes: Any) -> "Recipe":
        """A checked copy. What is changed counts as chosen, and no longer as guessed."""
        guessed = tuple(name for name in self.guessed if name not in changes)
        return Recipe(**{**dict(self), "guessed": guessed, **changes})

    def to_json(self) -> str:
        """One setting a line."""
        items = self.model_dump(mode="json").items()
        return "{\n" + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in items) + "\n}\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        draft = Path(f"{os.fspath(path)}.partial")  # a full disk must not eat the old recipe
        draft.write_text(self.to_json(), encoding="utf-8")
        draft.replace(path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Recipe":
        try:
            settings = json.loads(read_text(Path(path)), object_pairs_hook=_without_repeats)
        except json.JSONDecodeError as error:
            raise ValueError(
                f"{path} must be a recipe in JSON; line {error.lineno}, column {error.colno}: "
                f"{error.msg}. Correct it, or make a new one with radon-dit inspect."
            ) from None
        except RecursionError:
            settings = None
        if not isinstance(settings, dict) or "version" not in settings:
            raise ValueError(
                f'{path} must be a recipe, with "version": {VERSION}; found no version.'
            )
        if isinstance(settings["version"], int | float) and settings["version"] > VERSION:
            raise ValueError(
                f"{path} is a recipe of version {settings['version']}; this release reads version "
                f"{VERSION}. Upgrade napari-radon-dit."
            )
        try:
            return cls(**settings)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None


def without_guesses(recipe: Recipe) -> Recipe:
    """The user's own choices, for another scan."""
    return recipe.replace(**{name: Recipe.model_fields[name].default for name in recipe.guessed})


def changed(recipe: Recipe, **changes: Any) -> Recipe:
    """As ``replace``, and the guesses that rested on the old values are open again."""
    different = {name for name, value in changes.items() if getattr(recipe, name, None) != value}
    stale = {name for causes, effects in _RESTS_ON if different & causes for name in effects}
    reopened = dict.fromkeys((stale | {"value_range"}) & set(recipe.guessed)) if different else {}
    return recipe.replace(**(reopened | changes))


def method_of(recipe: Recipe) -> Method:
    shared = set(Method.__dataclass_fields__) & set(Recipe.model_fields)
    return Method(name=recipe.method, **{name: getattr(recipe, name) for name in shared})


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    if len(set(names)) < len(names):
        raise ValueError(
            f"A recipe gives each setting once; got {max(names, key=names.count)!r} twice."
        )
    return dict(pairs)


def _explain(error: ValidationError) -> str:
    problem = error.errors()[0]
    name = problem["loc"][0]
    if problem["type"] == "extra_forbidden":
        close = get_close_matches(str(name), Recipe.model_fields, 1, 0.75)
        return f"A recipe has no setting {name!r}. " + (
            f"Is it {close[0]!r}?" if close else "Remove it."
        )
    rule = problem["msg"].removeprefix("Value error, ")
    return (
        f"The setting {name!r} is wrong: {rule[0].lower()}{rule[1:]}; got {problem['input']!r:.60}."
    )
