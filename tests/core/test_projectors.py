import dask.array as da
import numpy as np
import pytest

import napari_radon_dit as rd

WIDTH = 64
ANGLES = np.arange(90) * 4.0
SIGMA = 3


def blob(x, y):
    offsets = np.arange(WIDTH) - WIDTH // 2
    return np.exp(-((offsets - x) ** 2 + (offsets[:, None] + y) ** 2) / (2 * SIGMA**2))


def blob_sinogram(x, y, center):
    radians = np.radians(ANGLES)[:, None]
    away = np.arange(WIDTH) - center - x * np.cos(radians) - y * np.sin(radians)
    return np.sqrt(2 * np.pi) * SIGMA * np.exp(-(away**2) / (2 * SIGMA**2))


@pytest.mark.parametrize("projector", ["bicubic", "fourier"])
@pytest.mark.parametrize("lazy", [False, True])
def test_each_slice_of_a_stack_gets_its_analytic_sinogram(projector, lazy):
    places = [(x - 10, 8 - x // 2) for x in range(21)]  # more than share their weights at once
    stack = np.stack([blob(*place) for place in places])
    given = da.from_array(stack, chunks=(7, -1, -1)) if lazy else stack
    projections = rd.project(given, ANGLES, 31.3, projector=projector)
    assert isinstance(projections, da.Array) == lazy
    expected = np.stack([blob_sinogram(*place, 31.3) for place in places], axis=1)
    np.testing.assert_allclose(projections, expected, atol=0.005 * expected.max())


def test_shared_weights_give_the_values_of_a_single_slice():
    stack = np.random.default_rng(0).random((5, WIDTH, WIDTH)) * blob(0, 0)
    singly = np.stack([rd.project(image, ANGLES) for image in stack], axis=1)
    np.testing.assert_allclose(rd.project(stack, ANGLES), singly, atol=1e-5 * singly.max())


def test_both_projectors_make_the_same_fan():
    bicubic = rd.project(blob(9, -5), ANGLES, source_distance=150)
    fourier = rd.project(blob(9, -5), ANGLES, source_distance=150, projector="fourier")
    np.testing.assert_allclose(fourier, bicubic, atol=0.02 * bicubic.max())


def test_the_fourier_projector_refuses_a_cone():
    with pytest.raises(ValueError, match="makes no cone"):
        rd.project(np.zeros((4, WIDTH, WIDTH)), ANGLES, source_distance=150, projector="fourier")
