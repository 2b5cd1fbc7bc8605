"""Velox's .emd, which stores a series as (row, column, frame) and each frame's settings as JSON."""

import json
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from ...files.stores import Swapped
from ...files.text import to_micrometres, to_number
from ...scan import Origin, Scan
from ..named_axes import choose_image
from .nodes import as_text
from .stores import store_of

_MAX_METADATA_BYTES = 2**27  # 2,000 frames of Velox's usual 60 kB


def read_velox(file: h5py.File, chosen: Mapping[str, str]) -> Scan | None:
    images = file.get("Data/Image")
    if "velox" not in as_text(file.get("Version")).lower() or not isinstance(images, h5py.Group):
        return None
    names = [f"Data/Image/{name}/Data" for name in images if "Data" in images[name]]
    data = file[choose_image(file.filename, names, chosen.get("projections", "").strip("/"))]
    origin = Origin(standard=True)
    frames = Swapped(store_of(data, origin), (2, 0, 1))
    settings = _settings(data.parent.get("Metadata"))
    radians = [to_number(_entry(each, "Stage", "AlphaTilt")) for each in settings]
    angles = None
    if len(radians) == frames.shape[0] and None not in radians and len(set(radians)) > 1:
        angles = np.degrees(np.array(radians))
        origin.angle_notes.append("Angles were read from each frame's AlphaTilt.")
    first = settings[0] if settings else {}
    unit = str(_entry(first, "BinaryResult", "PixelUnitX"))
    height, width = (
        to_micrometres(_entry(first, "BinaryResult", "PixelSize", side), unit)
        for side in ("height", "width")
    )
    origin.state_pixel_shape(height, width)
    return Scan(frames, angles, pixel_size=width, origin=origin)


def _settings(metadata: Any) -> list[Any]:
    """Return each frame's settings, or none if any cannot be read."""
    if getattr(metadata, "ndim", 0) != 2 or metadata.nbytes > _MAX_METADATA_BYTES:
        return []
    try:
        return [json.loads(text.tobytes().rstrip(b"\0")) for text in metadata[()].T]
    except ValueError:
        return []


def _entry(settings: Any, *keys: str) -> Any:
    for key in keys:
        settings = settings.get(key) if isinstance(settings, dict) else None
    return settings
