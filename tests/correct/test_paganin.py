"""Phase retrieval, against a wave that is propagated by Fresnel's integral."""

import tracemalloc

import h5py
import numpy as np
import pytest
import tifffile
from scipy import fft
from scipy.ndimage import gaussian_filter

import napari_radon_dit as rd
from napari_radon_dit.pipeline.frames import Frames
from napari_radon_dit.preview.session import Session

ENERGY = 20.0  # keV
WAVELENGTH = 12.39842e-4 / ENERGY  # µm
PIXEL = 2.0  # µm
DISTANCE = 20.0  # mm
DELTA_BETA = 300.0
MU = 0.002  # a pixel
LENGTH = 2.7204  # pixels, worked out from the above
ROWS, WIDTH, VIEWS = 64, 96, 72
SCREEN_BLUR = 0.5  # pixels, σ; without any, fringes finer than a pixel would alias
RADIUS = 20
OFFSET = 9
ANGLES = np.arange(VIEWS) * 180 / VIEWS
PLAIN = {"signal": "transmission", "center": 48, "rings": "off", "repair": False, "air": False}
PHYSICAL = {"phase": "paganin", "energy": ENERGY, "propagation": DISTANCE, "delta_beta": DELTA_BETA}
BY_LENGTH = {"phase": "paganin", "phase_length": LENGTH}


def frames_of_ball(distance, fine=3):
    """Intensities behind a ball beside the axis, on a finer grid and then summed into pixels."""
    y = (np.arange(ROWS * fine)[:, None] - fine // 2) / fine - ROWS // 2
    x = (np.arange(WIDTH * fine) - fine // 2) / fine - WIDTH // 2
    squares = np.add.outer(*(np.fft.fftfreq(n * fine, PIXEL / fine) ** 2 for n in (ROWS, WIDTH)))
    propagator = np.exp(-1j * np.pi * WAVELENGTH * 1000 * distance * squares)
    frames = []
    for angle in np.radians(ANGLES):
        path = 2 * np.sqrt(np.maximum(RADIUS**2 - y**2 - (x - OFFSET * np.cos(angle)) ** 2, 0))
        wave = np.exp(-MU * path / 2 * (1 + 1j * DELTA_BETA)).astype(np.complex64)
        intensity = np.abs(fft.ifft2(fft.fft2(wave) * propagator.astype(np.complex64))) ** 2
        intensity = gaussian_filter(intensity, SCREEN_BLUR * fine)
        frames.append(intensity.reshape(ROWS, fine, WIDTH, fine).mean(axis=(1, 3)))
    return np.array(frames, np.float32)


def scan_of(frames, pixel_size=PIXEL):
    return rd.Scan(frames, ANGLES, np.ones((1, *frames.shape[1:]), np.float32), None, pixel_size)


def inspected(scan, **settings):
    return Session(scan).reconstruction_of(rd.Recipe(**PLAIN | settings))


def corrected(scan, **settings):
    chain = inspected(scan, **settings).chain
    return chain.corrected(chain.all_views(range(chain.shape.rows))).values


def whole_frame_filter(frame, length, pad=80):
    padded = np.pad(frame, pad, "edge")
    squares = np.add.outer(*((2 * np.pi * np.fft.fftfreq(n)) ** 2 for n in padded.shape))
    filtered = np.fft.ifft2(np.fft.fft2(padded) / (1 + length**2 * squares)).real
    return -np.log(filtered[pad:-pad, pad:-pad])


@pytest.fixture(scope="module")
def frames():
    return frames_of_ball(DISTANCE)


@pytest.fixture(scope="module")
def scan(frames):
    return scan_of(frames)


def error_of_slice(scan, **settings):
    image = Session(scan).preview(rd.Recipe(**PLAIN | settings), "slice", ROWS // 2).image
    y, x = (np.mgrid[: 5 * WIDTH, : 5 * WIDTH] - 2) / 5 - WIDTH // 2
    truth = MU * (np.hypot(y, x - OFFSET) < RADIUS).reshape(WIDTH, 5, WIDTH, 5).mean(axis=(1, 3))
    # A blur of one pixel in all: the slice has the screen's already.
    error = gaussian_filter(image, np.sqrt(1 - SCREEN_BLUR**2)) - gaussian_filter(truth, 1)
    return np.linalg.norm(error) / np.linalg.norm(truth)


@pytest.mark.parametrize("method", ["dit", "fbp"])
def test_a_propagated_ball_gives_its_attenuation(scan, method):
    assert error_of_slice(scan, method=method, **PHYSICAL) < 0.03
    assert error_of_slice(scan, method=method) > 0.5


@pytest.mark.parametrize("rows", [1, 5, ROWS])
def test_it_is_the_filter_of_whole_frames(frames, rows):
    part = frames[:, 30 : 30 + rows] if rows < ROWS else frames
    values = corrected(scan_of(part), **BY_LENGTH)
    np.testing.assert_allclose(values[:, 7], whole_frame_filter(part[7], LENGTH), atol=1e-4)


def test_what_lies_outside_a_crop_counts(scan):
    whole = corrected(scan, **BY_LENGTH)[20:24, :, 40:80]
    binned = whole.reshape(2, 2, VIEWS, 20, 2).mean(axis=(1, 4))
    cropped = corrected(scan, rows=(20, 24), columns=(40, 80), binning=2, **BY_LENGTH)
    np.testing.assert_allclose(cropped, binned, atol=1e-5)


def test_every_channel_is_retrieved(frames, scan):
    both = rd.Scan(np.stack([frames[::-1], frames]), ANGLES, scan.flats, None, PIXEL)
    recipe = rd.Recipe(**PLAIN | PHYSICAL, rows=(31, 33))
    alone = rd.reconstruct_scan(scan, recipe).compute()
    first, second = rd.reconstruct_scan(both, recipe.replace(series="all")).compute()
    np.testing.assert_allclose(second, alone, atol=1e-4 * MU)
    assert first[1, 48, 48 - OFFSET - 14] == pytest.approx(MU, rel=0.05)  # the ball, mirrored


def test_a_horizontal_axis_and_a_single_sinogram(frames, scan):
    lying = corrected(scan_of(frames.swapaxes(1, 2)), rotation_axis="horizontal", **BY_LENGTH)
    np.testing.assert_allclose(lying, corrected(scan, **BY_LENGTH), atol=1e-5)
    line = corrected(rd.Scan(-np.log(frames[:, 32]), ANGLES), signal="attenuation", **BY_LENGTH)
    np.testing.assert_allclose(line[:, 7], whole_frame_filter(frames[7, 32:33], LENGTH), atol=1e-4)


@pytest.mark.parametrize("more", [{}, {"lean": 2.0}, {"beam": "cone", "source_distance": 400}])
def test_slabs_and_the_preview_have_no_seams(scan, more):
    recipe = rd.Recipe(**PLAIN | BY_LENGTH | more | {"rows": (10, 22), "repair": True})
    session = Session(scan)
    reconstruction = session.reconstruction_of(recipe)
    thin, thick = (
        np.array([image for image, _ in reconstruction.slices(range(12), at_once)])
        for at_once in (1, 12)
    )
    np.testing.assert_allclose(thin, thick, atol=1e-4 * thick.max())
    preview = session.preview(recipe, "slice", 17).image
    np.testing.assert_allclose(preview, thick[7], atol=1e-4 * thick.max())


@pytest.mark.filterwarnings("ignore::napari_radon_dit.ScanWarning")
def test_the_budget_changes_no_export(scan, tmp_path):
    recipe = rd.Recipe(**PLAIN | BY_LENGTH, rows=(10, 30))
    for memory in ("8MB", "1GB"):
        rd.export(scan, tmp_path / f"{memory}.tif", recipe, memory=memory)
    small, large = (tifffile.imread(tmp_path / f"{name}.tif") for name in ("8MB", "1GB"))
    np.testing.assert_allclose(small, large, atol=1e-4 * large.max())


@pytest.mark.parametrize("length", [2, 60])
def test_the_stated_memory_is_kept(scan, length):
    chain = inspected(scan, phase="paganin", phase_length=length).chain
    corrected(scan, **BY_LENGTH)  # compiles
    tracemalloc.start()
    list(chain.each_row(range(28, 36)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < chain.working_bytes(range(28, 36))


def test_a_new_strength_rereads_nothing_and_moves_no_estimate(scan, monkeypatch):
    session = Session(scan)
    first = session.preview(rd.Recipe(**PHYSICAL), "slice", 30).reconstruction.recipe
    stronger = first.replace(delta_beta=500)
    assert stronger.guessed == first.guessed
    assert first.center == Session(scan).reconstruction_of(rd.Recipe()).recipe.center
    expected = Session(scan).preview(rd.Recipe(**PHYSICAL | {"delta_beta": 500}), "slice", 30)
    monkeypatch.setattr(Frames, "_read", None)
    image = session.preview(rd.Recipe(**PHYSICAL | {"delta_beta": 500}), "slice", 30).image
    np.testing.assert_allclose(image, expected.image, atol=1e-7)


def test_the_noise_is_measured_after_the_filter(frames):
    noisy = scan_of(np.random.default_rng(0).normal(frames, 0.02).astype(np.float32))
    before = inspected(noisy, denoise="auto").recipe
    after = Session(noisy).reconstruction_of(before.replace(**BY_LENGTH)).recipe
    assert after.noise < before.noise / 5


def length_in(reconstruction):
    return next(s.length for s in reconstruction.chain.steps if s.label == "Phase retrieval")


def test_a_cone_shortens_the_distance(scan):
    assert length_in(inspected(scan, **PHYSICAL)) == pytest.approx(LENGTH, rel=1e-3)
    to_axis = DISTANCE / 3  # a magnification of 4
    cone = inspected(scan, beam="cone", source_distance=1000 * to_axis / PIXEL, **PHYSICAL)
    assert length_in(cone) == pytest.approx(LENGTH / 2, rel=1e-3)
    assert any("1.36 pixels" in note and "magnification of 4" in note for note in cone.notes)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"energy": None}, "needs: Energy"),
        ({"propagation": None}, "needs: .* Set propagation,"),
        ({"delta_beta": None}, "needs: δ/β"),
        ({"pixel_size": None}, "needs: Pixel size"),
        ({"signal": "emission"}, "set “Images are” to Transmission"),
        ({"pixel_size": 0.002}, "500 pixels at most"),
    ],
)
def test_errors_name_what_to_give(frames, change, named):
    with pytest.raises(ValueError, match=named):
        inspected(scan_of(frames[:, 30:32], None), **PHYSICAL | {"pixel_size": PIXEL} | change)


def test_no_setting_is_ignored_in_silence(frames):
    def warnings(**settings):
        found = inspected(scan_of(frames[:, 30:32]), **settings).warnings
        return " ".join(warning for warning in found if "not used" in warning)

    assert "is off" in warnings(delta_beta=100)
    assert "2.72 pixels, not 5" in warnings(**PHYSICAL, phase_length=5)
    assert "δ/β" in warnings(**BY_LENGTH, delta_beta=100)
    assert not warnings(**PHYSICAL, phase_length=2.72)


@pytest.mark.parametrize("layout", ["exchange", "nxtomo"])
def test_energy_and_distance_come_from_the_file(frames, tmp_path, layout):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        if layout == "exchange":
            file["exchange/data"] = frames[:, 30:32]
            energy = "measurement/instrument/monochromator/energy"
            distance = "measurement/instrument/sample/detector_distance"
        else:
            file["entry/definition"] = "NXtomo"
            file["entry/instrument/detector/data"] = frames[:, 30:32]
            energy = "entry/instrument/beam/incident_energy"
            distance = "entry/instrument/detector/distance"
        file.create_dataset(energy, data=[1000 * ENERGY]).attrs["units"] = "eV"
        file.create_dataset(distance, data=DISTANCE / 1000).attrs["units"] = "m"
    scan = rd.open_scan(tmp_path / "a.h5")
    known = {"angles": tuple(ANGLES), "pixel_size": PIXEL}
    assert inspected(scan, **known).recipe.energy is None
    recipe = inspected(scan, phase="paganin", delta_beta=DELTA_BETA, **known).recipe
    assert (recipe.energy, recipe.propagation) == pytest.approx((ENERGY, DISTANCE))
    assert recipe.replace(phase="off").energy is None
    with h5py.File(tmp_path / "a.h5", "a") as file:
        del file[energy].attrs["units"]
    assert "energy" not in rd.open_scan(tmp_path / "a.h5").origin.stated


def test_only_fringes_bring_the_warning(frames):
    def offered(frames, **settings):
        warnings = Session(scan_of(frames)).reconstruction_of(rd.Recipe(**settings)).warnings
        return [warning.remedy for warning in warnings if "fringes" in warning]

    random = np.random.default_rng(0)
    (remedy,) = offered(random.normal(frames, 0.002).astype(np.float32))
    assert remedy == {
        "phase": "paganin",
        "phase_length": pytest.approx(BY_LENGTH["phase_length"], rel=0.25),
    }
    assert not offered(frames, **BY_LENGTH)
    assert not offered(frames, signal="emission")
    absorbed = frames_of_ball(0, fine=1) ** 20
    for noise in (0, 0.01, 0.1):
        assert not offered(random.normal(absorbed, noise).astype(np.float32))
