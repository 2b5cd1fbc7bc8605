"""The steps behind the paper's tables, with those that its text omits (see docs/validation.md).

The paper's y points down, so its angles are this package's negated. Images are in grey levels.
"""

import math

import numpy as np
from scipy import fft, ndimage

from ..core.dit.spectrum import dit_spectrum
from ..core.fbp import LINEAR, back_project
from ..core.geometry.scan_geometry import Geometry
from ..core.projectors.bicubic import CATMULL_ROM, detector_width, pad_to, project_slice
from ..core.quality.against_original import decibels
from ..core.runtime.validation import Array

WHITE = 255  # the highest grey level, and the peak of every PSNR
_WIDEST_BLUR = 3  # pixels each side of the paper's Gaussian
_FINE = 16  # bins for each frequency of the slice; the nearest one then serves for an energy
# SSIM's two constants, as in Wang, Bovik, Sheikh and Simoncelli (2004).
_MEAN_FLOOR = (0.01 * WHITE) ** 2
_VARIANCE_FLOOR = (0.03 * WHITE) ** 2


def angles(views: int) -> Array:
    return -np.arange(views) * 180 / views


def radius(size: int) -> Array:
    offsets = np.arange(size) - size // 2
    return np.hypot(offsets, offsets[:, None])


def truth_of(image: Array) -> Array:
    square = pad_to(np.asarray(image, np.float32), max(image.shape))
    return square * (radius(len(square)) < len(square) // 2 - 1)


def project(image: Array, views: int) -> Array:
    return project_slice(image, angles(views), len(image) // 2, len(image))


def add_noise(sinogram: Array, percent: float, seed: int = 0) -> Array:
    noise = np.random.default_rng(seed).standard_normal(sinogram.shape, np.float32)
    return np.maximum(sinogram + noise * np.float32(sinogram.mean() * percent / 100), 0)


def denoise(values: Array, percent: float) -> Array:
    """Smooth a sinogram or an image with a short Gaussian, of sigma ``percent / 2`` pixels."""
    sigma = percent / 2
    return ndimage.gaussian_filter(
        values, sigma, radius=min(_WIDEST_BLUR, int(3 * sigma)), mode="nearest"
    )


def dit(sinogram: Array, interpolation: str = "cubic", degrees: Array | None = None) -> Array:
    """Run the DIT as published: two cuts in frequency, then a rescaling to the energy before."""
    views, size = sinogram.shape
    geometry = Geometry.of(views, size, angles(views) if degrees is None else degrees)
    spectrum = dit_spectrum(sinogram, geometry.directions, size // 2, size, interpolation, False)
    mass = spectrum[0, 0]
    spectrum[0, 0] = 0
    m = np.abs(fft.fftfreq(size, 1 / size))[:, None]
    n = fft.rfftfreq(size, 1 / size)
    twice = np.where(n > 0, 2, 1)  # rfft2 stores one of each conjugate pair
    energy = np.sum(np.abs(spectrum).astype(np.float64) ** 2 * twice)
    energy += _corner_energy(sinogram, geometry.degrees, interpolation)
    spectrum[np.maximum(m, n) >= 4 * views / np.pi] = 0  # the second cut; the core made the first
    kept = np.sum(np.abs(spectrum).astype(np.float64) ** 2 * twice)
    spectrum *= np.float32(math.sqrt(energy / kept) if kept else 1)
    spectrum[0, 0] = mass
    return fft.fftshift(fft.irfft2(spectrum, (size, size)))


def _corner_energy(sinogram: Array, degrees: Array, interpolation: str) -> float:
    """Return the energy of the aliases in the square's corners, which the paper's rescaling counts.

    The core never computes those. Only their energy is needed, so a fine FFT serves.
    """
    views, size = sinogram.shape
    m, n = np.mgrid[1 - size // 2 : size // 2, 0 : size // 2]
    corner = np.hypot(m, n) >= size / 2
    rho = np.hypot(m, n)[corner]
    theta = np.degrees(np.arctan2(-m, n))[corner]
    padded = np.roll(np.pad(sinogram, ((0, 0), (0, (_FINE - 1) * size))), -(size // 2), axis=1)
    spectra = fft.rfft(padded)
    bins = np.rint((size - rho) * _FINE).astype(np.intp)  # past Nyquist, the conjugate of these
    position = (theta - degrees[0]) / (degrees[1] - degrees[0])
    if interpolation == "nearest":
        position = np.floor(position + 0.5)
    below = np.floor(position).astype(np.intp)
    fraction = position - below
    basis = CATMULL_ROM if interpolation == "cubic" else LINEAR
    weights = (fraction[:, None] ** np.arange(len(basis))) @ basis
    turns, view = np.divmod(below[:, None] + np.arange(-1, 3), views)
    values = spectra[view, bins[:, None]]
    values = np.where(turns % 2, values.conj(), values)
    return 2 * float(np.sum(np.abs((weights * values).sum(axis=1)) ** 2))


def fbp_m(sinogram: Array, degrees: Array | None = None) -> Array:
    """Run the paper's baseline FBP: unpadded, clipped, and shifted to the sinogram's mean."""
    image = np.maximum(_unpadded_fbp(sinogram, degrees), 0)
    return image + (sinogram.sum(axis=1).mean() / image.size - image.mean())


def _unpadded_fbp(sinogram: Array, degrees: Array | None) -> Array:
    views, size = sinogram.shape
    frequency = fft.rfftfreq(size)
    filtered = fft.irfft(fft.rfft(sinogram) * 4 * frequency * np.sinc(frequency), size) / views
    degrees = angles(views) if degrees is None else degrees
    image = back_project(filtered.astype(np.float32), degrees, size // 2, size, CATMULL_ROM)
    return image * (radius(size) < size // 2)


def fbp_ms(image: Array, truth: Array) -> Array:
    """Match an FBP-M ``image`` to the truth's mean and standard deviation."""
    return (image - image.mean()) * (truth.std() / (image.std() or 1)) + truth.mean()


def double_rotation(truth: Array) -> Array:
    return _rotate(_rotate(truth, 45), -45)


def _rotate(image: Array, degrees: float) -> Array:
    """Rotate bicubically in float32. On a flat 255, the rounding decides what truncation gives."""
    size = len(image)
    middle = len(image) // 2
    y, x = np.mgrid[:size, :size] - middle
    cos = math.cos(math.radians(degrees))
    sin = math.sin(math.radians(degrees))
    below, fraction = np.divmod(np.array([y * cos + x * sin, x * cos - y * sin]) + middle, 1)
    down, across = fraction.astype("f4")[..., None] ** np.arange(4, dtype="f4") @ CATMULL_ROM
    rows, columns = np.clip(below.astype(np.intp)[..., None] + np.arange(4), 0, size + 1)
    rotated = np.zeros_like(image)
    padded = np.pad(image, 1)
    for i, j in np.ndindex(4, 4):
        rotated += padded[rows[..., i], columns[..., j]] * down[..., i] * across[..., j]
    return np.clip(rotated, 0, WHITE)


def psnr(result: Array, truth: Array, whole_square: bool = False) -> float:
    error = np.trunc(result) - truth
    return decibels(WHITE, error if whole_square else error[radius(len(truth)) < len(truth) // 2])


def reprojection_psnr(result: Array, clean: Array) -> float:
    """Return the reprojection's PSNR in dB. Rays cross the whole square, so its corners count."""
    size = len(result)
    wide = detector_width(result.shape, widen=True)
    views = project_slice(result, angles(len(clean)), size // 2, wide)[:, :size]
    return decibels(float(clean.max()), views - clean)


def ssim(result: Array, truth: Array) -> float:
    """Return the SSIM, with one window that covers the whole square."""
    covariance = np.cov(result.ravel(), truth.ravel())
    result_mean = float(result.mean())
    truth_mean = float(truth.mean())
    squares = result_mean**2 + truth_mean**2
    brightness = (2 * result_mean * truth_mean + _MEAN_FLOOR) / (squares + _MEAN_FLOOR)
    structure = (2 * covariance[0, 1] + _VARIANCE_FLOOR) / (np.trace(covariance) + _VARIANCE_FLOOR)
    return float(brightness * structure)


def sdr(result: Array, truth: Array) -> float:
    return float(result.std() / truth.std())
