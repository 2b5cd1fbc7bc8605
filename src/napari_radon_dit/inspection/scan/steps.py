"""The steps from the stored arrays to a few corrected rows, which stand for the whole scan."""

import math
from dataclasses import replace

from ...core.runtime.validation import Array
from ...correct.crop_and_bin import Crop
from ...pipeline.chain import Chain
from ...pipeline.detector import Detector
from ...recipe.declaration import Stage
from ...recipe.findings import Findings
from ..runner import StepInputs, step
from .bad_views import find_views
from .choose_rows import CHEAP_VALUES, ChosenRows, find_layout
from .corrected_rows import SampledRows, correct_rows
from .detector_crop import crop_of, rows_read_along
from .orientation import Oriented, Stored, orient, stored_frames
from .signal_kind import find_signal


@step([Stage.SOURCE, Stage.CALIBRATION])
def stored(given: StepInputs, found: Findings) -> Stored:
    return stored_frames(given.scan, given.recipe, found)


@step([Stage.ORIENTATION], after=[stored])
def oriented(given: StepInputs, found: Findings) -> Oriented:
    return orient(given[stored], given.recipe, found)


@step()
def quicker_copies(given: StepInputs, found: Findings) -> dict[Detector, Detector]:
    """Give no copy, until ``Inspector.read_from`` gives one."""
    return {}


@step(after=[oriented, quicker_copies])
def detector(given: StepInputs, found: Findings) -> Detector:
    original = given[oriented].detector
    return given[quicker_copies].get(original, original)


@step([Stage.CROP], after=[detector])
def crop(given: StepInputs, found: Findings) -> Crop:
    return crop_of(given[detector], given.recipe)


@step(after=[crop])
def unbinned_crop(given: StepInputs, found: Findings) -> Crop:
    """Leave out the binning, so that changing it reads no rows again."""
    return replace(given[crop], row_bin=1, column_bin=1)


@step(["borders", "lit_area"], after=[detector, oriented, unbinned_crop])
def layout(given: StepInputs, found: Findings) -> ChosenRows:
    overview = given[oriented].overview
    return find_layout(given[detector], overview, given[unbinned_crop], given.recipe, found)


@step(after=[detector, layout, unbinned_crop])
def rows_to_hold(given: StepInputs, found: Findings) -> list[int]:
    return sorted({*given[layout].rows, *rows_read_along(given[detector], given[unbinned_crop])})


@step(after=[detector])
def decoded(given: StepInputs, found: Findings) -> Detector:
    """Hold all of a small, compressed scan, so that more of its rows need no second pass."""
    frames = given[detector].projections
    if frames.packed and math.prod(frames.shape) <= CHEAP_VALUES:
        return given[detector].holding(range(frames.shape[1]))
    return given[detector]


@step(after=[decoded, rows_to_hold])
def held(given: StepInputs, found: Findings) -> Detector:
    return given[decoded].holding(given[rows_to_hold])


@step([Stage.VIEWS, Stage.ANGLES, "guessed"], after=[held, layout])
def kept_views(given: StepInputs, found: Findings) -> Array:
    return find_views(given.scan, given[held], given[layout], given.recipe, found)


@step([Stage.SIGNAL, Stage.ANGLES], after=[held, oriented, layout])
def signal(given: StepInputs, found: Findings) -> str:
    overview = given[oriented].overview
    return find_signal(given.scan, given[held], overview, given[layout], given.recipe, found)


@step([Stage.CORRECTIONS], after=[detector, layout, held, kept_views, signal])
def rows(given: StepInputs, found: Findings) -> SampledRows:
    counts = Chain(given[held], given[kept_views])
    # Slices from the rows in memory then need no second pass over compressed frames.
    source = given[held] if given[detector].projections.packed else given[detector]
    return correct_rows(source, counts, given[layout], given[signal], given.recipe, found)
