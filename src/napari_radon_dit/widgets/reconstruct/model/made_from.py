"""What a display is of: a scan, and the settings that it rests on."""

import weakref
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from ....correct.crop_and_bin import Crop
from ....pipeline.reconstruction import Reconstruction
from ....recipe.fields import SETTINGS
from ....recipe.model import Recipe
from ...common.layers.role import Look
from .state import Request, ScanState

ONLY_FOR_FILES = ("dtype", "value_range", "ome_zarr")


@dataclass(frozen=True, eq=False)
class Basis:
    """Records what a display was made from, weakly, as a layer outlives the dock and its frames."""

    subject: str  # such as "slice at row 12"
    source: Any  # the id of the scan's layer
    scan: "weakref.ref[ScanState]"
    inputs: list[Any]  # to the layers and arrays of the scan, its flats and its darks
    recipe: Recipe
    ignored: Collection[str]
    crop: Crop | None = None  # of a volume: which detector rows its slices lie at

    @classmethod
    def of(cls, request: Request, subject: str, ignored: Collection[str] = ()) -> "Basis":
        return cls(
            subject,
            request.scan.layer.unique_id,
            weakref.ref(request.scan),
            [None if each is None else weakref.ref(each) for each in request.session.inputs],
            request.recipe,
            (*ONLY_FOR_FILES, *ignored),
        )

    @property
    def is_current(self) -> bool:
        scan = self.scan()
        if scan is None:
            return False
        then = [id(reference and reference()) for reference in self.inputs]
        if then != [id(each) for each in scan.inputs()]:
            return False
        return all(
            getattr(scan.recipe, name) == getattr(self.recipe, name)
            for name in SETTINGS
            if name not in self.ignored
        )


def in_series(request: Request, subject: str) -> str:
    """Return ``subject`` with the channel and time point appended, if the scan has any."""
    places = zip(request.scan.series_axes, request.place, strict=False)
    return ", ".join([subject, *(axis.name_of(index) for axis, index in places)])


def look_of(request: Request, reconstruction: Reconstruction, kind: str, variant: str = "") -> Look:
    """Return a picture's zoom and contrast keys. Each ``variant`` and unit has its own contrast."""
    key = (request.scan.layer.unique_id, kind)
    unit = request.recipe.per_length if kind in ("slice", "volume") else None
    return Look(key, (*key, variant, unit), reconstruction.crop.column_bin)
