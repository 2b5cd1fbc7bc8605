"""Run every kernel on seeded random sizes, centres and angles. test_kernel_bounds.py starts this.

For a longer run: RADON_DIT_CHECKED=1 python tests/every_kernel.py FIRST_SEED STOP_SEED
"""

import pkgutil
import sys
import tempfile
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np
from numba.core.dispatcher import Dispatcher

import napari_radon_dit as rd
from napari_radon_dit.core.learned.apply import denoised
from napari_radon_dit.core.learned.network import REACH, Network
from napari_radon_dit.core.projectors.bicubic import project_slices
from napari_radon_dit.core.projectors.fourier import fourier_project
from napari_radon_dit.core.runtime.simd import IS_CHECKED


def random_angles(random):
    count = int(random.choice([random.integers(3, 40), random.integers(200, 450)]))
    span = random.choice([180, 360, 360, random.uniform(40, 400)])
    angles = np.arange(count) * span / count
    if random.random() < 0.3:
        angles = random.uniform(0, span, count)
    return random.choice([0, random.uniform(-400, 400)]) + random.choice([-1, 1]) * angles


def random_center(random, width):
    anywhere = random.uniform(0, width - 1)
    return random.choice([0, width - 1, width // 2, width / 2 - 0.5, anywhere, anywhere, anywhere])


def random_distance(random, width):
    return float(width * random.choice([1.5, 3, 20]) * random.uniform(1, 2))


def run_methods(random):
    angles = random_angles(random)
    width = int(random.choice([random.integers(4, 24), random.integers(24, 200)]))
    sinogram = random.random((len(angles), width), np.float32)
    geometry = {"center": random_center(random, width), "extend": bool(random.integers(2))}
    if random.random() < 0.3:
        geometry["source_distance"] = 2 * random_distance(random, width)
    options = {
        "interpolation": str(random.choice(["nearest", "linear", "cubic"])),
        "denoise": random.choice([None, None, "auto"]),
    }
    for method in ("dit", "fbp", "dit-tv") if width < 24 else ("dit", "fbp"):
        image = rd.reconstruct(sinogram, angles, method, **options, **geometry)
        assert np.isfinite(image).all()
    fourier_project(image, angles, geometry["center"], width)
    images = [image[:width, :width]] * int(random.integers(4, 17))
    project_slices(images, angles[:5], geometry["center"], width)


def run_cone(random):
    angles = random_angles(random)[::5] if random.random() < 0.5 else np.arange(12) * 30.0
    width = int(random.integers(8, 50))
    volume = random.random((int(random.integers(2, 50)), width, width), np.float32)
    center = random_center(random, width)
    distance = 2 * random_distance(random, width)
    angles = np.append(angles, angles[0] + 90)
    for source in (None, distance):
        rd.project(volume[0, 1:], angles, center, source_distance=source)
    views = rd.project(volume, angles, center, source_distance=distance)
    recipe = rd.Recipe(
        signal="attenuation",
        center=center,
        source_distance=distance,
        central_row=random.uniform(-5, len(volume) + 5),
        lean=0,
    )
    assert np.isfinite(rd.reconstruct_scan(rd.Scan(views, angles), recipe).compute()).all()


def run_corrections(random):
    angles = random_angles(random)
    shape = (len(angles), int(random.integers(1, 24)), int(random.integers(12, 70)))
    counts = random.poisson(1000 * (1.1 - np.hanning(shape[2])), shape).astype(np.float32)
    for value in (0, np.nan, 1e5):
        counts[random.random(shape) < 0.004] = value
    counts[..., random.integers(shape[2])] = 0
    recipe = rd.Recipe(
        signal="transmission",
        center=random.uniform(0.3, 0.7) * shape[2],
        beam="parallel",
        binning=int(random.integers(1, 3)),
        rings=str(random.choice(["fast", "thorough"])),
        repair=bool(random.random() < 0.8),
        lean=random.choice([0, random.uniform(-20, 20)]),
        shifts=random.normal(0, random.choice([0, 1, 30]), (len(angles), 2)).tolist(),
        phase="paganin",
        phase_length=random.uniform(0.2, 6),
    )
    with tempfile.TemporaryDirectory() as folder:
        rd.export(rd.Scan(counts, angles), Path(folder) / "volume.mrc", recipe)


def run_network(random):
    network = Network.untrained(random, [1, 1, 1])
    slices = random.random((7, *random.integers(1, 30, 2)), np.float32)
    assert np.isfinite(denoised(network, list(slices), slices[0] > 0.1)).all()
    change, layers = network.forward(
        network.inputs_of(np.pad(slices, [(0, 0), *[(REACH,) * 2] * 2]))
    )
    assert np.isfinite(network.backward(layers, change)).all()


def unused_kernels():
    names = (module.name for module in pkgutil.walk_packages(rd.__path__, "napari_radon_dit."))
    modules = [import_module(name) for name in names if ".widgets" not in name and "__" not in name]
    values = [value for module in modules for value in vars(module).values()]
    kernels = {value for value in values if isinstance(value, Dispatcher)}
    assert len(kernels) > 40
    return sorted(kernel.__name__ for kernel in kernels if not kernel.signatures)


if __name__ == "__main__":
    assert IS_CHECKED
    warnings.simplefilter("ignore", rd.ScanWarning)
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        print("seed", seed, flush=True)
        random = np.random.default_rng(seed)
        for run in (run_methods, run_methods, run_methods, run_cone, run_corrections, run_network):
            run(random)
    print("Kernels that did not run:", unused_kernels())
