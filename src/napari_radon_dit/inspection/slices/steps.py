"""The steps from corrected frames to the sinograms that the method gets, and the method itself."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ...core.geometry.detector_map import DetectorMap
from ...core.geometry.scan_geometry import Geometry
from ...core.learned.network import Network
from ...core.methods import Method, method_named
from ...core.methods.direct import DirectMethod
from ...core.runtime.message import Message
from ...core.runtime.validation import Array
from ...correct.beam_hardening import Hardening
from ...correct.dust import Dust, can_show_dust
from ...correct.rings.step import Rings
from ...correct.step import Step
from ...estimate.consistency.binned_sinograms import Binned
from ...pipeline.chain import Chain
from ...pipeline.reconstruction import Reconstruction
from ...recipe.declaration import Stage
from ...recipe.findings import Findings
from ...recipe.model import Recipe, names_in
from ..geometry.steps import angles, axis, beam, central_row, direction, pose, pose_before_search
from ..runner import InspectionStep, StepInputs, step
from ..scan.steps import crop, rows
from .beam_hardening import (
    cupping_warnings,
    find_coefficient,
    fit_hardening,
    linearised,
    read_central_rows,
)
from .consistency_check import binned_central_row, binned_rows
from .fringes import fringe_warnings
from .learned import AUTO, PLAIN, learn, network_of, noisy_scan_notes, slices_with_sample
from .method import example_sinograms, find_extend, fit_method, geometry_of, read_examples
from .phase_retrieval import fit_retrieval, with_retrieval


@step([Stage.PHASE, "pixel_size", "guessed"], after=[rows, beam])
def retrieval(given: StepInputs, found: Findings) -> tuple[Step, ...]:
    return fit_retrieval(given.scan, given[rows], given[beam], given.recipe, found)


@step(after=[rows, pose])
def straight(given: StepInputs, found: Findings) -> Chain:
    return given[pose].straightened(given[rows].chain)


@step(after=[straight, rows, retrieval])
def retrieved(given: StepInputs, found: Findings) -> Chain:
    return with_retrieval(given[straight], given[rows], given[retrieval])


@step(after=[retrieved, crop])
def chain(given: StepInputs, found: Findings) -> Chain:
    """Give the whole chain. The preview knows its kept sinograms by this object."""
    return given[retrieved].then(given[crop])


@step(after=[straight, pose, crop])
def detector_map(given: StepInputs, found: Findings) -> DetectorMap:
    return DetectorMap(
        width=given[straight].shape.columns,
        axis_tilt=given[pose].axis_tilt,
        first_column=given[crop].columns.start,
        binning=given[crop].column_bin,
    )


@step(after=[direction, angles, crop, detector_map, axis, beam])
def geometry(given: StepInputs, found: Findings) -> Geometry:
    signed_angles = given[direction] * given[angles]
    parallel = geometry_of(given[crop], given[detector_map], signed_angles, given[axis].center)
    return given[beam].shaping(parallel, given[crop])


@dataclass(frozen=True)
class RoughGeometry:
    """Two of these are equal if they differ only by a small move of the centre."""

    geometry: Geometry = field(compare=False)
    centered: Geometry
    is_offset: bool
    is_right_of_middle: bool


@step(after=[geometry])
def rough_geometry(given: StepInputs, found: Findings) -> RoughGeometry:
    """Keep only the centre's side, so that adjusting it waits for no later step."""
    exact = given[geometry]
    middle = exact.width / 2
    centered = replace(exact, center=middle)
    return RoughGeometry(exact, centered, exact.half_acquisition, exact.center > middle)


@step(after=[rows, straight, crop])
def examples(given: StepInputs, found: Findings) -> Sequence[Array]:
    return example_sinograms(given[rows], given[straight], given[crop])


@step(after=[rows, retrieved, crop])
def retrieved_examples(given: StepInputs, found: Findings) -> Sequence[Array]:
    return read_examples(given[rows], given[retrieved], given[crop])


@step(["extend"], after=[examples, rough_geometry])
def extend(given: StepInputs, found: Findings) -> bool:
    if given.recipe.extend is not None:
        return given.recipe.extend
    return find_extend(lambda: given[examples], given[rough_geometry].geometry, found)


@step(["dust"], after=[rows, rough_geometry])
def dust(given: StepInputs, found: Findings) -> bool:
    can_show = can_show_dust(given[rough_geometry].geometry)
    if given.recipe.dust and not can_show:
        summary = "Remove dust is not used, because it needs a whole turn of 360°."
        found.warn(Message(summary, "dust", {"Reset it": {"dust": None}}))
    if given.recipe.dust is not None:
        return given.recipe.dust
    lacks_flats = given[rows].signal == "transmission" and not given[rows].chain.detector.flats
    if lacks_flats and can_show:
        found.notes.append("There are no flats, so the shadows of dust are removed by symmetry.")
    return found.estimate("dust", lacks_flats and can_show)


@step(["phase"], after=[rows, examples, rough_geometry, extend, crop])
def fringes(given: StepInputs, found: Findings) -> None:
    if given.recipe.phase == "off" and given[rows].signal == "transmission":
        padded = replace(given[rough_geometry].geometry, extend=given[extend])
        found.warnings += fringe_warnings(given[examples], padded, given[crop].column_bin)


@step(after=[geometry])
def central_slice(given: StepInputs, found: Findings) -> float | None:
    return given[geometry].central_row


@step(after=[central_slice, examples, rows, straight, crop])
def central_examples(given: StepInputs, found: Findings) -> Sequence[Array]:
    index = given[central_slice]
    if index is None:
        return given[examples]
    return read_central_rows(given[rows], given[straight], given[crop], index)


@step(after=[examples, central_examples, geometry])
def measured_hardening(given: StepInputs, found: Findings) -> float:
    return find_coefficient(
        given[examples], lambda: given[central_examples], given[geometry], found
    )


@step(["beam_hardening"], after=[rows, extend, examples, central_examples, rough_geometry])
def cupping(given: StepInputs, found: Findings) -> None:
    if not (given.recipe.beam_hardening or given[rows].signal == "emission" or given[extend]):
        found.warnings += cupping_warnings(
            given[examples], lambda: given[central_examples], given[rough_geometry].geometry
        )


@step(["beam_hardening", "hardening_found"], after=[rows, crop, geometry, measured_hardening])
def hardening(given: StepInputs, found: Findings) -> Hardening | None:
    if not given.recipe.beam_hardening:
        return None
    return fit_hardening(
        given[rows],
        given[crop],
        given[geometry],
        lambda: given[measured_hardening],
        given.recipe,
        found,
    )


_FOR_METHODS: list[InspectionStep[Any]] = [
    rough_geometry,
    extend,
    hardening,
    crop,
    straight,
    retrieval,
    examples,
    retrieved_examples,
]
_OF_METHODS = [name for name in names_in(Stage.METHOD) if not name.startswith("denoise")]


def _fitted(given: StepInputs, denoise: str | None, found: Findings) -> Method:
    # Phase retrieval takes away most of the noise that the method would measure.
    sinograms = retrieved_examples if given[retrieval] else examples
    return fit_method(
        linearised(lambda: given[sinograms], given[hardening]),
        replace(given[rough_geometry].geometry, extend=given[extend]),
        given[crop],
        given[straight].shape.rows,
        dict(given.recipe) | {"denoise": denoise},
        found,
    )


@step([*_OF_METHODS, "rings"], after=[*_FOR_METHODS, rows, dust, chain, detector_map])
def trained(given: StepInputs, found: Findings) -> str:
    """Learn a denoiser. It is kept while Denoise is off, so that the two can be compared."""
    plain = _fitted(given, None, Findings())
    auto = _fitted(given, "auto", Findings())
    if not isinstance(auto, DirectMethod):
        return PLAIN
    padded = replace(given[rough_geometry].geometry, extend=given[extend])
    corrections = Recipe(rings=given.recipe.rings, dust=given[dust])
    steps = (Dust.fit(padded, corrections), Rings.fit(padded, corrections), given[hardening])
    slices = Reconstruction(
        recipe=corrections,
        chain=given[chain],
        crop=given[crop],
        detector_map=given[detector_map],
        sinogram_steps=tuple(each for each in steps if each),
        geometry=padded,
        method=plain,
        region=(range(padded.size), range(padded.size)),
    )
    return learn(slices, auto, slices_with_sample(given[rows], given[crop]), found)


@step(["denoise", "denoise_found", "method"], after=[trained])
def denoising(given: StepInputs, found: Findings) -> str | None:
    """Give what serves for learned denoising, or None if that is not asked for."""
    recipe = given.recipe
    if recipe.denoise != "learned" or not method_named(recipe.method, {}).linear:
        return None
    return recipe.denoise_found or found.estimate("denoise_found", given[trained])


@step(after=[denoising])
def denoiser(given: StepInputs, found: Findings) -> Network | None:
    return network_of(given[denoising])


@step([*_OF_METHODS, "denoise"], after=[*_FOR_METHODS, denoising])
def method(given: StepInputs, found: Findings) -> Method:
    is_auto = given.recipe.denoise == AUTO or given[denoising] == AUTO
    fitted = _fitted(given, "auto" if is_auto else None, found)
    if fitted.linear and not given.recipe.denoise and not given[retrieval]:
        fullest = max(given[examples], key=lambda each: float(each[0].std()))
        found.notes += noisy_scan_notes(fullest, given[rough_geometry].geometry)
    return fitted


@step(after=[beam, rows, pose, pose_before_search, central_row, crop, examples, angles])
def binned(given: StepInputs, found: Findings) -> Binned | None:
    """Give the small sinograms of the consistency check."""
    if given[beam].central_row is None:
        return binned_rows(
            given[rows], given[pose], given[crop], lambda: given[examples], given[angles]
        )
    if given[pose] is not given[pose_before_search]:
        return None  # a search has moved the frames since the central row was read
    return binned_central_row(
        given[rows], given[central_row], given[beam], given[crop], given[angles]
    )
