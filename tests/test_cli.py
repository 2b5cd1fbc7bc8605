import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from analytic import relative_error
from PIL import Image
from scans import CENTER, raw, truth, write_exchange

import napari_radon_dit as rd
from napari_radon_dit.formats.exported import open_exported

STORED = Path(__file__).parent / "stored"


def test_an_inspected_recipe_repeats_the_result_and_can_be_edited(tmp_path, run):
    scan, path = write_exchange(tmp_path / "ré sumé.h5"), tmp_path / "r.json"
    _, output, notes = run("inspect", scan)
    assert "Note: The centre was found" in notes
    path.write_text(output, encoding="utf-16")
    run("reconstruct", scan, tmp_path / "a.tif")
    run("reconstruct", scan, tmp_path / "b.tif", "--recipe", path)
    np.testing.assert_array_equal(
        tifffile.imread(tmp_path / "a.tif"), tifffile.imread(tmp_path / "b.tif")
    )
    path.write_text(json.dumps(json.loads(output) | {"center": 30}))
    assert json.loads(run("inspect", scan, "--recipe", path, "--method", "fbp")[1])["center"] == 30


def test_guesses_are_made_again_for_another_scan(tmp_path):
    recipe = rd.inspect_scan(write_exchange(tmp_path / "a.h5"), rd.Recipe(method="fbp"))
    again = rd.inspect_scan(write_exchange(tmp_path / "b.h5", views=80, center=30.2), recipe)
    assert (again.method, len(again.angles), again.center) == (
        "fbp",
        80,
        pytest.approx(30.2, abs=0.1),
    )


def test_options(tmp_path, run):
    counts, flats, darks, angles = raw()
    np.save(tmp_path / "a.npy", -np.log((counts - 200.0) / (flats[0] - darks[0]))[::-1])
    np.savetxt(tmp_path / "list.csv", angles[::-1])
    for given in (("--angles", tmp_path / "list.csv"), ("--angle-range", 177, 0)):
        options = (
            *given,
            "--signal",
            "attenuation",
            "--center",
            CENTER,
            "--rows",
            "1:3",
            "--set",
            "rings=off",
        )
        assert (
            run("reconstruct", tmp_path / "a.npy", tmp_path / "v.tif", "--overwrite", *options)[0]
            == 0
        )
        assert relative_error(tifffile.imread(tmp_path / "v.tif"), truth()[1:3]) < 0.01


def test_demo_without_a_display(tmp_path, run, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.platform", "linux")
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    status, output, _ = run("demo")
    _, volume, picture = map(Path, output.splitlines())
    assert (status, open_exported(volume).levels[0].shape) == (0, (64, 256, 256))
    assert np.array(Image.open(picture)).std() > 20
    assert "--overwrite" in run("demo")[2]


def test_the_stored_version_1_recipe_still_runs(tmp_path):
    recipe = rd.Recipe.load(STORED / "recipe-v1.json")
    stored = json.loads((STORED / "recipe-v1.json").read_text())
    assert stored.items() <= recipe.model_dump(mode="json").items()
    result = rd.reconstruct_scan(write_exchange(tmp_path / "a.h5"), recipe)
    np.testing.assert_allclose(result, volume_of("volume-v1.ome.zarr"), atol=0.3)


def volume_of(name):
    exported = open_exported(STORED / name)
    values = exported.record["values"]
    return exported.levels[0].compute() * values["scale"] + values["offset"]


@pytest.mark.parametrize(
    "name", ["volume-v1.ome.zarr", "volume-v1.tif", "volume-v1.tiffs", "volume-v1.mrc"]
)
def test_stored_version_1_exports_still_open(name):
    record = open_exported(STORED / name).record
    assert (record["voxel_um"], rd.Recipe(**record["recipe"]).binning) == ([5, 5, 5], 2)
    known = 400 * truth().reshape(2, 2, 64, 64).mean(axis=1)[:, ::2, ::2]
    assert relative_error(volume_of(name), known) < 0.06  # binning blurs the small blobs
    np.testing.assert_array_equal(volume_of(name), volume_of("volume-v1.mrc"))
