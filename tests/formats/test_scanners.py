"""Laboratory scanners' files give the beam, the angles and the pixel size, or say why not."""

import pickle
import re
import shutil

import h5py
import numpy as np
import olefile
import pytest
import tifffile
from ole import write_ole
from scipy import io, ndimage

import napari_radon_dit as rd
from napari_radon_dit.formats.read.choose_datasets import ChoiceNeeded
from napari_radon_dit.formats.read.opening import looks_like_scan, read_scan
from napari_radon_dit.formats.read.scanners.choose_log import read_log, read_nikon, read_phoenix

FRAMES = np.random.default_rng(0).integers(1, 60000, (13, 8, 12)).astype("u2")
# All three have a magnification of 4, and a pixel of 50 µm at the axis.
SETTINGS = {
    "oak.xtekct": """[XTekCT]
Name=oak
InputSeparator=_
VoxelSizeX=0.1
SrcToObject=100.5
SrcToDetector=402.0
DetectorPixelsX=12
DetectorPixelsY=8
DetectorPixelSizeX=0.2
WhiteLevel=60000.0
Projections=12
InitialAngle=0.0
AngularStep=30.0
ObjectTilt=0
""",
    "oak_.pca": """[CalibValue]
NumberImages=18
[Geometry]
FDD=402.0
FOD=100.5
VoxelSizeX=0.05
cy=2.0
Tilt=0
[CT]
NumberImages=12
RotationSector=360.0
[Image]
DimX=12
DimY=8
[Helixscan]
Active=0
[Detector]
PixelsizeX=0.1
""",
    "oak_.log": """[System]
Camera Pixel Size (um)=100.0
[Acquisition]
Filename Prefix=oak_
Number Of Files= 12
Number Of Rows= 8
Number Of Columns= 12
Optical Axis (line)= 5
Camera to Source (mm)=402.0
Object to Source (mm)=100.5
Image Pixel Size (um)=50.0
Rotation Step (deg)=30.0
Scanning Trajectory=ROUND
""",
}
NIKON, PHOENIX, SKYSCAN = SETTINGS
BEAM = {"source_distance": 2010, "source_to_axis": 100.5, "source_to_detector": 402}
each_vendor = pytest.mark.parametrize("name", SETTINGS)


def write_frames(folder, frames=FRAMES[:12], pattern="oak_{:04}.tif"):
    for number, frame in enumerate(frames, start=1):
        tifffile.imwrite(folder / pattern.format(number), frame)


def write_scan(folder, name, old="", new="", frames=FRAMES[:12]):
    assert old in SETTINGS[name]
    write_frames(folder, frames)
    (folder / name).write_text(SETTINGS[name].replace(old, new))
    return folder / name


def beam_of(scan):
    directions = ("rotation_axis", "axis_backwards")
    return {key: value for key, value in scan.origin.stated.items() if key not in directions}


@each_vendor
def test_by_the_settings_or_the_folder(name, tmp_path):
    path = write_scan(tmp_path, name)
    tifffile.imwrite(tmp_path / "oak__spr.tif", FRAMES[0])
    for opened in (path, tmp_path):
        assert looks_like_scan(opened)
        scan = rd.open_scan(opened)
        np.testing.assert_array_equal(scan.projections, FRAMES[:12])
        np.testing.assert_allclose(scan.angles, np.arange(12) * 30)
        assert scan.pixel_size == pytest.approx(50)
        assert beam_of(scan) == pytest.approx(BEAM | ({} if name == NIKON else {"central_row": 2}))
        assert path in scan.origin.files


@each_vendor
@pytest.mark.parametrize(("encoding", "end"), [("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_resaved_settings(name, encoding, end, tmp_path):
    text = SETTINGS[name].replace(".", ",").replace("=", " = ").replace("\n", end)
    write_frames(tmp_path)
    (tmp_path / name.upper()).write_bytes(text.encode(encoding))
    assert rd.open_scan(tmp_path).origin.stated["source_distance"] == pytest.approx(2010)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (NIKON, "ObjectTilt=0", "ObjectTilt=-30", "laminography"),
        (NIKON, "[XTekCT]", "[XTekHelix]", "helical"),
        (PHOENIX, "Tilt=0", "Tilt=45", "laminography"),
        (PHOENIX, "Active=0", "Active=1", "helical"),
        (SKYSCAN, "ROUND", "SPIRAL", "helical"),
        (NIKON, "Projections=12", "Projections=24", "counts 24 projections; found 12"),
        (PHOENIX, "Images=12", "Images=6", "counts 6 projections; found 12"),
        (SKYSCAN, "Files= 12", "Files= 20", "counts 20 projections; found 12"),
        (NIKON, "100.5", "1OO.5", "must give a number"),
        (PHOENIX, "[CT]", "", r"must have the sections"),
    ],
)
def test_refused(name, old, new, message, tmp_path):
    write_scan(tmp_path, name, old, new)
    with pytest.raises(ValueError, match=message):
        rd.open_scan(tmp_path)


@each_vendor
@pytest.mark.parametrize(("old", "new"), [("100.5", ""), ("100.5", "-3"), ("402.0", "40")])
def test_bad_distances_give_no_beam(name, old, new, tmp_path):
    with pytest.warns(rd.ScanWarning, match="beam geometry .* could not be used"):
        assert not beam_of(rd.open_scan(write_scan(tmp_path, name, old, new)))


@pytest.mark.parametrize("name", [PHOENIX, SKYSCAN])
def test_a_pixel_that_contradicts_the_magnification(name, tmp_path):
    with pytest.warns(rd.ScanWarning, match="does not fit its camera"):
        assert not rd.open_scan(write_scan(tmp_path, name, "402.0", "502.0")).origin.stated


@pytest.mark.parametrize(
    ("frames", "message", "expected"),
    [
        (FRAMES[:12, ::2, ::2], "binned by 2", (100, 1005, 0.75)),
        (FRAMES[:12, 1:-1], "cropped about", (50, 2010, 1)),
        (FRAMES[:12].transpose(0, 2, 1), "could not be used", (None, None, None)),
    ],
)
def test_frames_of_another_size(frames, message, expected, tmp_path):
    with pytest.warns(rd.ScanWarning, match=message):
        scan = rd.open_scan(write_scan(tmp_path, PHOENIX, frames=frames))
    stated = scan.origin.stated
    found = (scan.pixel_size, stated.get("source_distance"), stated.get("central_row"))
    assert found == pytest.approx(expected)


@each_vendor
def test_settings_without_frames(name, tmp_path):
    (tmp_path / name).write_text(SETTINGS[name])
    with pytest.raises(ValueError, match="no frames lie beside it"):
        rd.open_scan(tmp_path / name)


def test_two_settings_files(tmp_path):
    path = write_scan(tmp_path, NIKON)
    shutil.copy(path, tmp_path / "oak_01.xtekct")
    assert rd.open_scan(tmp_path).pixel_size == pytest.approx(50)
    (tmp_path / "oak_02.xtekct").write_text(SETTINGS[NIKON].replace("100.5", "201"))
    with pytest.raises(ChoiceNeeded, match=r"oak.xtekct, oak_02.xtekct"):
        rd.open_scan(tmp_path)
    chosen = rd.open_scan(tmp_path, datasets={"projections": "oak_02.xtekct"})
    assert chosen.pixel_size == pytest.approx(100)
    assert rd.open_scan(path).pixel_size == pytest.approx(50)


def test_another_log_does_not_replace_a_broken_one(tmp_path):
    write_scan(tmp_path, SKYSCAN)
    (tmp_path / "elm.log").write_text(SETTINGS[SKYSCAN].replace("30.0", "3O"))
    with pytest.warns(rd.ScanWarning, match="passed over"):
        assert rd.open_scan(tmp_path / "elm.log").angles is None


def test_parts_of_a_tall_sample_are_separate_scans(tmp_path):
    for part in (0, 1):
        write_frames(tmp_path, FRAMES[part : part + 12], f"1036~0{part}{{:08}}.tif")
        text = SETTINGS[SKYSCAN].replace("oak_", f"1036~0{part}")
        (tmp_path / f"1036~0{part}.log").write_text(text)
    shutil.copy(tmp_path / "1036~00.log", tmp_path / "1036.log")
    with pytest.raises(ChoiceNeeded, match=r"1036~00.log, 1036~01.log\. "):
        rd.open_scan(tmp_path)
    np.testing.assert_array_equal(rd.open_scan(tmp_path / "1036~01.log").projections, FRAMES[1:])


@pytest.mark.parametrize(
    ("name", "title", "line"),
    [
        ("oak.ang", "Proj\tAngle(deg)", "{}: {:.2f}"),
        ("oak_ctdata.txt", "Projections\tFrames\n12\t1\nProjection\tAngle(deg)", "{}\t{:.2f}\t7"),
    ],
)
def test_nikon_angles_and_white_level(name, title, line, tmp_path):
    angles = 300 + np.arange(12) * 30.25
    lines = [line.format(view, angle % 360) for view, angle in enumerate(angles, start=1)]
    (tmp_path / name).write_text("\n".join([title, *lines]))
    scan = rd.open_scan(write_scan(tmp_path, NIKON))
    np.testing.assert_allclose(scan.angles, angles)
    np.testing.assert_array_equal(scan.flats, np.full((1, 8, 12), 60000))
    (tmp_path / name).write_text("\n".join([title, *lines[:-2]]))
    with pytest.warns(rd.ScanWarning, match="10 angles for 12 projections"):
        assert rd.open_scan(tmp_path).angles[1] == 30


def test_phoenix_positions_and_calibration(tmp_path):
    def write_positions(rise):
        lines = [f"{view + 1}\t0\t{rise * view}\t-100.5\t{30.1 * view}\t0" for view in range(13)]
        (tmp_path / "oak_.pcj").write_text("\n".join(["[Data]", ";ImgNr\tXS", *lines]))

    write_scan(tmp_path, PHOENIX, frames=FRAMES)
    for name in ("oak_bright_190kV.tif", "oak_Dark_200.tif"):
        tifffile.imwrite(tmp_path / name, FRAMES[0])
    write_positions(0)
    scan = rd.open_scan(tmp_path)
    np.testing.assert_allclose(scan.angles, 30.1 * np.arange(12))
    assert list(scan.stores) == ["projections"]
    write_positions(0.5)
    with pytest.raises(ValueError, match=r"helical scan \(the stage rises by 6 mm"):
        rd.open_scan(tmp_path)


COUNTS = np.random.default_rng(1).integers(1, 999, (4, 48, 50)).astype("<u2")
REFERENCE = np.random.default_rng(2).uniform(1000, 2000, (48, 50)).astype("<f4")


def write_txrm(path, shifts=((0,) * 4,) * 2, **settings):
    def floats(values):
        return np.array(values, "<f4").tobytes()

    counts = {"ImageHeight": 48, "ImageWidth": 50, "DataType": 5, "NoOfImages": 4}
    info = {name: np.int32(count).tobytes() for name, count in counts.items()}
    settings = {
        "PixelSize": 2,
        "Angles": [-90, 0, 90, 180],
        "StoRADistance": [-20] * 4,
        "DtoRADistance": [60] * 4,
    } | settings
    groups = {
        "ImageInfo": info | {name: floats(values) for name, values in settings.items()},
        "ImageData1": {f"Image{n}": frame.tobytes() for n, frame in enumerate(COUNTS, start=1)},
        "ReferenceData": {"Image": REFERENCE.tobytes(), "DataType": np.int32(10).tobytes()},
        "Alignment": {"Y-Shifts": floats(shifts[0]), "X-Shifts": floats(shifts[1])},
    }
    return write_ole(path, groups)


def test_zeiss(tmp_path):
    scan = pickle.loads(pickle.dumps(rd.open_scan(write_txrm(tmp_path / "a.txrm"))))
    np.testing.assert_array_equal(scan.projections, COUNTS)
    np.testing.assert_array_equal(scan.flats[0], REFERENCE)
    key = np.s_[1:3, 5:40:3, 2:9]
    np.testing.assert_array_equal(scan.stores["projections"][key], COUNTS[key])
    assert beam_of(scan) == {"source_distance": 1e4, "source_to_axis": 20, "source_to_detector": 80}
    assert (scan.pixel_size, list(scan.angles)) == (2, [-90, 0, 90, 180])


def test_zeiss_shifts_follow_the_reference(tmp_path):
    shifts = np.array([[0, 2, -1.25, 60], [3, -0.5, 0, 1]])
    scan = rd.open_scan(write_txrm(tmp_path / "a.txrm", shifts))
    pairs = zip(COUNTS / REFERENCE, shifts.T, strict=True)
    expected = np.array([ndimage.shift(*pair, order=1, mode="nearest") for pair in pairs])
    assert scan.flats is None
    np.testing.assert_allclose(scan.projections, expected, rtol=1e-5)
    key = np.s_[:, 7:8, 3:20]
    np.testing.assert_allclose(scan.stores["projections"][key], expected[key], rtol=1e-5)


def test_zeiss_refusals(tmp_path):
    path = tmp_path / "a.txrm"
    with pytest.raises(ValueError, match="helical"):
        rd.open_scan(write_txrm(path, YPosition=[0, 50, 100, 150]))
    with pytest.warns(rd.ScanWarning, match="moves the source"):
        assert not beam_of(rd.open_scan(write_txrm(path, StoRADistance=[20, 30, 20, 30])))
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(ValueError, match="incomplete"):
        rd.open_scan(path)


def write_cil(path, geometry, axis=(0, 0, 1), origin="bottom-left"):
    with h5py.File(path, "w") as file:
        entry = file.create_group("entry1/tomo_entry")
        entry["data/data"] = FRAMES.astype("f4")
        entry["data/data"].attrs.update(
            {"dim0": "angle", "dim1": "vertical", "dim2": "horizontal", "geometry": geometry},
            data_type="AcquisitionData",
            pixel_size_h=0.2,
            pixel_size_v=0.2,
            panel_origin=origin,
        )
        config = entry.create_group("config")
        config["angles"] = np.arange(13) * 30.0
        config["source/position"] = [0, -100.5, 0]
        config["ray/direction"] = [0, 1, 0]
        config["detector/position"] = [1, 301.5, 0.4]
        config["detector/direction_x"] = [1, 0, 0]
        config["detector/direction_y"] = [0, 0, 1]
        config["rotation_axis/position"] = [0.3, 0, 0]
        config["rotation_axis/direction"] = axis
    return path


def test_cil(tmp_path):
    path = tmp_path / "a.nxs"
    for origin, row in (("bottom-left", 1.5), ("top-right", 5.5), ("top-left", 1.5)):
        scan = rd.open_scan(write_cil(path, "cone", origin=origin))
        assert beam_of(scan) == pytest.approx(BEAM | {"central_row": row})
    assert beam_of(rd.open_scan(write_cil(path, "parallel"))) == {"beam": "parallel"}
    for geometry in ("cone", "parallel"):
        with pytest.raises(ValueError, match="laminography: the axis is tilted by 30°"):
            rd.open_scan(write_cil(path, geometry, axis=(0, -0.5, 0.75**0.5)))


def test_matlab_scales_the_detectors_pixel_to_the_axis(tmp_path):
    variables = {
        "sinogram": FRAMES[:, 0],
        "angles": np.arange(13) * 30.0,
        "distanceSourceOrigin": 10.05,
        "distanceSourceDetector": 40.2,
        "distanceUnit": "cm",
        "pixelSize": 0.02,
    }
    io.savemat(tmp_path / "a.mat", variables)
    scan = rd.open_scan(tmp_path / "a.mat")
    assert (beam_of(scan), scan.pixel_size) == (pytest.approx(BEAM), pytest.approx(50))
    io.savemat(tmp_path / "a.mat", variables | {"numDetectorsPost": 24})
    with pytest.warns(rd.ScanWarning, match="24 columns, not 12"):
        assert not rd.open_scan(tmp_path / "a.mat").origin.stated


@pytest.mark.parametrize(
    ("name", "views", "distance"),
    [
        ("nikon_old.xtekct", 3142, 1127.464 / 0.2),
        ("nikon_new.xtekct", 3142, 1115.78 / 0.2),
        ("phoenix.pca", 1200, 802.775 / 0.2),
        ("phoenix_old.pca", 2000, 793.007 / 0.2),
        ("skyscan_1272~01.log", 1921, 174.07267 / 0.0074),
        ("skyscan_2214.log", 2205, 313.563 / 0.0748),
    ],
)
def test_real_settings(name, views, distance, data):
    path = data / "vendor_settings" / name
    log = {".xtekct": read_nikon, ".pca": read_phoenix, ".log": read_log}[path.suffix](path)
    assert (log.views, log.warnings) == (views, [])
    assert log.stated["source_distance"] == pytest.approx(distance, rel=1e-4)
    voxel = re.search(r"(VoxelSizeX|Image Pixel Size \(um\))=(.*)", path.read_text())
    scale = 1 if path.suffix == ".log" else 1000
    assert log.pixel_size == pytest.approx(scale * float(voxel[2]), rel=1e-4)
    if name == "phoenix.pca":
        np.testing.assert_allclose(log.angles, 0.3 * np.arange(1200), atol=1e-3)


@pytest.mark.parametrize(
    ("name", "distance", "pixel_size"),
    [("gel_cone", 750, 400 / 3), ("htc_fan/htc2022_ta_full.mat", 553.74 / 0.2, 148.32)],
)
def test_real_fans(name, distance, pixel_size, data):
    scan = read_scan(data / name)
    found = (scan.origin.stated["source_distance"], scan.pixel_size)
    assert found == pytest.approx((distance, pixel_size), rel=1e-4)


def test_real_zeiss(data):
    scan = rd.open_scan(data / "zeiss")
    assert beam_of(scan) == {"beam": "parallel"}
    assert scan.pixel_size == pytest.approx(0.156, abs=1e-3)
    np.testing.assert_allclose(scan.angles, np.arange(-45, 46, 15), atol=0.02)
    with olefile.OleFileIO(str(scan.origin.files[0])) as ole:
        last = np.frombuffer(ole.openstream("ImageData1/Image7").read(), "<u2").reshape(256, 256)
    expected = ndimage.shift(last.astype(float), (-0.248375, 0.332211), order=1, mode="nearest")
    np.testing.assert_allclose(scan.projections[6], expected, atol=1e-3)
