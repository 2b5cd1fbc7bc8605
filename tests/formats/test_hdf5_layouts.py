"""Named axes, links, and frames that were never written."""

import itertools

import h5py
import numpy as np
import pytest
from scans import raw, write_exchange

import napari_radon_dit as rd

COUNTS, FLATS, DARKS, ANGLES = raw()
SCALES = {
    "energy": ([7100.0, 7120.0], "eV"),
    "theta": (np.radians(ANGLES), "rad"),
    "y": (np.arange(COUNTS.shape[1]) * 0.002, "mm"),
    "x": (np.arange(COUNTS.shape[2]) * 0.002, "mm"),
}


def write_nxdata(path, values, names, style="axes", where="entry/data"):
    with h5py.File(path, "a") as file:
        group = file.create_group(where)
        group.attrs["NX_class"] = "NXdata"
        group["counts"] = values
        for index, name in enumerate(names):
            group[name], group[name].attrs["units"] = SCALES[name]
            if style == "indices":
                group.attrs[f"{name}_indices"] = index
        if style == "old":
            group["counts"].attrs.update(signal=1, axes=":".join(names))
        else:
            group.attrs.update(signal="counts", axes=sorted(names) if style == "indices" else names)
    return path


@pytest.mark.parametrize("style", ["axes", "indices", "old"])
def test_nxdata_in_any_order_of_axes(style, tmp_path):
    values = np.stack([COUNTS, COUNTS // 2])
    for number, order in enumerate(list(itertools.permutations(range(4)))[::5]):
        names = [list(SCALES)[axis] for axis in order]
        path = write_nxdata(tmp_path / f"{number}.nxs", values.transpose(order), names, style)
        scan = rd.open_scan(path)
        np.testing.assert_array_equal(scan.stores["projections"][(slice(None),) * 4], values)
        np.testing.assert_allclose(scan.angles, ANGLES)
        assert scan.pixel_size == pytest.approx(2)
        assert scan.series_axes[0].names == ("7100 eV", "7120 eV")


def test_sinograms_of_several_energies_are_not_rows(tmp_path):
    values = COUNTS[:, :2]
    scan = rd.open_scan(write_nxdata(tmp_path / "a.nxs", values, ["theta", "energy", "x"]))
    np.testing.assert_array_equal(scan.projections, values.swapaxes(0, 1)[:, :, None])


def test_an_nxtomo_entry_that_holds_one_sinogram(tmp_path):
    path = write_nxdata(tmp_path / "a.nxs", COUNTS[:, 0].T, ["x", "theta"])
    with h5py.File(path, "r+") as file:
        file["entry/definition"] = "NXtomo"
        file["entry/instrument/detector/data"] = file["entry/data/counts"]
    np.testing.assert_array_equal(rd.open_scan(path).projections, COUNTS[:, 0])


def test_two_nxdata_scans_need_a_choice(tmp_path):
    path = write_nxdata(tmp_path / "a.nxs", COUNTS[:, 0], ["theta", "x"])
    write_nxdata(path, COUNTS[:, 1].T, ["x", "theta"], where="entry/other")
    with pytest.raises(ValueError, match="several scans"):
        rd.open_scan(path)
    scan = rd.open_scan(path, datasets={"projections": "entry/other/counts"})
    np.testing.assert_array_equal(scan.projections, COUNTS[:, 1])


def test_hard_links_count_once(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["a/images"], file["a/theta"] = COUNTS, ANGLES
        file["b/images"], file["b/theta"] = file["a/images"], file["a/theta"]
    for chosen in (None, {"projections": "a/images"}, {"projections": "b/images"}):
        scan = rd.open_scan(tmp_path / "a.h5", datasets=chosen)
        np.testing.assert_array_equal(scan.angles, ANGLES)


def write_camera(path, data):
    with h5py.File(path, "a") as file:
        camera = file.create_group("entry/instrument/camera")
        camera["image_key"], file["entry/sample/rotation_angle"] = np.zeros(60), ANGLES
        if isinstance(data, h5py.VirtualLayout):
            camera.create_virtual_dataset("data", data)
        else:
            camera["data"] = data
    return path


def test_a_soft_link_to_an_external_link(tmp_path):
    with h5py.File(tmp_path / "frames.h5", "w") as file:
        file.create_dataset("x/frames", data=COUNTS, chunks=True)
    with h5py.File(tmp_path / "a.nxs", "w") as file:
        file["outside"] = h5py.ExternalLink("frames.h5", "/x/frames")
    path = write_camera(tmp_path / "a.nxs", h5py.SoftLink("/outside"))
    np.testing.assert_array_equal(rd.open_scan(path).projections, COUNTS)


@pytest.mark.parametrize("fault", ["unmapped", "unwritten", "interleaved"])
def test_virtual_frames_without_values_are_left_out(fault, tmp_path):
    layout = h5py.VirtualLayout(COUNTS.shape, COUNTS.dtype)
    kept = slice(0, 60, 2) if fault == "interleaved" else slice(0, 30)
    with h5py.File(tmp_path / "frames.h5", "w") as file:
        shape = (60 if fault == "unwritten" else 30, *COUNTS.shape[1:])
        source = file.create_dataset("data", shape, COUNTS.dtype, chunks=(1, *shape[1:]))
        source[:30] = COUNTS[kept]
        layout[slice(None) if fault == "unwritten" else kept] = h5py.VirtualSource(source)
    with pytest.warns(rd.ScanWarning, match="30 of the 60 projections"):
        scan = rd.open_scan(write_camera(tmp_path / "a.nxs", layout))
    np.testing.assert_array_equal(scan.projections, COUNTS[kept])
    np.testing.assert_array_equal(scan.angles, ANGLES[kept])


def test_a_virtual_source_counts_only_where_hdf5_finds_it(tmp_path):
    with h5py.File(tmp_path / "frames.h5", "w") as file:
        file["data"] = COUNTS
    layout = h5py.VirtualLayout(COUNTS.shape, COUNTS.dtype)
    layout[:] = h5py.VirtualSource("raw/frames.h5", "data", COUNTS.shape)
    with pytest.raises(ValueError, match=r"raw.frames\.h5, which is missing"):
        rd.open_scan(write_camera(tmp_path / "a.nxs", layout))
    layout = h5py.VirtualLayout(COUNTS.shape, COUNTS.dtype)
    layout[:] = h5py.VirtualSource(tmp_path / "gone/frames.h5", "data", COUNTS.shape)
    scan = rd.open_scan(write_camera(tmp_path / "b.nxs", layout))
    np.testing.assert_array_equal(scan.projections, COUNTS)


def test_unwritten_flats_and_darks(tmp_path):
    path = write_exchange(tmp_path / "a.h5")
    frame = (1, *COUNTS.shape[1:])
    with h5py.File(path, "r+") as file:
        del file["exchange/data_white"], file["exchange/data_dark"]
        file.create_dataset("exchange/data_white", (6, *frame[1:]), "f4", chunks=frame)[:3] = FLATS
        file.create_dataset("exchange/data_dark", frame, "u2", chunks=frame)
        file["process/acquisition/dark_fields/dark_field_value"] = [64.0]
        file["process/acquisition/flat_fields/flat_field_mode"] = [b"Both"]
    with pytest.warns(rd.ScanWarning, match="3 of the 6 flats"):
        scan = rd.open_scan(path)
    np.testing.assert_allclose(scan.flats, FLATS)
    assert scan.origin.flat_views == [0, 0, 0]
    assert scan.darks.mean() == 64


def test_the_log_of_frames_places_the_flats(tmp_path):
    path = write_exchange(tmp_path / "a.h5")
    places = [b"/exchange/data_white", b"/exchange/data", b"/exchange/data_white"]
    with h5py.File(path, "r+") as file:
        file["defaults/HDF5FrameLocation"] = np.repeat(places, [1, 60, 2])
    assert rd.open_scan(path).origin.flat_views == [0, 60, 60]


def test_als(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        group = file.create_group("rock")
        group.attrs.update(nangles="60", arange="177", pxsize="0.00065")
        for view in set(range(60)) - {7}:
            group[f"rock_0000_{view:04}.tif"] = COUNTS[view : view + 1]
        for number, view in itertools.product(range(2), (0, 59)):
            group[f"rockbak_{number:04}_{view:04}.tif"] = FLATS[:1] + view
        group["rockdrk_0000_0059.tif"] = DARKS[:1]
    with pytest.warns(rd.ScanWarning, match="1 of the 60 projections"):
        scan = rd.open_scan(tmp_path / "a.h5")
    np.testing.assert_array_equal(scan.projections, np.delete(COUNTS, 7, axis=0))
    np.testing.assert_allclose(scan.angles, np.delete(ANGLES, 7))
    np.testing.assert_array_equal(scan.flats[2], FLATS[0] + 59)
    np.testing.assert_array_equal(scan.darks, DARKS[:1])
    assert scan.origin.flat_views == [0, 0, 59, 59]
    assert scan.pixel_size == pytest.approx(0.65)
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file["rock/rock_0000_0007.tif"] = COUNTS[7:8]
        for view, angle in enumerate(ANGLES[::-1]):
            file[f"rock/rock_0000_{view:04}.tif"].attrs["rot_angle"] = str(angle)
    np.testing.assert_array_equal(rd.open_scan(tmp_path / "a.h5").angles, ANGLES[::-1])


@pytest.mark.filterwarnings("ignore::napari_radon_dit.ScanWarning")
@pytest.mark.parametrize(("turn", "is_mirror"), [("ry", True), ("rz", False)])
def test_flips_in_esrf_s_older_coordinates(turn, is_mirror, tmp_path):
    path = write_camera(tmp_path / "a.nxs", COUNTS)
    with h5py.File(path, "r+") as file:
        file["entry"].attrs["version"] = "1.3"
        file[f"entry/instrument/camera/transformations/{turn}"] = 180
    origin = rd.open_scan(path).origin
    assert origin.stated["axis_backwards"] == is_mirror
    assert any("flipped" in each for each in origin.warnings) == (turn == "rz")
