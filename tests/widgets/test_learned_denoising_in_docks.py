import numpy as np
import pytest
import tifffile

from napari_radon_dit.core.learned import training

pytestmark = pytest.mark.slow


@pytest.fixture
def lessons(monkeypatch):
    """Shortens the training, and lists the times that it ran."""
    ran = []
    train = training._train
    monkeypatch.setattr(training, "STEPS", 300)
    monkeypatch.setattr(training, "_trained", {})
    monkeypatch.setattr(training, "_train", lambda each: ran.append(1) or train(each))
    return ran


def test_the_low_dose_sample_is_learned_once_judged_and_exported(user, lessons, tmp_path):
    user.sample("low_dose_scan")
    panel = user.dock("Reconstruct")
    assert "Set Denoise to Learned" in user.reads(panel)
    before = user.viewer.layers["Preview"].data
    user.choose(panel.settings["denoise"], "Learned")
    assert "gains about" in user.reads(panel)
    after = user.viewer.layers["Preview"].data
    assert np.diff(after).std() < 0.5 * np.diff(before).std()
    user.choose(panel.preview.removed_by, "Taken away: learned denoising")
    removed = user.viewer.layers["Taken away: learned denoising"].data
    np.testing.assert_allclose(removed, before - after, atol=1e-4 * before.max())
    user.choose(panel.settings["denoise"], "Off")
    user.choose(panel.preview.removed_by, "Corrected")
    np.testing.assert_array_equal(user.viewer.layers["Preview"].data, before)
    user.choose(panel.settings["denoise"], "Learned")
    user.export(panel, tmp_path / "volume.tif")
    exported = tifffile.imread(tmp_path / "volume.tif")
    assert np.abs(exported - after).max(axis=(1, 2)).min() < 1e-4 * after.max()
    assert lessons == [1]


def test_compare_methods_offers_it_for_stacks(user, lessons):
    user.sample("shepp_logan")
    panel = user.dock("Compare methods")
    for name, box in panel.methods.items():
        box.value = name in ("DIT", "DIT, learned")
    user.type(panel.views, "100")
    user.type(panel.noise, "10")
    user.click(panel.run)
    assert "needs a stack" in user.reads(panel)
    user.viewer.layers.clear()
    user.sample("phantom_3d")
    user.click(panel.run)
    plain, learned = (row[3] for row in panel.table.rows)
    assert learned > plain + 6
