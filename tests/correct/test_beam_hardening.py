"""Beam hardening, on scans that are summed over a spectrum with no code of the package."""

import numpy as np
import pytest
from balls import ball_slice, ball_views
from scipy import ndimage

import napari_radon_dit as rd
from napari_radon_dit.pipeline.frames import Frames
from napari_radon_dit.preview.session import Session

pytestmark = pytest.mark.filterwarnings("ignore::napari_radon_dit.ScanWarning")

WIDTH = 128
ANGLES = np.arange(180) * 2.0
FAR = 1e7
AUTO = rd.Recipe(beam_hardening="auto", center=WIDTH // 2, signal="transmission", beam="parallel")
OFF = AUTO.replace(beam_hardening=0)
DISC = ((0.05, 0.0, 0, 0.75, 1.0),)
SHAPES = {
    "disc": DISC,
    "holes": (*DISC, (0.3, 0.2, 0, 0.18, -1.0), (-0.25, -0.2, 0, 0.12, -1.0)),
    "inclusions": (*DISC, (0.3, 0.2, 0, 0.07, 5.0), (-0.25, -0.2, 0, 0.05, 8.0)),
    "pair": ((-0.42, 0, 0, 0.4, 1.0), (0.45, 0.1, 0, 0.33, 1.0)),
    "light core": (*DISC, (0.05, 0.0, 0, 0.35, -0.15)),
    "several": (*DISC, (0.3, 0.2, 0, 0.2, 1.0), (-0.3, 0, 0, 0.2, -0.4), (0, -0.4, 0, 0.15, 0.2)),
}


def scan_of(balls, depth=2.0, mono=False, photons=None, rows=1, distance=FAR, rings=0.0):
    """``depth`` is the attenuation across the detector's width, at the middle energy."""
    chords = ball_views(ANGLES, rows, WIDTH, distance, balls=balls) * depth / WIDTH
    energies = np.array([50.0]) if mono else np.linspace(25, 95, 15)
    weights = (100 - energies) * (energies - 20)
    attenuations = 0.5 + 0.5 * (50 / energies) ** 3
    counts = np.exp(-chords[..., None] * attenuations) @ (weights / weights.sum())
    random = np.random.default_rng(0)
    counts = counts * (1 + rings * random.standard_normal(WIDTH))
    if photons:
        counts = random.poisson(counts * photons) / photons
    return rd.Scan(counts.astype(np.float32), ANGLES, np.ones((1, rows, WIDTH), np.float32))


def rim_over_middle(image, material):
    image = np.asarray(image)
    depth = ndimage.distance_transform_edt(ndimage.binary_fill_holes(material))
    clear = ndimage.binary_erosion(material, iterations=3)
    rim = image[clear & (depth < 0.2 * depth.max() + 2)]
    return np.median(rim) / np.median(image[clear & (depth > 0.6 * depth.max())]) - 1


def told(scan, recipe=AUTO):
    result = Session(scan).reconstruction_of(recipe)
    return result.recipe, " ".join((*result.notes, *result.warnings))


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ("disc", {"depth": 0.8}),
        ("disc", {"depth": 5.0}),
        ("holes", {"depth": 3.0, "photons": 5000, "rings": 0.01}),
        ("inclusions", {}),
        ("pair", {"depth": 4.0}),
        ("several", {}),
    ],
)
@pytest.mark.slow
def test_a_polychromatic_scan_is_made_level(shape, options):
    session = Session(scan_of(SHAPES[shape], **options))
    material = np.isclose(ball_slice(0, WIDTH, balls=SHAPES[shape]), 1)
    before = rim_over_middle(session.preview(OFF, "slice", 0).image, material)
    after = rim_over_middle(session.preview(AUTO, "slice", 0).image, material)
    assert before > 0.04
    assert abs(after) < 0.02


def test_a_cone_is_made_level_and_a_part_equals_the_whole():
    scan = scan_of(SHAPES["holes"], depth=3.0, rows=24, distance=250)
    recipe = rd.inspect_scan(scan, AUTO.replace(beam="cone", source_distance=250))
    volume = np.asarray(rd.reconstruct_scan(scan, recipe))
    for row in (5, 12):
        material = np.isclose(ball_slice(row - 11.5, WIDTH, balls=SHAPES["holes"]), 1)
        assert abs(rim_over_middle(volume[row], material)) < 0.02
    part = rd.reconstruct_scan(scan, recipe.replace(region=(30, 90, 20, 70)))
    np.testing.assert_allclose(part, volume[:, 30:90, 20:70], atol=1e-4 * volume.max())
    smaller = rd.inspect_scan(scan, recipe.replace(binning=2, rows=(4, 20), columns=(4, 126)))
    assert smaller.hardening_found == pytest.approx(recipe.hardening_found, rel=0.1)


@pytest.mark.parametrize(
    ("shape", "photons"), [("pair", None), ("light core", None), *((s, 1000) for s in SHAPES)]
)
@pytest.mark.slow
def test_a_monochromatic_scan_is_left_alone(shape, photons):
    recipe, text = told(scan_of(SHAPES[shape], mono=True, photons=photons))
    assert recipe.hardening_found == 0
    assert "No beam hardening was found" in text


def graded(x, radius):
    """Lighter towards its middle, much as hardening would make it."""
    return ((x, 0, 0, radius, 1.0), *((x, 0, 0, radius * k / 13, -0.02) for k in range(3, 13)))


@pytest.mark.parametrize(
    ("balls", "mono", "reason"),
    [
        ((*DISC, (0.05, 0, 0, 0.5, 0.6)), False, "no one main material"),
        ((*DISC, (0.05, 0, 0, 0.68, -1.0)), False, "no part thick enough"),
        (((0, 0, 0, 1.3, 1.0), (0.3, 0, 0, 0.1, 1.0)), True, "wider than the field of view"),
        ((*graded(-0.45, 0.42), *graded(0.45, 0.42)), True, "the sample's own"),
    ],
)
def test_auto_says_why_it_changes_nothing(balls, mono, reason):
    recipe, text = told(scan_of(balls, mono=mono))
    assert recipe.hardening_found == 0
    assert reason in text


def test_a_coefficient_is_the_polynomial_and_rereads_nothing(monkeypatch):
    views = ball_views(ANGLES, 1, WIDTH, FAR) / WIDTH
    plain = OFF.replace(signal="attenuation", rings="off", air=False, repair=False)
    expected = rd.reconstruct_scan(rd.Scan(views + 0.3 * views**2, ANGLES), plain)[0].compute()
    session = Session(rd.Scan(views, ANGLES))
    session.preview(plain, "slice", 0)
    monkeypatch.setattr(Frames, "_read", None)
    image = session.preview(plain.replace(beam_hardening=0.3), "slice", 0).image
    np.testing.assert_allclose(image, expected, atol=1e-4 * expected.max())


def test_the_found_coefficient_repeats_and_reopens_to_auto(tmp_path):
    scan = scan_of(SHAPES["holes"], photons=5000)
    start = AUTO.replace(denoise="auto")
    recipe, text = told(scan, start)
    assert f"coefficient of {recipe.hardening_found:g}" in text
    assert recipe.noise > 1.1 * told(scan, start.replace(beam_hardening=0))[0].noise
    recipe.save(tmp_path / "r.json")
    again = rd.reconstruct_scan(scan, rd.Recipe.load(tmp_path / "r.json"))
    np.testing.assert_array_equal(again, rd.reconstruct_scan(scan, start))
    for change in ({"center": 63.5}, {"air": False}):
        edited = recipe.replace(**change)
        assert (edited.beam_hardening, edited.hardening_found, edited.noise) == ("auto", None, None)
    other = scan_of(DISC, depth=5.0)
    assert told(other, recipe)[0].hardening_found == told(other)[0].hardening_found > 0
    assert "hardening" not in rd.inspect_scan(scan, OFF).to_json()


@pytest.mark.slow
def test_each_channel_has_its_own_coefficient():
    counts = [np.asarray(scan_of(DISC, mono=mono).projections) for mono in (False, True)]
    scan = rd.Scan(np.stack(counts), ANGLES, np.ones((1, 1, WIDTH)))
    members = Session(scan).inspect_all(AUTO.replace(series="all")).members.values()
    assert [member.recipe.hardening_found > 0 for member in members] == [True, False]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"beam_hardening": -0.6}, "Give a coefficient above -0.3"),
        ({"signal": "emission"}, "change “Images are”"),
        ({"signal": "emission", "beam_hardening": 0.1}, "Set Beam hardening to 0"),
    ],
)
def test_what_cannot_be_corrected_is_an_error(change, message):
    with pytest.raises(ValueError, match=message):
        rd.inspect_scan(scan_of(DISC), AUTO.replace(**change))


@pytest.mark.parametrize("name", ["solid_disc", "ta"])
def test_real_discs_are_made_level(data, name):
    path = data / "htc_fan" / f"htc2022_{name}_full.mat"
    plain = np.asarray(rd.reconstruct_scan(path)[0])
    material = ndimage.gaussian_filter(plain, 2) > 0.4 * np.percentile(plain, 90)
    material = ndimage.binary_erosion(material, iterations=2)
    assert rim_over_middle(plain, material) > 0.1
    level = np.asarray(rd.reconstruct_scan(path, rd.Recipe(beam_hardening="auto"))[0])
    assert abs(rim_over_middle(level, material)) < 0.03
