"""One chiral object, stored by each format's own conventions, comes out with one hand."""

import h5py
import mrcfile
import numpy as np
import pint
import pytest
import tifffile
from nxtomo import NXtomo
from ole import write_ole
from scipy import ndimage

import napari_radon_dit as rd
from napari_radon_dit.inspection import Inspector

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::napari_radon_dit.ScanWarning")]

ROWS, WIDTH = 33, 64
ANGLES = np.arange(90) * 4.0
# In the laboratory: x across, y along the beam, z up; then the radius and the density.
BALLS = [(0, 0, 0, 26, 0.3), (-12, -8, -6, 4, 2), (13, -7, -6, 4, 3), (-3, 14, -6, 4, 4)]
BALLS += [(-9, -3, 8, 4, 5)]
NEAR, FAR = 150, 50_000  # pixels from the source; only the first shows the direction


def seen(turns, source):
    """Line integrals of a sample that turns anticlockwise, with rows up and columns along x."""
    z, x = np.mgrid[:ROWS, :WIDTH] - np.array([ROWS - 1, WIDTH - 1])[:, None, None] / 2
    rays = np.stack([x, np.full_like(x, source), z], -1)
    rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
    views = np.zeros((len(turns), ROWS, WIDTH), "f4")
    for view, turn in zip(views, np.exp(1j * np.radians(turns)), strict=True):
        for across, along, up, radius, density in BALLS:
            place = complex(across, along) * turn
            miss = np.square(np.cross(rays, [place.real, place.imag + source, up])).sum(-1)
            view += density / 50 * np.sqrt(np.maximum(radius**2 - miss, 0))
    return views


def counts(views):
    return np.random.default_rng(0).poisson(50_000 * np.exp(-views)).astype("u2")


def hand(path):
    """Return +1 for the true hand, with the volume's first axis as z, rows as −y, columns as x."""
    smooth = ndimage.gaussian_filter(np.asarray(rd.reconstruct_scan(path)), 1.2)
    peaks = []
    for _ in range(4):
        z, row, column = np.unravel_index(smooth.argmax(), smooth.shape)
        peaks.append((column, -row, z))
        smooth[tuple(slice(max(at - 6, 0), at + 7) for at in (z, row, column))] = 0
    true = np.array(BALLS)[:0:-1, :3]
    return np.sign(
        np.linalg.det(np.subtract(peaks[1:], peaks[0])) * np.linalg.det(true[1:] - true[0])
    )


@pytest.mark.parametrize("source", [NEAR, FAR])
def test_nikon(source, tmp_path):
    for number, frame in enumerate(counts(seen(-ANGLES, source))[:, ::-1, ::-1], 1):
        tifffile.imwrite(tmp_path / f"s_{number:04}.tif", frame)
    (tmp_path / "s.xtekct").write_text(
        f"[XTekCT]\nName=s\nSrcToObject={source / 20}\nSrcToDetector={source / 5}\nProjections=90\n"
        f"DetectorPixelsX={WIDTH}\nDetectorPixelsY={ROWS}\nDetectorPixelSizeX=0.2\nAngularStep=4\n"
        "WhiteLevel=50000"
    )
    assert hand(tmp_path) == 1


@pytest.mark.parametrize("source", [NEAR, FAR])
def test_zeiss(source, tmp_path):
    sizes = {"ImageHeight": ROWS, "ImageWidth": WIDTH, "DataType": 5, "NoOfImages": 90}
    lengths = {"PixelSize": 10, "Angles": ANGLES, "StoRADistance": [-source / 100] * 90}
    lengths["DtoRADistance"] = [20] * 90
    info = {name: np.int32(size).tobytes() for name, size in sizes.items()}
    info |= {name: np.array(values, "<f4").tobytes() for name, values in lengths.items()}
    frames = {f"Image{n}": each.tobytes() for n, each in enumerate(counts(seen(ANGLES, source)), 1)}
    assert hand(write_ole(tmp_path / "a.txrm", {"ImageInfo": info, "ImageData1": frames})) == 1


@pytest.mark.parametrize("corner", ["bottom-left", "bottom-right", "top-left", "top-right"])
@pytest.mark.parametrize(("beam", "source"), [("CONE", NEAR), ("CONE", FAR), ("PARALLEL", 1e7)])
def test_cil(corner, beam, source, tmp_path):
    views = seen(ANGLES, source)[
        :, :: -1 if "top" in corner else 1, :: -1 if "right" in corner else 1
    ]
    with h5py.File(tmp_path / "a.nxs", "w") as file:
        entry = file.create_group("entry1/tomo_entry")
        entry["data/data"] = views
        entry["data/data"].attrs.update(dim0="angle", dim1="vertical", dim2="horizontal")
        entry["data/data"].attrs.update(geometry=beam, panel_origin=corner)
        entry["data/data"].attrs.update(pixel_size_h=2, pixel_size_v=2)
        entry["config/angles"] = ANGLES
        if beam == "CONE":
            entry["config/source/position"] = [0, -source, 0]
            entry["config/detector/position"] = [0, source, 0]
            entry["config/detector/direction_x"] = [1, 0, 0]
            entry["config/rotation_axis/position"] = [0, 0, 0]
    assert hand(tmp_path / "a.nxs") == 1


@pytest.mark.parametrize("sideways", [False, True])
@pytest.mark.parametrize("upside_down", [False, True])
def test_nxtomo(sideways, upside_down, tmp_path):
    views = seen(ANGLES, 1e7)[:, :: 1 if upside_down else -1, :: -1 if sideways else 1]
    entry = NXtomo()
    entry.instrument.detector.data = counts(views)
    entry.instrument.detector.image_key_control = [0] * 90
    entry.sample.rotation_angle = ANGLES * pint.get_application_registry().degree
    entry.instrument.detector.set_transformation_from_lr_flipped(sideways)
    entry.instrument.detector.set_transformation_from_ud_flipped(upside_down)
    entry.save(str(tmp_path / "a.nx"), "entry0000")
    assert hand(tmp_path / "a.nx") == 1
    assert not any("mirror" in each for each in rd.open_scan(tmp_path / "a.nx").origin.warnings)


def test_other_formats_say_that_they_do_not_tell(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", counts(seen(ANGLES, 1e7)))
    notes = Inspector(rd.open_scan(tmp_path / "a.tif")).reconstruction_of(rd.Recipe()).notes
    assert any("does not tell the handedness" in note for note in notes)


TILTS = np.arange(-60, 61, 4.0)
BEADS = np.random.default_rng(1).uniform(-1, 1, (12, 3)) * (26, 26, 8)  # IMOD's x, y and z


def beads_seen(axes, shifts):
    """Frames of 96², with each aligned frame turned anticlockwise and then shifted, in x and y."""
    y, x = np.mgrid[:96, :96] - 47.5
    frames = np.zeros((len(TILTS), 96, 96), "f4")
    for frame, tilt, axis, shift in zip(frames, np.radians(TILTS), axes, shifts, strict=True):
        aligned = BEADS[:, 0] * np.cos(tilt) + BEADS[:, 2] * np.sin(tilt) + 1j * BEADS[:, 1]
        for place in aligned * np.exp(1j * np.radians(axis)) + complex(*shift):
            frame += np.exp(-((x - place.real) ** 2 + (y - place.imag) ** 2) / (2 * 1.5**2))
    return frames


@pytest.mark.parametrize("axis", [4, 85, 176, -95])
@pytest.mark.parametrize("program", ["IMOD", "AreTomo"])
def test_a_tilt_series_takes_its_alignment(program, axis, tmp_path):
    random = np.random.default_rng(2)
    axes = axis + random.normal(0, 3, len(TILTS))
    shifts = random.normal(0, 3, (len(TILTS), 2))
    frames = beads_seen(axes, shifts)
    frames[1] = 50 * random.random((96, 96))  # which the programs exclude
    order = np.argsort(np.abs(TILTS), kind="stable")  # dose-symmetric
    mrcfile.write(tmp_path / "TS.mrc", frames[order])
    np.savetxt(tmp_path / "TS.rawtlt", TILTS[order])
    if program == "IMOD":
        turn = np.exp(-1j * np.radians(axes))
        moved = -turn * (shifts @ [1, 1j])
        table = [turn.real, -turn.imag, turn.imag, turn.real, moved.real, moved.imag]
        np.savetxt(tmp_path / "TS.xf", np.transpose(table)[order], "%12.7f")
        excluded = np.flatnonzero(order == 1)[0] + 1
        (tmp_path / "tilt.com").write_text(f"InputProjections TS_ali.mrc\nEXCLUDELIST2 {excluded}")
    else:
        rows = [f"{n} {axes[n]} 1 {x} {y} 1 1 1 0 {TILTS[n]}" for n, (x, y) in enumerate(shifts)]
        head = ["# RawSize = 96 96 31", "# DarkFrame = 1 2 -56.00"]
        (tmp_path / "TS.aln").write_text("\n".join([*head, rows[0], *rows[2:]]))
    asked = rd.Recipe(signal="emission")
    recipe = rd.inspect_scan(tmp_path / "TS.mrc", asked)
    assert recipe.skip_views == (1,)
    perfect = rd.Scan(beads_seen(0 * axes, 0 * shifts), TILTS)
    true = np.asarray(
        rd.reconstruct_scan(perfect, asked.replace(center=47.5, lean=0, skip_views=[1]))
    )
    volume = np.asarray(rd.reconstruct_scan(tmp_path / "TS.mrc", recipe))
    # The volume may be turned about any of its axes, but not mirrored.
    turned = [volume, volume[::-1, ::-1], volume[::-1, :, ::-1], volume[:, ::-1, ::-1]]
    rolled = [
        np.roll(each, roll, (1, 2))
        for each, roll in zip(turned, [(0, 0), (1, 0), (0, 1), (1, 1)], strict=True)
    ]
    peaks = (ndimage.maximum_filter(true, 5) == true) & (true > 0.6 * true.max())
    best = max(rolled, key=lambda each: each[peaks].sum())
    np.testing.assert_allclose(best[peaks], true[peaks], rtol=0.1)


def test_an_alignment_for_another_stack_is_named_and_own_shifts_overrule_one(tmp_path):
    mrcfile.write(tmp_path / "TS.st", beads_seen([0] * 31, np.zeros((31, 2))))
    np.savetxt(tmp_path / "TS.tlt", TILTS)
    np.savetxt(tmp_path / "TS.xf", [[1, 0, 0, 1, 2, 0]] * 30)
    assert "TS.xf was not used" in rd.open_scan(tmp_path / "TS.st").origin.warnings[0]
    np.savetxt(tmp_path / "TS.xf", [[1, 0, 0, 1, 2, 0]] * 31)
    assert rd.inspect_scan(tmp_path / "TS.st").shifts[0] == (0, -2)
    assert rd.inspect_scan(tmp_path / "TS.st", rd.Recipe(shifts=[(0, 1)] * 31)).shifts[0] == (0, 1)
