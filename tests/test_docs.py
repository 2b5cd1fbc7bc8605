import re
import shlex
from pathlib import Path

import make_reference
import pytest

import napari_radon_dit as rd
from napari_radon_dit.recipe.fields import SETTINGS

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]}


def text(name):
    return PAGES[name].read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", text(name), re.DOTALL)


def test_the_examples_run(tmp_path, monkeypatch, run):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks("command-line.md", "sh")).splitlines():
        command, _, target = line.partition(" > ")
        status, output, errors = run(*shlex.split(command)[1:])
        assert status == 0, errors
        if target:
            Path(target).write_text(output)
    for code in [code for name in PAGES for code in blocks(name, "python")]:
        exec(code, {})
    assert all(
        Path(name).exists()
        for name in ("middle.tif", "volumes/demo_scan.ome.zarr", "volume.ome.zarr")
    )


@pytest.mark.parametrize("name", make_reference.PAGES)
def test_the_reference_is_that_of_the_code(name):
    assert text(name) == make_reference.PAGES[name](), "Run docs/make_reference.py."


def test_every_setting_is_described():
    assert [name for name, each in SETTINGS.items() if not (each.about or each.details)] == []


def test_the_readme_s_links_lead_somewhere():
    """MkDocs checks those of the other pages."""
    for target in re.findall(r"\]\((?!http)([^)#]+)", text("README.md")):
        assert (ROOT / target).exists()


def test_the_citation_has_the_package_s_version():
    assert f"\nversion: {rd.__version__}\n" in (ROOT / "CITATION.cff").read_text()
