"""Small raw scans with known answers, written with the formats' own libraries."""

import h5py
import numpy as np
import tifffile
from analytic import blob_image, blob_sinogram, half_turn, inside

WIDTH, VIEWS, CENTER, STRENGTH = 64, 60, 33.4, 0.05


def raw(rows=4, views=VIEWS, width=WIDTH, center=CENTER):
    """Counts, flats, darks and angles. Each row's sample is a little denser than the last."""
    angles = half_turn(views)
    sinogram = blob_sinogram(width, angles, center, radius=0.42 * width) * 64 / width
    lines = sinogram[:, None] * _strengths(rows)[:, None]
    beam = 40_000 + 4000 * np.cos(np.arange(width) / 3) * np.ones((rows, 1))
    counts = np.rint(beam * np.exp(-lines) + 200).astype("u2")
    flats = np.rint(np.stack([beam + 200] * 3)).astype("u2")
    return counts, flats, np.full((2, rows, width), 200, "u2"), angles


def truth(rows=4, width=WIDTH):
    image = blob_image(width, radius=0.42 * width) * inside(width) * 64 / width
    return _strengths(rows)[:, None, None] * image


def _strengths(rows):
    return STRENGTH * np.linspace(1, 1.5, rows)


def write_exchange(path, rows=4, views=VIEWS, width=WIDTH, center=CENTER, **options):
    counts, flats, darks, angles = raw(rows, views, width, center)
    with h5py.File(path, "w") as file:
        file.create_dataset("exchange/data", data=counts, **options)
        file["exchange/data_white"], file["exchange/data_dark"] = flats, darks
        file["exchange/theta"] = angles
        file["measurement/instrument/detection_system/objective/resolution"] = 2.5
    return path


def write_series(folder, pattern, frames, start=0, **options):
    for index, frame in enumerate(frames, start):
        path = folder / pattern.format(index)
        path.parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(path, frame, photometric="minisblack", **options)


def write_folder(folder, rows=4, **options):
    counts, flats, darks, angles = raw(rows)
    for pattern, frames in (
        ("proj_{}.tif", counts),
        ("flat_{}.tif", flats),
        ("dark_{}.tif", darks),
    ):
        write_series(folder, pattern, frames, **options)
    np.savetxt(folder / "angles.txt", angles)
    return folder
