import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_radon_dit as rd
from napari_radon_dit.core.learned import training
from napari_radon_dit.core.simulate.phantoms import ellipse_sinogram, sections, specimen_cone_views
from napari_radon_dit.inspection import Inspector
from napari_radon_dit.inspection.slices.learned import _places
from napari_radon_dit.preview.session import Session

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::napari_radon_dit.ScanWarning")]

WIDTH, ROWS = 128, 24
ANGLES = np.arange(200) * 0.9
PLAIN = rd.Recipe(signal="attenuation", center=64, lean=0, beam="parallel", rings="off")
PLAIN = PLAIN.replace(air=False, drift=False, repair=False, extend=False, movement=False)
LEARNED = PLAIN.replace(denoise="learned")
# Pixels from the middle, in x and y. Each is 5 pixels wide and 50 % above the rod, which is
# 5.8 sigmas after smoothing: just plain to the eye, by the Rose criterion.
BEADS = [(-30, 0), (-15, 20), (0, -25), (20, 22), (32, -8)]
UNIFORM = np.s_[8:16, 52:76, 52:76]


def with_noise(views, sigma, seed=0):
    noise = np.random.default_rng(seed).standard_normal(views.shape, np.float32)
    return views + sigma * ndimage.gaussian_filter(noise, (0, 0.8, 0.8))


def volume(scan, recipe):
    return np.asarray(rd.reconstruct_scan(scan, recipe))


@pytest.fixture(scope="module")
def clean():
    beads = [[0.5, 2.5 / 64, 2.5 / 64, x / 64, y / 64, 0, 2.5 / 12, 1 / 24] for x, y in BEADS]
    cuts = sections(np.array([[1, 0.8, 0.8, 0, 0, 0, np.inf, 0], *beads]), ROWS)
    return np.stack([ellipse_sinogram(cut, WIDTH, ANGLES, 64) for cut in cuts], 1)


@pytest.fixture(scope="module")
def scan(clean):
    return rd.Scan(with_noise(clean, 8), ANGLES)


@pytest.fixture(scope="module")
def recipe(scan):
    return rd.inspect_scan(scan, LEARNED)


@pytest.fixture
def brief_training(monkeypatch):
    monkeypatch.setattr(training, "STEPS", 250)
    monkeypatch.setattr(training, "_trained", {})


def test_it_beats_the_other_denoisers_and_keeps_faint_beads_and_the_mean(clean, scan, recipe):
    truth = volume(rd.Scan(clean, ANGLES), PLAIN)
    learned = volume(scan, recipe)
    for other in ({}, {"denoise": "auto"}, {"method": "dit-tv"}):
        rival = np.asarray(rd.reconstruct_scan(scan, PLAIN.replace(**other))[11:14])
        assert np.std(learned[11:14] - truth[11:14]) < 0.9 * np.std(rival - truth[11:14])
    assert learned[UNIFORM].mean() == pytest.approx(1, abs=0.01)
    cores = [np.s_[12, 63 - y : 66 - y, 63 + x : 66 + x] for x, y in BEADS]
    kept = [(learned[core].mean() - 1) / (truth[core].mean() - 1) for core in cores]
    assert np.mean(kept) > 0.5
    assert min(kept) * 0.5 > 4 * learned[UNIFORM].std()


def test_budgets_regions_the_preview_and_a_saved_recipe_agree(scan, recipe, tmp_path, monkeypatch):
    expected = volume(scan, recipe)
    monkeypatch.setattr(training, "_train", None)  # nothing below may learn again
    recipe.save(tmp_path / "recipe.json")
    saved = rd.Recipe.load(tmp_path / "recipe.json")
    for memory, each in (("40MB", saved), ("2GB", LEARNED)):
        rd.export(scan, tmp_path / f"{memory}.tif", each, memory=memory)
        np.testing.assert_allclose(tifffile.imread(tmp_path / f"{memory}.tif"), expected, atol=1e-4)
    part = volume(scan, saved.replace(region=(20, 70, 5, 90)))
    np.testing.assert_allclose(part, expected[:, 20:70, 5:90], atol=1e-4)
    session = Session(scan)
    for row in (0, 12, ROWS - 1):
        np.testing.assert_allclose(
            session.preview(LEARNED, "slice", row).image, expected[row], atol=1e-4
        )


def test_pure_noise_gets_no_structure():
    scan = rd.Scan(with_noise(np.zeros((200, ROWS, WIDTH), "f4"), 8), ANGLES)
    plain, learned = (volume(scan, each) for each in (PLAIN, LEARNED))
    assert np.abs(learned).max() < 2 * plain.std()


def test_a_network_that_learned_nothing_gives_way(scan, brief_training, monkeypatch):
    monkeypatch.setattr(training, "_HIGHEST_RATE", 0)
    reconstruction = Inspector(scan).reconstruction_of(LEARNED)
    assert "did no better" in " ".join(reconstruction.notes)
    automatic = volume(scan, PLAIN.replace(denoise="auto"))
    np.testing.assert_array_equal(volume(scan, reconstruction.recipe), automatic)


@pytest.mark.parametrize(
    ("case", "settings"),
    [
        ("cone", {"beam": "cone", "source_distance": 300}),
        ("fan", {"beam": "fan", "source_distance": 300, "method": "fbp"}),
        ("half acquisition", {"center": 16}),
        ("binned", {"binning": 2}),
        ("phase", {"signal": "transmission", "phase": "paganin", "phase_length": 0.6}),
        ("one sinogram", {}),
    ],
)
def test_every_geometry_gets_cleaner(case, settings, brief_training):
    angles = np.arange(240) * 1.5
    recipe = PLAIN.replace(center=48).replace(**settings)
    views = 0.01 * specimen_cone_views(16, 96, angles, 48, recipe.source_distance or 1e4)
    views = {"half acquisition": views[..., 32:], "one sinogram": views[:, 8]}.get(case, views)
    noisy = views + np.random.default_rng(0).normal(0, 0.06, views.shape).astype("f4")
    if case == "phase":
        views, noisy = np.exp(-views), np.exp(-noisy)
    truth, plain = (volume(rd.Scan(each, angles), recipe) for each in (views, noisy))
    learned = volume(rd.Scan(noisy, angles), recipe.replace(denoise="learned"))
    assert np.std(learned - truth) < 0.7 * np.std(plain - truth)


def test_few_projections_get_automatic_denoising_and_a_note(clean):
    scan = rd.Scan(with_noise(clean[::8], 8), ANGLES[::8])
    reconstruction = Inspector(scan).reconstruction_of(LEARNED)
    assert reconstruction.recipe.denoise_found == "auto"
    assert "at most 3° apart" in " ".join(reconstruction.notes)


def test_only_a_noisy_scan_is_told_of_it(clean):
    for sigma, is_told in ((0.5, False), (20, True)):
        notes = Inspector(rd.Scan(with_noise(clean, sigma), ANGLES)).reconstruction_of(PLAIN).notes
        assert ("Set Denoise to Learned" in " ".join(notes)) == is_told


def test_damaged_weights_and_bare_arrays_are_refused(scan, clean):
    with pytest.raises(ValueError, match="denoiser is damaged"):
        rd.inspect_scan(scan, LEARNED.replace(denoise_found="AAAA"))
    with pytest.raises(ValueError, match="reconstruct_scan"):
        rd.reconstruct(clean, ANGLES, denoise="learned")


@pytest.mark.parametrize(("views", "size", "slabs"), [(1800, 2048, 4), (3600, 4096, 1)])
def test_a_larger_scan_gives_fewer_slabs_but_as_many_pixels(views, size, slabs):
    places = _places(range(100, 900), size, views)
    assert len(places) == slabs
    assert sum(len(each.region[0]) * len(each.region[1]) for each in places) == 4 * 320**2
    assert all(200 <= each.slab.start < 800 or slabs > 1 for each in places)
