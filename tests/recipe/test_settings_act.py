"""A setting acts, or a warning says that it cannot. No estimate outlives what it was made from."""

import warnings

import numpy as np
import pytest
from analytic import relative_error
from balls import ball_slice, ball_views
from scans import raw
from test_settings import CHANGES

import napari_radon_dit as rd
from napari_radon_dit.formats.exported import open_exported
from napari_radon_dit.recipe.fields import SETTINGS

pytestmark = pytest.mark.filterwarnings("ignore::napari_radon_dit.ScanWarning")

ANGLES = np.arange(60) * 6.0
DISTANCE = 150.0


def flawed_scan(distance):
    """It has every flaw that a correction is on for, so that turning one off must show."""
    random = np.random.default_rng(0)
    lines = 0.02 * ball_views(
        ANGLES,
        16,
        64,
        distance,
        balls=[(0, 0, 0, 0.55, 1), (0.3, 0.1, 0.05, 0.15, 2), (-0.1, -0.3, -0.1, 0.1, 2)],
    )
    beam = 20_000 * (1 + 0.1 * np.cos(np.arange(64))) * np.ones((16, 1))
    beam[:, :4] = 0
    counts = beam * np.exp(-lines) * np.linspace(0.9, 0.7, 60)[:, None, None]
    counts[..., 25] *= 0.97
    counts[..., 14:24] *= 1 - 0.1 * np.hanning(10)
    counts[20] = 0
    counts = random.poisson(counts).astype("f4")
    counts[5, :, 30] = np.nan
    flats = np.stack([beam] * 2)
    return rd.Scan(np.stack([counts, counts[:, ::-1]]), ANGLES, flats, pixel_size=2)


def outcome(scan, recipe, folder):
    with warnings.catch_warnings(record=True, action="always") as raised:
        rd.export(scan, folder / "v.tif", recipe, overwrite=True)
    exported = open_exported(folder / "v.tif")
    said = {str(each.message) for each in raised}
    return exported.levels[0].compute(), exported.record["voxel_um"], said


@pytest.fixture(scope="module", params=["parallel", "cone"])
def start(request, tmp_path_factory):
    is_cone = request.param == "cone"
    scan = flawed_scan(DISTANCE if is_cone else 1e7)
    recipe = rd.Recipe(series=(0,), source_distance=DISTANCE if is_cone else None)
    return scan, recipe, outcome(scan, recipe, tmp_path_factory.mktemp("start"))


# file_order and ome_zarr have their tests with the files, and movement needs denser views.
@pytest.mark.parametrize("name", sorted(set(SETTINGS) - {"file_order", "ome_zarr", "movement"}))
@pytest.mark.slow
def test_a_setting_changes_the_volume_or_says_why_not(start, tmp_path, name):
    scan, recipe, (before, voxel, said_before) = start
    np.save(tmp_path / "field.npy", np.full((2, 16, 64), 30_000 if name == "flats" else 50))
    others = {
        "datasets": {"projections": "other"},
        "angle_axis": 2,
        "flats": tmp_path / "field.npy",
        "darks": tmp_path / "field.npy",
        "beam": "fan",
        "align": "shifts",
        "method": "dit-tv",  # in a cone, DIT and FBP both stand for FDK
        "interpolation": "nearest",
    }
    try:
        after, new_voxel, said = outcome(
            scan, recipe.replace(**{name: (CHANGES | others)[name]}), tmp_path
        )
    except ValueError as refusal:
        assert name in ("phase", "beam", "angle_axis"), refusal  # these need more settings
        return
    acts = new_voxel != voxel or not np.array_equal(after, before)
    assert acts or any("not used" in text for text in said - said_before)


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({"method": "dit-tv", "denoise": "auto"}, "denoise"),
        ({"angles": tuple(np.arange(60) * 3.0), "angle_range": (0, 90)}, "angle_range"),
        ({"flat_field": False, "flats": "nowhere.tif"}, "flats"),
        ({"borders": False, "lit_area": ((0, 3, 60),)}, "lit_area"),
        ({"air": False, "drift": False, "air_patches": ((0, 0, 5),)}, "air_patches"),
        ({"align": "lean", "lean": 0.0}, "align"),
    ],
)
def test_a_setting_that_another_overrules_says_so(settings, name):
    counts, flats, darks, angles = raw()
    with pytest.warns(rd.ScanWarning, match=f"is not used, because .* setting {name} "):
        rd.inspect_scan(rd.Scan(counts, angles, flats, darks), rd.Recipe(**settings))


def test_datasets_for_a_file_of_one_array_say_so(tmp_path):
    np.save(tmp_path / "scan.npy", raw()[0])
    with pytest.warns(rd.ScanWarning, match="dataset is not used"):
        rd.open_scan(tmp_path / "scan.npy", datasets={"projections": "other"})


def test_an_argument_of_another_method_says_so():
    with pytest.warns(rd.ScanWarning, match="Filter is not used, because the method is DIT"):
        rd.reconstruct(ball_views(ANGLES, 1, 32, 1e7)[:, 0], ANGLES, filter="hann")


@pytest.mark.parametrize("shade", [0, 100])
def test_flats_that_are_turned_off_play_no_part(shade):
    counts, flats, darks, angles = raw(rows=20)
    flats[..., : 30 if shade else None] = shade
    off = rd.reconstruct_scan(rd.Scan(counts, angles, flats, darks), rd.Recipe(flat_field=False))
    np.testing.assert_array_equal(off, rd.reconstruct_scan(rd.Scan(counts, angles)))


@pytest.mark.parametrize("signal", ["emission", "attenuation"])
def test_bleaching_is_undone_across_skipped_views(signal):
    steady = ball_views(ANGLES, 2, 64, 1e7)
    fading = steady * np.exp(-1.5 * np.linspace(0, 1, 60))[:, None, None]
    recipe = rd.Recipe(signal=signal, center=32, skip_views=tuple(range(7, 27)))
    corrected = rd.reconstruct_scan(rd.Scan(fading, ANGLES), recipe.replace(bleaching=True))
    right = rd.reconstruct_scan(rd.Scan(steady, ANGLES), recipe)
    assert relative_error(corrected.compute(), right.compute()) < 0.005


def test_scans_that_end_alike_are_told_apart():
    scans = []
    for center in (33.4, 29.0):
        counts, flats, darks, angles = raw(center=center)
        counts[-1] = 0
        scans.append(rd.Scan(counts, angles, flats, darks))
    assert rd.inspect_scan(scans[1], rd.inspect_scan(scans[0])).center == pytest.approx(29, abs=0.2)


@pytest.mark.parametrize("name", ["angles", "pixel_size", "flats"])
def test_a_change_to_the_scan_reopens_what_rested_on_it(name):
    counts, flats, darks, angles = raw()
    scan = rd.Scan(counts, angles, flats, darks, pixel_size=2)
    recipe = rd.inspect_scan(scan)
    flats = flats.copy()
    flats[..., :5] = 200
    setattr(scan, name, {"angles": angles + 30, "pixel_size": 5.0, "flats": flats}[name])
    again = rd.inspect_scan(scan, recipe)
    assert again.model_dump(exclude={"guessed"}) == rd.inspect_scan(scan).model_dump(
        exclude={"guessed"}
    )
    assert again.model_dump(exclude={"scan_id"}) != recipe.model_dump(exclude={"scan_id"})


def test_a_scan_without_angles_takes_those_of_its_recipe():
    counts, flats, darks, angles = raw()
    recipe = rd.inspect_scan(rd.Scan(counts, angles + 30, flats, darks))
    assert rd.inspect_scan(rd.Scan(counts, None, flats, darks), recipe).angles[0] == 30


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("reverse", [True, False])
def test_in_a_fan_reverse_does_not_depend_on_the_order_of_edits(sign, reverse):
    scan = rd.Scan(0.02 * ball_views(ANGLES, 1, 64, 90), sign * ANGLES)
    earlier = rd.inspect_scan(scan, rd.Recipe(source_distance=90, reverse=not reverse))
    fresh = rd.reconstruct_scan(scan, rd.Recipe(source_distance=90, reverse=reverse))
    np.testing.assert_array_equal(
        rd.reconstruct_scan(scan, earlier.replace(reverse=reverse)), fresh
    )


CONE = rd.Recipe(source_distance=DISTANCE, center=32, signal="attenuation", rings="off", lean=0)


def test_a_crop_around_the_central_row_gives_the_slices_of_the_whole_cone():
    scan = rd.Scan(ball_views(ANGLES, 33, 64, DISTANCE), ANGLES)
    crop = rd.reconstruct_scan(scan, CONE.replace(rows=(15, 18)))
    np.testing.assert_allclose(crop, rd.reconstruct_scan(scan, CONE)[15:18], atol=1e-5)


@pytest.mark.parametrize(("binning", "rows"), [(2, None), (4, None), (4, (6, 62))])
def test_the_central_row_keeps_its_place_under_binning(binning, rows):
    """The same bins, made beforehand, must give the same slices."""
    views = ball_views(ANGLES, 66 if rows else 64, 64, 70, center=31.5, central_row=25.0)
    recipe = CONE.replace(
        source_distance=70, center=31.5, central_row=25.0, repair=False, borders=False
    )
    volume = rd.reconstruct_scan(rd.Scan(views, ANGLES), recipe.replace(binning=binning, rows=rows))
    first = rows[0] % binning if rows else 0
    count = 64 // binning
    bins = views[:, first:].reshape(60, count, binning, count, binning).mean(axis=(2, 4))
    in_bins = recipe.replace(
        source_distance=70 / binning,
        center=(count - 1) / 2,
        central_row=(25.0 - first + 0.5) / binning - 0.5,
    )
    expected = rd.reconstruct_scan(rd.Scan(bins / binning, ANGLES), in_bins).compute()
    expected = expected[rows[0] // binning :][: len(volume)] if rows else expected
    assert relative_error(volume.compute() / binning, expected) < 1e-4


def test_channels_share_the_beam_that_the_clearest_one_shows():
    angles = np.arange(180) * 2.0
    clear = ball_views(angles, 1, 96, 130)
    on_axis = ball_views(angles, 1, 96, 130, balls=[(0, 0, 0, 0.7, 1.0)])  # alike from every side
    recipe = rd.Recipe(series="all", signal="attenuation", rings="off")
    scan = rd.Scan(0.02 * np.stack([clear, on_axis]), angles)
    assert rd.inspect_scan(scan, recipe).source_distance == pytest.approx(130, rel=0.05)
    volume = rd.reconstruct_scan(scan, recipe)[1, 0].compute()
    assert relative_error(volume, 0.02 * ball_slice(0, 96, balls=[(0, 0, 0, 0.7, 1.0)])) < 0.06
