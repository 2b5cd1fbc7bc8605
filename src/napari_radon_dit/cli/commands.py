"""What each command does. Results go to standard output; notes and progress to standard error."""

import os
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..api.beam_summary import describe_beam
from ..core.runtime.validation import message_of
from ..exporting.batch import (
    SEVERAL_SCALES,
    export_unless_done,
    for_each_scan,
    has_several_scales,
    output_names,
    run_batch,
    with_one_scale,
)
from ..exporting.run import Outcome, run_export
from ..formats.read.opening import read_scan
from ..formats.scan import Scan
from ..formats.write import WRITERS
from ..inspection import Inspector
from ..pipeline.series import inspect_series
from ..recipe.model import Recipe
from .terminal import printable, progress_bar, say, tell

__all__ = ["after_stop", "message_of", "printable", "run"]

_FLAGS_THAT_ARE_SETTINGS = ("center", "signal", "method", "rows", "angle_range")


def run(options: Namespace) -> int:
    if options.command == "demo" and options.output is None and _can_show_a_window():
        from ..widgets.demo import show_demo

        show_demo()
        return 0
    command = {
        "demo": _demo,
        "inspect": _inspect,
        "reconstruct": _reconstruct,
        "batch": _batch,
        "paper": _paper,
    }
    with progress_bar():
        return command[options.command](options) or 0


def after_stop(options: Namespace) -> str:
    if options.command not in ("reconstruct", "batch"):
        return "Stopped."
    formats = " or ".join(writer.label for writer in WRITERS if writer.resumes)
    return f"Stopped. An export as {formats} resumes when you run the same command again."


def _can_show_a_window() -> bool:
    needs_display = sys.platform not in ("win32", "darwin")
    if needs_display and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")):
        return False
    from ..widgets.demo import has_qt

    if not has_qt():
        say(
            [],
            ['No Qt binding is installed, so no window opens. Add one: pip install "napari[all]"'],
        )
    return has_qt()


def _demo(options: Namespace) -> None:
    from ..api.demo import write_demo

    paths, outcome = write_demo(options.output or Path("radon-dit-demo"), options.overwrite)
    say(outcome.notes, outcome.warnings)
    print(*paths, sep="\n")


def _recipe(options: Namespace, saved: Recipe) -> Recipe:
    flags = {name: getattr(options, name) for name in _FLAGS_THAT_ARE_SETTINGS}
    changes = {name: value for name, value in flags.items() if value is not None}
    if options.angles:  # the list comes with the scan, and the recipe's angles would overrule it
        changes |= {"angles": None, "angle_range": None}
    for role in ("flats", "darks"):
        if path := getattr(options, role):  # in full, so that the saved recipe works anywhere
            changes[role] = path.absolute() if path.exists() else path
    if options.align:
        changes["align"] = "shifts"
    if options.dataset:
        changes["datasets"] = {**(saved.datasets or {}), "projections": options.dataset}
    changes |= dict(options.set)
    return saved.replace(**changes)


def _saved(options: Namespace) -> Recipe:
    return Recipe.load(options.recipe) if options.recipe else Recipe()


def _open(path: Path, options: Namespace, recipe: Recipe) -> Scan:
    datasets: Any = recipe.datasets
    return read_scan(path, datasets, options.angles)


def _inspect(options: Namespace) -> None:
    recipe = _recipe(options, _saved(options))
    scan = _open(options.input, options, recipe)
    volumes = inspect_series(scan, recipe, Inspector(scan).reconstruction_of)
    say([f"Beam: {describe_beam(volumes.first)}.", *volumes.notes], volumes.warnings)
    inspected = volumes.recipe
    if options.angles:  # these were chosen, though they came with the scan
        inspected = inspected.replace(angles=inspected.angles)
    print(inspected.to_json(), end="")


def _reconstruct(options: Namespace) -> None:
    recipe = _recipe(options, _saved(options))
    scan = _open(options.input, options, recipe)
    outcome = run_export(
        scan, options.output, recipe, options.overwrite, options.memory, options.scheduler
    )
    say(outcome.notes, outcome.warnings)
    names = [path.name for path in outcome.paths]
    if len(names) > 1:
        print(*(printable(str(options.output.with_name(name))) for name in names), sep="\n")
    else:
        print(options.output)


def _batch(options: Namespace) -> int:
    recipe = _recipe(options, for_each_scan(_saved(options)))
    ending = f".{options.format}" if options.format else WRITERS[0].endings[0]
    outputs = output_names(options.inputs, options.output, ending)
    if options.one_scale:
        recipe = with_one_scale(
            recipe,
            options.inputs,
            outputs,
            lambda path: (_open(path, options, recipe), recipe),
            options.overwrite,
            options.memory,
            options.scheduler,
        )

    def export_one(path: Path, output: Path) -> Outcome:
        tell(f"== {path}")
        scan = _open(path, options, recipe)
        outcome = export_unless_done(
            scan, output, recipe, options.overwrite, options.memory, options.scheduler
        )
        say(outcome.notes, outcome.warnings)
        return outcome

    results = list(run_batch(options.inputs, outputs, export_one))
    if has_several_scales(results):
        say([], [f"{SEVERAL_SCALES} For one grey scale, add --one-scale and --overwrite."])
    failed = sum(result.outcome is None for result in results)
    for result in results:
        print(printable(str(result)))
    print(f"{len(results) - failed} of {len(results)} scans have their volume; {failed} failed.")
    return 1 if failed else 0


def _paper(options: Namespace) -> None:
    from ..paper.report import write_report

    if (options.output / "tables.md").exists() and not options.overwrite:
        raise ValueError(
            f"{options.output} holds a report. Choose another folder, or use --overwrite."
        )
    write_report(options.images, options.output)
    print(options.output)
