"""A field that changes values or geometry is used, or the user is told that it was not."""

import bz2
import gzip
import json
import unicodedata

import h5py
import numpy as np
import pint
import pytest
import tifffile
from fabio.edfimage import EdfImage
from ndtiff import NDTiffDataset
from nxtomo import NXtomo
from ole import write_ole
from PIL import Image
from scans import raw
from test_scanners import FRAMES, NIKON, SETTINGS, SKYSCAN, write_cil, write_frames, write_scan

import napari_radon_dit as rd
from napari_radon_dit.formats.read.angles.parse_list import parse_numbers
from napari_radon_dit.formats.read.choose_datasets import ChoiceNeeded
from napari_radon_dit.formats.read.opening import read_scan

UNIT = pint.get_application_registry()


def test_cil_undoes_its_compression(tmp_path):
    with h5py.File(write_cil(tmp_path / "a.nxs", "CONE"), "a") as file:
        file["entry1/tomo_entry/data/data"].attrs.update(scale=200.0, offset=50.0)
    scan = rd.open_scan(tmp_path / "a.nxs")
    np.testing.assert_allclose(scan.projections, (FRAMES - 50.0) / 200, rtol=1e-6)
    assert scan.pixel_size == pytest.approx(50)


def test_frames_that_are_turned_upside_down_read_by_any_rows(tmp_path):
    store = rd.open_scan(write_cil(tmp_path / "a.nxs", "cone", origin="top-left")).stores[
        "projections"
    ]
    for rows in (slice(None), slice(1, 7, 4), slice(7, 8)):
        np.testing.assert_array_equal(store[:, rows, :], FRAMES[:, ::-1][:, rows])


def test_nikon_s_detector_offset_moves_the_central_row(tmp_path):
    path = write_scan(tmp_path, NIKON, "ObjectTilt=0", "DetectorOffsetY=0.4")
    assert rd.open_scan(path).origin.stated["central_row"] == pytest.approx(5.5)


@pytest.mark.parametrize(
    ("name", "encoding", "form"),
    [
        ("5µm", "cp1252", "NFC"),
        ("кость", "cp1251", "NFC"),
        ("骨", "utf-8", "NFC"),
        ("é–1", "utf-8", "NFD"),
    ],
)
def test_a_log_finds_frames_in_any_script(name, encoding, form, tmp_path):
    write_frames(tmp_path, pattern=unicodedata.normalize(form, name) + "_{:04}.tif")
    write_frames(tmp_path, FRAMES[1:], pattern="other_{:04}.tif")
    (tmp_path / "a.log").write_text(SETTINGS[SKYSCAN].replace("oak", name), encoding)
    scan = read_scan(tmp_path / "a.log")
    np.testing.assert_array_equal(scan.projections, FRAMES[:12])
    assert not any("another scan" in each.summary for each in scan.origin.warnings)


def test_skyscan_s_parts_and_spirals(tmp_path):
    last = "Scanning Trajectory=ROUND"
    with pytest.warns(rd.ScanWarning, match="one of this connected scan's 3 parts"):
        rd.open_scan(write_scan(tmp_path, SKYSCAN, last, "Number of connected scans=3"))
    assert rd.open_scan(write_scan(tmp_path, SKYSCAN, last, "Table Feed (micron)=0.0"))
    with pytest.raises(ValueError, match="helical"):
        rd.open_scan(write_scan(tmp_path, SKYSCAN, last, "Table Feed (micron)=4.0"))


def test_an_old_phoenix_file(tmp_path):
    write_frames(tmp_path)
    (tmp_path / "oak_.pca").write_text(
        "[GEOMETRY]\nVoxelsize=0.0125\nFOD=65\nFDD=260\n[ACQUISITION]\nNumberImages=12\n"
        "TotalRotation=360\nDimX=12\nDimY=8"
    )
    scan = rd.open_scan(tmp_path)
    assert (scan.angles[1], scan.pixel_size, scan.origin.stated["source_distance"]) == (
        30,
        12.5,
        5200,
    )


@pytest.mark.parametrize("shift", [0, 1])
def test_zeiss_references_follow_the_scan(shift, tmp_path):
    sizes = {"ImageHeight": 8, "ImageWidth": 12, "DataType": 5, "NoOfImages": 4, "XrayGeometry": 0}
    flats = [np.full((8, 12), level, "<f4") for level in (100, 500)]
    groups = {
        "ImageInfo": {name: np.int32(size).tobytes() for name, size in sizes.items()},
        "ImageData1": {
            f"Image{n + 1}": np.full(96, 50 + 50 * n, "<u2").tobytes() for n in range(4)
        },
        "MultiReferenceData": {"Image1": flats[0].tobytes(), "Image2": flats[1].tobytes()},
        "Alignment": {"X-Shifts": np.full(4, shift, "<f4").tobytes()},
    }
    groups["MultiReferenceData"]["DataType"] = np.int32(10).tobytes()
    scan = rd.open_scan(write_ole(tmp_path / "a.txrm", groups))
    if shift:
        np.testing.assert_allclose(scan.projections, 0.5)
    else:
        np.testing.assert_array_equal(scan.flats, flats)
        assert scan.origin.flat_views == [0, 4]


@pytest.mark.parametrize(
    ("ending", "pack"), [("", bytes), (".gz", gzip.compress), (".bz2", bz2.compress)]
)
def test_an_esrf_folder(ending, pack, tmp_path):
    names = [f"rock2_{number:04}" for number in range(11)] + ["refHST0000", "dark"]
    for name, frame in zip(names, FRAMES, strict=True):
        EdfImage(frame).write(str(plain := tmp_path / f"{name}.edf"))
        plain.write_bytes(pack(plain.read_bytes()))
        plain.rename(f"{plain}{ending}")
    info = "Energy= 19\nDistance= 50\nPrefix= rock2_\nScanRange= 180\nTOMO_N= 8\nPixelSize= 2.8\n"
    (tmp_path / "rock2_.info").write_text(info)
    scan = rd.open_scan(tmp_path)
    np.testing.assert_array_equal(scan.projections, FRAMES[:8])
    np.testing.assert_array_equal([scan.flats[0], scan.darks[0]], FRAMES[11:])
    assert (scan.angles[1], scan.pixel_size) == (22.5, 2.8)
    assert scan.origin.stated == {"energy": 19, "propagation": 50}
    if ending:
        cut = tmp_path / f"rock2_0003.edf{ending}"
        cut.write_bytes(cut.read_bytes()[:-60])
        with pytest.raises(ValueError, match="rock2_0003"):
            np.asarray(rd.open_scan(tmp_path).projections)


@pytest.mark.parametrize("states_effective", [False, True])
def test_nxtomo_s_near_source_shortens_the_propagation(states_effective, tmp_path):
    entry = NXtomo()
    entry.instrument.detector.data = FRAMES
    entry.instrument.detector.image_key_control = [0] * 13
    entry.instrument.source.distance = -40 * UNIT.mm
    entry.instrument.detector.distance = 1160 * UNIT.mm
    entry.instrument.detector.x_pixel_size = 15 * UNIT.um
    if states_effective:
        entry.sample.propagation_distance = 38 * UNIT.mm
    entry.save(str(tmp_path / "a.nx"), "entry0000")
    scan = rd.open_scan(tmp_path / "a.nx")
    assert scan.pixel_size == pytest.approx(0.5)
    assert scan.origin.stated["propagation"] == pytest.approx(38 if states_effective else 1160 / 30)


@pytest.mark.parametrize(("unit", "kev"), [("meV", None), ("MeV", 25_000), ("KeV", 25)])
def test_millielectronvolts_are_no_x_ray_energy(unit, kev, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["exchange/data"] = FRAMES
        file.create_dataset("measurement/instrument/monochromator/energy", data=25.0).attrs[
            "units"
        ] = unit
    assert rd.open_scan(tmp_path / "a.h5").origin.stated.get("energy") == kev


@pytest.mark.parametrize(
    "options",
    [
        {"ome": True, "metadata": {"axes": "ZYX", "PhysicalSizeX": 2.5, "PhysicalSizeY": 5.0}},
        {"imagej": True, "resolution": (0.4, 0.2), "metadata": {"axes": "ZYX", "unit": "um"}},
    ],
)
def test_oblong_pixels_give_oblong_voxels(options, tmp_path):
    counts, _, _, angles = raw()
    tifffile.imwrite(tmp_path / "a.tif", counts.astype("f4"), **options)
    rd.export(rd.open_scan(tmp_path / "a.tif", angles=angles), tmp_path / "b.ome.zarr")
    assert json.loads((tmp_path / "b.ome.zarr/zarr.json").read_text())["attributes"]["radon_dit"][
        "voxel_um"
    ] == pytest.approx([5, 2.5, 2.5])


@pytest.mark.parametrize(
    ("tags", "words"),
    [
        ({"photometric": "miniswhite"}, "zero is white"),
        ({"extratags": [(274, "H", 1, 4, False)]}, "flipped"),
    ],
)
def test_tiff_tags_that_are_not_used_are_named(tags, words, tmp_path):
    for number, frame in enumerate(FRAMES):
        tifffile.imwrite(tmp_path / f"view_{number:02}.tif", frame, **tags)
    for path in (tmp_path, tmp_path / "view_00.tif"):
        with pytest.warns(rd.ScanWarning, match=words):
            rd.open_scan(path)


def test_a_folder_of_bmp_frames(tmp_path):
    for number, frame in enumerate(FRAMES.astype("u1")):
        Image.fromarray(frame).save(tmp_path / f"view_{number:02}.bmp")
    np.testing.assert_array_equal(rd.open_scan(tmp_path).projections, FRAMES.astype("u1"))


@pytest.mark.parametrize("listed", [2, None])
def test_berkeley_emd(listed, tmp_path):
    with h5py.File(tmp_path / "a.emd", "w") as file:
        group = file.create_group("data/tomography")
        group.attrs["emd_group_type"] = 1
        group["data"] = FRAMES
        axes = [(np.arange(13) * 5 - 30, "angles", "[deg]")]
        axes += [(np.arange(8) * 2, "y", "[n_m]"), (np.arange(12) * 2, "x", "[n_m]")]
        for number, (values, name, units) in enumerate(axes, 1):
            group.create_dataset(f"dim{number}", data=values[:listed]).attrs.update(
                name=name, units=units
            )
    scan = rd.open_scan(tmp_path / "a.emd")
    np.testing.assert_allclose(scan.angles, np.arange(13) * 5 - 30)
    assert scan.pixel_size == pytest.approx(0.002)


def test_velox_emd(tmp_path):
    size = {"PixelSize": {"width": "2e-9", "height": "2e-9"}, "PixelUnitX": "m"}
    texts = [
        json.dumps({"Stage": {"AlphaTilt": str(n / 10)}, "BinaryResult": size}) for n in range(13)
    ]
    with h5py.File(tmp_path / "a.emd", "w") as file:
        file["Version"] = ['{"version": "7", "format": "Velox"}']
        file["Data/Image/ab/Data"] = np.moveaxis(FRAMES, 0, -1)
        file["Data/Image/ab/Metadata"] = np.array(texts, "S600")[:, None].view("u1").T
    scan = rd.open_scan(tmp_path / "a.emd")
    np.testing.assert_array_equal(scan.projections, FRAMES)
    assert (np.radians(scan.angles[3]), scan.pixel_size) == pytest.approx((0.3, 0.002))


def test_ndtiff_s_positions_are_separate_scans(tmp_path):
    written = NDTiffDataset(str(tmp_path), summary_metadata={"PixelSize_um": 1.5}, writable=True)
    for time, frame in enumerate(FRAMES):
        for position in range(2):
            written.put_image({"time": time, "position": position}, frame // (1 + position), {})
    written.finish()
    written.close()
    with pytest.raises(ChoiceNeeded, match="position 0, position 1"):
        rd.open_scan(tmp_path)
    scan = rd.open_scan(tmp_path, datasets={"projections": "position 1"})
    np.testing.assert_array_equal(scan.projections, FRAMES // 2)
    assert scan.pixel_size == 1.5


@pytest.mark.parametrize(
    "line", ["v.tif;{comma};1.200", "v.tif;{comma};1.200,5", "v.tif\t{point}\t1,200"]
)
def test_thousands_in_another_column(line):
    angles = -82.5 + 15.25 * np.arange(12)
    rows = [line.format(point=angle, comma=str(angle).replace(".", ",")) for angle in angles]
    title = "file;angle;counts".replace(";", ";" if ";" in line else "\t")
    np.testing.assert_allclose(parse_numbers("\n".join([title, *rows])), angles)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("a.czi", "CZI"),
        ("a.nd2", "ND2"),
        ("a.lif", "LIF"),
        ("a.dm4", "DM"),
        ("a.dcm", "DICOM"),
        ("a.MP4", "video"),
    ],
)
def test_what_is_not_read_is_named_with_a_way_on(name, words, tmp_path):
    (tmp_path / name).write_bytes(b"anything")
    for path in (tmp_path, tmp_path / name):
        with pytest.raises(
            ValueError, match=rf"{words} file, which is not read here\. (Open|Save)"
        ):
            rd.open_scan(path)


def test_a_raw_bliss_file_is_sent_to_its_converter(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["2.1/technique/image_key"] = 0
        file["2.1/measurement/camera"] = FRAMES
    with pytest.raises(ValueError, match=r"BLISS.*nxtomomill"):
        rd.open_scan(tmp_path / "a.h5")
