import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from napari.components import ViewerModel
from npe2 import PluginManager
from scans import write_exchange, write_folder, write_series

import napari_radon_dit as rd
from napari_radon_dit.widgets.reader import get_reader


@pytest.fixture(autouse=True)
def plugins():
    """Only a viewer with a window discovers them by itself."""
    PluginManager.instance().discover()


def test_scans_and_exports_open_lazily_with_their_scale(tmp_path):
    viewer, scan = ViewerModel(), write_exchange(tmp_path / "a.h5")
    rd.export(scan, tmp_path / "v.ome.zarr")
    rd.export(scan, tmp_path / "v.mrc")
    for path in (scan, tmp_path / "v.ome.zarr", tmp_path / "v.mrc"):
        layer = viewer.open(path, plugin="napari-radon-dit")[0]
        assert (tuple(layer.scale), str(layer.units[-1])) == ((2.5,) * 3, "micrometer")
        assert not isinstance(layer.data, np.ndarray)
    assert get_reader(str(write_folder(tmp_path / "folder")))


def test_other_files_are_left_to_other_readers(tmp_path):
    with h5py.File(tmp_path / "labels.h5", "w") as file:
        file["cells"] = np.ones((9, 9, 9))
    mrcfile.new(tmp_path / "map.mrc", np.ones((8, 8, 8), "f4")).close()
    zarr.create_array(tmp_path / "image.zarr", data=np.ones((9, 9, 9)))
    write_series(tmp_path / "photos", "{}.tif", np.ones((3, 9, 9), "u1"))
    for name in ("labels.h5", "map.mrc", "image.zarr", "photos", "missing.h5"):
        assert get_reader(str(tmp_path / name)) is None
    tifffile.imwrite(tmp_path / "a.tif", np.ones((9, 9)))
    assert ViewerModel().open(tmp_path / "a.tif", plugin=None)[0].source.reader_plugin == "napari"


@pytest.mark.parametrize(
    "key", ["shepp_logan", "disk", "phantom_3d", "phantom_projections", "raw_scan", "tilt_series"]
)
def test_samples(key):
    layer = ViewerModel().open_sample("napari-radon-dit", key)[0]
    assert np.ptp(np.asarray(layer.data)) >= 0.5 * np.ptp(layer.contrast_limits) > 0
