import inspect
import re
import shlex
from pathlib import Path

import pytest

import napari_radon_dit as rd

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]}


def text(name):
    return PAGES[name].read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", text(name), re.DOTALL)


def test_the_examples_run(tmp_path, monkeypatch, run):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks("recipe.md", "sh")).splitlines():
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


def test_all_that_is_public_is_documented():
    assert [name for name in rd.Recipe.model_fields if f"`{name}`" not in text("recipe.md")] == []
    for name in rd.__all__:
        row = next(
            line for line in text("api.md").splitlines() if re.match(rf"\| `{name}[(`]", line)
        )
        if inspect.isfunction(function := getattr(rd, name)):
            assert all(argument in row for argument in inspect.signature(function).parameters)


@pytest.mark.parametrize("name", sorted(PAGES))
def test_links_lead_somewhere(name):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", text(name)):
        assert (PAGES[name].parent / target).exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in text(Path(target).name).lower()
