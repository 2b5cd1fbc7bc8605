"""Generated sample data, for File > Open Sample."""

from ..api import demo, demo_physics
from ..core.geometry.angles import even_angles
from ..core.runtime.validation import Array
from ..core.simulate import phantoms
from .common.layers.images import KEY, Role, Spacing
from .common.layers.opening import LayerData, NewLayer, scan_layer, simulated_scan

_ROWS = 48
_SIZE = 128
_VIEWS = 200


def _layer(data: Array, name: str, role: Role, labels: tuple[str, ...]) -> list[LayerData]:
    options = {"name": name, "metadata": {KEY: role}, "contrast_limits": (0, float(data.max()))}
    return NewLayer(data, options | Spacing((1.0,)).arguments(labels, data.ndim)).for_napari()


def shepp_logan() -> list[LayerData]:
    return _layer(
        phantoms.ellipse_image(phantoms.SHEPP_LOGAN, 256),
        "Shepp-Logan",
        Role("phantom"),
        ("y", "x"),
    )


def disk() -> list[LayerData]:
    return _layer(phantoms.ellipse_image(phantoms.DISK, 256), "Disk", Role("phantom"), ("y", "x"))


def phantom_3d() -> list[LayerData]:
    return _layer(
        phantoms.specimen_volume(_ROWS, _SIZE), "3-D phantom", Role("phantom"), ("z", "y", "x")
    )


def phantom_projections() -> list[LayerData]:
    angles = even_angles(_VIEWS)
    views = phantoms.specimen_projections(_ROWS, _SIZE, angles, _SIZE // 2)
    return _layer(
        views,
        "3-D phantom projections",
        Role("projections", angles=angles, scan=simulated_scan(views, angles, None)),
        ("angle", "row", "column"),
    )


def raw_scan() -> list[LayerData]:
    return scan_layer(demo.raw_scan(), "Raw scan").for_napari()


def cone_scan() -> list[LayerData]:
    return scan_layer(demo.cone_scan(), "Cone-beam scan").for_napari()


def fluorescence_scan() -> list[LayerData]:
    return scan_layer(demo.fluorescence_scan(), "Fluorescence scan").for_napari()


def soft_scan() -> list[LayerData]:
    return scan_layer(demo_physics.soft_scan(), "Soft sample").for_napari()


def dense_scan() -> list[LayerData]:
    return scan_layer(demo_physics.dense_scan(), "Dense sample").for_napari()


def low_dose_scan() -> list[LayerData]:
    return scan_layer(demo_physics.low_dose_scan(), "Low-dose scan").for_napari()


def tilt_series() -> list[LayerData]:
    return scan_layer(demo.tilt_series(), "Tilt series").for_napari()
