"""The learned denoiser's cost and gain: python benchmarks/learned.py"""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from common import best_time, in_new_process, peak_memory, print_table, write_raw_scan
from scipy import ndimage

import napari_radon_dit as rd
from napari_radon_dit.core.geometry.scan_geometry import circle
from napari_radon_dit.core.learned.apply import denoised
from napari_radon_dit.core.simulate.phantoms import ellipse_sinogram, sections
from napari_radon_dit.inspection import Inspector


def cost(path):
    """Return the times of learning and of applying, over that of one plain slice."""
    inspector = Inspector(rd.open_scan(path))
    plain = inspector.reconstruction_of(rd.Recipe())
    stack = np.stack([plain.sinogram(0)] * 8, axis=1)
    dit = best_time(lambda: rd.reconstruct(stack, extend=False), 3) / 8
    started = time.perf_counter()
    network = inspector.reconstruction_of(rd.Recipe(denoise="learned")).denoiser
    learning = time.perf_counter() - started
    slices = list(rd.reconstruct(stack[:, :7], extend=False))
    applying = best_time(lambda: denoised(network, slices, circle(len(slices[0]))), 2)
    return learning / dit, applying / dit


def memory(path):
    warnings.simplefilter("ignore")
    recipe = rd.Recipe(denoise="learned")
    volume = Path(path).with_suffix(".ome.zarr")
    return peak_memory(lambda: rd.export(path, volume, recipe, memory="200MB"))[1] / 1e6


def bead_contrast():
    """Return the share of their contrast that beads keep, by width and by height over the noise."""
    random = np.random.default_rng(0)
    angles = np.arange(300) * 0.6
    places = [(x, y) for x in range(-48, 49, 16) for y in range(-48, 49, 16)]
    kinds = [(3, 8), (3, 16), (6, 2), (6, 4)]
    recipe = rd.Recipe(signal="attenuation", center=96, lean=0, rings="off", air=False, drift=False)
    noise = ndimage.gaussian_filter(random.standard_normal((300, 33, 192)), (0, 0.9, 0.9)) * 10
    sigma = rd.reconstruct(noise[:, 0], angles, extend=False)[48:144, 48:144].std()
    beads = [[1, 0.85, 0.85, 0, 0, 0, np.inf, 0]]
    for number, (x, y) in enumerate(places):
        width, height = kinds[number % 4]
        beads.append([height * sigma, width / 192, width / 192, x / 96, y / 96, 0, width / 33, 0])
    views = np.stack(
        [ellipse_sinogram(s, 192, angles, 96) for s in sections(np.array(beads), 33)], 1
    )
    views = ndimage.gaussian_filter(views, (0, 0.9, 0.9))
    truth = rd.reconstruct_scan(rd.Scan(views, angles), recipe)[16].compute()
    noisy = rd.Scan(views + noise, angles)
    learned = rd.reconstruct_scan(noisy, recipe.replace(denoise="learned"))[16].compute()
    kept = [(learned[96 - y, 96 + x] - 1) / (truth[96 - y, 96 + x] - 1) for x, y in places]
    peaks = [(truth[96 - y, 96 + x] - 1) / sigma for x, y in places]  # the blur lowers them
    return [
        (width, *map(float, (np.mean(peaks[n::4]), np.mean(kept[n::4]), np.min(kept[n::4]))))
        for n, (width, _) in enumerate(kinds)
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header = ["Width (px)", "Peak over the noise", "Share kept", "Least"]
    print_table("Beads", header, bead_contrast())
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "large.h5")
        write_raw_scan(path, 1800, 48, 2048)
        ratios = in_new_process("learned", "cost", path)
        print_table("In plain DIT slices of 1800 × 2048", ["Learning", "Applying"], [ratios])
        peaks = []
        for rows in (64, 640):
            path = str(Path(folder) / f"{rows}.h5")
            write_raw_scan(path, 300, rows, 384)
            peaks.append((rows, in_new_process("learned", "memory", path, cores=2)))
        print_table("Export with a budget of 200 MB", ["Rows", "Peak (MB)"], peaks)
