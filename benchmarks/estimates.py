"""How often a slice is right with nothing typed, and how often the warnings tell the truth.

python benchmarks/estimates.py 0 300
python benchmarks/estimates.py 0 100 --field
python benchmarks/estimates.py 0 300 --only "slits|border" --pictures misses
"""

import argparse
import re
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from field_trials import make_field_trial
from matplotlib.image import imsave
from scipy import ndimage
from specimens import cross_section
from trials import make_setup, make_trial

import napari_radon_dit as rd

RIGHT = "right"
FALSE_ALARM = "right, with a false alarm"
WARNED = "wrong, with its cause named"
SILENT = "silently wrong"

# A slice is right if its error is at most this factor on the flawless scan's, plus this share.
_ERROR_FACTOR = 1.25
_ERROR_ALLOWANCE = 0.05
_JUDGED_RADIUS = 0.93  # of the field of view; every method is poor at the very rim
# Smaller errors than these do not make a slice wrong, so they are not its cause.
_ANGLE_TOLERANCE = 1.0
_AXIS_TILT_TOLERANCE = 0.5
_CENTER_TOLERANCE = 0.4

# A warning with these words is fair on a scan with this feature.
_FAIR_WARNINGS = {
    "wide": "wider",
    "touches the edges": "wider",
    "blocked views": "skipped",
    "stray flat": "skipped",
}
# A warning names a cause if it has these words.
_NAMING_WORDS = {
    "orientation": "horizontal|vertical",
    "signal": "signal|images are",
    "bad views": "skip",
    "turn": "angle|angular range",
    "beam": "cone|diverge|source",
    "movement": "drift|shifted|moved",
    "lean": "tilt",
    "centre": "centre",
    "corrections": r"\b(air|background|border|slits?|rings?|replaced|wider)\b",
}


@dataclass(frozen=True)
class Verdict:
    kind: str
    detail: str
    picture: np.ndarray | None = None  # the slice, the flawless scan's and the truth, side by side


def judge(trial):
    setup = trial.setup
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rd.ScanWarning)
        try:
            recipe = rd.inspect_scan(trial.scan)
            volume = rd.reconstruct_scan(trial.scan, recipe)
            image = np.asarray(volume[min(setup.row, len(volume) - 1)])
        except ValueError as error:
            return Verdict(WARNED, f"refused: {error}")
    said = sorted({str(w.message) for w in caught if w.category is rd.ScanWarning})

    wide = "wide" in setup.features
    best = rd.reconstruct(trial.flawless, setup.angles, center=setup.center, extend=wide)
    truth = trial.scale * cross_section(setup.solids, setup.level, len(best))
    image = _about_the_axis(image, len(best))
    error = _relative_error(image, truth, setup.field_radius)
    least_error = _relative_error(best, truth, setup.field_radius)
    picture = np.hstack([image, best, truth]) / truth.max()

    if error <= _ERROR_FACTOR * least_error + _ERROR_ALLOWANCE:
        fair = [words for feature, words in _FAIR_WARNINGS.items() if feature in setup.features]
        needless = [warning for warning in said if not any(words in warning for words in fair)]
        return Verdict(FALSE_ALARM if needless else RIGHT, " ".join(needless), picture)
    cause = _likely_cause(setup, recipe)
    named = re.search(_NAMING_WORDS[cause], " ".join(said), re.IGNORECASE)
    detail = f"{cause}; error {error:.2f} against {least_error:.2f}"
    return Verdict(WARNED if named else SILENT, detail, picture)


def _about_the_axis(image, size):
    """Cut or padded to ``size``."""
    padded = np.pad(image, size)
    first = size + len(image) // 2 - size // 2
    return padded[first : first + size, first : first + size]


def _relative_error(image, truth, field_radius):
    """Blurred a little, or the pixels on sharp edges would outweigh all else."""
    offsets = np.arange(len(truth)) - len(truth) // 2
    judged = np.hypot(offsets, offsets[:, None]) < _JUDGED_RADIUS * field_radius
    difference = ndimage.gaussian_filter(image - truth, 1)
    return np.linalg.norm(difference[judged]) / np.linalg.norm(truth[judged])


def _likely_cause(setup, recipe):
    """The first estimate that went wrong, since the later ones rest on it."""
    if (recipe.rotation_axis == "horizontal") != ("horizontal" in setup.features):
        return "orientation"
    if (recipe.signal == "transmission") != (setup.signal == "transmission"):
        return "signal"
    if setup.features & {"blocked views", "stray flat"} and not recipe.skip_views:
        return "bad views"
    if recipe.angles and np.abs(recipe.angles - setup.angles).max() > _ANGLE_TOLERANCE:
        return "turn"
    if (setup.instrument == "cone") != (recipe.beam == "cone"):
        return "beam"
    if abs((recipe.lean or 0) - setup.axis_tilt) > _AXIS_TILT_TOLERANCE:
        return "lean"
    if abs(recipe.center - setup.center) > _CENTER_TOLERANCE:
        return "centre"
    return "movement" if setup.features & {"jitter", "stage drift"} else "corrections"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("stop", type=int, help="the seed after the last")
    parser.add_argument("--field", action="store_true", help="with blur, movement and cone beams")
    parser.add_argument("--only", default="", help="a pattern that a scan's description must match")
    parser.add_argument("--pictures", type=Path, help="a folder for a picture of each miss")
    options = parser.parse_args()

    tally = Counter()
    for seed in range(options.first, options.stop):
        trial = make_field_trial(seed) if options.field else None
        setup = trial.setup if trial else make_setup(seed)
        if not re.search(options.only, str(setup)):
            continue
        verdict = judge(trial or make_trial(seed))
        tally[verdict.kind] += 1
        if verdict.kind == RIGHT:
            continue
        print(f"{seed} ({setup}) is {verdict.kind}: {verdict.detail}", flush=True)
        if options.pictures and verdict.picture is not None:
            options.pictures.mkdir(parents=True, exist_ok=True)
            imsave(options.pictures / f"{seed}.png", verdict.picture, -0.2, 1.1, "gray")

    total = tally.total()
    if not total:
        parser.error("No scan in that range matches.")
    print(
        f"Of {total} scans, {(tally[RIGHT] + tally[FALSE_ALARM]) / total:.1%} are right, "
        f"{tally[SILENT] / total:.1%} are silently wrong, "
        f"and {tally[FALSE_ALARM] / total:.1%} raise a false alarm."
    )


if __name__ == "__main__":
    main()
