"""One labelled control for each recipe setting, and the text that the typed ones take."""

import re
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FloatSlider, FloatSpinBox, LineEdit, SpinBox

_AUTO = ("Automatic", None)
_YES_NO = [_AUTO, ("Yes", True), ("No", False)]


def _choice(label: str, tooltip: str, *choices: Any) -> ComboBox:
    named = [c if isinstance(c, tuple) else (c.capitalize(), c) for c in choices]
    return ComboBox(choices=named, label=label, tooltip=tooltip)


def _switch(text: str, tooltip: str) -> CheckBox:
    return CheckBox(text=text, tooltip=tooltip)


def _number(label: str, tooltip: str, low: float, high: float, step: float) -> FloatSpinBox:
    box = FloatSpinBox(min=low, max=high, step=step, value=0, label=label, tooltip=tooltip)
    box.native.setDecimals(2)
    box.native.setKeyboardTracking(False)  # "1" on the way to "134" is no centre
    return box


def make_controls() -> dict[str, Any]:
    return {
        "angle_axis": _choice(
            "Angle axis",
            "Which of the layer's last three axes runs through the views",
            ("First: projections", 0),
            ("Second: sinograms", 1),
            ("Third", 2),
        ),
        "rotation_axis": _choice(
            "Rotation axis", "How the axis lies in each projection", _AUTO, "vertical", "horizontal"
        ),
        "rows": LineEdit(
            label="Rows", tooltip="Detector rows to use, such as 100:300; empty for all"
        ),
        "columns": LineEdit(
            label="Columns", tooltip="Detector columns to use, such as 50:900; empty for all"
        ),
        "binning": SpinBox(
            min=1,
            max=64,
            value=1,
            label="Binning",
            tooltip="Average this many pixels each way: faster, smaller, less noisy",
        ),
        "skip_views": LineEdit(
            label="Skip views", tooltip="Views to leave out, counted from 0, such as 3, 10-12"
        ),
        "pixel_size": LineEdit(
            label="Pixel size (µm)",
            tooltip="At the sample, before binning; empty to use the scan's own",
        ),
        "signal": _choice(
            "Signal",
            "Transmission takes the logarithm; attenuation is used as it is; emission "
            "(fluorescence, HAADF, phase) loses its background",
            _AUTO,
            "transmission",
            "attenuation",
            "emission",
        ),
        "rings": _choice(
            "Ring removal",
            "Thorough also removes wide and partial rings, but can smooth real arcs",
            "fast",
            "thorough",
            "off",
        ),
        "flat_field": _switch(
            "Apply flats and darks", "Divide by the open beam, after subtracting the dark level"
        ),
        "air": _switch(
            "Take the air beside the sample as zero",
            "Stands in for missing flats, and removes a background",
        ),
        "drift": _switch(
            "Correct beam or lamp drift", "Follow the level of the air from view to view"
        ),
        "bleaching": _switch(
            "Correct bleaching", "For emission: keep the total signal level through the scan"
        ),
        "repair": _switch(
            "Repair dead pixels and hot spots", "When off, values that are not finite become zero"
        ),
        "center": _number(
            "Centre", "The detector column of the rotation axis, counted from 0", 0, 32_768, 0.25
        ),
        "lean": _number(
            "Axis lean (°)", "Positive if the axis runs to the right on its way down", -45, 45, 0.05
        ),
        "reverse": _switch(
            "Reverse the rotation", "Mirrors the slices. Check against a feature that you know"
        ),
        "extend": _choice(
            "Wide sample",
            "Whether the sample is wider than the detector; views are then extended",
            *_YES_NO,
        ),
        "method": _choice(
            "Method",
            "DIT is the fastest; DIT-TV is best for few views, noise and a missing wedge; FBP "
            "is the classic",
            ("DIT", "dit"),
            ("DIT-TV", "dit-tv"),
            ("FBP", "fbp"),
        ),
        "denoise": _choice(
            "Denoise",
            "Measure the noise, and filter each frequency by its share of it",
            ("Off", None),
            ("Automatic", "auto"),
        ),
        "tv_strength": FloatSlider(
            min=0,
            max=5,
            step=0.05,
            value=1,
            tracking=False,
            label="TV strength",
            tooltip="1 is chosen from the data; more is smoother",
        ),
        "filter": _choice(
            "FBP filter",
            "From the sharpest to the least noisy",
            "ramp",
            ("Shepp-Logan", "shepp-logan"),
            "cosine",
            "hamming",
            "hann",
        ),
        "interpolation": _choice(
            "Interpolation",
            "Between views for DIT, along the detector for FBP",
            "cubic",
            "linear",
            "nearest",
        ),
        "nonnegative": _choice(
            "No negatives", "Whether DIT-TV forbids values below zero", *_YES_NO
        ),
        "smooth_before": _number(
            "Smooth before", "A Gaussian on the sinogram: its σ in pixels", 0, 100, 0.25
        ),
        "smooth_after": _number(
            "Smooth after", "A Gaussian on the slice: its σ in pixels", 0, 100, 0.25
        ),
        "per_length": _choice(
            "Values per",
            "Attenuation per unit length needs a pixel size",
            ("Pixel", None),
            ("µm", "um"),
            ("mm", "mm"),
            ("cm", "cm"),
        ),
        "dtype": _choice(
            "Export as",
            "16-bit halves the size, and takes a second pass to find one scale",
            ("32-bit float", "float32"),
            ("16-bit integer", "uint16"),
        ),
    }


def as_text(name: str, value: Any) -> str:
    if not value:
        return ""
    if name == "pixel_size":
        return f"{value:.6g}"
    return ", ".join(map(str, value)) if name == "skip_views" else f"{value[0]}:{value[1] or ''}"


def from_text(control: LineEdit, text: str) -> Any:
    text = text.strip()
    try:
        if control.name == "skip_views":
            runs = [
                [int(n) for n in run.split("-", 1)]
                for run in re.split(r"[\s,;]+", re.sub(r"\s*-\s*", "-", text))
                if run
            ]
            return tuple(
                sorted(
                    {
                        view
                        for run in runs
                        for view in range(run[0], min(run[-1], run[0] + 10**6) + 1)
                    }
                )
            )
        if not text or control.name == "pixel_size":
            return float(text.replace(",", ".")) if text else None
        start, stop = re.split(r"[:-]", text)
        return int(start or 0), int(stop) if stop.strip() else None
    except ValueError:
        raise ValueError(f"{control.label} cannot be {text!r}. {control.tooltip}.") from None
