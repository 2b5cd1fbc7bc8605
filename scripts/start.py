"""Install napari-radon-dit into .venv, and run its demo or its checks. Needs only Python and pip.

python scripts/start.py demo [options]    the same as: radon-dit demo
python scripts/start.py test [options]    lint, types, imports, manifest, manual; then every test
python scripts/start.py test --quick      without the slow tests
"""

import hashlib
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
TOOLS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = TOOLS / ("python.exe" if os.name == "nt" else "python")
# What Qt and OpenGL need on Debian and Ubuntu, and a virtual screen for the tests.
WINDOW = """libgl1 libegl1 libgl1-mesa-dri libglib2.0-0 libdbus-1-3 libfontconfig1 fonts-dejavu-core
libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0
libxcb-render-util0 libxcb-shape0"""
SCREEN = "xvfb xauth"


def call(*command, cwd=ROOT):
    print("$", *command, flush=True)
    if status := subprocess.call([str(part) for part in command], cwd=cwd):
        sys.exit(status)


def install_system_packages(names):
    if not shutil.which("apt-get"):
        return
    query = ["dpkg-query", "--show", "--showformat=${db:Status-Status} ${Package} ${Provides}\n"]
    lines = subprocess.check_output(query, text=True).splitlines()
    present = {
        word.strip(",") for line in lines if line.startswith("installed") for word in line.split()
    }
    if missing := [name for name in names.split() if name not in present]:
        apt = ["sudo"] * (os.geteuid() != 0) + [
            "env",
            "DEBIAN_FRONTEND=noninteractive",
            "apt-get",
            "-qq",
        ]
        call(*apt, "update")
        call(*apt, "install", "--yes", "--no-install-recommends", *missing)


def install(extra_requirements):
    """Again only when the requirements or the manifest have changed."""
    wanted = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "napari.yaml"))
    stamp = (
        VENV
        / f"installed-{hashlib.sha256(wanted + str(extra_requirements).encode()).hexdigest()[:12]}"
    )
    if stamp.exists():
        return
    pip = [PYTHON, "-m", "pip"]
    if subprocess.call([sys.executable, "-m", "venv", VENV], stdout=subprocess.DEVNULL):
        call(sys.executable, "-m", "venv", "--without-pip", VENV)  # Debian ships ensurepip apart
        pip = [sys.executable, "-m", "pip", "--python", PYTHON]
    print("Installing into", VENV, "- this takes a few minutes, once.")
    call(*pip, "install", "--quiet", "--no-compile", "--editable", ".[all]", *extra_requirements)
    stamp.touch()


def demo(options):
    if os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        install_system_packages(WINDOW)
    install([])
    call(TOOLS / "radon-dit", "demo", *options, cwd=Path.cwd())


def test(options):
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    with ThreadPoolExecutor() as pool:  # each installer uses one core
        system = pool.submit(install_system_packages, f"{WINDOW} {SCREEN}")
        install(project["dependency-groups"]["dev"])
        system.result()
    # The install compiles nothing, so without this each process of the tests would do it anew.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the two workers already fill two cores
    call(TOOLS / "ruff", "check")
    call(TOOLS / "ruff", "format", "--check")
    call(TOOLS / "mypy")
    call(TOOLS / "lint-imports", "--no-cache")
    call(TOOLS / "npe2", "validate", "napari-radon-dit", "--imports")
    call(TOOLS / "mkdocs", "build", "--strict")
    chosen = ["-m", "not slow"] if "--quick" in options else []
    chosen += [option for option in options if option not in ("--quick", "--all")]
    call(PYTHON, "-m", "pytest", "-q", "--numprocesses=2", "--dist=worksteal", *chosen)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036  (this script is what finds out)
        sys.exit("napari-radon-dit needs Python 3.11 or newer.")
    if sys.argv[1:2] not in (["demo"], ["test"]):
        sys.exit(__doc__)
    {"demo": demo, "test": test}[sys.argv[1]](sys.argv[2:])
