"""Seeded scans of textured specimens on imperfect instruments: blur, movement and cone beams.

The rays are traced through balls, with no code of the package.
"""

import numpy as np
from scipy import ndimage
from specimens import Ball
from trials import Setup, Trial

import napari_radon_dit as rd

_FAR = 1e7  # pixels; the source of a parallel beam
_HEIGHT = 40


def textured(random, radius, height=_HEIGHT, grains=160):
    """A lumpy body with many small grains and pores."""
    solids = []
    for count, sizes, reach, densities in (
        (4, (0.5 * radius, 0.65 * radius), 0.35 * radius, (0.25, 0.35)),
        (grains, (2, 5), 0.62 * radius, (-0.25, 1)),
    ):
        for _ in range(count):
            place = reach * np.sqrt(random.random()) * np.exp(2j * np.pi * random.random())
            solids.append(
                Ball(
                    x=place.real,
                    y=place.imag,
                    level=random.uniform(-0.55, 0.55) * height,
                    radius=random.uniform(*sizes),
                    density=random.uniform(*densities),
                )
            )
    return solids


def trace(solids, angles, shape, center, source=_FAR, shifts=None, central_row=None, **tilts):
    """(view, row, column) line integrals.

    ``shifts`` move each view down and across. In degrees, ``axis_tilt`` turns the detector, and
    ``tip`` turns the axis towards it.
    """
    height, width = shape
    middle = (height - 1) / 2
    below_central = 0 if central_row is None else middle - central_row
    shifts = np.zeros((len(angles), 2)) if shifts is None else np.asarray(shifts)
    radians = np.radians(angles)[:, None, None]
    tip = np.radians(tilts.get("tip", 0))
    turned = np.exp(1j * np.radians(tilts.get("axis_tilt", 0)))
    origins = (center + shifts[:, 1] + 1j * (middle + shifts[:, 0]))[:, None, None]
    views = np.zeros((len(angles), height + 1, width + 1))  # the last row and column are discarded
    numbers = np.arange(len(angles))[:, None, None]
    for ball in solids:
        across = ball.x * np.cos(radians) + ball.y * np.sin(radians)
        level_depth = ball.y * np.cos(radians) - ball.x * np.sin(radians)
        down = ball.level * np.cos(tip) - level_depth * np.sin(tip) + below_central
        depth = source + level_depth * np.cos(tip) + ball.level * np.sin(tip)
        seen_at = origins + ((across + 1j * down) * source / depth - 1j * below_central) / turned
        reach = int(ball.radius * source / depth.min()) + 2
        rows = np.arange(height)[:, None] + 0 * numbers
        if 2 * reach < height:
            rows = np.rint(seen_at.imag).astype(int) + np.arange(-reach, reach + 1)[:, None]
        columns = np.rint(seen_at.real).astype(int) + np.arange(-reach, reach + 1)
        ray = (columns + 1j * rows - origins) * turned + 1j * below_central
        # The cross product of the ray and the way to the ball's middle.
        miss = np.abs(ray * depth - (across + 1j * down) * source) ** 2
        miss += (ray.real * down - ray.imag * across) ** 2
        miss /= np.abs(ray) ** 2 + source**2
        chords = 2 * np.sqrt(np.maximum(ball.radius**2 - miss, 0))
        rows = np.where((rows >= 0) & (rows < height), rows, height)
        columns = np.where((columns >= 0) & (columns < width), columns, width)
        views[numbers, rows, columns] += ball.density * chords
    return views[:, :-1, :-1]


def counts_of(random, lines, photons, blur):
    """A scintillator blurs the light, and most of the noise with it."""
    light = photons * ndimage.gaussian_filter(np.exp(-lines), (0, blur, blur), mode="nearest")
    noise = np.sqrt(light) * random.standard_normal(light.shape)
    return light + ndimage.gaussian_filter(noise, (0, 0.7 * blur, 0.7 * blur))


def without_fixed_part(shifts, angles):
    """Less what a shift of the axis or of the whole sample explains."""
    radians = np.radians(angles)
    fixed = np.column_stack([np.ones_like(radians), np.cos(radians), np.sin(radians)])
    across = shifts[:, 1] - fixed @ np.linalg.lstsq(fixed, shifts[:, 1])[0]
    return np.column_stack([shifts[:, 0] - shifts[:, 0].mean(), across])


def make_field_trial(seed):
    random = np.random.default_rng([seed, 2])
    is_cone = random.random() < 0.5
    shares = {"jitter": 0.35, "stage drift": 0.35, "lean": 0.4}
    shares |= {"short scan": 0.4, "no angles": 0.6} if is_cone else {"wide": 0.25}
    features = {name for name, share in shares.items() if random.random() < share}
    width = int(random.integers(112, 176))
    source = width / 2 / np.tan(np.radians(random.uniform(5, 11))) if is_cone else _FAR
    turn = 360 if is_cone or random.random() < 0.3 else 180
    if "short scan" in features:
        turn = random.choice([210, 220, 240])
    angles = np.arange(0, turn, random.choice([0.8, 1, 1.25]))
    center = width * random.uniform(0.46, 0.54)
    field_radius = min(center, width - 1 - center)
    setup = Setup(
        instrument="cone" if is_cone else "beamline",
        specimen="textured",
        features=frozenset(features),
        height=_HEIGHT,
        width=width,
        angles=angles,
        center=center,
        axis_tilt=random.uniform(-2, 2) if "lean" in features else 0.0,
        row=int(random.integers(10, 16)),
        field_radius=field_radius,
        solids=textured(random, field_radius * (1.5 if "wide" in features else 0.9)),
    )

    shifts = np.zeros((len(angles), 2))
    if "jitter" in features:
        shifts += random.normal(0, random.uniform(0.3, 1.2), shifts.shape)
    if "stage drift" in features:
        shifts += np.outer(np.linspace(0, 1, len(angles)) ** 1.3, random.uniform(-3, 3, 2))
    shifts = without_fixed_part(shifts, angles)
    shape = (_HEIGHT, width)
    lines = trace(setup.solids, angles, shape, center, source, shifts, axis_tilt=setup.axis_tilt)
    scale = random.uniform(0.5, 1.8) / lines.max()
    photons = random.uniform(1_000, 20_000)
    blur = random.uniform(0.5, 1.1)
    counts = counts_of(random, scale * lines, photons, blur).astype(np.float32)
    scan = rd.Scan(counts, flats=np.full((1, *shape), photons, np.float32))
    if "no angles" not in features:
        scan.angles = angles
    steady = counts_of(random, scale * trace(setup.solids, angles, shape, center), photons, blur)
    return Trial(setup, scan, scale, -np.log(steady[:, setup.row] / photons))
