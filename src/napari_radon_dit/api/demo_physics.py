"""Generated scans in which the beam does more than fade: it refracts, hardens, or is too weak."""

import numpy as np
from scipy import fft, ndimage

from ..core.arrays.binning import bin_means
from ..core.geometry.angles import even_angles
from ..core.runtime.validation import Array
from ..core.simulate.phantoms import SPECIMEN, ellipse_sinogram, sections
from ..formats.scan import Origin, Scan

_PHOTONS = 40_000  # a pixel, in the open beam
_FLATS = 10

DELTA_BETA = 300.0
SOFT_ATTENUATION = 0.0006  # a pixel, where the phantom is 1
_ENERGY = 20.0  # keV
_PROPAGATION = 60.0  # mm
_SOFT_PIXEL = 3.0  # µm
_FINER = 8  # points of the wave a pixel; its phase turns quickly at an edge
_EDGE = 0.8  # pixels; a sharper one would make rays cross, which no linear filter undoes
_KEV_MICROMETRES = 1.23984e-3  # a photon's energy times its wavelength

_DENSE_PIXEL = 20.0  # µm
# A spectrum of three energies: each one's share of the photons, and its attenuation over the
# width of the detector.
_SPECTRUM = ((0.35, 7.0), (0.4, 2.8), (0.25, 1.5))
# A rod with three holes, as ellipses of core.simulate.phantoms.
_ROD = np.array(
    [
        [1.0, 0.74, 0.74, 0.02, 0, 0],
        [-1.0, 0.12, 0.12, -0.25, 0.36, 0],
        [-1.0, 0.07, 0.07, 0.3, 0.4, 0],
        [-1.0, 0.16, 0.06, 0.1, -0.45, 20],
    ]
)

_LOW_DOSE = 120  # photons a pixel
_SCREEN_BLUR = 0.8  # pixels
_GRAINS = 260


def soft_scan(views: int = 240, rows: int = 32, width: int = 192) -> Scan:
    """Simulate a weakly absorbing rod, far enough from the detector to show Fresnel fringes."""
    angles = even_angles(views)
    section = sections(SPECIMEN, 1)[0]
    center = _FINER * (width / 2 + 1.3 + 0.5) - 0.5
    chords = ellipse_sinogram(section, _FINER * width, angles, center) / _FINER
    chords = ndimage.gaussian_filter1d(chords, _EDGE * _FINER)
    wave = np.exp(-(1 + 1j * DELTA_BETA) / 2 * SOFT_ATTENUATION * chords)
    # Air lies on both sides, so the transform's wrapping joins like to like.
    frequencies = fft.fftfreq(_FINER * width, _SOFT_PIXEL / _FINER)
    wavelength = _KEV_MICROMETRES / _ENERGY
    fresnel = np.exp(-1j * np.pi * wavelength * 1000 * _PROPAGATION * frequencies**2)
    fine = np.abs(fft.ifft(fft.fft(wave) * fresnel)) ** 2
    intensity = bin_means(fine, _FINER)
    origin = Origin(stated={"energy": _ENERGY, "propagation": _PROPAGATION})
    counts, flats = _recorded(intensity, rows)
    return Scan(counts, angles, flats, pixel_size=_SOFT_PIXEL, origin=origin)


def dense_scan(views: int = 300, rows: int = 16, width: int = 192) -> Scan:
    """Simulate a rod of one material, in a parallel beam of several energies."""
    angles = even_angles(views)
    thickness = ellipse_sinogram(_ROD, width, angles, width / 2 - 2.4) / width
    passed = sum(share * np.exp(-attenuation * thickness) for share, attenuation in _SPECTRUM)
    counts, flats = _recorded(np.asarray(passed), rows)
    return Scan(counts, angles, flats, pixel_size=_DENSE_PIXEL)


def low_dose_scan(views: int = 300, rows: int = 32, width: int = 192) -> Scan:
    """Simulate a rod with grains and pores, through a scintillator that gets few photons."""
    random = np.random.default_rng(5)
    places = 0.66 * np.sqrt(random.random(_GRAINS)) * np.exp(2j * np.pi * random.random(_GRAINS))
    radii = random.uniform(0.015, 0.07, (3, _GRAINS))
    grains = np.column_stack(
        [
            random.choice([-0.4, 0.3, 0.7], _GRAINS),
            *radii[:2],
            places.real,
            places.imag,
            random.uniform(0, 180, _GRAINS),
            radii[2] * width / rows,
            random.uniform(-1.3, 1.3, _GRAINS),
        ]
    )
    rod = [1.0, 0.76, 0.76, 0, 0, 0, np.inf, 0]
    angles = even_angles(views)
    cuts = sections(np.vstack([rod, grains]), rows)
    chords = np.stack([ellipse_sinogram(cut, width, angles, width / 2 + 1.6) for cut in cuts], 1)
    photons = random.poisson(_LOW_DOSE * np.exp(-chords / chords.max())).astype("f4")
    counts = ndimage.gaussian_filter(photons, (0, _SCREEN_BLUR, _SCREEN_BLUR))
    return Scan(counts, angles, np.full((1, rows, width), _LOW_DOSE, "f4"), pixel_size=10.0)


def _recorded(sinogram: Array, rows: int) -> tuple[Array, Array]:
    """Return noisy counts for the views and flats of a rod, which transmits alike in every row."""
    transmission = np.repeat(sinogram[:, None], rows, axis=1)
    random = np.random.default_rng(4)
    flats = random.poisson(_PHOTONS, (_FLATS, *transmission.shape[1:]))
    return random.poisson(_PHOTONS * transmission).astype("u4"), flats.astype("u4")
