"""A changed setting reopens the estimates that rested on it, and no others."""

import json

import h5py
import numpy as np
import pytest
from scans import CENTER, raw

import napari_radon_dit as rd
from napari_radon_dit.pipeline.frames import Frames
from napari_radon_dit.preview.session import Session
from napari_radon_dit.recipe.fields import SETTINGS
from napari_radon_dit.recipe.model import with_estimates

pytestmark = pytest.mark.filterwarnings("ignore::napari_radon_dit.ScanWarning")

# Another value for each setting that the scan below can take.
CHANGES = {
    "series": (1,),
    "rotation_axis": "horizontal",
    "rows": (1, 5),
    "columns": (8, 50),
    "binning": 2,
    "beam": "parallel",
    "source_distance": 400.0,
    "central_row": 2.0,
    "skip_views": (0, 1, 7),
    "skip_bad_views": False,
    "pixel_size": 4.0,
    "signal": "emission",
    "flat_field": False,
    "borders": False,
    "lit_area": ((0, 3, 60),),
    "air": False,
    "air_patches": (),
    "drift": False,
    "bleaching": True,
    "repair": False,
    "rings": "off",
    "dust": True,
    "beam_hardening": 0.2,
    "hardening_found": 0.1,
    "phase": "paganin",
    "energy": 20.0,
    "propagation": 50.0,
    "delta_beta": 100.0,
    "phase_length": 2.0,
    "angles": tuple(np.arange(60) * 2.9),
    "angle_range": (0, 170),
    "reverse": True,
    "axis_backwards": True,
    "center": 31.0,
    "extend": True,
    "movement": False,
    "movement_found": ((0.0, 0.5),) * 60,
    "align": "lean",
    "lean": 3.0,
    "lean_pivot": 20.0,
    "shifts": ((0.0, 1.0),) * 60,
    "rotations": (0.5,) * 60,
    "method": "fbp",
    "interpolation": "linear",
    "filter": "hann",
    "denoise": "auto",
    "denoise_found": "plain",
    "noise": 0.1,
    "smooth_before": 1.0,
    "smooth_after": 1.0,
    "tv_strength": 2.0,
    "tv_weight": 0.1,
    "nonnegative": False,
    "region": (4, 40, 10, 64),
    "dtype": "uint16",
    "value_range": (0, 1),
    "per_length": "mm",
    "ome_zarr": "0.4",
}
START = rd.Recipe(method="dit-tv")


@pytest.fixture(scope="module")
def scan():
    counts, flats, darks, angles = raw(rows=12)
    random = np.random.default_rng(0)
    channels = random.poisson(np.stack([counts, 50_000 - counts]) / 10)
    return rd.Scan(channels, angles, flats / 10, darks / 10, pixel_size=2)


@pytest.fixture(scope="module")
def inspected(scan):
    return rd.inspect_scan(scan, START)


def test_every_setting_is_tried():
    assert set(SETTINGS) - set(CHANGES) == {
        "datasets",
        "angle_axis",
        "flats",
        "darks",
        "file_order",
    }


@pytest.mark.parametrize("name", CHANGES)
@pytest.mark.slow
def test_an_edited_recipe_gives_what_a_fresh_one_does(scan, inspected, name):
    change = {name: CHANGES[name]}
    if name == "phase":
        change["phase_length"] = CHANGES["phase_length"]
    fresh = rd.inspect_scan(scan, START.replace(**change))
    edited = rd.inspect_scan(scan, inspected.replace(**change))
    differing = [n for n in (name, *fresh.guessed) if getattr(edited, n) != getattr(fresh, n)]
    assert differing == []
    assert name not in edited.guessed


@pytest.mark.slow
def test_a_session_forgets_what_a_change_outdates(scan):
    session = Session(scan)
    for name in ("binning", "drift", "angle_range", "lean", "series", "rings", "tv_strength"):
        recipe = START.replace(**{name: CHANGES[name]})
        session.preview(START, "slice", 6)
        expected = Session(scan).preview(recipe, "slice", 6).image
        np.testing.assert_array_equal(session.preview(recipe, "slice", 6).image, expected)


@pytest.mark.parametrize(
    ("change", "reopened"),
    [
        ({"method": "fbp", "filter": "hann", "tv_strength": 3, "dtype": "uint16"}, set()),
        ({"rings": "off", "pixel_size": 9}, set()),
        ({"binning": 1, "repair": True}, set()),  # as they were
        ({"noise": 0.5}, {"tv_weight", "nonnegative"}),
        ({"center": 30}, {"extend", "tv_weight"}),
        ({"binning": 2}, {"extend", "noise", "tv_weight", "nonnegative"}),
    ],
)
def test_no_other_estimate_reopens(inspected, change, reopened):
    edited = inspected.replace(**change)
    assert {name for name in inspected.guessed if getattr(edited, name) is None} == reopened
    assert set(edited.guessed) == set(inspected.guessed) - reopened - set(change)


def test_a_choice_never_reopens(inspected):
    assert inspected.replace(center=30).replace(signal="emission").center == 30


def test_a_range_takes_the_place_of_chosen_angles():
    assert rd.Recipe(angles=(0, 1, 2)).replace(angle_range=(0, 90)).angles is None


def test_the_range_for_16_bits_reopens_with_the_values():
    recipe = with_estimates(rd.Recipe(dtype="uint16"), {"value_range": (0, 1)})
    for change in ({"per_length": "mm"}, {"rows": (0, 2)}, {"rings": "off"}, {"filter": "hann"}):
        assert recipe.replace(**change).value_range is None


def test_found_shifts_stay_and_raise_a_warning(scan, tmp_path):
    found = {"shifts": CHANGES["shifts"], "lean": 0.5, "center": 32.0}
    aligned = with_estimates(rd.Recipe(align="shifts"), found)
    assert "changed_since_shifts" not in json.loads(aligned.replace(method="fbp").to_json())
    aligned.replace(skip_views=(3,)).replace(method="fbp").save(tmp_path / "r.json")
    edited = rd.Recipe.load(tmp_path / "r.json")
    with pytest.warns(rd.ScanWarning, match="found before a change to: Skip projections"):
        inspected = rd.inspect_scan(scan, edited)
    assert {name: getattr(inspected, name) for name in found} == found
    for change in ({"shifts": None}, {"rotation_axis": "horizontal"}, {"align": "off"}):
        again = edited.replace(**change)
        assert (again.shifts, again.center, again.changed_since_shifts) == (None, None, ())


def test_a_new_centre_or_method_rereads_nothing(monkeypatch):
    counts, flats, darks, angles = raw(rows=40)
    session = Session(rd.Scan(counts, angles, flats, darks))
    first = session.preview(rd.Recipe(), "slice", 3).image
    monkeypatch.setattr(Frames, "_read", None)
    moved = session.preview(rd.Recipe(center=CENTER + 2, method="fbp"), "slice", 3).image
    assert np.abs(moved - first).max() > 0.1 * first.max()
    np.testing.assert_array_equal(session.preview(rd.Recipe(), "slice", 3).image, first)


def test_a_recipe_chooses_the_datasets_of_a_path(tmp_path):
    counts, _, _, angles = raw()
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["first"] = counts[:, ::-1]
        file["second"] = counts
    recipe = rd.Recipe(angles=tuple(angles), center=CENTER)
    chosen = recipe.replace(datasets={"projections": "second"})
    np.testing.assert_array_equal(
        rd.reconstruct_scan(tmp_path / "a.h5", chosen), rd.reconstruct_scan(rd.Scan(counts), recipe)
    )


@pytest.mark.parametrize("function", [rd.inspect_scan, rd.reconstruct_scan])
def test_a_dict_is_no_recipe(scan, function):
    with pytest.raises(ValueError, match="must be a Recipe; got dict"):
        function(scan, {"center": 3})
