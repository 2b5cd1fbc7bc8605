"""Run the steps of the inspection in order, and redo only those whose inputs changed.

A step declares the settings and the earlier steps that it reads. Reading anything else is an error,
so a kept result cannot go stale.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

import numpy as np

from ..formats.scan import Scan
from ..recipe.declaration import Ground
from ..recipe.findings import Findings
from ..recipe.model import Recipe, names_in

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class InspectionStep(Generic[T]):
    name: str
    work: Callable[["StepInputs", Findings], T]
    settings: tuple[str, ...]
    after: dict[str, "InspectionStep[Any]"]


def step(
    settings: Sequence[Ground] = (), after: Sequence[InspectionStep[Any]] = ()
) -> Callable[[Callable[["StepInputs", Findings], T]], InspectionStep[T]]:
    """Declare a step. ``settings`` names settings or whole stages, and ``after`` earlier steps."""

    def declare(work: Callable[["StepInputs", Findings], T]) -> InspectionStep[T]:
        name = f"{work.__module__}.{work.__qualname__}"
        return InspectionStep(name, work, names_in(*settings), {each.name: each for each in after})

    return declare


class _DeclaredSettings:
    """Stands for the recipe inside a step, and has only the settings that the step declared."""

    def __init__(self, recipe: Recipe, names: tuple[str, ...]) -> None:
        vars(self).update({name: getattr(recipe, name) for name in names})
        if "guessed" in names:
            self.guessed = tuple(name for name in names if name in recipe.guessed)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"A step of the inspection reads {name!r} without declaring it.")

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        return iter(vars(self).items())


@dataclass(frozen=True)
class _Result:
    value: Any
    findings: Findings
    settings: dict[str, Any]
    read: dict[str, int]  # the revision of each earlier step that was read, in the order of reading
    revision: int  # goes up only when the value changes


class StepRunner:
    """Keeps the last result of each step for one scan. It pickles, to go to workers."""

    def __init__(self, scan: Scan) -> None:
        self.scan = scan
        self.results: dict[str, _Result] = {}

    def give(self, step: InspectionStep[T], value: T) -> None:
        """Set the value of a step that reads nothing."""
        self.keep(step, value, Findings(), {}, {})

    def keep(
        self,
        step: InspectionStep[T],
        value: T,
        findings: Findings,
        settings: dict[str, Any],
        read: dict[str, int],
    ) -> _Result:
        revision = 0
        if last := self.results.get(step.name):
            revision = last.revision if _are_equal(last.value, value) else last.revision + 1
        result = _Result(value, findings, settings, read, revision)
        self.results[step.name] = result
        return result


class StepRun:
    """Gives the value of any step for one recipe, and adds each step's findings to ``found``."""

    def __init__(self, runner: StepRunner, recipe: Recipe, found: Findings) -> None:
        self.runner = runner
        self._recipe = recipe
        self._found = found
        self._done: dict[str, _Result] = {}

    def __getitem__(self, step: InspectionStep[T]) -> T:
        return cast(T, self.result_of(step).value)

    def result_of(self, step: InspectionStep[Any]) -> _Result:
        if step.name not in self._done:
            self._done[step.name] = self._up_to_date(step)
            self._found.include(self._done[step.name].findings)
        return self._done[step.name]

    def _up_to_date(self, step: InspectionStep[Any]) -> _Result:
        declared = _DeclaredSettings(self._recipe, step.settings)
        settings = dict(declared)
        last = self.runner.results.get(step.name)
        if last and last.settings == settings and self._reads_the_same(step, last):
            return last
        given = StepInputs(self, step, cast(Recipe, declared))
        findings = Findings()
        value = step.work(given, findings)
        return self.runner.keep(step, value, findings, settings, given.read)

    def _reads_the_same(self, step: InspectionStep[Any], last: _Result) -> bool:
        # This stops at the first change, because the step may no longer need what it read next.
        return all(
            self.result_of(step.after[name]).revision == revision
            for name, revision in last.read.items()
        )


class StepInputs:
    """What a step may read. An earlier step runs only when its value is asked for."""

    def __init__(self, run: StepRun, step: InspectionStep[Any], recipe: Recipe) -> None:
        self.scan = run.runner.scan
        self.recipe = recipe
        self.read: dict[str, int] = {}
        self._run = run
        self._step = step

    def __getitem__(self, earlier: InspectionStep[T]) -> T:
        if earlier.name not in self._step.after:
            raise LookupError(f"{self._step.name} reads {earlier.name} without declaring it.")
        result = self._run.result_of(earlier)
        self.read[earlier.name] = result.revision
        return cast(T, result.value)


def _are_equal(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(_are_equal, first, second))
    return bool(first == second)
