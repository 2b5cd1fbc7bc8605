"""Two cores against one, file to volume, the live preview, and memory in an export.

python benchmarks/pipeline.py [two_cores] [file_to_volume] [preview] [memory] [--rows N] [--pairs N]

The preview needs a screen, or xvfb-run.
"""

import argparse
import shutil
import tempfile
import time
import timeit
from pathlib import Path

import dask.array as da
import numpy as np
from common import (
    best_time,
    in_new_process,
    peak_memory,
    phantom_sinogram,
    print_table,
    write_raw_scan,
)

import napari_radon_dit as rd
from napari_radon_dit.core.runtime.threads import limited

VIEWS, WIDTH, ROWS = 1800, 2048, 96
SETTLING_BEATS = 1000  # until napari has drawn the first slice, which is not what is timed
BUDGET_MB = 200


def two_cores(rows, pairs):
    """Quartiles of the gain over pairs of runs. The machine's speed drifts less within a pair."""
    stack = np.repeat(phantom_sinogram(VIEWS, WIDTH)[:, None], rows, axis=1)
    lazy = rd.reconstruct(da.from_array(stack, chunks=(-1, 1, -1), name=False))
    rd.reconstruct(stack[:, :2])

    def through_numpy(cores):
        with limited(cores):
            rd.reconstruct(stack)

    def through_dask(cores):
        # Storing, because Dask's own compute ends by joining the slices on one core.
        da.store(lazy, np.empty(lazy.shape, "f4"), lock=False, num_workers=cores)

    def gain(work):
        return best_time(lambda: work(1), 1) / best_time(lambda: work(2), 1)

    gains = [(gain(through_numpy), gain(through_dask)) for _ in range(pairs)]
    return np.percentile(gains, [50, 25, 75], axis=0).T.tolist()


def file_to_volume(scan, rows, pairs, cpu_time):
    """In turns with the bare DIT, so that both see the same machine."""
    output, times = Path(scan).with_name("volume.ome.zarr"), []
    stack = np.repeat(phantom_sinogram(VIEWS, WIDTH)[:, None], 16, axis=1)
    clock = time.process_time if cpu_time else time.perf_counter
    rd.export(scan, output, rd.Recipe(rows=(0, 2)))  # loads the kernels
    for _ in range(pairs):
        shutil.rmtree(output)
        whole = timeit.timeit(lambda: rd.export(scan, output), timer=clock, number=1)
        bare = timeit.repeat(lambda: rd.reconstruct(stack), timer=clock, number=1, repeat=2)
        times.append((whole / rows, min(bare) / 16))
    shutil.rmtree(output)
    return np.min(times, axis=0).tolist()


def preview(scan):
    """From a new centre in the widget to its slice in the layer, in a real window."""
    import napari
    from qtpy.QtCore import QEventLoop, QTimer

    viewer = napari.Viewer()
    viewer.open(scan, plugin="napari-radon-dit")
    widget = viewer.window.add_plugin_dock_widget("napari-radon-dit", "Reconstruct")[1]
    loop, beats, timer = QEventLoop(), [], QTimer(interval=1)
    timer.timeout.connect(lambda: (beats.append(time.perf_counter()), widget.busy or loop.quit()))
    timer.start()
    while widget.state.scan.reconstruction is None or widget.busy:
        loop.exec()
    for _ in range(SETTLING_BEATS):
        loop.exec()
    delays, holds, layer = [], [], viewer.layers["Preview"]
    layer.events.data.connect(lambda _: delays.append(time.perf_counter() - beats[0]))
    sinogram = phantom_sinogram(VIEWS, WIDTH)
    bare = []  # in turns with the dock, so that both see the same machine
    for step in range(1, 12):
        QTimer.singleShot(
            0, lambda step=step: setattr(widget.settings["center"], "value", 1024 + step / 4)
        )
        beats[:] = [time.perf_counter()]
        for _ in range(100):  # also the drawing that follows
            loop.exec()
        holds.append(np.diff(beats).max())
        while widget.busy:
            loop.exec()
        bare.append(best_time(lambda: rd.reconstruct(sinogram), 1))
    return float(np.median(delays)), float(max(holds)), float(np.median(bare))


def export_memory(scan, budget):
    output = Path(scan).with_name("volume.ome.zarr")
    seconds, peak = peak_memory(
        lambda: best_time(lambda: rd.export(scan, output, memory=f"{budget}MB"), 1)
    )
    shutil.rmtree(output)
    return seconds, peak


def show_two_cores(options, scan):
    gains = in_new_process(
        "pipeline", "two_cores", options.rows or 32, options.pairs or 21, cores=2
    )
    rows = [(name, *gain) for name, gain in zip(("NumPy", "Dask"), gains, strict=True)]
    print_table("Two cores", ("Input", "Median gain", "Lower quartile", "Upper quartile"), rows)


def show_file_to_volume(options, scan):
    height = options.rows or ROWS
    write_raw_scan(scan, VIEWS, height, WIDTH)
    rows = []
    for cores in options.cores:
        arguments = (scan, height, options.pairs or 3, options.cpu_time)
        whole, bare = in_new_process("pipeline", "file_to_volume", *arguments, cores=cores)
        rows.append((cores, 1e3 * whole, 1e3 * bare, whole / bare))
    print_table("File to volume", ("Cores", "Export (ms a slice)", "Bare DIT", "Ratio"), rows)


def show_preview(options, scan):
    write_raw_scan(scan, VIEWS, options.rows or ROWS, WIDTH)
    delay, hold, bare = in_new_process("pipeline", "preview", scan, cores=2)
    header = ("New slice (ms)", "Bare DIT", "Ratio", "Longest hold of the GUI thread (ms)")
    row = (1e3 * delay, 1e3 * bare, delay / bare, 1e3 * hold)
    print_table("Changing the centre", header, [row])


def show_memory(options, scan):
    fewer = options.rows or 512
    rows = []
    for height in (fewer, 10 * fewer):
        write_raw_scan(scan, 300, height, 1024)
        seconds, peak = in_new_process("pipeline", "export_memory", scan, options.budget, cores=2)
        rows.append(
            (height, height * 4 * 1024**2 / 1e6, peak / 1e6, seconds, 1e3 * seconds / height)
        )
    header = ("Rows", "Volume (MB)", "Peak memory (MB)", "Time (s)", "ms a slice")
    print_table(f"Export within {options.budget} MB", header, rows)


PARTS = {
    "two_cores": show_two_cores,
    "file_to_volume": show_file_to_volume,
    "preview": show_preview,
    "memory": show_memory,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--rows", type=int, help="of the scan; memory also takes ten times as many")
    parser.add_argument("--pairs", type=int, help="of runs, in two_cores and file_to_volume")
    parser.add_argument("--cores", type=int, nargs="+", default=[1, 2], help="in file_to_volume")
    parser.add_argument("--cpu-time", action="store_true", help="in file_to_volume, if others work")
    parser.add_argument("--budget", type=int, default=BUDGET_MB, help="MB, in memory")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"There is no part {min(unknown)}. Choose from {', '.join(PARTS)}.")
    with tempfile.TemporaryDirectory() as folder:
        for name in options.parts or PARTS:
            PARTS[name](options, str(Path(folder) / "scan.h5"))


if __name__ == "__main__":
    main()
