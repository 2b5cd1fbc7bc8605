"""The first small scans of benchmarks/estimates.py, and that its judge can be trusted."""

from itertools import count, islice

import pytest
from estimates import FALSE_ALARM, RIGHT, SILENT, WARNED, judge
from field_trials import make_field_trial
from trials import make_setup, make_trial

QUICK_WIDTH = 127


def small_seeds(number, wanted=lambda setup: True):
    setups = ((seed, make_setup(seed)) for seed in count())
    fitting = (seed for seed, setup in setups if setup.width <= QUICK_WIDTH and wanted(setup))
    return list(islice(fitting, number))


@pytest.mark.slow
def test_small_random_scans_are_right_with_nothing_typed():
    kinds = [judge(make_trial(seed)).kind for seed in small_seeds(16)]
    assert SILENT not in kinds
    assert kinds.count(WARNED) <= 1
    assert kinds.count(FALSE_ALARM) <= 1


@pytest.mark.slow
def test_blurred_moving_scans_and_cones_are_right_with_nothing_typed():
    kinds = [judge(make_field_trial(seed)).kind for seed in range(8)]
    assert kinds.count(RIGHT) >= 7
    assert SILENT not in kinds


def test_the_judge_tells_a_right_slice_from_a_mirrored_one():
    (seed,) = small_seeds(1, lambda setup: setup.specimen == "rods" and not setup.features)
    trial = make_trial(seed)
    assert judge(trial).kind == RIGHT
    trial.scan.angles = -trial.setup.angles
    assert judge(trial).kind == SILENT
