"""A new correction, method or estimate takes one file, one line in a tuple, and its recipe field.

The toys are added to a copy of the package, as docs/contributing.md says, and tried from outside.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import napari_radon_dit as rd

TOYS = Path(__file__).parent / "toys"
FIELDS = """
    row_blur: Annotated[int, Field(ge=0, le=9), Setting(Stage.CORRECTIONS, "Row blur")] = 0
    brightness: Annotated[float, Field(ge=0, le=9), Setting(Stage.METHOD, "Brightness")] = 1.0
"""


def add_after(path, anchor, text):
    source = path.read_text(encoding="utf-8")
    assert source.count(anchor) == 1
    path.write_text(source.replace(anchor, anchor + text), encoding="utf-8")


def try_out(script, tmp_path):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [tmp_path, TOYS.parent]))}
    command = [sys.executable, TOYS / script]
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, "tried\n"), result.stderr


def test_a_toy_correction_and_a_toy_method_work_everywhere(tmp_path):
    package = shutil.copytree(Path(rd.__file__).parent, tmp_path / "napari_radon_dit")
    shutil.copy(TOYS / "row_blur.py", package / "correct")
    shutil.copy(TOYS / "thick.py", package / "core" / "methods")
    steps = package / "correct" / "__init__.py"
    add_after(steps, "import Rings\n", "from .row_blur import RowBlur\n")
    add_after(steps, "    DeadPixels,\n", "    RowBlur,\n")
    methods = package / "core" / "methods" / "__init__.py"
    add_after(methods, "import Fbp\n", "from .thick import Thick\n")
    add_after(methods, "    DitTv,\n", "    Thick,\n")
    add_after(package / "recipe" / "fields.py", "    # Data\n", FIELDS)
    try_out("try_out.py", tmp_path)


def test_a_toy_estimate_is_redone_exactly_when_its_setting_or_its_earlier_step_changes(tmp_path):
    package = shutil.copytree(Path(rd.__file__).parent, tmp_path / "napari_radon_dit")
    shutil.copy(TOYS / "brightest_view.py", package / "inspection")
    inspector = package / "inspection" / "inspector.py"
    add_after(inspector, "import unused_settings\n", "from .brightest_view import brightest_view\n")
    add_after(inspector, "    slices_steps.method,\n", "    brightest_view,\n")
    try_out("try_estimate.py", tmp_path)
