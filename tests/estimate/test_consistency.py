"""Wrong settings get one warning that names them, right ones none."""

import re

import numpy as np
import pytest
from scipy import ndimage
from specimens import Box, Rod, line_integrals

import napari_radon_dit as rd
from napari_radon_dit.inspection import Inspector

CENTER = 66.3
HALF_TURN = np.arange(150) * 1.2
FULL_TURN = np.arange(240) * 1.5
TILT_SERIES = np.arange(-60, 61, 2.0)
SPECIMEN = [
    Rod(x=3, y=-2, radius=40, density=0.01),
    Rod(x=20, y=12, radius=6, density=0.02),
    Rod(x=-8, y=-27, radius=4, density=0.03),
    Box(x=-18, y=10, length=18, breadth=7, heading=0.5, density=0.015),
]


def views_of(angles, center=CENTER, width=128, rows=1, axis_tilt=0.0, noise=0.005, scale=1.0):
    centers = center + (np.arange(rows) - (rows - 1) / 2) * np.tan(np.radians(axis_tilt))
    offsets = (np.arange(width) - centers[:, None]).ravel() / scale
    views = line_integrals(SPECIMEN, offsets, np.zeros_like(offsets), angles)
    return np.random.default_rng(0).normal(views, noise).reshape(-1, rows, width)


def outcome(views, angles, **settings):
    """The warning about the outcome, or nothing."""
    typed = {"center": CENTER, "signal": "attenuation", "lean": 0.0, "rotation_axis": "vertical"}
    recipe = rd.Recipe(angles=tuple(angles), **typed | settings)
    warnings = Inspector(rd.Scan(views)).reconstruction_of(recipe).warnings
    found = [
        warning
        for warning in warnings
        if re.search("do not match the projections|look inverted", warning)
    ]
    assert len(found) <= 1
    return "".join(found)


def number_after(words, warning):
    return float(re.search(words + r" (-?[\d.]*\d)", warning)[1])


@pytest.mark.parametrize("noise", [0, 0.005, 0.3])
@pytest.mark.parametrize(
    "angles",
    [HALF_TURN, FULL_TURN, TILT_SERIES, HALF_TURN[::10], np.arange(200) * 137.5, FULL_TURN * 2.2],
    ids=["half", "full", "wedge", "few", "golden", "several"],
)
def test_right_settings_raise_no_warning(angles, noise):
    assert not outcome(views_of(angles, noise=noise), angles)


@pytest.mark.parametrize(
    ("angles", "center", "scale"),
    [(HALF_TURN, CENTER, 3), (FULL_TURN, CENTER, 3), (FULL_TURN, 20.4, 2), (TILT_SERIES, 60, 3)],
)
def test_views_that_cut_the_sample_raise_no_warning(angles, center, scale):
    assert not outcome(views_of(angles, center, scale=scale), angles, center=center)


def test_views_that_are_all_alike_do_not_suggest_another_turn(random):
    offsets = np.arange(128) - CENTER
    views = line_integrals([Rod(x=0, y=0, radius=38, density=1)], offsets, 0 * offsets, HALF_TURN)
    views += np.convolve(random.normal(0, 0.1, 128), np.ones(5), "same")  # broad stripes
    assert not outcome(views[:, None], HALF_TURN)


def test_stripes_and_blurred_noise_raise_no_warning(random):
    views = views_of(FULL_TURN, noise=0)
    views += ndimage.gaussian_filter1d(random.normal(0, 0.03, views.shape), 1)
    views += random.normal(0, 0.1, 128) * (random.random(128) < 0.1)
    assert not outcome(views, FULL_TURN)


@pytest.mark.parametrize(
    ("angles", "center", "width", "scale"),
    [
        (HALF_TURN, CENTER, 128, 1),
        (FULL_TURN, CENTER, 128, 1),
        (FULL_TURN, CENTER, 128, 3),
        (FULL_TURN, 25.4, 128, 2),
        (np.arange(600) * 0.3, 1000.2, 2048, 20),
    ],
    ids=["half", "full", "wide", "half acquisition", "2048 columns"],
)
def test_a_wrong_centre_is_told_the_right_one(angles, center, width, scale):
    warning = outcome(views_of(angles, center, width, scale=scale), angles, center=center + 3)
    assert number_after("a centre of", warning) == pytest.approx(center, abs=0.4)


def test_the_better_centre_counts_detector_columns_whatever_the_crop():
    views = views_of(FULL_TURN, 140.0, 256, scale=2)
    warning = outcome(views, FULL_TURN, center=135.0, columns=(21, 250), binning=2)
    assert number_after("a centre of", warning) == pytest.approx(140, abs=0.3)


@pytest.mark.parametrize(("angles", "factor"), [(FULL_TURN, 0.5), (HALF_TURN, 2)])
def test_a_wrong_turn_is_told_the_right_one(angles, factor):
    warning = outcome(views_of(angles), factor * angles)
    assert number_after("They fit about", warning) == pytest.approx(angles[-1], abs=1)


def test_an_axis_tilt_is_measured_and_then_raises_no_warning():
    views = views_of(FULL_TURN, rows=64, axis_tilt=-3)
    assert number_after("by about", outcome(views, FULL_TURN)) == pytest.approx(-3, abs=0.3)
    assert not outcome(views, FULL_TURN, lean=-3.0)


@pytest.mark.parametrize("signal", ["attenuation", "emission"])
def test_transmission_without_its_logarithm_is_named(signal):
    counts = 1000 * np.exp(-views_of(HALF_TURN))
    assert "Check “Images are”" in outcome(counts, HALF_TURN, signal=signal)
    assert not outcome(counts, HALF_TURN, signal="transmission")


def test_an_unaligned_tilt_series_is_named(random):
    views = np.array([np.roll(view, random.integers(-4, 5)) for view in views_of(TILT_SERIES)])
    assert "Align projections" in outcome(views, TILT_SERIES)


def test_views_that_do_not_belong_are_named_by_their_numbers_in_the_scan():
    views = views_of(HALF_TURN)
    views[[40, 90]] = np.roll(views[[40, 90]], 15)
    settings = {"skip_views": (3,), "skip_bad_views": False, "movement": False}
    assert "projections 40, 90." in outcome(views, HALF_TURN, **settings)


def test_a_sample_that_swells_is_a_slow_misfit():
    scales = np.linspace(0.9, 1.2, len(FULL_TURN))
    views = [views_of([a], scale=s, noise=0)[0] for a, s in zip(FULL_TURN, scales, strict=True)]
    assert "may have moved" in outcome(np.array(views), FULL_TURN)
