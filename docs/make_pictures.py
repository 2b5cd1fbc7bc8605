"""Make the pictures of the docs from generated data. Needs a screen, or xvfb-run.

python docs/make_pictures.py
"""

import warnings
from pathlib import Path

import napari
import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from qtpy.QtCore import QEventLoop, QTimer
from scipy import ndimage

import napari_radon_dit as rd
from napari_radon_dit.api.demo import fluorescence_scan, tilt_series
from napari_radon_dit.api.demo_physics import DELTA_BETA, dense_scan, low_dose_scan, soft_scan
from napari_radon_dit.core.simulate.phantoms import (
    SHEPP_LOGAN,
    SPECIMEN,
    ellipse_image,
    ellipse_sinogram,
    sections,
    specimen_cone_views,
)
from napari_radon_dit.widgets.common.qt.dock_tabs import PLUGIN, open_dock

IMAGES = Path(__file__).parent / "images"


def shrink(name):
    Image.open(IMAGES / name).convert("RGB").quantize(128).save(IMAGES / name, optimize=True)


def screenshots():
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)

    def shoot(panel, name=None):
        loop = QEventLoop()
        for _ in range(2):
            while True:
                QTimer.singleShot(300, loop.quit)
                loop.exec()
                if not panel.busy:
                    break
        if name:
            viewer.window.screenshot(str(IMAGES / name), canvas_only=False, flash=False)
            # A palette would change the colours of a colour bar.
            Image.open(IMAGES / name).convert("RGB").save(IMAGES / name, optimize=True)

    def fresh(sample, dock):
        viewer.layers.clear()
        viewer.open_sample(PLUGIN, sample)
        panel = open_dock(viewer, dock)
        shoot(panel)
        return panel

    shoot(fresh("raw_scan", "Reconstruct"), "reconstruct.png")
    panel = fresh("fluorescence_scan", "Reconstruct")
    shoot(panel, "optical.png")
    panel = fresh("cone_scan", "Reconstruct")
    panel.sections["Geometry"].open()
    shoot(panel, "cone.png")
    fresh("tilt_series", "Reconstruct")
    panel.settings["method"].value = "dit-tv"
    panel.axis.align.native.click()
    shoot(panel, "align.png")
    panel.settings["method"].value = "dit"
    fresh("shepp_logan", "Project").count.value = 60
    for name in ("Project", "Add noise"):
        step = open_dock(viewer, name)
        step.run.native.click()
        shoot(step)
    open_dock(viewer, "Reconstruct").output.both.native.click()
    shoot(panel)
    shoot(open_dock(viewer, "Error map"), "errors.png")
    panel = fresh("shepp_logan", "Compare methods")
    panel.run.native.click()
    shoot(panel, "compare.png")
    viewer.close()


def problems():
    random, section, angles = (
        np.random.default_rng(0),
        sections(SPECIMEN, 64)[32],
        np.arange(360) / 2,
    )

    def views(degrees=angles, center=128):
        return 0.012 * ellipse_sinogram(section, 256, degrees, center)

    def pair(data, degrees, wrong, right=None):
        scan = data if isinstance(data, rd.Scan) else rd.Scan(data, degrees)
        volumes = (rd.reconstruct_scan(scan, rd.Recipe(**(s or {}))) for s in (wrong, right))
        return [volume[len(volume) // 2].compute() for volume in volumes]

    stripes = random.normal(0, 0.03, 256) * (random.random(256) < 0.15)
    spotted = np.where(random.random((360, 256)) < 1e-4, -2, views())
    few, wedge = angles[::15], angles[60:300]
    cone = 0.012 * specimen_cone_views(64, 256, 2 * angles, 128, 500)
    tilted = ndimage.rotate(
        np.repeat(views()[:, None], 96, 1), 6, (1, 2), False, order=1, mode="nearest"
    )
    beam = {"beam": "cone", "source_distance": 500, "center": 128}
    cases = {
        "Wrong centre": pair(views(center=132), angles, {"center": 128}),
        "Axis tilt": pair(
            tilted, angles, {"lean": 0, "center": 128, "rows": (80, 81)}, {"rows": (80, 81)}
        ),
        "Bleaching": pair(fluorescence_scan(), None, {}, {"bleaching": True}),
        "Wrong angles": pair(views(2 * angles), None, {"angle_range": (0, 179.5), "center": 128}),
        "Wrong signal": pair(np.exp(-views()), angles, {"signal": "attenuation"}),
        "Rings": pair(views() + stripes, angles, {"rings": "off"}),
        "Zingers": pair(spotted, angles, {"repair": False}),
        "Wide sample": pair(views()[:, 64:192], angles, {"extend": False}),
        "Noise": pair(rd.add_noise(views(), 10), angles, {}, {"method": "dit-tv"}),
        "Few projections": pair(views(few), few, {}, {"method": "dit-tv"}),
        "Missing wedge": pair(views(wedge), wedge, {}, {"method": "dit-tv"}),
        "Shifted projections": pair(tilt_series(), None, {"center": 64}, {"align": "shifts"}),
        "Cone taken as parallel": pair(cone, 2 * angles, {"beam": "parallel", "center": 128}, beam),
        "Cone, wrong direction": pair(cone, 2 * angles, beam | {"reverse": True}, beam),
        "Fringes": pair(soft_scan(), None, {}, {"phase": "paganin", "delta_beta": DELTA_BETA}),
        "Beam hardening": pair(dense_scan(), None, {}, {"beam_hardening": "auto"}),
    }
    for name, images in cases.items():
        figure = Figure(figsize=(5.2, 2.6))
        grid = {"left": 0, "right": 1, "top": 1, "bottom": 0, "wspace": 0.02}
        for image, axes in zip(images, figure.subplots(1, 2, gridspec_kw=grid), strict=True):
            # These corrections change the scale of the values.
            top = np.percentile(image if name in ("Fringes", "Beam hardening") else images[1], 99.8)
            axes.imshow(image, cmap="gray", vmin=-0.15 * top, vmax=top)
            axes.set_axis_off()
        file = f"problem-{name.lower().replace(',', '').replace(' ', '-')}.png"
        figure.savefig(IMAGES / file, dpi=100)
        shrink(file)


def theorem():
    image = ellipse_image(SHEPP_LOGAN, 256)
    views = rd.project(image, np.arange(180))
    spectrum = np.log(np.abs(np.fft.fftshift(np.fft.fft2(image))) + 3)
    figure = Figure(figsize=(9, 3.3), layout="constrained")
    panels = {"A slice, seen at 30°": image, "Its sinogram": views, "Its spectrum": spectrum}
    axes = figure.subplots(1, 3)
    for (title, values), each in zip(panels.items(), axes, strict=True):
        each.imshow(values, cmap="gray", aspect="auto")
        each.set(title=title, xticks=[], yticks=[], autoscale_on=False)
    across = np.exp(-1j * np.radians(30))
    for offset in range(-75, 76, 25):
        ray = 128 + 128j + across * (offset + np.array([-100j, 100j]))
        axes[0].plot(ray.real, ray.imag, color="orange", linewidth=1)
    axes[1].axhline(30, color="orange")
    axes[2].axline((128, 128), slope=across.imag / across.real, color="orange")
    figure.savefig(IMAGES / "theorem.png", dpi=90)
    shrink("theorem.png")


def denoising():
    scan = low_dose_scan()
    choices = {"DIT": {}, "DIT-TV": {"method": "dit-tv"}, "DIT, learned": {"denoise": "learned"}}
    figure = Figure(figsize=(9, 3.3), layout="constrained")
    for (name, settings), axes in zip(choices.items(), figure.subplots(1, 3), strict=True):
        image = rd.reconstruct_scan(scan, rd.Recipe(**settings))[16].compute()
        axes.imshow(image[16:-16, 16:-16], cmap="gray", vmin=0, vmax=0.011)
        axes.set_title(name)
        axes.set_axis_off()
    figure.savefig(IMAGES / "denoising.png", dpi=100)
    shrink("denoising.png")


if __name__ == "__main__":
    warnings.simplefilter("ignore", rd.ScanWarning)
    problems()
    theorem()
    denoising()
    screenshots()
