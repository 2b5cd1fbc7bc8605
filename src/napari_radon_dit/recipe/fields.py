"""Every setting, declared once: its type and range, its stage, its label, and what it rests on.

docs/settings.md is made from them.
"""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from ..core.methods import METHODS
from ..core.methods.direct import Interpolation
from ..core.methods.fbp import Filter
from ..core.runtime.validation import MAX_VIEWS
from .declaration import (
    ALIGNED_VIEWS,
    COUNTS,
    CROPPED,
    FRAMES,
    LINE_INTEGRALS,
    SINOGRAMS,
    Setting,
    Stage,
)

_Index = Annotated[int, Field(ge=0)]
_Span = tuple[_Index, _Index | None]
_PathText = Annotated[str, Field(min_length=1)]
_Shift = Annotated[float, Field(ge=-1e6, le=1e6)]
LARGEST_COEFFICIENT = 1e6  # of beam hardening; far beyond any use
_Coefficient = Annotated[float, Field(ge=-LARGEST_COEFFICIENT, le=LARGEST_COEFFICIENT)]
_LARGEST_LEVEL = 1e30  # sums of anything larger overflow float32
_FARTHEST_SOURCE = 1e15  # pixels; its rays are parallel to the last digit
LONGEST_PHASE_LENGTH = 500  # pixels; the kernel of a longer one outreaches any detector
_METHOD_NAMES = tuple(method.name for method in METHODS)
# Shifts are searched for on whole frames, whatever the crop.
_WHOLE_VIEWS = tuple(ground for ground in ALIGNED_VIEWS if ground not in ("rows", "columns"))
# The sinograms as the method gets them.
_RETRIEVED = (*SINOGRAMS, Stage.PHASE, "beam_hardening", "hardening_found")
# All else that shapes a slice's noise.
_FILTERS = ("method", "interpolation", "filter", "denoise", "smooth_before", "smooth_after")
_FOR_PHASE = ("datasets", "phase", "phase_length")  # whether the file's values are of use
_VALUES = (*_RETRIEVED, Stage.CROP, Stage.GEOMETRY, Stage.SINOGRAMS, Stage.METHOD)


class Fields(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    version: Literal[1, 2] = Field(2, description="Of the recipe's format. Version 1 is read too")

    # Data
    datasets: Annotated[
        dict[Literal["projections", "angles", "flats", "darks"], str] | None,
        Setting(
            Stage.SOURCE,
            "Datasets",
            details="Names for `projections`, `angles`, `flats` and `darks`, where a file has "
            "several",
        ),
    ] = None
    series: Annotated[
        tuple[_Index, ...] | Literal["all"] | None,
        Setting(
            Stage.SOURCE,
            "Channel",
            rests_on=("datasets",),
            details="The place along the time and channel axes, or `all`; the first by default",
        ),
    ] = None
    file_order: Annotated[
        bool,
        Setting(
            Stage.SOURCE,
            "Order of axes",
            details="Series and the angle's axis count in the order of the file's own axes",
        ),
    ] = False
    flats: Annotated[
        _PathText | None,
        Setting(
            Stage.CALIBRATION,
            "Flats",
            details="A file or folder, in place of the scan's own. A relative path starts at "
            "the current folder, or else in or beside each scan",
        ),
    ] = None
    darks: Annotated[
        _PathText | None, Setting(Stage.CALIBRATION, "Darks", details="As for `flats`")
    ] = None
    angle_axis: Annotated[
        Literal[0, 1, 2],
        Setting(
            Stage.SOURCE,
            "Projection axis",
            "Which of the layer's last three axes runs through the projections",
            names={0: "First: projections", 1: "Second: sinograms", 2: "Third"},
        ),
    ] = 0
    rotation_axis: Annotated[
        Literal["vertical", "horizontal"] | None,
        Setting(
            Stage.ORIENTATION,
            "Rotation axis",
            "How the axis lies in each projection",
            rests_on=(Stage.SOURCE, Stage.CALIBRATION),
        ),
    ] = None
    rows: Annotated[
        _Span | None,
        Setting(
            Stage.CROP,
            "Crop rows",
            "Detector rows to use, such as 100:300; empty for all",
            details="In a recipe, `[start, stop]`",
        ),
    ] = None
    columns: Annotated[
        _Span | None,
        Setting(
            Stage.CROP,
            "Crop columns",
            "Detector columns to use, such as 50:900; empty for all",
            details="In a recipe, `[start, stop]`",
        ),
    ] = None
    binning: Annotated[
        int,
        Field(ge=1, le=64),
        Setting(
            Stage.CROP,
            "Binning",
            "Average this many pixels each way: faster, smaller, less noisy",
        ),
    ] = 1
    skip_views: Annotated[
        tuple[_Index, ...],
        Setting(
            Stage.VIEWS,
            "Skip projections",
            "Those to leave out, counted from 0, such as 3, 10-12; empty for those that are bad",
            rests_on=(*CROPPED, "skip_bad_views"),
        ),
    ] = ()
    skip_bad_views: Annotated[
        bool,
        Setting(
            Stage.VIEWS,
            "Skip bad projections automatically",
            "Those without beam or sample, and those that the stage blocks",
        ),
    ] = True
    pixel_size: Annotated[
        float | None,
        Field(ge=1e-9, le=1e9),  # a femtometre to a kilometre
        Setting(
            Stage.OUTPUT,
            "Pixel size",
            "At the sample, before binning. It gives the volume its scale",
            unit="µm",
            left_open="unknown",
            rests_on=("datasets",),
        ),
    ] = None

    # Corrections
    signal: Annotated[
        Literal["transmission", "attenuation", "emission"] | None,
        Setting(
            Stage.SIGNAL,
            "Images are",
            "Transmission: the sample is dark on a bright beam. Already −log: it is bright on "
            "zero. Emission: it is bright on a background, as in fluorescence or HAADF",
            names={
                "transmission": "Transmission (needs −log)",
                "attenuation": "Already −log",
                "emission": "Emission (fluorescence)",
            },
            rests_on=(*COUNTS, Stage.ANGLES),
        ),
    ] = None
    flat_field: Annotated[
        bool,
        Setting(
            Stage.CALIBRATION,
            "Flat-field correction",
            "Subtract the darks, and divide by the flats",
            details="When off, the scan is treated as if it had none",
        ),
    ] = True
    borders: Annotated[
        bool,
        Setting(
            Stage.CORRECTIONS,
            "Leave out dark borders",
            "Ignore where slits or a round border hide the beam",
        ),
    ] = True
    lit_area: Annotated[
        tuple[tuple[_Index, _Index, _Index], ...] | None,
        Setting(
            Stage.CORRECTIONS,
            "Illuminated area",
            rests_on=(*FRAMES, "borders"),
            details="The lit columns as `[row, start, stop]`, joined by straight lines; `[]` is "
            "all",
        ),
    ] = None
    air: Annotated[
        bool,
        Setting(
            Stage.CORRECTIONS,
            "Background correction (air)",
            "Take the background beside the sample as zero. It stands in for missing flats",
        ),
    ] = True
    air_patches: Annotated[
        tuple[tuple[_Index, _Index, _Index], ...] | None,
        Setting(
            Stage.CORRECTIONS,
            "Background patches",
            rests_on=(*COUNTS, Stage.SIGNAL, "borders", "lit_area", "repair"),
            details="Where the air is, as `[row, start, stop]`. The sample may cover it at times",
        ),
    ] = None
    drift: Annotated[
        bool,
        Setting(
            Stage.CORRECTIONS,
            "Correct beam or lamp drift",
            "Follow the background from one projection to the next",
        ),
    ] = True
    bleaching: Annotated[
        bool,
        Setting(
            Stage.CORRECTIONS,
            "Correct bleaching",
            "Keep the total signal level through the scan; not for transmission",
        ),
    ] = False
    repair: Annotated[
        bool,
        Setting(
            Stage.CORRECTIONS,
            "Repair dead pixels and zingers",
            "When off, values that are not finite become zero",
        ),
    ] = True
    rings: Annotated[
        Literal["off", "fast", "thorough"],
        Setting(
            Stage.SINOGRAMS,
            "Ring removal",
            "Thorough also removes wide and partial rings, but can smooth real arcs",
        ),
    ] = "fast"
    dust: Annotated[
        bool | None,
        Setting(
            Stage.SINOGRAMS,
            "Remove dust",
            "Take out the shadows of specks. It needs 360°, and is meant for scans without flats",
            rests_on=ALIGNED_VIEWS,
        ),
    ] = None
    beam_hardening: Annotated[
        _Coefficient | Literal["auto"],
        Setting(
            Stage.SINOGRAMS,
            "Beam hardening",
            "Lifts the middle of a dense sample. Automatic makes the main material level",
            details="A number is the a of p + a·p². Not for emission",
        ),
    ] = 0.0
    # What "auto" found. It is a setting of its own, so that "auto" stays when it reopens.
    hardening_found: Annotated[
        _Coefficient | None,
        Setting(
            Stage.SINOGRAMS,
            "Beam hardening found",
            rests_on=(*SINOGRAMS, Stage.GEOMETRY, "beam_hardening"),
            details="The coefficient that `auto` uses; 0 if it changes nothing",
        ),
    ] = None

    # Phase retrieval
    phase: Annotated[
        Literal["off", "paganin"],
        Setting(
            Stage.PHASE,
            "Phase retrieval",
            "Turns the bright and dark fringes at edges into contrast between materials",
            details="It needs `delta_beta`, `energy`, `propagation` and `pixel_size`, or "
            "`phase_length`",
        ),
    ] = "off"
    energy: Annotated[
        float | None,
        Field(ge=1e-3, le=1e5),
        Setting(
            Stage.PHASE,
            "Energy",
            "Of the X-rays; empty to use the scan's own",
            unit="keV",
            left_open="unknown",
            rests_on=_FOR_PHASE,
        ),
    ] = None
    propagation: Annotated[
        float | None,
        Field(ge=1e-6, le=1e6),
        Setting(
            Stage.PHASE,
            "Sample to detector",
            "From the sample to the detector; empty to use the scan's own",
            unit="mm",
            left_open="unknown",
            rests_on=_FOR_PHASE,
            details="It is not divided by a cone's magnification",
        ),
    ] = None
    delta_beta: Annotated[
        float | None,
        Field(gt=0, le=1e6),
        Setting(
            Stage.PHASE,
            "δ/β",
            "Refraction over absorption. Raise it until the fringes go; more only blurs",
            left_open="not set",
        ),
    ] = None
    phase_length: Annotated[
        float | None,
        Field(gt=0, le=LONGEST_PHASE_LENGTH),
        Setting(
            Stage.PHASE,
            "Filter length",
            "The filter's length before binning, in place of energy, distance and δ/β",
            unit="px",
            left_open="from δ/β",
        ),
    ] = None

    # Geometry
    angles: Annotated[
        tuple[float, ...] | None,
        Field(max_length=MAX_VIEWS),
        # They reopen whenever ``axis_backwards`` does, or it would pass for left out on purpose.
        Setting(
            Stage.ANGLES,
            "Angles",
            rests_on=(*LINE_INTEGRALS, "angle_range", Stage.BEAM),
            details="Degrees, one for each projection, skipped or not",
        ),
    ] = None
    angle_range: Annotated[
        tuple[float, float] | None,
        Setting(Stage.ANGLES, "Angular range", details="`[first, last]`, used if `angles` is open"),
    ] = None
    beam: Annotated[
        Literal["parallel", "fan", "cone"] | None,
        Setting(
            Stage.BEAM,
            "Beam",
            "A laboratory scanner has a cone. As a fan, each row is reconstructed by itself",
            rests_on=ALIGNED_VIEWS,
        ),
    ] = None
    source_distance: Annotated[
        float | None,
        Field(gt=0, le=_FARTHEST_SOURCE),
        Setting(
            Stage.BEAM,
            "Source distance",
            "From the source to the detector, over the size of the detector's pixels",
            unit="px",
            rests_on=ALIGNED_VIEWS,
        ),
    ] = None
    central_row: Annotated[
        float | None,
        Field(ge=-1e6, le=1e6),
        Setting(
            Stage.BEAM,
            "Central row",
            "The detector row that a cone meets squarely; empty for the scan's own, or an estimate",
            unit="px",
            rests_on=ALIGNED_VIEWS,
        ),
    ] = None
    reverse: Annotated[
        bool,
        Setting(
            Stage.GEOMETRY,
            "Reverse the rotation",
            "Mirrors the slices: check against a feature that you know. In a fan or cone, only "
            "one direction is sharp",
        ),
    ] = False
    axis_backwards: Annotated[
        bool | None,
        Setting(
            Stage.GEOMETRY,
            "Direction of rotation",
            rests_on=(*LINE_INTEGRALS, Stage.ANGLES, Stage.BEAM),
            details="Whether the angles are negated, apart from `reverse`. The file's format or "
            "a divergent beam tells",
        ),
    ] = None
    center: Annotated[
        float | None,
        Setting(
            Stage.GEOMETRY,
            "Centre of rotation",
            "The detector column of the rotation axis, counted from 0",
            unit="px",
            rests_on=ALIGNED_VIEWS,
        ),
    ] = None
    extend: Annotated[
        bool | None,
        Setting(
            Stage.GEOMETRY,
            "Padding",
            "For a sample that is wider than the field of view (local tomography)",
            rests_on=(*SINOGRAMS, "center"),
        ),
    ] = None
    movement: Annotated[
        bool,
        Setting(
            Stage.ALIGNMENT,
            "Correct movement",
            "Undo jitter and drift of the sample, where the projections show them clearly",
        ),
    ] = True
    movement_found: Annotated[
        tuple[tuple[_Shift, _Shift], ...] | None,
        Setting(
            Stage.ALIGNMENT,
            "Movement found",
            rests_on=ALIGNED_VIEWS,
            details="As in `shifts`, which overrule it; `[]` if nothing moved",
        ),
    ] = None
    align: Annotated[
        Literal["off", "lean", "shifts"],
        Setting(
            Stage.ALIGNMENT,
            "Alignment",
            details="What to search for, if it is open: the axis tilt, or the shifts as well",
        ),
    ] = "off"
    lean: Annotated[
        float | None,
        Field(ge=-45, le=45),
        Setting(
            Stage.ALIGNMENT,
            "Axis tilt",
            "Positive if the rotation axis runs to the right on its way down",
            unit="°",
            rests_on=ALIGNED_VIEWS,
        ),
    ] = None
    # The column at which an axis tilt leaves each row at its height. Unlike the centre it is never
    # adjusted, so that a new centre needs no new resampling.
    lean_pivot: Annotated[
        float | None,
        Setting(
            Stage.ALIGNMENT,
            "Pivot of the axis tilt",
            rests_on=ALIGNED_VIEWS,
            details="The column at which slices keep the height of their rows; else the middle",
        ),
    ] = None
    shifts: Annotated[
        tuple[tuple[_Shift, _Shift], ...] | None,
        Setting(
            Stage.ALIGNMENT,
            "Shifts",
            rests_on=_WHOLE_VIEWS,
            details="`[rows, columns]` for each projection, from `align` or an alignment file",
        ),
    ] = None
    rotations: Annotated[
        tuple[_Shift, ...] | None,
        Setting(
            Stage.ALIGNMENT,
            "Rotations",
            rests_on=_WHOLE_VIEWS,
            details="Each projection's own axis tilt, on top of Axis tilt. It counts only beside "
            "Shifts",
        ),
    ] = None

    # Method
    method: Annotated[
        Literal[_METHOD_NAMES],  # type: ignore[valid-type]
        Setting(
            Stage.METHOD,
            "Method",
            "DIT is the fastest; DIT-TV is best for few projections, noise and a missing wedge; "
            "FBP is the classic",
            names={method.name: method.label for method in METHODS},
            details="In a cone, FDK takes the place of DIT and FBP",
        ),
    ] = "dit"
    interpolation: Annotated[
        Interpolation,
        Setting(
            Stage.METHOD,
            "Interpolation",
            "Between projections for DIT, along the detector for FBP",
            details="FDK is always linear",
        ),
    ] = "cubic"
    filter: Annotated[
        Filter,
        Setting(
            Stage.METHOD,
            "Filter",
            "From the sharpest to the least noisy",
            names={"shepp-logan": "Shepp-Logan"},
            details="For FBP and FDK",
        ),
    ] = "ramp"
    denoise: Annotated[
        Literal["auto", "learned"] | None,
        Setting(
            Stage.METHOD,
            "Denoise",
            "Automatic smooths as much as the noise calls for. Learned is far better, and first "
            "learns from the scan for up to a minute",
            names={None: "Off", "auto": "Automatic", "learned": "Learned"},
            details="For DIT, FBP and FDK",
        ),
    ] = None
    denoise_found: Annotated[
        str | None,
        Setting(
            Stage.METHOD,
            "Learned denoiser",
            rests_on=(*_RETRIEVED, Stage.SINOGRAMS, *_FILTERS),
            details="The network's weights as text, or `auto` or `plain` if that was better",
        ),
    ] = None
    noise: Annotated[
        float | None,
        Field(ge=0, le=_LARGEST_LEVEL),
        Setting(
            Stage.METHOD,
            "Noise level",
            rests_on=_RETRIEVED,
            details="The standard deviation of the line integrals' noise",
        ),
    ] = None
    smooth_before: Annotated[
        float,
        Field(ge=0, le=100),
        Setting(
            Stage.METHOD, "Blur sinogram", "A Gaussian on the sinogram: its σ in pixels", unit="px"
        ),
    ] = 0.0
    smooth_after: Annotated[
        float,
        Field(ge=0, le=100),
        Setting(Stage.METHOD, "Blur slice", "A Gaussian on the slice: its σ in pixels", unit="px"),
    ] = 0.0
    tv_strength: Annotated[
        float,
        Field(ge=0, le=100),
        Setting(
            Stage.METHOD,
            "TV strength",
            "1 is chosen from the data; more is smoother",
            details="It is a factor on the TV weight",
        ),
    ] = 1.0
    tv_weight: Annotated[
        float | None,
        Field(ge=0, le=_LARGEST_LEVEL),
        Setting(
            Stage.METHOD,
            "TV weight",
            rests_on=(*_RETRIEVED, Stage.GEOMETRY, "noise"),
            details="The weight of the total variation, in the slice's units",
        ),
    ] = None
    nonnegative: Annotated[
        bool | None,
        Setting(
            Stage.METHOD,
            "No negatives",
            "Whether DIT-TV forbids values below zero",
            rests_on=(*_RETRIEVED, "noise"),
        ),
    ] = None

    # Output
    region: Annotated[
        tuple[_Index, _Index, _Index, _Index] | None,
        Setting(
            Stage.OUTPUT,
            "ROI",
            "The part of each slice to keep, in its unbinned pixels, such as 100:300, 50:400 for "
            "y and x; empty for all",
            rests_on=("datasets",),
            details="In a recipe, `[y0, y1, x0, x1]`",
        ),
    ] = None
    dtype: Annotated[
        Literal["float32", "uint16", "uint8"],
        Setting(
            Stage.OUTPUT,
            "Export as",
            "Integers take less room, and a second pass to find one scale",
            names={"float32": "32-bit float", "uint16": "16-bit integer", "uint8": "8-bit integer"},
        ),
    ] = "float32"
    value_range: Annotated[
        tuple[float, float] | None,
        Setting(
            Stage.OUTPUT,
            "Range of values",
            rests_on=(*_VALUES, "pixel_size", "per_length", "region"),
            details="The values that 0 and the highest integer stand for",
        ),
    ] = None
    per_length: Annotated[
        Literal["um", "mm", "cm"] | None,
        Setting(
            Stage.OUTPUT,
            "Values per",
            "Attenuation per unit length needs a pixel size",
            names={None: "Pixel", "um": "µm", "mm": "mm", "cm": "cm"},
        ),
    ] = None
    ome_zarr: Annotated[
        Literal["0.5", "0.4"],
        Setting(Stage.OUTPUT, "OME-Zarr version", "Choose 0.4 for programs that read only Zarr 2"),
    ] = "0.5"

    # The record of the estimates
    guessed: tuple[str, ...] = Field((), description="The settings that were estimated")
    scan_id: str | None = Field(None, description="The scan that they were estimated for")
    changed_since_shifts: tuple[str, ...] = Field(
        (), description="What the found shifts rested on, and has changed since"
    )


SETTINGS: dict[str, Setting] = {
    name: mark
    for name, field in Fields.model_fields.items()
    for mark in field.metadata
    if isinstance(mark, Setting)
}
