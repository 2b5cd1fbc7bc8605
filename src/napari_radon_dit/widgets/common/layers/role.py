"""What a layer of this plugin carries in its metadata."""

import weakref
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

KEY = "radon_dit"
OLD = " (old)"  # ends the name of a result whose input or settings have changed


@dataclass(frozen=True)
class Look:
    """Pictures with the same key share the zoom, or the contrast, that the user set."""

    zoom: Hashable
    contrast: Hashable
    binning: float = 1  # the zoom is kept in unbinned pixels


@dataclass(frozen=True)
class Input:
    """Records a layer that a result was made from, with the values that it had then."""

    layer_id: Any
    data: Callable[[], Any]  # a weak reference

    @classmethod
    def of(cls, layer: Any) -> "Input":
        return cls(layer.unique_id, weakref.ref(layer.data))

    def is_same(self, layer: Any) -> bool:
        return (layer.unique_id, id(layer.data)) == (self.layer_id, id(self.data()))


@dataclass
class Role:
    """Describes a layer, in its metadata. It refers to other layers by id, and not by name."""

    kind: str
    source: Any = None
    original: Any = None  # the image that a simulation began with
    angles: Any = None
    scan: Any = field(default=None, repr=False)
    lazy: bool = False
    channel: int | None = None  # where each channel has a layer
    variant: str = ""  # such as the method; each has a layer of its own
    projector: str = ""  # that made simulated projections
    name: str | None = None  # that the plugin gave a result
    inputs: tuple[Input, ...] = field(default=(), repr=False)
    basis: Any = field(default=None, repr=False)  # the scan and settings of a result of Reconstruct
    again: Callable[[Any], Any] | None = field(default=None, repr=False)  # from a panel, its job
    look: Look | None = None  # without one, each new picture gets automatic zoom and contrast
    file: Path | None = None  # that the stack was read from, before it was split


def role_of(layer: Any) -> Role:
    role = layer.metadata.get(KEY)
    return role if isinstance(role, Role) else Role("image")


def is_ours(layer: Any) -> bool:
    """Tell whether the plugin may replace, mark or remove a layer. A renamed one is the user's."""
    return KEY in layer.metadata and role_of(layer).name in (None, layer.name)


def file_of(layer: Any) -> Path | None:
    """Return the file or folder behind a layer, even a duplicate or a part of a split stack."""
    role = role_of(layer)
    if path := (role.scan and role.scan.origin.path) or role.file or layer.source.path:
        return Path(path)
    parent = layer.source.parent and layer.source.parent()
    return None if parent is None else file_of(parent)
