"""Parallel-beam tomography on the Direct Integration Theorem. Imports neither napari nor Qt."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .core.checks import ScanWarning
    from .formats.opening import open_scan
    from .formats.scan import Scan
    from .pipeline.arrays import add_noise, error_map, find_center, project, reconstruct
    from .pipeline.export import export
    from .pipeline.recipe import Recipe
    from .pipeline.scans import inspect_scan, reconstruct_scan

__all__ = [
    "Recipe",
    "Scan",
    "ScanWarning",
    "add_noise",
    "error_map",
    "export",
    "find_center",
    "inspect_scan",
    "open_scan",
    "project",
    "reconstruct",
    "reconstruct_scan",
]

_HOMES = {
    "Recipe": "pipeline.recipe",
    "Scan": "formats.scan",
    "ScanWarning": "core.checks",
    "export": "pipeline.export",
    "inspect_scan": "pipeline.scans",
    "open_scan": "formats.opening",
    "reconstruct_scan": "pipeline.scans",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that napari's menus and ``--help`` do not wait for Numba."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES.get(name, 'pipeline.arrays')}", __name__), name)


def __dir__() -> list[str]:
    return __all__
