"""Compile the kernels while the user is still choosing a scan."""

from functools import cache

import numpy as np

from ....core.geometry.angles import even_angles
from ....core.runtime.threads import limited
from ....core.simulate.phantoms import specimen_projections
from ....formats.scan import Scan
from ....preview.session import Session
from ....recipe.model import Recipe
from .job import Job


@cache
def warm_up() -> Job[None]:
    """Start previewing a small scan, once. No dock waits for it, and its result is not used."""
    return Job(_preview_a_small_scan, "Compiling", after=None)


def _preview_a_small_scan() -> None:
    angles = even_angles(120)
    light = 10_000 * np.exp(-0.02 * specimen_projections(16, 64, angles, 32.4))
    counts = np.random.default_rng(0).poisson(light).astype("u2")
    scan = Scan(counts, angles, np.full((1, 16, 64), 10_000, "u2"))
    with limited(1):
        Session(scan).preview(Recipe(), "slice", None)
