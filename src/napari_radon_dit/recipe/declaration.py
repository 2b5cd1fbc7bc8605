"""What is declared about each setting. Stale estimates, cache keys and controls follow from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any


class Stage(Enum):
    """Names where a setting acts, in order from the file to the volume."""

    SOURCE = auto()  # which arrays are the scan
    ORIENTATION = auto()
    CALIBRATION = auto()  # which flats and darks are used
    CROP = auto()
    VIEWS = auto()
    SIGNAL = auto()
    CORRECTIONS = auto()  # of frames
    ANGLES = auto()
    BEAM = auto()
    PHASE = auto()  # after the corrections of frames, but unseen by the estimates of geometry
    ALIGNMENT = auto()
    GEOMETRY = auto()
    SINOGRAMS = auto()  # corrections that need the axis
    METHOD = auto()
    OUTPUT = auto()


# A whole stage, or one setting by its name.
Ground = Stage | str

FRAMES = (Stage.SOURCE, Stage.ORIENTATION, Stage.CALIBRATION)
CROPPED = (*FRAMES, "rows", "columns")  # estimates look only inside the crop
COUNTS = (*CROPPED, Stage.VIEWS)
LINE_INTEGRALS = (*COUNTS, Stage.SIGNAL, Stage.CORRECTIONS)
ALIGNED_VIEWS = (*LINE_INTEGRALS, Stage.ANGLES, Stage.BEAM, Stage.ALIGNMENT)
SINOGRAMS = (*ALIGNED_VIEWS, "binning")


@dataclass(frozen=True, eq=False)
class Setting:
    """Annotates a field of the recipe, whose type and limits give its range."""

    stage: Stage
    label: str = ""  # on screen and in messages
    about: str = ""  # its control's tooltip; without one it has no control of its own
    # All that an estimate for it is made from, directly or through other estimates.
    rests_on: tuple[Ground, ...] = ()
    names: Mapping[Any, str] = field(default_factory=dict)  # on screen, for some of its values
    details: str = ""  # for the reference, beyond the tooltip
    unit: str = ""
    left_open: str = "auto"  # what its control says while it has no value

    @property
    def caption(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def rests_on_any(self, changed: Mapping[str, "Setting"]) -> bool:
        return any(
            name in self.rests_on or setting.stage in self.rests_on
            for name, setting in changed.items()
        )
