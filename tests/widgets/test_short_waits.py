"""What the docks do so that users need not wait."""

import numpy as np
import pytest
from balls import ball_views

import napari_radon_dit as rd
from napari_radon_dit.widgets.common.jobs.warm_up import warm_up
from napari_radon_dit.widgets.common.layers.opening import scan_layer, show
from napari_radon_dit.widgets.common.layers.role import role_of

pytestmark = pytest.mark.slow


def test_projections_follow_the_controls_once_they_are_made(user):
    user.sample("shepp_logan")
    panel = user.dock("Project")
    user.choose(panel.projector, "Fourier (fast)")
    assert len(user.viewer.layers) == 1
    user.click(panel.run)
    (made,) = (layer for layer in user.viewer.layers if role_of(layer).kind == "projections")
    assert role_of(made).projector == "fourier"
    user.choose(panel.span, "0° to 360°")
    (made,) = (layer for layer in user.viewer.layers if role_of(layer).kind == "projections")
    assert role_of(made).angles[-1] > 350


def test_a_cone_shows_a_coarse_slice_and_then_the_true_one(user):
    angles = np.arange(120) * 3.0
    scan = rd.Scan(ball_views(angles, 17, 64, 180.0) / 50, angles)
    show(user.viewer, [scan_layer(scan, "cone")])
    panel = user.dock("Reconstruct")
    subjects = []
    panel.state.previewed.connect(
        lambda *_: subjects.append(role_of(user.viewer.layers["Preview"]).basis.subject)
    )
    panel.state.load(rd.Recipe(source_distance=180.0))
    user.wait()
    assert ["(coarse)" in each for each in subjects[-2:]] == [True, False]


def test_compiling_starts_when_a_dock_opens(user):
    warm_up.cache_clear()
    user.dock("Reconstruct")
    assert warm_up.cache_info().currsize == 1
    warm_up().thread.join()
