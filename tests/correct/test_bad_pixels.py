"""Defects go, and what only looks like them stays."""

import numpy as np
import pytest

import napari_radon_dit as rd
from napari_radon_dit.correct.bad_pixels.dead_pixels import dead_columns
from napari_radon_dit.correct.rings.find_stripes import find_stripes
from napari_radon_dit.inspection import Inspector

WIDTH = 200
ANGLES = np.arange(240) * 1.5
BEADS = [(70, 20), (-50, 55), (-15, -80), (30, -40), (3, 1)]  # the last is near the axis


def discs(shapes, center, angles=ANGLES):
    """The exact sinogram of discs (x, y, radius, value), averaged over each pixel; at most 1."""
    turn = np.radians(angles)[:, None]
    across = (np.arange(3 * WIDTH) - 1) / 3 - center
    total = 0
    for x, y, radius, value in shapes:
        offset = across - x * np.cos(turn) - y * np.sin(turn)
        total = total + value * np.sqrt(np.maximum(radius**2 - offset**2, 0))
    sinogram = total.reshape(-1, WIDTH, 3).mean(axis=2)
    return (sinogram / sinogram.max()).astype("f4")


def layers(x, thickness):
    inner = np.arange(85 - thickness, 8, -thickness)
    return [(x, 0, 85, 1), *((x, 0, r, -0.7 * (-1) ** k) for k, r in enumerate(inner))]


def tube(x, radius, wall):
    return [(x, 0, radius, 1), (x, 0, radius - wall, -1)]


def noisy(sinogram, random):
    return (sinogram + random.normal(0, 0.01, sinogram.shape)).astype("f4")


STILL = {
    "layers": (layers(0, 5), 100.3),
    "layers off the axis": (layers(2, 8), 100.5),
    "tube": (tube(0, 80, 1), 100.1),
    "tube in a half acquisition": (tube(0, 150, 2), 30.3),
    "capillary off the axis": (tube(1.5, 80, 2), 100.3),
    "wire": ([(0, 0, 1.1, 1)], 100.4),
    "beads near the axis": ([(2, 0, 1, 1), (0, 6, 1, 1)], 100.3),
}


@pytest.mark.parametrize("name", STILL)
def test_what_stands_still_is_no_defect(name, random):
    shapes, center = STILL[name]
    exact = discs(shapes, center)
    for sinogram in (exact, noisy(exact, random)):
        assert np.abs(find_stripes(sinogram, ANGLES, center)).max() < 0.015
        assert not dead_columns(sinogram[::8]).any()


@pytest.mark.parametrize(
    ("shapes", "contrast", "left"),
    [
        ([(x, y, 1.5, 1) for x, y in BEADS[:-1]], 1, 0.3),
        ([(4, 5, 80, 1), (20, 9, 6, 1)], 0.05, 0.3),
        (layers(2, 8), 0.5, 0.6),
    ],
    ids=["beads", "weak", "layers"],
)
def test_gain_errors_go(shapes, contrast, left, random):
    stripes = random.normal(0, 0.04, WIDTH) * (random.random(WIDTH) < 0.06)
    sinogram = noisy(contrast * discs(shapes, 100.3) + stripes, random)
    found = find_stripes(sinogram, ANGLES, 100.3)
    assert np.linalg.norm(found - stripes) < left * np.linalg.norm(stripes)


def test_the_noise_of_the_flats_goes(random):
    stripes = random.normal(0, 0.005, WIDTH)
    sinogram = noisy(discs([(x, y, 1.5, 1) for x, y in BEADS], 100.3) + stripes, random)
    left = find_stripes(sinogram, ANGLES, 100.3) - stripes
    assert np.diff(left).std() < 0.4 * np.diff(stripes).std()


@pytest.mark.parametrize("shapes", [layers(0, 6), [(20, 5, 60, 1)]], ids=["layers", "disc"])
def test_stuck_and_erratic_pixels_are_found(shapes, random):
    probe = noisy(discs(shapes, 100.3), random)[::8]
    probe[:, 70] = 0
    probe[:, 130] += random.normal(0, 0.5, len(probe))
    assert np.flatnonzero(dead_columns(probe)).tolist() == [69, 70, 71, 129, 130, 131]


def repaired(counts, angles, signal):
    """Where ``repair`` changes the sinogram."""
    inspector = Inspector(rd.Scan(counts.astype("f4"), angles))
    typed = {"signal": signal, "center": 100.3, "rings": "off", "air": False, "drift": False}
    sinograms = []
    for repair in (True, False):
        chain = inspector.reconstruction_of(rd.Recipe(repair=repair, **typed)).chain
        sinograms.append(next(chain.each_row(range(1))).values[0])
    return sinograms[0] != sinograms[1]


@pytest.mark.parametrize("sigma", [0.4, 0.6])
def test_zingers_go_from_among_small_beads(sigma, random):
    angles = np.arange(100) * 3.6
    turn = np.radians(angles)[:, None]
    offsets = [np.arange(WIDTH) - 100.3 - x * np.cos(turn) - y * np.sin(turn) for x, y in BEADS]
    light = 3000 * np.exp(-np.square(offsets) / (2 * sigma**2)).sum(axis=0)
    spots = (random.random(light.shape) < 1e-3) & (light < 1)
    changed = repaired(random.poisson(50 + light) + 5000 * spots, angles, "emission")
    assert changed[spots].mean() > 0.8
    assert light[changed].sum() < 0.01 * light.sum()


def test_zingers_go_in_air_and_behind_the_sample_but_noise_stays(random):
    counts = random.poisson(5000 * np.exp(-4.5 * discs([(10, 5, 50, 1)], 100.3)))
    spots = random.random(counts.shape) < 3e-4
    counts[spots] = 9000
    np.testing.assert_array_equal(repaired(counts, ANGLES, "transmission"), spots)


def test_single_photons_are_no_zingers(random):
    counts = random.poisson(0.02 + 0.5 * discs([(10, 5, 50, 1)], 100.3))
    assert not repaired(counts, ANGLES, "emission").any()


@pytest.mark.parametrize("spot", [(1, 0.5), (0.3, 1, 0.3), (0.6, 1, 0.8)])
def test_spots_of_up_to_three_pixels_go(spot):
    random = np.random.default_rng(0)
    clean = random.poisson(1000, (200, 1, 128)).astype("f4")
    hit = clean.copy()
    for view in range(5, 100, 10):
        hit[view, 0, view : view + len(spot)] += 2000 * np.array(spot)
    recipe = rd.Recipe(signal="transmission", center=64, air=False, drift=False, rings="off")
    flats = np.full((1, 1, 128), 1000)
    result = Inspector(rd.Scan(hit, np.arange(200) * 0.9, flats)).reconstruction_of(recipe)
    assert np.abs(result.sinogram(0)).max() < 0.2


def test_beads_of_an_unaligned_tilt_series_are_no_spots():
    light = np.zeros((41, WIDTH))
    for view in range(0, 41, 4):  # in the other views, the bead lies in other rows
        light[view, 50 + 2 * view : 53 + 2 * view] = (1500, 3000, 1500)
    counts = np.random.default_rng(0).poisson(500 + light)
    assert not repaired(counts, np.linspace(-60, 60, 41), "emission").any()
