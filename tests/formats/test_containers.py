"""HDF5, MRC and Zarr."""

import h5py
import hdf5plugin
import mrcfile
import numpy as np
import pint
import pytest
import zarr
from analytic import relative_error
from mrcfile.dtypes import get_ext_header_dtype
from nxtomo import NXtomo
from scans import raw, truth, write_exchange

import napari_radon_dit as rd
from napari_radon_dit.inspection import Inspector

COUNTS, FLATS, DARKS, ANGLES = raw()


@pytest.mark.parametrize(
    "options", [{}, {"chunks": (1, 4, 64)}, dict(hdf5plugin.Blosc()), {"dtype": ">f8"}]
)
def test_data_exchange(options, tmp_path):
    scan = rd.open_scan(write_exchange(tmp_path / "a.h5", **options))
    np.testing.assert_array_equal(scan.projections, COUNTS)
    np.testing.assert_array_equal(scan.flats, FLATS)
    np.testing.assert_array_equal(scan.darks, DARKS)
    np.testing.assert_array_equal(scan.angles, ANGLES)
    assert scan.pixel_size == 2.5
    assert relative_error(rd.reconstruct_scan(scan).compute(), truth()) < 0.02


def test_data_exchange_axes_plan_and_constants(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["exchange/data"] = COUNTS.swapaxes(0, 1)
        file["exchange/data"].attrs["axes"] = "y:theta:x"
        for name, value in {"rotation_start": 10, "rotation_step": 3, "num_angles": 60}.items():
            file[f"process/acquisition/rotation/{name}"] = [value]
        file["process/acquisition/flat_fields/flat_field_value"] = 0
        file["process/acquisition/dark_fields/dark_field_value"] = 200
    scan = rd.open_scan(tmp_path / "a.h5")
    np.testing.assert_array_equal(scan.projections, COUNTS)
    np.testing.assert_array_equal(scan.angles, ANGLES + 10)
    assert scan.flats is None
    assert scan.darks.mean() == 200


def write_nxtomo(path, entry="entry0000"):
    units, tomo = pint.get_application_registry(), NXtomo()
    tomo.instrument.detector.data = np.concatenate([DARKS, FLATS, COUNTS, COUNTS[:2], FLATS])
    tomo.instrument.detector.image_key_control = [2] * 2 + [1] * 3 + [0] * 60 + [-1, 3] + [1] * 3
    tomo.sample.rotation_angle = np.pad(ANGLES, 5) * units.degree
    tomo.instrument.detector.x_pixel_size = 6.5 * units.micrometer
    tomo.sample.x_pixel_size = 650 * units.nanometer
    tomo.save(str(path), entry)


def test_nxtomo_written_by_nxtomo(tmp_path):
    write_nxtomo(tmp_path / "a.nx")
    scan = rd.open_scan(tmp_path / "a.nx")
    np.testing.assert_array_equal(scan.projections, COUNTS)
    np.testing.assert_array_equal(scan.darks, DARKS)
    np.testing.assert_array_equal(scan.angles, ANGLES)
    assert (scan.origin.flat_views, scan.pixel_size) == (
        [0] * 3 + [60] * 3,
        pytest.approx(0.65),
    )
    write_nxtomo(tmp_path / "a.nx", "entry0001")
    with pytest.raises(ValueError, match="several scans"):
        rd.open_scan(tmp_path / "a.nx")
    chosen = {"projections": "entry0001/instrument/detector/data"}
    assert len(rd.open_scan(tmp_path / "a.nx", datasets=chosen).flats) == 6


def test_notes_on_the_angles_go_when_others_are_given(tmp_path):
    path = write_exchange(tmp_path / "a.h5")
    with h5py.File(path, "r+") as file:
        file["exchange/theta"][:] = np.radians(ANGLES)

    def mentions_radians(scan, **settings):
        return any(
            "radians" in note
            for note in Inspector(scan).reconstruction_of(rd.Recipe(**settings)).notes
        )

    assert mentions_radians(rd.open_scan(path))
    assert not mentions_radians(rd.open_scan(path), angle_range=(0, 177))
    assert not mentions_radians(rd.open_scan(path, angles=ANGLES))


@pytest.mark.parametrize("virtual", [False, True])
def test_a_missing_part_is_named(virtual, tmp_path):
    with h5py.File(tmp_path / "frames.h5", "w") as file:
        file["data"] = COUNTS
    with h5py.File(tmp_path / "a.nxs", "w") as file:
        camera = file.create_group("entry/instrument/camera")
        camera["image_key"], file["entry/stage/theta"] = np.zeros(60), np.radians(ANGLES) + 40
        file["entry/unrelated"] = h5py.ExternalLink("gone.h5", "/x")
        if virtual:
            layout = h5py.VirtualLayout(COUNTS.shape, COUNTS.dtype)
            layout[:] = h5py.VirtualSource("frames.h5", "data", COUNTS.shape)
            camera.create_virtual_dataset("data", layout)
        else:
            camera["data"] = h5py.ExternalLink("frames.h5", "/data")
    scan = rd.open_scan(tmp_path / "a.nxs")
    np.testing.assert_array_equal(scan.projections, COUNTS)
    np.testing.assert_allclose(np.diff(scan.angles), 3)
    (tmp_path / "frames.h5").unlink()
    with pytest.raises(ValueError, match=r"frames\.h5"):
        scan.projections.compute()
    with pytest.raises(ValueError, match=r"frames\.h5, which is missing"):
        rd.open_scan(tmp_path / "a.nxs")


def test_other_hdf5_by_name_or_by_choice(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/images"], file["run/white"], file["run/rotation"] = COUNTS, FLATS, ANGLES
    scan = rd.open_scan(tmp_path / "a.h5")
    np.testing.assert_array_equal(scan.flats, FLATS)
    np.testing.assert_array_equal(scan.angles, ANGLES)
    with h5py.File(tmp_path / "a.h5", "a") as file:
        for index, frame in enumerate(COUNTS // 2):
            file[f"view_{index}/phase"] = frame
    with pytest.raises(ValueError, match=r"run/images, view_\*/phase"):
        rd.open_scan(tmp_path / "a.h5")
    scan = rd.open_scan(tmp_path / "a.h5", datasets={"projections": "view_*/phase"})
    np.testing.assert_array_equal(scan.projections, COUNTS // 2)


@pytest.mark.parametrize("version", [2, 3])
def test_zarr(version, tmp_path):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=version)
    for name, values in {
        "data": COUNTS,
        "data_white": FLATS,
        "data_dark": DARKS,
        "theta": ANGLES,
    }.items():
        group.create_array(f"exchange/{name}", data=values)
    assert relative_error(rd.reconstruct_scan(tmp_path / "a.zarr").compute(), truth()) < 0.02
    np.testing.assert_array_equal(
        rd.open_scan(tmp_path / "a.zarr/exchange/data").projections, COUNTS
    )


TILTS = np.array([0, 3, -3, -6, 6.0])
SERIES = (TILTS[:, None, None] + np.full((8, 12), 20)).astype("i2")


@pytest.mark.parametrize("source", ["tlt", "rawtlt", "mdoc", "FEI1", "old FEI", "SERI"])
def test_tilt_series_are_sorted_with_their_angles(source, tmp_path):
    with mrcfile.new(tmp_path / "a.mrc", SERIES) as file:
        file.voxel_size = 5.4
        if source == "FEI1":
            records = np.zeros(5, get_ext_header_dtype(b"FEI1"))
            records["Metadata size"], records["Alpha tilt"], records["Pixel size X"] = (
                records.itemsize,
                TILTS,
                5.4e-10,
            )
            file.set_extended_header(records)
            file.header.exttyp = b"FEI1"
        elif source == "old FEI":
            records = np.zeros((1024, 32), "f4")
            records[:5, 0], records[:5, 11], file.header.map = TILTS, 5.4e-10, b""
            file.set_extended_header(records)
        elif source == "SERI":
            file.set_extended_header(np.outer(100 * TILTS, [1, 0, 0, 0]).astype("i2"))
            file.header.exttyp = b"SERI"
            file.header.extra2 = bytes(16) + np.array([8, 1], "i2").tobytes() + bytes(64)
    if source == "mdoc":
        (tmp_path / "a.mrc.mdoc").write_text(
            "".join(f"[ZValue = {i}]\nTiltAngle = {a}\n\n" for i, a in enumerate(TILTS))
        )
    elif source.endswith("tlt"):
        np.savetxt(tmp_path / "a.rawtlt", TILTS + (source == "tlt"))
        np.savetxt(tmp_path / f"a.{source}", TILTS)
    scan = rd.open_scan(tmp_path / "a.mrc")
    np.testing.assert_array_equal(scan.angles, np.sort(TILTS))
    np.testing.assert_array_equal(scan.projections[:, 0, 0], np.sort(TILTS) + 20)
    assert scan.pixel_size == pytest.approx(5.4e-4)


def test_a_tilt_file_outranks_the_mdoc_and_given_angles_are_sorted_too(tmp_path):
    mrcfile.write(tmp_path / "a.mrc", SERIES)
    sections = "".join(f"[ZValue = {i}]\nTiltAngle = {i}\n" for i in range(5))
    (tmp_path / "a.mdoc").write_text(f"PixelSpacing = 2.5\n{sections}")
    np.savetxt(tmp_path / "angles.txt", 10 * TILTS)
    scan = rd.open_scan(tmp_path / "a.mrc")
    np.testing.assert_array_equal(scan.angles, range(5))
    assert scan.pixel_size == pytest.approx(2.5e-4)
    np.savetxt(tmp_path / "a.tlt", TILTS)
    for given, angles in ((None, TILTS), (-TILTS, -TILTS)):
        scan = rd.open_scan(tmp_path / "a.mrc", angles=given)
        np.testing.assert_array_equal(scan.angles, np.sort(angles))
        np.testing.assert_array_equal(scan.projections, SERIES[np.argsort(angles)])
        assert scan.origin.on_disk


@pytest.mark.parametrize(
    ("angle", "axis", "axis_tilt"), [(85.5, "horizontal", -4.5), (-11, "vertical", 11)]
)
def test_the_tilt_axis_angle_gives_orientation_and_axis_tilt(angle, axis, axis_tilt, tmp_path):
    with mrcfile.new(tmp_path / "a.mrc", SERIES) as file:
        file.add_label(f"Tilt axis angle = {angle}, binning = 1")
    with pytest.warns(rd.ScanWarning, match="handedness"):
        stated = rd.open_scan(tmp_path / "a.mrc").origin.stated
    assert (stated["rotation_axis"], stated["axis_tilt"]) == (axis, axis_tilt)
    assert stated.get("axis_backwards", False) == (axis == "horizontal")


def test_mrc_values_that_are_not_as_the_standard_says(tmp_path):
    with mrcfile.new(tmp_path / "bytes.mrc", np.full((5, 8, 12), 200, "u1").view("i1")) as file:
        file.header.dmax = 200
        file.voxel_size = 1
    scan = rd.open_scan(tmp_path / "bytes.mrc")
    assert scan.projections.max() == 200
    assert scan.pixel_size is None
    mrcfile.write(tmp_path / "shifted.mrc", SERIES - 32000)
    assert rd.open_scan(tmp_path / "shifted.mrc").darks.max() == -32768
    mrcfile.write(tmp_path / "signed.mrc", SERIES - 100)
    assert rd.open_scan(tmp_path / "signed.mrc").darks is None


def test_zarr_angles_and_pixel_size(tmp_path):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w")
    group.create_array("0", data=COUNTS)
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1, 40, 40]}]}
    axes = [{"name": name, "unit": "nanometer"} for name in "zyx"]
    group.attrs["ome"] = {"multiscales": [{"axes": axes, "datasets": [level]}]}
    group.attrs["theta"] = np.radians(ANGLES).tolist()
    scan = rd.open_scan(tmp_path / "a.zarr")
    np.testing.assert_allclose(scan.angles, ANGLES)
    assert scan.pixel_size == pytest.approx(0.04)


def test_frames_that_were_never_written_are_reported(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("exchange/data", COUNTS.shape, "u2", chunks=(1, *COUNTS.shape[1:]))
    with pytest.raises(ValueError, match="no values were ever written"):
        rd.open_scan(tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file["exchange/data"][:50] = COUNTS[:50]
    with pytest.warns(rd.ScanWarning, match="10 of the 60 projections"):
        np.testing.assert_array_equal(rd.open_scan(tmp_path / "a.h5").projections, COUNTS[:50])


def test_an_aligned_stack_is_upright_and_an_unfilled_header_gives_no_angles(tmp_path):
    with mrcfile.new(tmp_path / "a.ali", SERIES) as file:
        file.add_label("Tilt axis angle = 85.5")
        file.set_extended_header(np.zeros((1024, 32), "f4"))
    scan = rd.open_scan(tmp_path / "a.ali")
    assert scan.origin.stated == {
        "rotation_axis": "vertical",
        "center": 5.5,
        "axis_backwards": False,
    }
    assert scan.angles is None


def test_a_detector_that_is_upside_down_reverses_the_angles(tmp_path):
    with h5py.File(tmp_path / "a.nxs", "w") as file:
        camera = file.create_group("entry/instrument/camera")
        camera.update(data=COUNTS, image_key=np.zeros(60), y_flipped=True)
    assert rd.open_scan(tmp_path / "a.nxs").origin.stated["axis_backwards"]


def test_degrees_that_are_labelled_radians(tmp_path):
    path = write_exchange(tmp_path / "a.h5")
    with h5py.File(path, "r+") as file:
        file["exchange/theta"].attrs["units"] = "radians"
    with pytest.warns(rd.ScanWarning, match="labelled radians"):
        np.testing.assert_array_equal(rd.open_scan(path).angles, ANGLES)


def test_a_plan_that_was_not_kept_gives_no_angles(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["exchange/data"] = COUNTS
        file.create_group("process/acquisition/rotation").update(rotation_step=2, num_angles=90)
    with pytest.raises(ValueError, match="plans 90 angles but holds 60 projections"):
        rd.open_scan(tmp_path / "a.h5")
