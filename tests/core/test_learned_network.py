import numpy as np
import pytest
from scipy import ndimage

from napari_radon_dit.core.arrays.noise_sample import noise_sample
from napari_radon_dit.core.learned.apply import denoised
from napari_radon_dit.core.learned.convolution import LEAK, convolved, tap_offsets
from napari_radon_dit.core.learned.network import REACH, Network, split


def random_network(random):
    network = Network.untrained(random, [1, 1, 1])
    network.weights[...] += random.normal(0, 0.05, network.weights.shape)
    return network


@pytest.mark.parametrize("dilation", [1, 3])
def test_the_convolution_is_scipys(dilation):
    random = np.random.default_rng(0)
    image = random.standard_normal((17, 23, 8), np.float32)
    taps = random.standard_normal((9, 8, 16), np.float32)
    bias = random.standard_normal(16, np.float32)
    got = convolved(image.reshape(-1, 8), tap_offsets(23, dilation), taps, bias).reshape(17, 23, 16)
    wide = np.zeros((2 * dilation + 1, 2 * dilation + 1, 8, 16))
    wide[::dilation, ::dilation] = taps.reshape(3, 3, 8, 16)
    for out in range(16):
        linear = bias[out] + sum(
            ndimage.correlate(image[..., c], wide[..., c, out]) for c in range(8)
        )
        inner = np.s_[dilation:-dilation, dilation:-dilation]
        expected = np.maximum(linear, LEAK * linear)
        np.testing.assert_allclose(got[..., out][inner], expected[inner], atol=1e-4)


def test_the_gradient_is_that_of_finite_differences():
    random = np.random.default_rng(1)
    network = random_network(random)
    # Each channel stays well on one side of its leak, whose kink no difference could follow.
    for bias in split(network.weights)[1:-2:2]:
        bias[:] = 4 * (-1) ** np.arange(16)
    for taps in split(network.weights)[:-2:2]:
        taps *= 0.2
    inputs = random.standard_normal((18, 19, 8), np.float32)
    pull = np.pad(random.standard_normal((4, 5), np.float32), 7)
    gradient = network.backward(network.forward(inputs)[1], pull)

    def loss(index, step):
        weights = network.weights.copy()
        weights[index] += step
        return np.sum(Network(weights, network.scales).forward(inputs)[0] * pull, dtype=float)

    # Every 13th weight, which takes in each layer's taps and its bias.
    tried = np.arange(len(gradient) - 1, 0, -13)
    numeric = np.array([(loss(index, 0.02) - loss(index, -0.02)) / 0.04 for index in tried])
    np.testing.assert_allclose(gradient[tried], numeric, atol=0.01 * gradient.std())


def test_tiles_leave_no_seams():
    random = np.random.default_rng(2)
    network = random_network(random)
    slices = random.standard_normal((7, 200, 390), np.float32)
    whole = network.forward(network.inputs_of(np.pad(slices, [(0, 0), *[(REACH,) * 2] * 2])))[0]
    tiled = denoised(network, list(slices), np.ones(slices.shape[1:], bool))
    change = whole[REACH:-REACH, REACH:-REACH]
    change = change - ndimage.uniform_filter(change, 21, mode="constant")
    np.testing.assert_allclose(tiled, slices[3] + change, atol=1e-4)


def test_a_network_survives_as_text_and_damage_is_noticed():
    network = random_network(np.random.default_rng(3))
    text = network.to_text()
    np.testing.assert_array_equal(Network.from_text(text).weights, network.weights)
    assert Network.from_text(text[:-8]) is None
    assert Network.from_text("not base 64") is None


def test_the_noise_sample_has_the_strength_and_blur_of_the_noise_but_none_of_the_sample():
    random = np.random.default_rng(4)
    angles = np.arange(400) * 0.45
    columns = np.arange(128)
    sample = 50 * np.exp(-(((columns - 64 - 30 * np.cos(np.radians(angles))[:, None]) / 4) ** 2))
    noise = ndimage.gaussian_filter1d(random.standard_normal(sample.shape), 1) * (1 + columns / 64)
    drawn = noise_sample((sample + noise).astype("f4"), angles, 0)
    for part in (np.s_[:, :64], np.s_[:, 64:]):
        assert drawn[part].std() == pytest.approx(noise[part].std(), rel=0.05)
    assert np.diff(drawn).std() == pytest.approx(np.diff(noise).std(), rel=0.05)
    assert abs(np.corrcoef(drawn.ravel(), noise.ravel())[0, 1]) < 0.06
