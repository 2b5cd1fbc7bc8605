"""The energy and the distance to the detector in an HDF5 file, for phase retrieval."""

import math
from collections.abc import Iterator, Sequence

import h5py

from ...files.text import to_micrometres, to_number
from ...scan import Stated
from ..scanners.source_distance import UM_PER_MM
from .nodes import as_text, units_of

_KEV = {"meV": 1e-6, "ev": 1e-3, "kev": 1.0, "mev": 1e3, "j": 6.241509e15}
# Beyond these a value is a placeholder, and no recipe takes it.
_ENERGY_RANGE = (1e-3, 1e5)  # keV
_DISTANCE_RANGE = (1e-6, 1e6)  # mm


def stated_optics(group: h5py.Group, energies: Sequence[str], distances: Sequence[str]) -> Stated:
    """Return the first usable energy and distance. Units vary, so a value must state its own."""
    in_kev = (
        value * _KEV.get(unit if unit == "meV" else unit.lower(), math.nan)
        for value, unit in _quantities(group, energies)
    )
    in_mm = (
        (to_micrometres(str(value), unit) or math.nan) / UM_PER_MM
        for value, unit in _quantities(group, distances)
    )
    stated: Stated = {}
    if energy := _first_within(in_kev, *_ENERGY_RANGE):
        stated["energy"] = energy
    if propagation := _first_within(in_mm, *_DISTANCE_RANGE):
        stated["propagation"] = propagation
    return stated


def _quantities(group: h5py.Group, names: Sequence[str]) -> Iterator[tuple[float, str]]:
    for name in names:
        try:
            dataset = group.get(name)
            if not isinstance(dataset, h5py.Dataset) or not dataset.size:
                continue
            value = to_number(as_text(dataset[(0,) * dataset.ndim]))  # some log one a frame
        except (OSError, RuntimeError):  # the frames may still be sound
            continue
        if value and (unit := units_of(dataset)):
            yield value, unit


def _first_within(values: Iterator[float], least: float, most: float) -> float | None:
    return next((value for value in values if least <= value <= most), None)
