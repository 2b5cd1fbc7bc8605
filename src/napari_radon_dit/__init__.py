"""Tomography on the Direct Integration Theorem. Imports neither napari nor Qt."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api.arrays import reconstruct
    from .api.center import find_center
    from .api.scans import export, inspect_scan, reconstruct_scan
    from .api.simulation import add_noise, error_map, project
    from .core.runtime.validation import ScanWarning
    from .formats.read.opening import open_scan
    from .formats.scan import Scan
    from .recipe.model import Recipe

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
    "Recipe": "recipe.model",
    "Scan": "formats.scan",
    "ScanWarning": "core.runtime.validation",
    "add_noise": "api.simulation",
    "error_map": "api.simulation",
    "export": "api.scans",
    "find_center": "api.center",
    "inspect_scan": "api.scans",
    "open_scan": "formats.read.opening",
    "project": "api.simulation",
    "reconstruct": "api.arrays",
    "reconstruct_scan": "api.scans",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that napari's menus and ``--help`` do not wait for Numba."""
    if name == "__version__":
        return import_module("importlib.metadata").version("napari-radon-dit")
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
