"""What the benchmarks share: timing, memory, generated scans and tables."""

import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import h5py
import numpy as np
import psutil

from napari_radon_dit.core.simulate.phantoms import SHEPP_LOGAN, ellipse_sinogram

DATA = Path(os.environ.get("RADON_DIT_DATA", Path(__file__).parents[2] / "shared" / "data"))
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")


def half_turn(views):
    return np.arange(views) * 180 / views


def phantom_sinogram(views, width, half_turns=1):
    """View by view: large freed temporaries would hide a method's memory."""
    sinogram = np.empty((views, width), np.float32)
    for view, angle in zip(sinogram, half_turns * half_turn(views)[:, None], strict=True):
        view[:] = ellipse_sinogram(SHEPP_LOGAN, width, angle, width // 2)
    return sinogram


def best_time(work, repeats):
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def peak_memory(work):
    """The result, and the most resident memory that the process held meanwhile."""
    process, done, seen = psutil.Process(), threading.Event(), []

    def watch():
        while not done.wait(0.001):
            seen.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        result = work()
    finally:
        done.set()
        watcher.join()
    return result, max([*seen, process.memory_info().rss])


def in_new_process(module, function, *arguments, cores=1):
    """``function`` of a benchmark ``module``, pinned to ``cores`` where the system allows it."""
    code = (
        "import json, psutil; me = psutil.Process()\n"
        f"if hasattr(me, 'cpu_affinity'): me.cpu_affinity(me.cpu_affinity()[:{cores}])\n"
        f"import {module}; print(json.dumps({module}.{function}(*{arguments!r})))"
    )
    environment = os.environ | dict.fromkeys(_THREAD_VARIABLES, str(cores))
    command = [sys.executable, "-c", code]
    output = subprocess.check_output(command, cwd=Path(__file__).parent, env=environment, text=True)
    return json.loads(output.splitlines()[-1])


def write_raw_scan(path, views, rows, width, half_turns=1):
    """Uncompressed Data Exchange counts, with flats, darks and noise."""
    random = np.random.default_rng(0)
    beam = random.normal(30_000, 600, width)
    sinogram = beam * np.exp(-phantom_sinogram(views, width, half_turns) * 4 / width) + 100
    with h5py.File(path, "w") as file:
        data = file.create_dataset("exchange/data", (views, rows, width), "u2")
        for view in range(views):
            noise = 120 * random.standard_normal((rows, width), np.float32)
            data[view] = (sinogram[view] + noise).astype("u2")
        file["exchange/data_white"] = np.broadcast_to(beam + 100, (10, rows, width)).astype("u2")
        file["exchange/data_dark"] = np.full((10, rows, width), 100, "u2")
        file["exchange/theta"] = half_turns * half_turn(views)


def print_table(title, header, rows):
    print(f"\n## {title}\n")
    for line in (header, ["---"] * len(header), *rows):
        cells = (f"{cell:.3g}" if isinstance(cell, float) and cell < 100 else cell for cell in line)
        print(
            "|",
            " | ".join(f"{c:.0f}" if isinstance(c, float) else str(c) for c in cells),
            "|",
            flush=True,
        )
