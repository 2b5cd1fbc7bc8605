import csv

import numpy as np
import pytest
from PIL import Image

from napari_radon_dit.core.phantoms import SHEPP_LOGAN, ellipse_image
from napari_radon_dit.paper import protocol, report, tables
from napari_radon_dit.paper.tables import Run


@pytest.fixture(scope="module")
def cases(paper_images):
    return [(truth, protocol.project(truth, 800)) for truth, _ in paper_images.values()]


@pytest.mark.parametrize(
    ("run_", "expected"),
    [
        (Run("nearest", 400), 34.72),
        (Run("linear", 800), 39.40),
        (Run("linear", 16), 18.80),
        (Run("cubic", 40), 22.62),
        (Run("FBP-M"), 24.24),
        (Run("FBP-MS"), 27.12),
        (Run("linear", 800, 1, "before"), 30.07),
        (Run("linear", 800, 3, "after"), 24.73),
        (Run("rotation"), 40.19),
    ],
    ids=str,
)
def test_psnr_of_an_independent_reproduction(cases, run_, expected):
    scores = [
        protocol.psnr(tables.perform(run_, t, s), t, run_.method == "rotation") for t, s in cases
    ]
    assert np.mean(scores) == pytest.approx(expected, abs=0.15)


def test_published_reprojection_psnr(cases):
    scores = [
        protocol.reprojection_psnr(protocol.dit(s[::4].copy(), "linear"), s[::4]) for _, s in cases
    ]
    assert np.mean(scores) == pytest.approx(60.92, abs=0.1)


def test_the_command_writes_tables_figures_and_the_fair_comparison(tmp_path, run, monkeypatch):
    monkeypatch.setattr(report, "_ANALYTIC_SIZE", 48)
    Image.fromarray(np.uint8(255 * ellipse_image(SHEPP_LOGAN, 48))).save(tmp_path / "=head.png")
    assert run("paper", tmp_path, tmp_path / "out")[0] == 0
    text = (tmp_path / "out" / "tables.md").read_text(encoding="utf-8")
    assert all(title in text for title in tables.TITLES)
    with (tmp_path / "out" / "tables.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert {row["published"] for row in rows} == {""}  # these are not the paper's images
    assert "'=head" in {row["row"] for row in rows}
    assert "analytic sinogram" in (tmp_path / "out" / "fair_comparison.md").read_text(
        encoding="utf-8"
    )
    assert all(
        Image.open(tmp_path / "out" / name).width > 300
        for name in ("error_maps.png", "few_views.png")
    )
    assert "--overwrite" in run("paper", tmp_path, tmp_path / "out")[2]
