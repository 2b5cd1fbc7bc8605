import numpy as np
import pytest
import tifffile
import yaozarrs
from exports import stained, stopped_part_way, volume
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader
from scans import write_exchange

import napari_radon_dit as rd
from napari_radon_dit.formats.exported import foreign_files, is_whole

pytestmark = pytest.mark.filterwarnings("ignore::napari_radon_dit.ScanWarning")
PART = rd.Recipe(series="all", signal="emission", region=(10, 50, 20, 60))


@pytest.mark.parametrize(("version", "marker"), [("0.4", ".zgroup"), ("0.5", "zarr.json")])
@pytest.mark.parametrize("dtype", ["float32", "uint8"])
def test_both_versions_of_ome_zarr_open_elsewhere(version, marker, dtype, tmp_path):
    scan = stained(tmp_path)
    path = tmp_path / "a.ome.zarr"
    rd.export(scan, path, PART.replace(ome_zarr=version, dtype=dtype))
    rd.export(scan, tmp_path / "a.tif", PART.replace(dtype=dtype))
    assert (path / marker).is_file()
    yaozarrs.validate_zarr_store(str(path))
    (image,) = Reader(parse_url(path))()
    np.testing.assert_array_equal(image.data[0], volume(tmp_path / "a.tif"))
    assert image.metadata["channel_names"] == ["GFP <a&b>", "α/β"]
    assert is_whole(path)
    assert foreign_files(path) == []


def test_version_0_4_resumes_and_can_be_replaced(tmp_path, run):
    write_exchange(tmp_path / "a.h5", rows=100)
    path = tmp_path / "a.ome.zarr"
    stopped_part_way(tmp_path / "a.h5", path, rd.Recipe(ome_zarr="0.4"))
    run("reconstruct", tmp_path / "a.h5", path, "--set", "ome_zarr=0.4")
    assert (path / ".zgroup").is_file()
    resumed = volume(path)
    rd.export(tmp_path / "a.h5", path, overwrite=True)
    assert not (path / ".zgroup").exists()
    np.testing.assert_array_equal(volume(path), resumed)


def test_ome_tiff_spells_out_every_character(tmp_path):
    rd.export(stained(tmp_path), tmp_path / "a.ome.tif", PART)
    with tifffile.TiffFile(tmp_path / "a.ome.tif") as tiff:
        assert "&#" not in tiff.ome_metadata  # for which Bio-Formats drops it all
        assert 'Name="α/β"' in tiff.ome_metadata
        assert 'Unit="µm"' in tiff.ome_metadata
