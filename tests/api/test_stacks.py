import inspect
import os
import subprocess
import sys
import tracemalloc

import dask.array as da
import numpy as np
import pytest
from analytic import blob_image, blob_sinogram, half_turn, inside
from hypothesis import given
from hypothesis import strategies as st

import napari_radon_dit as rd

ANGLES = half_turn(24)
VOLUME = (blob_image(32) * inside(32) * np.arange(1, 11)[:, None, None]).reshape(2, 5, 32, 32)
seeds = st.integers(0, 2**16)
methods = st.sampled_from(["dit", "fbp"])


def test_leading_axes_pass_through_and_inputs_stay_as_they_are():
    views = rd.project(VOLUME, ANGLES)
    assert views.shape == (2, 24, 5, 32)
    np.testing.assert_allclose(views[1, :, 2], rd.project(VOLUME[1, 2], ANGLES), rtol=1e-5)
    views.flags.writeable = False
    result = rd.reconstruct(rd.add_noise(views, percent=0))
    np.testing.assert_array_equal(result[1, 2], rd.reconstruct(views[1, :, 2]))
    assert np.abs(rd.error_map(result, VOLUME)).max() < 0.05 * VOLUME.max()


@given(st.tuples(st.integers(1, 2), st.integers(5, 24), st.integers(1, 5), st.integers(9, 32)))
@pytest.mark.slow
def test_any_chunking_gives_the_same_lazy_result(chunks):
    views = rd.project(VOLUME / 100, ANGLES)
    lazy = da.from_array(views, chunks)
    for step in (
        lambda x: rd.add_noise(x, 2, 1000, seed=3),
        lambda x: rd.reconstruct(x, denoise="auto"),
    ):
        assert isinstance(step(lazy), da.Array)
        np.testing.assert_array_equal(step(lazy).compute(), step(views))


def test_lazy_projection_and_error_map():
    lazy = da.from_array(VOLUME, (1, 2, 10, 32))
    # Slices that share the bicubic weights add up their rays in another order.
    expected = rd.project(VOLUME, ANGLES)
    np.testing.assert_allclose(rd.project(lazy, ANGLES).compute(), expected, rtol=1e-5)
    assert isinstance(rd.error_map(lazy, VOLUME), da.Array)


@pytest.mark.slow
def test_one_slice_of_100_000_rows_reads_a_few_chunks():
    sinogram, reads = blob_sinogram(64, half_turn(90)), []

    def block(block_id=None):
        reads.append(block_id)
        return np.repeat(sinogram[:, None], 50, axis=1)

    stack = da.map_blocks(
        block, chunks=((90,), (50,) * 2000, (64,)), meta=np.empty((0, 0, 0), "f4"), dtype="f4"
    )
    expected, volume = rd.reconstruct(sinogram), rd.reconstruct(stack)
    assert not reads
    tracemalloc.start()
    result = volume[77_777].compute()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(result, expected)
    assert len(reads) <= 4
    assert peak < stack.nbytes / 8


@given(seeds, methods, st.integers(8, 40), st.integers(3, 260))
def test_linearity_and_order_of_views(seed, method, width, views):
    random = np.random.default_rng(seed)
    angles = (
        half_turn(views)
        + random.uniform(-0.3, 0.3, views) * 180 / views
        + 180 * random.integers(-2, 2)
    )
    first, second = random.normal(size=(2, views, width))
    order, center = random.permutation(views), width / 2 + random.uniform(-1, 0.5)

    def made(sinogram, degrees=angles):
        return rd.reconstruct(sinogram, degrees, method, center, extend=False)

    np.testing.assert_allclose(made(2 * first - second), 2 * made(first) - made(second), atol=2e-5)
    np.testing.assert_allclose(made(first[order], angles[order]), made(first), atol=2e-5)


@given(seeds, methods, st.integers(48, 90))
def test_mass_is_kept(seed, method, width):
    random = np.random.default_rng(seed)
    image = blob_image(width, [(random.uniform(0.1, 9), *random.uniform(-0.35, 0.35, 2), 0.08)])
    views = rd.project(image, half_turn(100))
    np.testing.assert_allclose(views.sum(axis=1), image.sum(), rtol=2e-3)
    assert rd.reconstruct(views, method=method).sum() == pytest.approx(image.sum(), rel=5e-3)


def test_gaussian_noise_is_unbiased_seeded_and_differs_by_row():
    clean = np.full((300, 2, 300), 50.0)
    clean[:, :, :150] = 0
    noise = rd.add_noise(clean, percent=4) - clean
    assert noise.std() == pytest.approx(1, rel=0.01)
    assert abs(noise[:, :, :150].mean()) < 0.01
    assert abs(np.corrcoef(noise[:, 0].ravel(), noise[:, 1].ravel())[0, 1]) < 0.01
    assert not np.array_equal(
        rd.add_noise(clean, percent=4, seed=1), rd.add_noise(clean, percent=4)
    )


def test_poisson_noise_follows_the_photons():
    noisy = rd.add_noise(np.full((400, 400), 1.5), photons=200)
    assert noisy.mean() == pytest.approx(1.5, abs=0.002)
    assert noisy.std() == pytest.approx(np.sqrt(np.exp(1.5) / 200), rel=0.03)
    with pytest.warns(rd.ScanWarning, match="stop every photon"):
        assert rd.add_noise(np.full((99, 99), 900), photons=1e4).mean() == pytest.approx(
            900, rel=0.01
        )


SINOGRAM = blob_sinogram(32, ANGLES)
GOOD_CALLS = {
    rd.project: {"image": VOLUME[0, 0], "angles": ANGLES},
    rd.add_noise: {"projections": SINOGRAM, "percent": 1},
    rd.reconstruct: {"projections": SINOGRAM},
    rd.error_map: {"result": SINOGRAM, "truth": SINOGRAM},
    rd.find_center: {"projections": SINOGRAM},
}


@pytest.mark.parametrize("function", GOOD_CALLS, ids=lambda function: function.__name__)
@pytest.mark.parametrize("wrong", ["scan.h5", {"a": 1}, [[1, 2], [3]], np.ones(3), 1j, object()])
def test_a_wrong_type_for_any_argument_gets_a_plain_error(function, wrong):
    for name in inspect.signature(function).parameters:
        if name == "angles" and isinstance(wrong, np.ndarray):
            continue  # the right type
        with pytest.raises(ValueError, match=r"(?s)must .*got"):
            function(**GOOD_CALLS[function] | {name: wrong})


def python(code, **environment):
    return subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | environment, text=True
    ).split()


@pytest.mark.slow
def test_the_package_and_its_manifest_import_nothing_heavy():
    code = """
import sys, napari_radon_dit as rd
print(any(name in sys.modules for name in ("numpy", "numba", "dask")))
[getattr(rd, name) for name in rd.__all__]
print(any(name in sys.modules for name in ("napari", "qtpy", "magicgui")))
"""
    assert python(code) == ["False", "False"]


@pytest.mark.slow
def test_generic_processor_and_no_writable_cache(tmp_path):
    """Numba raises the same error when it finds no folder that it can write its cache to."""
    code = """
import numba.core.caching
numba.core.caching.CacheImpl._locator_classes.clear()
import numpy as np, napari_radon_dit as rd
y, x = np.mgrid[-32:32, -32:32]
image = np.exp(-((x - 9) ** 2 + y**2) / 30)
views = rd.project(image, np.arange(240) * 0.75)
print(max(abs(rd.reconstruct(views, method=m) - image).max() for m in ("dit", "fbp")))
"""
    assert float(python(code, NUMBA_CPU_NAME="generic")[0]) < 0.005
