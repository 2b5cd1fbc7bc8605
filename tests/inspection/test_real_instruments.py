"""Movement, short cone scans and faults whose remedy is found from the data."""

import numpy as np
import pytest
from field_trials import counts_of, textured, trace, without_fixed_part
from scipy import ndimage
from specimens import Ball, cross_section

import napari_radon_dit as rd
from napari_radon_dit.api.demo_physics import dense_scan
from napari_radon_dit.inspection import Inspector

pytestmark = [pytest.mark.filterwarnings("ignore::napari_radon_dit.ScanWarning"), pytest.mark.slow]

SHAPE = (40, 112)
CENTER = 57.3
HALF = np.arange(150) * 1.2
FULL = np.arange(200) * 1.8
SHORT = np.arange(180) * 1.2
PHOTONS = 10_000
SCALE = 0.015
SOLIDS = textured(np.random.default_rng(0), 50, grains=100)
WIDE = textured(np.random.default_rng(0), 85, grains=200)


def scan_of(lines, angles, photons=PHOTONS, blur=0.7, has_flats=True):
    counts = counts_of(np.random.default_rng(1), SCALE * lines, photons, blur).astype("f4")
    return rd.Scan(counts, angles, np.full((1, *counts.shape[1:]), photons) if has_flats else None)


def inspect(scan, recipe=None, **settings):
    return Inspector(scan).reconstruction_of((recipe or rd.Recipe()).replace(**settings))


def slice_of(result, row=14):
    return next(result.slices(range(row, row + 1), 1))[0]


def error(image, row=14):
    truth = SCALE * cross_section(SOLIDS, row - (SHAPE[0] - 1) / 2, len(image))
    blurred = ndimage.gaussian_filter(truth, 0.7)
    return np.linalg.norm(ndimage.gaussian_filter(image - blurred, 1)) / np.linalg.norm(truth)


def jitter(angles):
    return without_fixed_part(np.random.default_rng(2).normal(0, 1, (len(angles), 2)), angles)


def drift(angles):
    return without_fixed_part(np.outer(np.linspace(0, 1, len(angles)) ** 1.3, [3, -3]), angles)


def slip(angles):
    time = np.linspace(-1, 1, len(angles))
    return without_fixed_part(
        np.column_stack([2 * time, time * np.cos(np.radians(angles))]), angles
    )


@pytest.mark.parametrize(
    ("movement", "angles", "source", "solids", "left"),
    [
        (jitter, HALF, 1e7, SOLIDS, 0.2),
        (jitter, HALF, 1e7, WIDE, 0.4),
        (jitter, FULL, 300, SOLIDS, 0.35),
        (drift, FULL, 1e7, WIDE, 0.1),
        (drift, FULL, 300, SOLIDS, 0.1),
        (drift, HALF, 1e7, SOLIDS, 0.2),
        (slip, FULL, 1e7, SOLIDS, 0.1),
    ],
)
def test_movement_is_found_with_nothing_typed(movement, angles, source, solids, left):
    shifts = movement(angles)
    result = inspect(scan_of(trace(solids, angles, SHAPE, CENTER, source, shifts), angles))
    assert np.std(result.recipe.movement_found - shifts, axis=0).max() < left
    assert result.recipe.center == pytest.approx(CENTER, abs=2 * left)
    assert [warning.setting for warning in result.warnings] in ([], ["extend"])


def test_movement_can_be_left_and_a_stored_recipe_repeats_it(tmp_path):
    scan = scan_of(trace(SOLIDS, HALF, SHAPE, CENTER, shifts=jitter(HALF)), HALF)
    corrected = inspect(scan)
    left = inspect(scan, corrected.recipe, movement=False)
    assert left.recipe.movement_found is None
    assert error(slice_of(corrected)) < 0.7 * error(slice_of(left))
    corrected.recipe.save(tmp_path / "r.json")
    again = inspect(scan, rd.Recipe.load(tmp_path / "r.json"))
    np.testing.assert_array_equal(slice_of(again), slice_of(corrected))
    # An earlier release knew neither movement nor dust, and so left both.
    later = {"movement", "movement_found", "dust"}
    old = {name: value for name, value in left.recipe if name not in later}
    old["guessed"] = tuple(set(old["guessed"]) - later)
    np.testing.assert_array_equal(slice_of(inspect(scan, rd.Recipe(**old))), slice_of(left))


def test_a_large_scan_follows_sideways_jitter_in_its_sampled_rows(monkeypatch):
    monkeypatch.setattr("napari_radon_dit.inspection.geometry.read_strip.CHEAP_VALUES", 0)
    shifts = jitter(HALF) * [0, 1]
    found = inspect(scan_of(trace(SOLIDS, HALF, SHAPE, CENTER, shifts=shifts), HALF)).recipe
    assert np.std(found.movement_found - shifts, axis=0).max() < 0.2


@pytest.mark.parametrize(("solids", "source"), [(WIDE, 1e7), (SOLIDS, 300)])
def test_alignment_improves_local_tomography_and_cones(solids, source):
    shifts = jitter(FULL)
    scan = scan_of(trace(solids, FULL, SHAPE, CENTER, source, shifts), FULL)
    aligned = inspect(scan, align="shifts", movement=False).recipe
    assert np.std(aligned.shifts - shifts, axis=0).max() < 0.4


@pytest.mark.parametrize("blur", [0, 1.1])
def test_noise_is_no_movement_however_blurred(blur):
    result = inspect(scan_of(trace(SOLIDS, FULL, SHAPE, CENTER), FULL, photons=150, blur=blur))
    assert (result.recipe.movement_found, result.warnings) == ((), ())


@pytest.mark.parametrize("is_large", [False, True])
def test_a_helix_is_named_and_followed(is_large, monkeypatch):
    if is_large:
        monkeypatch.setattr("napari_radon_dit.inspection.geometry.read_strip.CHEAP_VALUES", 0)
    shifts = np.outer(np.linspace(-10, 10, len(FULL)), [1, 0])
    scan = scan_of(trace(SOLIDS, FULL, (80, 112), CENTER, shifts=shifts), FULL)
    result = inspect(scan)
    (warning,) = (warning for warning in result.warnings if warning.setting != "center")
    assert "helical" in warning
    if is_large:
        result = inspect(scan, **warning.remedy)
    assert error(slice_of(result, 34)) < 0.1


def test_an_axis_that_is_tipped_towards_the_camera_is_named():
    (warning,) = inspect(scan_of(trace(SOLIDS, FULL, SHAPE, CENTER, tip=4), FULL)).warnings
    assert "tipped towards the camera" in warning


@pytest.mark.parametrize("sign", [1, -1])
def test_a_short_cone_scan_needs_nothing_typed(sign):
    lines = trace(SOLIDS, sign * SHORT, SHAPE, CENTER, 300, axis_tilt=1.5)
    result = inspect(scan_of(lines, None))
    np.testing.assert_allclose(result.geometry.angles, sign * SHORT, atol=0.5)
    assert result.recipe.source_distance == pytest.approx(300, rel=0.1)
    assert (result.recipe.center, result.recipe.lean) == pytest.approx((CENTER, 1.5), abs=0.15)
    assert error(slice_of(result)) < 0.1


def test_an_offset_cone_is_found_in_a_narrow_overlap():
    recipe = inspect(scan_of(trace(SOLIDS, FULL, (40, 70), 8.3, 300), FULL)).recipe
    assert recipe.source_distance == pytest.approx(300, rel=0.15)
    assert recipe.center == pytest.approx(8.3, abs=0.15)


@pytest.mark.parametrize("central_row", [12, -5])
def test_the_central_row_is_found(central_row):
    lines = trace(SOLIDS, FULL, SHAPE, CENTER, 300, central_row=central_row)
    assert inspect(scan_of(lines, FULL)).recipe.central_row == pytest.approx(central_row, abs=3)


def test_no_axis_tilt_rests_on_angles_that_were_only_assumed():
    angles = np.arange(100) * 1.3
    result = inspect(scan_of(trace(SOLIDS, angles, SHAPE, CENTER, axis_tilt=2), None))
    assert "do not confirm" in result.warnings[0]
    assert (result.recipe.lean, result.recipe.movement_found) == (0, ())


def test_a_slab_is_aligned_on_its_beads():
    random = np.random.default_rng(0)
    places = random.uniform([-100, -12, -45], [100, 12, 45], (40, 3))
    beads = [Ball(x=x, y=y, level=z, radius=3, density=8) for x, y, z in places]
    tilts = np.arange(-60, 61, 3.0)
    shifts = random.normal(0, 2, (len(tilts), 2))
    ice = 25 / np.cos(np.radians(tilts))[:, None, None]
    lines = ice + trace(beads, tilts, (96, 128), 64, shifts=shifts, axis_tilt=2)
    recipe = inspect(scan_of(lines, tilts, 400, 0, has_flats=False), align="shifts").recipe
    assert without_fixed_part(recipe.shifts - shifts, tilts).std() < 0.1
    assert recipe.lean == pytest.approx(2, abs=0.2)


def test_a_displaced_channel_lands_on_the_other():
    channels = [trace(SOLIDS, FULL, SHAPE, center) for center in (CENTER, CENTER + 3)]
    scan = rd.Scan(np.random.default_rng(0).poisson(100 + 50 * np.array(channels)), FULL)
    first, second = np.asarray(rd.reconstruct_scan(scan, rd.Recipe(series="all"))[:, 14])
    assert np.linalg.norm(ndimage.gaussian_filter(first - second, 1)) < 0.05 * np.linalg.norm(first)


def test_cupping_in_a_mixed_sample_is_offered_its_coefficient():
    true = SCALE * trace(SOLIDS, FULL, SHAPE, CENTER, 300)
    hardened = (np.sqrt(1 + 4 * 0.4 * true) - 1) / (2 * 0.4)
    scan = scan_of(hardened / SCALE, FULL)
    (warning,) = inspect(scan).warnings
    assert warning.remedy == {"beam_hardening": pytest.approx(0.4, rel=0.15)}
    assert inspect(scan, **warning.remedy).warnings == ()
    assert inspect(scan, beam_hardening="auto").recipe.hardening_found == pytest.approx(
        0.4, rel=0.15
    )


def grains_in_a_tube(angles, dense, source=None):
    """Two materials that cracks part, in a round outline."""
    field = ndimage.gaussian_filter(np.random.default_rng(3).standard_normal((12, 128, 128)), 3)
    field /= field.std()
    packed = np.clip(4 * field - 0.5, 0, 1) + dense * np.clip(-4 * field - 0.5, 0, 1)
    depth = 54 - np.hypot(*np.mgrid[-61:67, -66:62])
    volume = np.where(depth > 3, packed, 0.5 * np.clip(depth + 0.5, 0, 1))
    return SCALE * rd.project(volume, angles, source_distance=source)


def test_cupping_in_a_round_mixed_sample_is_offered_its_coefficient():
    true = grains_in_a_tube(FULL, 0.6, source=400)
    scan = scan_of((np.sqrt(1 + 4 * 0.5 * true) - 1) / (2 * 0.5) / SCALE, FULL, photons=1e5)
    found = inspect(scan, beam_hardening="auto").recipe.hardening_found
    assert found == pytest.approx(0.5, rel=0.3)
    assert inspect(scan_of(true / SCALE, FULL, photons=1e5)).warnings == ()


def test_fringes_are_told_from_cracks_and_from_noise():
    angles = np.arange(300) * 1.2
    light = ndimage.gaussian_filter(np.exp(-grains_in_a_tube(angles, 0.7) / 2), (0, 0.9, 0.9))
    plain = inspect(scan_of(-np.log(light) / SCALE, angles, photons=5000))
    assert plain.warnings == ()
    fringed = light - 1.7**2 * ndimage.laplace(light, axes=(1, 2))
    scan = scan_of(-np.log(fringed) / SCALE, angles, photons=5000)
    (warning,) = inspect(scan).warnings
    before, after = (slice_of(inspect(scan, **each), 6) for each in ({}, warning.remedy))
    assert np.std(after - slice_of(plain, 6)) < 0.6 * np.std(before - slice_of(plain, 6))


@pytest.mark.parametrize("fine", [1, 2.5])  # the larger one is judged by a part of its slice
def test_fringes_are_offered_their_filter_length(fine):
    solids = textured(np.random.default_rng(0), 50 * fine, grains=60)
    angles = np.arange(0, 180, 1.2 / fine)
    lines = trace(solids, angles, (24, round(112 * fine)), CENTER * fine) / fine
    light = ndimage.gaussian_filter(np.exp(-SCALE * lines), (0, 0.6, 0.6))
    fringed = light - 1.5**2 * ndimage.laplace(light, axes=(1, 2))
    scan = scan_of(-np.log(fringed) / SCALE, angles, photons=1e5)
    (warning,) = inspect(scan).warnings
    assert warning.remedy == {"phase": "paganin", "phase_length": pytest.approx(1.5, rel=0.25)}


def test_dust_draws_no_ring_without_flats():
    lines = trace(SOLIDS, FULL, SHAPE, CENTER)
    rows, columns = np.indices(SHAPE)
    speck = 0.15 / SCALE * np.exp(-((rows - 14) ** 2 + (columns - 75) ** 2) / (2 * 2.5**2))
    scan = scan_of(lines + speck, FULL, has_flats=False)
    assert error(slice_of(inspect(scan))) < 0.6 * error(slice_of(inspect(scan, dust=False)))


def test_a_gel_edge_is_left_out_and_a_thin_wall_is_not():
    offsets = np.abs(np.arange(140) - 70 - 2 * np.cos(np.radians(FULL))[:, None, None])
    lines = trace(SOLIDS, FULL, (40, 140), 70)
    shadow = 0.6 / SCALE * (offsets < 63) * np.exp(np.minimum(offsets - 63, 0) / 2)
    assert error(slice_of(inspect(scan_of(lines + shadow, FULL, has_flats=False)))) < 0.09
    flicker = np.random.default_rng(0).normal(0, 0.06 / SCALE, (len(FULL), 1, 1))
    assert inspect(scan_of(lines + shadow / 2 + flicker, FULL, has_flats=False)).recipe.lit_area
    outer, inner = (2 * np.sqrt(np.maximum(radius**2 - offsets**2, 0)) for radius in (63, 61.5))
    assert inspect(scan_of(lines + outer - inner, FULL, has_flats=False)).recipe.lit_area is None


def test_a_lamp_s_soft_edge_draws_no_ring():
    rows, columns = np.indices((40, 220))
    from_middle = np.hypot(rows - 20, columns - 110)
    pool = 0.02 + 1 / (1 + np.exp((from_middle - 85) / 5))
    lines = trace(SOLIDS, FULL, (40, 220), 110) - np.log(pool) / SCALE
    assert error(slice_of(inspect(scan_of(lines, FULL, has_flats=False)))) < 0.12


def test_a_tube_s_wall_at_the_edges_does_not_decide_the_signal():
    offsets = np.arange(SHAPE[1]) - CENTER
    outer, inner = (2 * np.sqrt(np.maximum(radius**2 - offsets**2, 0)) for radius in (60, 52))
    lines = 0.4 * trace(textured(np.random.default_rng(0), 35), HALF, SHAPE, CENTER)
    scan = scan_of(lines + 1.5 * (outer - inner), HALF, has_flats=False)
    assert inspect(scan).recipe.signal == "transmission"


def test_a_short_cone_scan_of_bones(data):
    scan = rd.open_scan(data / "bones_short_cone")
    first_part = rd.Scan(np.asarray(scan.projections[:334]), np.arange(334) * 0.6)
    for each in (scan, first_part):
        result = inspect(each)
        assert result.recipe.source_distance == pytest.approx(500, rel=0.05)
        image = slice_of(result, 100)
        bone = image > 0.4 * image.max()
        assert ndimage.label(ndimage.binary_fill_holes(bone) & ~bone)[1] == 4


def test_a_real_pool_of_lamp_light_draws_no_ring(data):
    image = slice_of(inspect(rd.open_scan(data / "glass_optical")), 189)
    radii = np.hypot(*(np.indices(image.shape) - len(image) // 2)).round()
    rings = np.abs(ndimage.mean(image, radii, np.arange(55, 200)))
    assert rings[25:].max() < 0.2 * rings[:25].max()  # the glass's wall lies at about 66


def test_the_remedy_for_cupping_is_what_automatic_chooses():
    inspector = Inspector(dense_scan())
    (warning,) = inspector.reconstruction_of(rd.Recipe()).warnings
    automatic = inspector.reconstruction_of(rd.Recipe(beam_hardening="auto")).recipe
    assert warning.remedy["beam_hardening"] == pytest.approx(automatic.hardening_found, rel=0.03)
