"""The waits that users feel: forward projection, a large cone, and a first run.

python benchmarks/waits.py [projectors] [cone] [first_run]
"""

import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from common import best_time, half_turn, in_new_process, print_table, write_raw_scan

import napari_radon_dit as rd
from napari_radon_dit.core.simulate.phantoms import specimen_volume
from napari_radon_dit.preview.session import Session

SIDE = 1000  # of the cone: its projections, rows and columns
SOURCE_DISTANCE = 3000.0  # pixels, so a half angle of 9.5°
SLICES = 96
BEAMS = ({"beam": "parallel"}, {"beam": "cone", "source_distance": SOURCE_DISTANCE})


def projector_ratios():
    volume = specimen_volume(16, 512)
    angles = half_turn(800)
    views = rd.project(volume, angles)
    dit = best_time(lambda: rd.reconstruct(views, angles, extend=False), 5)
    ratios = []
    for projector in ("fourier", "bicubic"):
        stack = best_time(partial(rd.project, volume, angles, projector=projector), 3)
        single = best_time(partial(rd.project, volume[8], angles, projector=projector), 3)
        ratios.append((projector, stack / dit, len(volume) * single / dit))
    return ratios


def export_times(scan, first):
    warnings.simplefilter("ignore")  # only the size of this scan is a cone's
    volume = Path(scan).with_suffix(".ome.zarr")
    times = []
    for beam in BEAMS:
        recipe = rd.Recipe(rows=(first, first + SLICES), lean=0, **beam)
        times.append(best_time(partial(rd.export, scan, volume, recipe, overwrite=True), 2))
    return times


def preview_times(scan):
    """Return the median waits for a first picture, at a new row and at a new centre."""
    times = []
    for beam in BEAMS:
        recipe = rd.Recipe(lean=0, **beam)
        preview = partial(Session(rd.open_scan(scan)).preview, kind="slice", at_once=True)
        preview(recipe, row=SIDE // 2)
        rows = [best_time(partial(preview, recipe, row=row), 1) for row in range(100, 900, 100)]
        moved = [recipe.replace(center=SIDE / 2 + step) for step in range(1, 8)]
        centers = [best_time(partial(preview, each, row=800), 1) for each in moved]
        times.append((np.median(rows), np.median(centers)))
    return np.transpose(times).tolist()


def projectors(folder):
    header = ("Projector", "16 slices", "One slice")
    print_table("800 × 512, over DIT", header, in_new_process("waits", "projector_ratios"))


def cone(folder):
    scan = str(folder / "cone.h5")
    write_raw_scan(scan, SIDE, SIDE, SIDE, half_turns=2)
    rows = [
        (f"Export from row {first}", *in_new_process("waits", "export_times", scan, first, cores=2))
        for first in ((SIDE - SLICES) // 2, SIDE // 5)
    ]
    previews = in_new_process("waits", "preview_times", scan, cores=2)
    rows += [(name, *times) for name, times in zip(("Row", "Centre"), previews, strict=True)]
    table = [(*row, row[2] / row[1]) for row in rows]
    print_table("A cone, on two cores", ("What", "Parallel (s)", "Cone (s)", "Ratio"), table)


def first_run(folder):
    scan = folder / "scan.h5"
    write_raw_scan(scan, 800, 32, 512)
    cache = folder / "kernels"
    command = [sys.executable, "-m", "napari_radon_dit", "reconstruct", scan, folder / "v.ome.zarr"]
    run = partial(
        subprocess.run,
        [*command, "--overwrite"],
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache)},
        check=True,
        capture_output=True,
    )
    pairs = []
    for _ in range(3):
        shutil.rmtree(cache, ignore_errors=True)
        pairs.append((best_time(run, 1), best_time(run, 1)))
    first, second = np.median(pairs, axis=0).tolist()
    header = ("First (s)", "Second (s)", "Ratio")
    print_table("The command line, on 800 × 32 × 512", header, [(first, second, first / second)])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (projectors, cone, first_run)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as temporary:
            parts[name](Path(temporary))
