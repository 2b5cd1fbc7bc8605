"""Functions of one plane or a slab, on NumPy stacks with all cores and on Dask stacks lazily."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import dask.array as da
import numpy as np

from ..core.arrays.even_sample import spread_rows
from ..core.runtime.message import Message
from ..core.runtime.progress import tracked
from ..core.runtime.threads import limited, thread_map
from ..core.runtime.validation import Array, check_real

Fitted = TypeVar("Fitted")
# Makes one plane from a plane, its index in the stack, and what was fitted to that stack.
# It may build the plane in the room that it is given, if any, and return that.
Work = Callable[[Array, tuple[int, ...], Fitted, Array | None], Array]
# Works out what all planes of a 3-D stack share, from a few of them.
Fit = Callable[[list[Array]], Fitted]
# Makes the planes of a slab in turn, from the planes that it needs and what was fitted.
SlabWork = Callable[[Array, range, Fitted], Iterator[Array]]

STEPS_A_CHUNK = 3  # of a lazy cone, in the steps of its slabs; one slice costs its whole chunk
_FITTED_PLANES = 3  # few, since one lazy slice has to read them all
_MAX_TASKS = 100_000  # beyond this, Dask spends longer on the graph than on the work


def as_stack(data: Any, what: str) -> Any:
    """Return the data as a NumPy array, or as a Dask array if they are stored in chunks."""
    if not isinstance(data, np.ndarray | da.Array):
        data = _as_array(data, what)
    check_real(data.dtype, what)
    if data.ndim < 2 or not data.size > 0:
        raise ValueError(
            f"The {what} must have at least two axes, none of them empty; got shape {data.shape}."
        )
    return data


def _as_array(data: Any, what: str) -> Any:
    chunked = hasattr(data, "chunks") and isinstance(getattr(data, "dtype", None), np.dtype)
    is_xarray = hasattr(data, "dims")
    if chunked and not is_xarray:
        return da.from_array(data)
    try:
        array = np.asarray(data)
    except ValueError:
        raise ValueError(
            f"The {what} must be an array; got a {type(data).__name__} of unequal parts. "
            "Give every row the same length."
        ) from None
    if array.ndim == 0:
        raise ValueError(
            Message(
                f"The {what} must be an array of numbers; got {data!r:.60}.",
                hint="For a file or a Scan, use reconstruct_scan.",
            )
        )
    return array


def rows_first(projections: Any) -> Any:
    """Swap (…, angle, row, column) to (…, row, angle, column), or back."""
    return projections if projections.ndim == 2 else projections.swapaxes(-3, -2)


def map_planes(
    work: Work[Fitted],
    stack: Any,
    shape: tuple[int, int],
    fit: Fit[Fitted] | None,
    stage: str,
) -> Any:
    """Map ``work(plane, index, fitted, room)`` over the last two axes, giving planes of ``shape``.

    ``fit`` gets a few fixed planes of each 3-D stack. Its answer is therefore the same for
    all of that stack's planes, however they are chunked.
    """
    if stack.ndim == 2:
        return map_planes(work, stack[None], shape, fit, stage)[0]
    rows = spread_rows(stack.shape[-3], _FITTED_PLANES)
    if isinstance(stack, da.Array):
        return _map_lazily(work, _single_planes(stack), shape, fit, rows)
    fitted: dict[tuple[int, ...], Any] = {
        lead: fit([stack[lead][row] for row in rows]) if fit else None
        for lead in np.ndindex(stack.shape[:-3])
    }
    if math.prod(stack.shape[:-2]) == 1:  # spare a copy
        first = (0,) * (stack.ndim - 2)
        plane = work(stack[first], first, fitted[first[:-1]], None)
        return plane.reshape(*stack.shape[:-2], *shape)
    result = np.empty((*stack.shape[:-2], *shape), np.float32)

    def fill(index: tuple[int, ...]) -> None:
        room = result[index]
        plane = work(stack[index], index, fitted[index[:-1]], room)
        if plane is not room:
            room[:] = plane

    thread_map(fill, list(np.ndindex(stack.shape[:-2])), stage)
    return result


def map_slabs(
    work: SlabWork[Fitted],
    stack: Any,
    needs: Mapping[range, range],
    shape: tuple[int, int],
    fit: Fit[Fitted] | None,
    stage: str,
) -> Any:
    """Map ``work`` as ``map_planes`` does, over slabs that each need a range of the planes."""
    rows = spread_rows(stack.shape[-3], _FITTED_PLANES)
    if isinstance(stack, da.Array):
        return _map_slabs_lazily(work, stack, needs, shape, fit, rows)
    result = np.empty((*stack.shape[:-2], *shape), np.float32)
    for lead in np.ndindex(stack.shape[:-3]):
        fitted: Any = fit and fit([stack[lead][row] for row in rows])
        for slab in tracked(list(needs), stage):  # the work shares out the cores itself
            planes = stack[lead][needs[slab].start : needs[slab].stop]
            for index, plane in zip(slab, work(planes, slab, fitted), strict=True):
                result[lead][index] = plane
    return result


def _map_slabs_lazily(
    work: SlabWork[Fitted],
    stack: da.Array,
    needs: Mapping[range, range],
    shape: tuple[int, int],
    fit: Fit[Fitted] | None,
    rows: list[int],
) -> da.Array:
    single = (1,) * (stack.ndim - 3)
    slabs = list(needs)

    def work_block(block: Array, fitted: Array | None, block_id: tuple[int, ...] = ()) -> Array:
        found: Any = None if fitted is None else fitted.item()
        with limited():  # Dask fills the cores
            planes = work(block.reshape(block.shape[-3:]), slabs[block_id[-3]], found)
            return np.array(list(planes)).reshape(*single, -1, *shape)

    parts = (stack[..., needed.start : needed.stop, :, :] for needed in needs.values())
    blocks = da.concatenate([part.rechunk((*single, -1, -1, -1)) for part in parts], axis=-3)
    fitted = _fit_lazily(fit, _single_planes(stack), rows) if fit else None
    chunks = (*blocks.chunks[:-3], tuple(map(len, slabs)), *((length,) for length in shape))
    meta = np.empty((0,) * stack.ndim, np.float32)
    return da.map_blocks(work_block, blocks, fitted, chunks=chunks, meta=meta)


def _single_planes(stack: da.Array) -> da.Array:
    """Rechunk to one plane a chunk. Going through slabs keeps the graph small for frame stacks."""
    lead = stack.ndim - 2
    pieces = math.prod(stack.numblocks[-2:])
    slab = math.ceil(math.prod(stack.shape[:-2]) * pieces / _MAX_TASKS)
    direct = {"threshold": 2**62, "method": "tasks"}  # no intermediate stage that reads it all
    if slab > 1 and pieces > 1:
        depth = min(slab, stack.chunksize[-3])
        stack = stack.rechunk((*stack.chunks[:-3], depth, -1, -1), **direct)
    return stack.rechunk((1,) * lead + (-1, -1), **direct)


def _map_lazily(
    work: Work[Fitted],
    planes: da.Array,
    shape: tuple[int, int],
    fit: Fit[Fitted] | None,
    rows: list[int],
) -> da.Array:
    single = (1,) * (planes.ndim - 2)

    def work_block(block: Array, fitted: Array | None, block_id: tuple[int, ...] = ()) -> Array:
        found: Any = None if fitted is None else fitted.item()
        with limited():  # Dask fills the cores
            plane = work(block.reshape(block.shape[-2:]), block_id[:-2], found, None)
        return plane.reshape(*single, *shape)

    fitted = _fit_lazily(fit, planes, rows) if fit else None
    meta = np.empty((0,) * planes.ndim, np.float32)
    chunks = planes.chunks[:-2] + tuple((length,) for length in shape)
    return da.map_blocks(work_block, planes, fitted, chunks=chunks, meta=meta)


def _fit_lazily(fit: Fit[Fitted], planes: da.Array, rows: list[int]) -> da.Array:
    """Return a lazy array that holds one result of ``fit`` for each 3-D stack."""

    def fit_block(block: Array) -> Array:
        fitted = np.empty((1,) * block.ndim, object)
        fitted[(0,) * block.ndim] = fit(list(block.reshape(block.shape[-3:])))
        return fitted

    examples = da.concatenate([planes[..., row : row + 1, :, :] for row in rows], axis=-3)
    return examples.rechunk({planes.ndim - 3: -1}).map_blocks(
        fit_block, chunks=(1,) * planes.ndim, meta=np.empty((0,) * planes.ndim, object)
    )
