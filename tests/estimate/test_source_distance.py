"""The beam, its direction and its centre, found from the rays that are measured twice."""

import json

import numpy as np
import pytest
from balls import ball_views
from scipy.io import loadmat

import napari_radon_dit as rd
from napari_radon_dit.estimate.source_distance.find_source_distance import estimate_divergence
from napari_radon_dit.inspection import Inspector

WIDTH = 96
DISTANCE = 200.0
CENTER = 49.3
FULL = np.arange(120) * 3.0
SHORT = np.arange(106) * 2.0


def scan_of(angles=FULL, distance=DISTANCE, rows=1, stated=None, **options):
    """``stated`` are the angles that the scan comes with."""
    in_file = options.pop("in_file", {})
    views = ball_views(angles, rows, WIDTH, distance, CENTER, **options)
    views += np.random.default_rng(0).normal(0, 0.2, views.shape).astype(np.float32)
    scan = rd.Scan(views, angles=stated)
    scan.origin.stated.update(in_file)
    return scan


def resolve(scan, recipe=None, **settings):
    recipe = recipe or rd.Recipe(signal="attenuation", rotation_axis="vertical")
    return Inspector(scan).reconstruction_of(recipe.replace(**settings))


def only_warning(result, words):
    (warning,) = result.warnings
    assert words in warning
    return next(iter((warning.remedies or warning.alternatives).values()))


@pytest.mark.parametrize(("sign", "rows"), [(1, 1), (-1, 9)])
def test_a_bare_full_turn_needs_nothing_typed(sign, rows, tmp_path):
    scan = scan_of(sign * FULL, rows=rows)
    result = resolve(scan)
    recipe = result.recipe
    assert recipe.beam == ("fan" if rows == 1 else "cone")
    assert recipe.source_distance == pytest.approx(DISTANCE, rel=0.05)
    assert recipe.center == pytest.approx(CENTER, abs=0.2)
    np.testing.assert_allclose(result.geometry.angles, sign * FULL)
    assert result.warnings == ()
    recipe.save(tmp_path / "recipe.json")
    again = resolve(scan, rd.Recipe.load(tmp_path / "recipe.json"))
    assert (again.geometry, again.recipe, again.warnings) == (result.geometry, recipe, ())


def test_a_parallel_beam_is_recorded_like_any_other_estimate():
    result = resolve(scan_of(distance=1e9))
    written = json.loads(result.recipe.to_json())
    assert written["beam"] == "parallel"
    assert "beam" in written["guessed"]
    assert not {"source_distance", "central_row"} & {*written, *written["guessed"]}
    assert result.warnings == ()


def test_a_distance_typed_into_the_file_overrules_an_estimated_parallel_beam():
    written = resolve(scan_of(distance=1e9)).recipe.model_dump()
    edited = written | {"source_distance": 1e5}
    assert resolve(scan_of(distance=1e9), **edited).geometry.source_distance == 1e5


@pytest.mark.parametrize("sign", [1, -1])
def test_a_short_scan_shows_its_centre_and_direction(sign):
    scan = scan_of(sign * SHORT, stated=SHORT)
    result = resolve(scan, source_distance=DISTANCE)
    assert result.recipe.axis_backwards == (sign < 0)
    assert result.recipe.center == pytest.approx(CENTER, abs=0.2)
    assert result.warnings == ()


@pytest.mark.parametrize("angles", [FULL, -SHORT])
def test_find_center_takes_the_distance(angles):
    views = ball_views(angles, 3, WIDTH, DISTANCE, CENTER)
    found = rd.find_center(views, np.abs(angles), source_distance=DISTANCE)
    assert found == pytest.approx(CENTER, abs=0.2)


@pytest.mark.parametrize(
    ("settings", "stated", "words"),
    [
        ({"reverse": True}, {}, "rotated the other way"),
        ({"axis_backwards": True}, {}, "rotated the other way"),
        ({"beam": "parallel"}, {}, "Beam is set to parallel, but"),
        ({}, {"beam": "parallel"}, "file says that the beam is parallel, but"),
        ({"source_distance": 900}, {}, "far better than a source 900"),
        ({}, {"source_distance": 900}, "far better than a source 900"),
        ({"beam": "parallel", "source_distance": DISTANCE}, {}, "Source distance is not used"),
        ({"central_row": 3}, {}, "only a cone has one"),
        ({"beam": "cone"}, {}, "A cone needs several rows"),
    ],
)
def test_a_contradiction_is_a_warning_whose_remedy_mends_it(settings, stated, words):
    scan = scan_of(stated=FULL, in_file=stated)
    result = resolve(scan, **settings)
    (warning,) = (warning for warning in result.warnings if words in warning)
    mended = resolve(scan, result.recipe, **warning.remedy)
    assert mended.warnings == ()
    assert mended.geometry.source_distance == pytest.approx(DISTANCE, rel=0.05)
    np.testing.assert_allclose(mended.geometry.angles, FULL)


def test_typed_angles_are_not_negated_in_silence():
    result = resolve(scan_of(-FULL), angle_range=(0, 357))
    assert only_warning(result, "rotated against the given angles") == {"axis_backwards": False}


def test_a_round_sample_cannot_tell_the_direction():
    scan = scan_of(stated=FULL, balls=[(0, 0, 0, 0.8, 1)])
    result = resolve(scan, source_distance=DISTANCE)
    chosen = resolve(scan, result.recipe, **only_warning(result, "could not be estimated"))
    assert chosen.warnings == ()


def test_a_fan_without_a_distance_is_refused():
    with pytest.raises(ValueError, match="only a scan of over 180° can show it"):
        resolve(scan_of(FULL / 2, stated=FULL / 2), beam="fan")


def test_a_recipe_of_an_older_release_stays_parallel():
    old = rd.Recipe(signal="attenuation", center=CENTER, extend=False, guessed=("center", "extend"))
    result = resolve(scan_of(stated=FULL), old)
    assert result.geometry.source_distance is None
    assert any("made for a parallel beam" in warning for warning in result.warnings)


def test_the_central_row_of_a_file_is_void_if_the_axis_lies():
    stated = {"source_distance": DISTANCE, "central_row": 2.0}
    upright = scan_of(rows=9, stated=FULL, central_row=2.0, in_file=stated)
    assert resolve(upright).recipe.central_row == 2
    lying = rd.Scan(ball_views(FULL, 9, WIDTH, DISTANCE).transpose(0, 2, 1), angles=FULL)
    lying.origin.stated.update(stated)
    assert resolve(lying, rotation_axis="horizontal").recipe.central_row == 4


def test_the_outcome_of_a_fan_still_shows_a_wrong_centre():
    result = resolve(scan_of(stated=FULL), center=CENTER + 3)
    assert only_warning(result, "fit a centre")["center"] == pytest.approx(CENTER, abs=0.4)


def test_a_new_centre_fits_no_rays_again(monkeypatch):
    inspector = Inspector(scan_of(rows=9, stated=FULL))
    recipe = rd.Recipe(signal="attenuation", rotation_axis="vertical")
    inspector.reconstruction_of(recipe)
    monkeypatch.delattr("napari_radon_dit.inspection.geometry.central_row_rays.estimate_divergence")
    assert inspector.reconstruction_of(recipe.replace(center=50)).geometry.center == 50


@pytest.mark.parametrize("sign", [1, -1])
def test_the_distance_of_a_real_fan(data, sign):
    stored = loadmat(data / "htc_fan" / "htc2022_ta_full.mat", simplify_cells=True)["CtDataFull"]
    rays = estimate_divergence(stored["sinogram"], sign * np.linspace(0, 360, 721))
    assert rays.is_fan
    assert 1 / rays.spread == pytest.approx(sign * 2769, rel=0.05)


def test_a_real_cone_from_its_path(data):
    result = resolve(rd.open_scan(data / "skull_cone"), rd.Recipe())
    assert result.recipe.source_distance == pytest.approx(966, rel=0.05)
    assert result.recipe.center == pytest.approx(127.8, abs=0.5)
    assert not result.recipe.axis_backwards
    assert not result.recipe.lean


@pytest.mark.parametrize("name", ["neutron_sinogram", "wood_sinogram", "embryo_opt", "stxm"])
def test_real_parallel_scans_stay_parallel(data, name):
    result = resolve(rd.open_scan(data / name), rd.Recipe())
    assert result.recipe.beam == "parallel"
    assert not [warning for warning in result.warnings if "a source" in warning]
