"""Generated scans with known answers, for the demo, the sample menu and the docs."""

from pathlib import Path

import h5py
import numpy as np
from PIL import Image
from scipy import ndimage

from ..core.arrays.binning import bin_means
from ..core.geometry.angles import even_angles
from ..core.runtime.message import Message
from ..core.runtime.validation import Array
from ..core.simulate.phantoms import specimen_cone_views, specimen_projections
from ..exporting.run import Outcome, run_export
from ..exporting.staging import check_replaceable
from ..formats.exported import open_exported
from ..formats.read.opening import read_scan
from ..formats.scan import Origin, Scan, Stated
from ..recipe.model import Recipe

ATTENUATION = 0.012  # a pixel, where the phantom is 1
CENTER = 134.4
_ROWS = 64
_WIDTH = 256
_VIEWS = 360
CONE_CENTER = 82.3
_CONE_SHAPE = (240, 96, 160)
# The cone's scanner, in millimetres. Its beam is 20° wide.
_TO_AXIS = 45.0
_TO_DETECTOR = 180.0
_DETECTOR_PIXEL = 0.4


def raw_scan() -> Scan:
    """Simulate counts with an uneven beam, drift, noise, rings, bad pixels and an offset axis."""
    random = np.random.default_rng(1)
    angles = even_angles(_VIEWS)
    transmission = np.exp(-ATTENUATION * specimen_projections(_ROWS, _WIDTH, angles, CENTER))
    rows, columns = np.ogrid[-1 : 1 : _ROWS * 1j, -1 : 1 : _WIDTH * 1j]
    shape = (_ROWS, _WIDTH)
    beam = 30_000 * np.exp(-0.3 * rows**2 - 0.2 * columns**2) * random.normal(1, 0.03, shape)
    beam[random.random(shape) < 0.0005] = 0  # dead pixels
    dark = random.normal(300, 10, shape)
    unstable = 1 + random.normal(0, 0.02, shape) * (random.random(shape) < 0.08)  # gives rings
    drift = np.linspace(1, 0.93, _VIEWS)[:, None, None]

    def recorded(photons: Array) -> Array:
        return (random.poisson(photons) + dark + random.normal(0, 3, photons.shape)).astype("u2")

    projections = recorded(beam * unstable * drift * transmission)
    projections[random.random(projections.shape) < 2e-5] = 60_000  # zingers
    flats = recorded(np.tile(beam, (10, 1, 1)))
    darks = recorded(np.zeros((10, *shape)))
    return Scan(projections, angles, flats, darks, pixel_size=6.5)


def cone_scan() -> Scan:
    """Simulate a full turn in a laboratory scanner, with the distances that its file would give."""
    random = np.random.default_rng(3)
    views, rows, width = _CONE_SHAPE
    angles = even_angles(views, 360)
    distance = _TO_DETECTOR / _DETECTOR_PIXEL
    integrals = specimen_cone_views(rows, width, angles, CONE_CENTER, distance)
    down, across = np.ogrid[:rows, :width]
    slant = np.arctan(np.hypot(down - (rows - 1) / 2, across - CONE_CENTER) / distance)
    beam = 30_000 * np.cos(slant) ** 3 * random.normal(1, 0.03, (rows, width))
    dark = random.normal(300, 10, beam.shape)

    def recorded(photons: Array) -> Array:
        return (random.poisson(photons) + dark).astype("u2")

    stated: Stated = {
        "source_distance": distance,
        "source_to_axis": _TO_AXIS,
        "source_to_detector": _TO_DETECTOR,
    }
    return Scan(
        recorded(beam * np.exp(-ATTENUATION * integrals)),
        angles,
        flats=recorded(np.tile(beam, (10, 1, 1))),
        darks=recorded(np.zeros((10, rows, width))),
        pixel_size=1000 * _TO_AXIS / distance,
        origin=Origin(stated=stated),
    )


def fluorescence_scan() -> Scan:
    """Simulate a full turn of a sample that bleaches, with no flats and no angles."""
    angles = even_angles(400, 360)
    glow = specimen_projections(48, 192, angles, 98.7)
    fading = np.linspace(1, 0.6, len(angles))[:, None, None]
    return Scan(np.random.default_rng(6).poisson(100 + 25 * glow * fading).astype("u2"))


def tilt_series() -> Scan:
    """Simulate a dark-field series over ±70°, with each view shifted and an axis tilt of 2°."""
    random = np.random.default_rng(2)
    angles = np.arange(-70.0, 71, 2)
    # Twice as fine as the frames, so that moving the views hardly blurs them.
    fine = np.pad(specimen_projections(176, 208, angles, 104.5), ((0, 0), (40, 40), (24, 24)))
    frames = []
    for view, shift in zip(fine, random.uniform(-6, 6, (len(angles), 2)), strict=True):
        moved = ndimage.shift(ndimage.rotate(view, 2, reshape=False, order=1), 2 * shift, order=1)
        frames.append(bin_means(bin_means(moved, 2, axis=0), 2))
    counts = random.poisson(200 + 60 * np.array(frames)).astype("u2")
    return Scan(counts, angles, pixel_size=0.002)


def write_demo(folder: Path, overwrite: bool) -> tuple[list[Path], Outcome]:
    """Write the raw scan as Data Exchange, its volume, and a picture of the middle slice."""
    scan_file = folder / "demo_scan.h5"
    volume = folder / "demo_volume.ome.zarr"
    picture = folder / "demo_slice.png"
    paths = [scan_file, volume, picture]
    for path in paths:
        if path.exists() and not overwrite:
            raise ValueError(
                Message(
                    f"{path} exists.",
                    evidence="Choose another folder.",
                    hint="Or replace it with --overwrite.",
                )
            )
    check_replaceable(volume, overwrite)
    _check_from_demo(scan_file, picture)
    folder.mkdir(parents=True, exist_ok=True)
    _write_exchange(scan_file, raw_scan())
    outcome = run_export(read_scan(scan_file), volume, Recipe(), overwrite, None, None)
    middle = np.asarray(open_exported(volume).levels[0][_ROWS // 2])
    Image.fromarray(np.uint8(255 * np.clip(middle / middle.max(), 0, 1))).save(picture)
    return paths, outcome


def _write_exchange(path: Path, scan: Scan) -> None:
    with h5py.File(path, "w") as file:
        file["exchange/data"] = np.asarray(scan.projections)
        file["exchange/data_white"] = np.asarray(scan.flats)
        file["exchange/data_dark"] = np.asarray(scan.darks)
        file["exchange/theta"] = np.asarray(scan.angles)
        file["measurement/instrument/detection_system/objective/resolution"] = scan.pixel_size


def _check_from_demo(scan_file: Path, picture: Path) -> None:
    """Refuse to replace files not from a demo. With no record, they are known by their sizes."""
    for path, is_from_demo in ((scan_file, _is_demo_scan), (picture, _is_demo_picture)):
        if path.exists() and not is_from_demo(path):
            raise ValueError(
                f"{path} is not from an earlier demo, and is never replaced. Choose another folder."
            )


def _is_demo_scan(path: Path) -> bool:
    try:
        with h5py.File(path) as file:
            return bool(file["exchange/data"].shape == (_VIEWS, _ROWS, _WIDTH))
    except (OSError, KeyError):
        return False


def _is_demo_picture(path: Path) -> bool:
    try:
        with Image.open(path) as image:
            return image.size == (_WIDTH, _WIDTH) and image.mode == "L"
    except OSError:
        return False
