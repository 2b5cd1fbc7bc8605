"""An axis tilt is found with nothing typed, and a straight scan is left alone."""

import h5py
import numpy as np
import pytest
from analytic import ball_projections, half_turn

import napari_radon_dit as rd
from napari_radon_dit.correct.straighten import straighten
from napari_radon_dit.estimate.axis_tilt.find_axis_tilt import AxisTiltEstimate
from napari_radon_dit.inspection.geometry import axis_tilt as axis_tilt_inspection
from napari_radon_dit.inspection.geometry import pose as axis
from napari_radon_dit.inspection.geometry import read_opposite_frames as opposites
from napari_radon_dit.inspection.inspector import Inspector
from napari_radon_dit.pipeline.frames import Frames

pytestmark = pytest.mark.filterwarnings("ignore::napari_radon_dit.ScanWarning")
HALF = half_turn(90)
FULL = 2 * half_turn(90)
TYPED = rd.Recipe(signal="attenuation", rotation_axis="vertical")


def views_of(angles, axis_tilt, center=66.3, rows=48, width=128, shifts=None):
    rng = np.random.default_rng(1)
    places = rng.uniform(-1, 1, (16, 3)) * [0.27 * width, 0.27 * width, 0.45 * rows]
    balls = [(0.1, *place, rng.uniform(2, 4)) for place in places]
    views = ball_projections(balls, rows, width, angles, shifts, axis_tilt, center)
    return views + rng.normal(0, 0.01, views.shape).astype("f4")


def inspected(views, angles, recipe=TYPED):
    return Inspector(rd.Scan(views, angles)).reconstruction_of(recipe)


def about_axis_tilt(messages):
    return [message for message in messages if "tilt" in message]


@pytest.mark.parametrize(
    ("angles", "axis_tilt", "center", "rows"),
    [
        (HALF, 2, 66.3, 48),
        (FULL, -1.5, 66.3, 48),
        (2 * half_turn(91), 7.5, 60.2, 48),  # no view has an exact opposite
        (FULL, 2, 24.6, 48),  # a half acquisition
        (FULL, -3, 66.3, 391),  # binned, with a row left over
    ],
)
@pytest.mark.slow
def test_an_axis_tilt_is_found_with_its_centre(angles, axis_tilt, center, rows):
    reconstruction = inspected(views_of(angles, axis_tilt, center, rows), angles)
    recipe = reconstruction.recipe
    assert (recipe.lean, recipe.center) == pytest.approx((axis_tilt, center), abs=0.1)
    assert "lean" in recipe.guessed
    assert about_axis_tilt(reconstruction.notes)
    assert not about_axis_tilt(reconstruction.warnings)


def test_an_axis_tilt_is_found_in_counts_with_zingers_and_drift():
    rng = np.random.default_rng(2)
    beam = 3000 * rng.uniform(0.9, 1.1, (48, 128))
    drift = np.linspace(1, 0.8, len(HALF))[:, None, None]
    counts = rng.poisson(beam * drift * np.exp(-views_of(HALF, 2))) + 100
    counts[rng.random(counts.shape) < 1e-3] = 60000
    scan = rd.Scan(counts, HALF, beam[None] + 100, np.full((1, 48, 128), 100))
    assert Inspector(scan).reconstruction_of(rd.Recipe()).recipe.lean == pytest.approx(2, abs=0.15)


def test_slices_keep_their_height_in_a_half_acquisition():
    scan = rd.Scan(views_of(FULL, 3, center=24.6), FULL)
    straight = rd.Scan(views_of(FULL, 0, center=24.6), FULL)
    recipe = Inspector(scan).reconstruction_of(TYPED).recipe
    volumes = [rd.reconstruct_scan(scan, recipe), rd.reconstruct_scan(straight, TYPED)]
    found, true = (volume[12:36].compute().clip(0).max(axis=(1, 2)) for volume in volumes)
    np.testing.assert_allclose(found, true, atol=0.1 * true.max())


def test_a_crop_takes_the_axis_tilt_from_the_whole_height():
    cropped = TYPED.replace(rows=(4, 6), columns=(9, 126))
    recipe = inspected(views_of(FULL, 2), FULL, cropped).recipe
    assert (recipe.lean, recipe.center) == pytest.approx((2, 66.3), abs=0.1)


@pytest.mark.parametrize(
    ("angles", "axis_tilt", "shake"),
    [(HALF, 0, 0), (FULL, 0, 0), (FULL, 0.3, 0), (FULL, 0, 3), (np.arange(-60, 61, 3), 0, 3)],
)
def test_no_axis_tilt_is_applied_without_need(angles, axis_tilt, shake):
    shifts = np.random.default_rng(3).normal(0, shake, (len(angles), 2))
    reconstruction = inspected(views_of(angles, axis_tilt, shifts=shifts), angles)
    assert reconstruction.recipe.lean == 0
    assert not about_axis_tilt(reconstruction.notes + reconstruction.warnings)


@pytest.mark.parametrize("seed", range(4))
def test_a_round_rod_on_the_axis_has_no_axis_tilt(seed):
    rod = np.sqrt(np.maximum(1 - ((np.arange(128) - 61.3) / 30) ** 2, 0))
    views = rod + np.random.default_rng(seed).normal(0, 0.02, (len(FULL), 96, 128))
    assert inspected(views, FULL).recipe.lean == 0


def test_an_unsure_axis_tilt_is_a_warning(monkeypatch):
    monkeypatch.setattr(
        axis_tilt_inspection, "measure_axis_tilt", lambda *_: AxisTiltEstimate(3, 0.7, 0)
    )
    reconstruction = inspected(views_of(FULL, 0), FULL)
    assert reconstruction.recipe.lean == 0
    assert "Find axis tilt" in about_axis_tilt(reconstruction.warnings)[0]


def test_typed_values_are_respected_and_reread_nothing(monkeypatch):
    inspector = Inspector(rd.Scan(views_of(FULL, 2), FULL))
    assert inspector.reconstruction_of(TYPED.replace(lean=0)).recipe.lean == 0
    first = inspector.reconstruction_of(TYPED.replace(center=66)).recipe
    monkeypatch.setattr(Frames, "_read", None)
    second = inspector.reconstruction_of(TYPED.replace(center=67)).recipe
    assert (second.center, second.lean) == (67, first.lean)
    assert first.lean == pytest.approx(2, abs=0.1)


def test_a_store_of_sinograms_is_judged_by_its_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(opposites, "_CHEAP_VALUES", 0)
    monkeypatch.setattr(axis_tilt_inspection, "read_pairs", None)
    views = views_of(FULL, 1.5, rows=96)
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        file.create_dataset(
            "exchange/data", data=views, chunks=(len(FULL), 1, 128), compression="lzf"
        )
        file["exchange/theta"] = FULL
    recipe = Inspector(rd.open_scan(tmp_path / "scan.h5")).reconstruction_of(TYPED).recipe
    assert (recipe.lean, recipe.center) == pytest.approx((1.5, 66.3), abs=0.25)


def test_large_frames_are_not_straightened_for_the_inspection(monkeypatch):
    monkeypatch.setattr(axis, "_QUICK_VALUES", 0)
    monkeypatch.setattr("napari_radon_dit.inspection.geometry.read_strip.CHEAP_VALUES", 0)
    read = Frames._read
    lines = []

    def counted(frames, views, rows):
        lines.append(len(views) * len(rows))
        return read(frames, views, rows)

    monkeypatch.setattr(Frames, "_read", counted)
    views = views_of(FULL, 6, rows=96)
    assert inspected(views, FULL).recipe.lean == pytest.approx(6, abs=0.1)
    assert sum(lines) < 0.5 * len(FULL) * 96


def test_straightening_is_exact_for_a_quadratic():
    rows, columns = np.mgrid[-20:21, -30:31].astype("f4")
    block = np.stack([rows * columns + columns**2] * 3, axis=1)
    shifts = np.array([[0, 0], [0, 1.5], [-0.7, 1.5]])
    result = straighten(block, range(41), range(41), 41, 5, shifts)
    turn = np.radians(5)
    for view, (down, across) in enumerate(shifts):
        y = down + rows * np.cos(turn) - columns * np.sin(turn)
        x = across + columns * np.cos(turn) + rows * np.sin(turn)
        np.testing.assert_allclose(result[8:-8, view, 8:-8], (x * y + x**2)[8:-8, 8:-8], atol=1e-3)
