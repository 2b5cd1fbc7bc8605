"""The tilt axis as IMOD gives it: degrees anticlockwise from +y, which points to higher rows."""

import re
from dataclasses import dataclass

from ....core.runtime.message import Message
from ...files.text import to_number
from ...scan import Origin

_SERIALEM_TITLE = re.compile(r"Tilt\s+axis\s+angle\s*=\s*(\S+)", re.IGNORECASE)
_THERMO_TITLE = re.compile(r"TiltAxisAngle\s*=\s*(\S+)", re.IGNORECASE)
_SAME_ANGLE = 0.11  # degrees; titles are rounded to a tenth


def stated_axis(titles: str, rotation: float | None, origin: Origin) -> float | None:
    """Return the tilt axis in degrees, from the stack's and .mdoc's titles and RotationAngle."""
    serialem = _SERIALEM_TITLE.search(titles)
    found = serialem or _THERMO_TITLE.search(titles)
    if found is None:
        return None
    angle = to_number(found[1])
    if angle is not None and not serialem:
        angle = _from_thermo(angle, rotation)
    if angle is None:
        origin.warnings.append(
            Message(
                "The direction of the tilt axis could not be read from the file.",
                "rotation_axis",
                evidence=f"In the title {found[0][:40]!r} it must be a number, and Thermo's must "
                "fit the RotationAngle of the .mdoc. Check Rotation axis and Axis tilt, and check "
                "the handedness against a known feature.",
            )
        )
    return angle


def _from_thermo(title: float, rotation: float | None) -> float | None:
    """Convert Thermo's title to an axis. As in IMOD, RotationAngle tells its versions apart."""
    if rotation is None:
        return None
    axis_by_title = ((-90 - rotation, rotation), (rotation - 90, title), (90 - rotation, -title))
    for expected, axis in axis_by_title:
        if abs((title - expected + 180) % 360 - 180) < _SAME_ANGLE:
            return axis
    return None


@dataclass(frozen=True)
class TiltAxis:
    angle: float
    inverted: bool  # the file's rows run against IMOD's y

    @property
    def _in_file(self) -> float:
        return -self.angle if self.inverted else self.angle

    @property
    def _quarter(self) -> int:
        return round(self._in_file / 90)

    @property
    def turns_backwards(self) -> bool:
        """Return whether the tilt angles, as they are, would give a mirrored volume.

        They suit an axis that points to higher rows, or, once transposed, to higher columns.
        Inverted rows are one more mirror.
        """
        return (self._quarter % 4 in (1, 2)) != self.inverted

    @property
    def is_horizontal(self) -> bool:
        return self._quarter % 2 == 1

    @property
    def tilt_sign(self) -> int:
        """Return the change of the axis tilt for one degree more of the angle."""
        return 1 if self.is_horizontal != self.inverted else -1

    def state(self, origin: Origin) -> None:
        origin.stated["rotation_axis"] = "horizontal" if self.is_horizontal else "vertical"
        axis_tilt = self._in_file - 90 * self._quarter
        origin.stated["axis_tilt"] = round(axis_tilt if self.is_horizontal else -axis_tilt, 4)
        origin.stated["axis_backwards"] = self.turns_backwards

    def hint(self, origin: Origin) -> None:
        self.state(origin)
        origin.warnings.append(
            Message(
                f"The file puts the tilt axis {self.angle:g}° from the vertical.",
                "align",
                evidence="That rests on the microscope's calibration. Use “Align projections” to "
                "check the axis tilt, and check the handedness against a known feature.",
                alternatives={"Reverse the rotation": {"reverse": True}},
            )
        )
