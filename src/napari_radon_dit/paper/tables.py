"""The paper's five tables, recomputed cell by cell beside the published values."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..core.checks import Array
from ..core.threads import thread_map
from . import protocol, published

TITLES = (
    "Table I: interpolation and number of views",
    "Table II: standard-deviation ratio",
    "Table III: DIT and the double rotation test",
    "Table IV: DIT and the paper's FBP",
    "Table V: noise and denoising",
)
_SCORES = ("PSNR", "P-RP", "SSIM")


@dataclass(frozen=True)
class Run:
    method: str  # a DIT kernel, "FBP-M", "FBP-MS" or "rotation"
    views: int = 800
    percent: float = 0
    denoising: str = "none"


@dataclass(frozen=True)
class Cell:
    table: str
    row: str
    column: str
    run: Run
    score: str
    image: str  # or "mean"
    published: float | None


def perform(run: Run, truth: Array, full: Array, seed: int = 0) -> Array:
    """The image that ``run`` gives, from the noise-free 800-view sinogram ``full``."""
    if run.method == "rotation":
        return np.trunc(protocol.double_rotation(truth))  # also before it is reprojected
    sinogram = np.ascontiguousarray(full[:: len(full) // run.views])
    if run.percent:
        sinogram = protocol.add_noise(sinogram, run.percent, seed)
    if run.denoising == "before":
        sinogram = protocol.denoise(sinogram, run.percent)
    is_dit = run.method in published.KERNELS
    image = protocol.dit(sinogram, run.method) if is_dit else protocol.fbp_m(sinogram)
    if run.method == "FBP-MS":
        image = protocol.fbp_ms(image, truth)
    return protocol.denoise(image, run.percent) if run.denoising == "after" else image


def cells(names: list[str]) -> Iterator[Cell]:
    """Every cell. Published means are shown only for the paper's own ten images."""
    is_paper = {*names, "mean"} == set(published.BY_IMAGE)
    for table, row, image, columns, values in _rows(names):
        known = values is not None and (is_paper or image != "mean")
        for index, (label, run, score) in enumerate(columns):
            value = values[index] if values and known else None
            yield Cell(TITLES[table], row, f"{label} {score}", run, score, image, value)


_Columns = list[tuple[str, Run, str]]


def _rows(names: list[str]) -> Iterator[tuple[int, str, str, _Columns, tuple[float, ...] | None]]:
    for percent, rows in published.INTERPOLATION.items():
        for views, values in zip(published.VIEWS, rows, strict=True):
            pairs = product(published.KERNELS, _SCORES[:2])
            columns = [(kernel, Run(kernel, views, percent), score) for kernel, score in pairs]
            yield 0, f"{views} views, {percent} % noise", "mean", columns, values
    spread = [("DIT", Run("cubic"), "SDR"), ("FBP", Run("FBP-M"), "SDR")]
    rivals = product((("DIT", "cubic"), ("rotation", "rotation")), _SCORES[:2])
    rotation = [(label, Run(method), score) for (label, method), score in rivals]
    for table, columns, part in ((1, spread, slice(0, 2)), (2, rotation, slice(2, 6))):
        for name in [*names, "mean"]:
            known: tuple[float, ...] = published.BY_IMAGE.get(name, ())
            yield table, name, name, columns, known[part] or None
    for (views, name), nine in published.AGAINST_FBP.items():
        if name in [*names, "mean"]:
            three = product((("DIT", "cubic"), ("FBP-M",) * 2, ("FBP-MS",) * 2), _SCORES)
            columns = [(label, Run(method, views), score) for (label, method), score in three]
            yield 3, f"{views} views, {name}", name, columns, nine
    for (denoising, level), six in published.NOISE.items():
        two = product((("DIT", "linear"), ("FBP-M",) * 2), _SCORES)
        columns = [(label, Run(m, 800, level, denoising), score) for (label, m), score in two]
        yield 4, f"{level} % noise, denoising {denoising}", "mean", columns, six


def measure(truths: dict[str, Array], wanted: list[Cell]) -> dict[Cell, float]:
    names = list(truths)
    sinograms = thread_map(lambda name: protocol.project(truths[name], 800), names, "Projecting")
    jobs = list(product(dict.fromkeys(cell.run for cell in wanted), range(len(names))))

    def score(job: tuple[Run, int]) -> dict[str, float]:
        run, index = job
        truth, full = truths[names[index]], sinograms[index]
        image = perform(run, truth, full, seed=index)
        return {
            "PSNR": protocol.psnr(image, truth, whole_square=run.method == "rotation"),
            "P-RP": protocol.reprojection_psnr(image, full[:: 800 // run.views]),
            "SSIM": protocol.ssim(image, truth),
            "SDR": protocol.sdr(image, truth),
        }

    scores = dict(zip(jobs, thread_map(score, jobs, "The paper's tables"), strict=True))

    def value(cell: Cell) -> float:
        chosen = range(len(names)) if cell.image == "mean" else [names.index(cell.image)]
        return float(np.mean([scores[cell.run, index][cell.score] for index in chosen]))

    return {cell: value(cell) for cell in wanted}
