"""HDF5 files: a known layout where there is one, else datasets by name or by choice."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
from natsort import natsorted

from ....core.runtime.validation import message_of
from ...files.stores import MissingPart, ScanError, reading
from ...scan import Origin, Scan
from ..choose_datasets import ChoiceNeeded, with_series
from ..reader import OpenRequest, Reader
from ..unknown_layout import assemble, numeric_shapes
from .als import read_als
from .data_exchange import read_data_exchange
from .nexus import read_nexus
from .nodes import dead_links, member, walk, without_twins
from .nxdata import read_nxdata
from .stores import DatasetStore, stack_of, store_of
from .unwritten_frames import drop_unwritten
from .velox import read_velox

_NEXUS_SUFFIXES = (".nx", ".nxs")


class Hdf5Reader(Reader):
    name = "HDF5"
    suffixes = (".h5", ".hdf5", ".hdf", *_NEXUS_SUFFIXES, ".hspy", ".emd")

    def claims(self, path: Path) -> bool:
        """Claim a file by its signature too, as instruments give HDF5 files their own endings."""
        return super().claims(path) or (path.is_file() and h5py.is_hdf5(path))

    def read(self, path: Path, datasets: Mapping[str, str]) -> Scan:
        with reading(path), h5py.File(path, "r") as file:
            scan = _read_layout(path, file, datasets)
        if path not in scan.origin.files:
            scan.origin.files.append(path)  # its frames may all lie in other files
        drop_unwritten(scan, path)
        return scan

    def looks_like_scan(self, request: OpenRequest) -> bool:
        try:
            return super().looks_like_scan(request)
        except ChoiceNeeded:
            return request.path.suffix.lower() in _NEXUS_SUFFIXES


def _read_layout(path: Path, file: h5py.File, chosen: Mapping[str, str]) -> Scan:
    if not chosen and (scan := read_data_exchange(file)):
        return scan
    if scan := read_velox(file, chosen):
        return scan
    if not chosen and any(f"{entry}/technique/image_key" in file for entry in file):
        raise ScanError(
            f"{path} is a raw BLISS file from ESRF, which is not read. Convert it with "
            "“nxtomomill h52nx”, and open the NXtomo file."
        )
    nodes = walk(file)
    try:
        if scan := read_nexus(file, nodes, chosen):
            return scan
        scan = (
            read_nxdata(file, nodes, chosen)
            or (None if chosen else read_als(path, nodes))
            or _read_by_names(path, file, nodes, chosen)
        )
    except (ChoiceNeeded, MissingPart):
        raise
    except ScanError:
        for name in dead_links(file, nodes):
            member(file, name)  # names the missing file, which is the likelier cause
        raise
    if dead := dead_links(file, nodes):
        try:
            member(file, dead[0])
        except ScanError as error:
            scan.origin.warnings.append(message_of(error))
    return scan


def _read_by_names(
    path: Path, file: h5py.File, nodes: Mapping[str, Any], chosen: Mapping[str, str]
) -> Scan:
    for name in chosen.values():
        member(file, name)  # names the missing file, if it is a dead link
    arrays = {name: node for name, node in nodes.items() if isinstance(node, h5py.Dataset)}
    origin = Origin(files=[path])

    def store(name: str) -> Any:
        if name in arrays:
            return store_of(arrays[name], origin)
        return _numbered_frames(path, arrays, name)

    shapes = with_series(numeric_shapes(arrays))
    # A series keeps all its frames, even where the last is a link to the first.
    single = without_twins({name: arrays[name] for name in shapes if name in arrays}, chosen)
    shapes = {name: shape for name, shape in shapes.items() if name in single or name not in arrays}
    return assemble(path, arrays, shapes, chosen, store, origin)


def _numbered_frames(path: Path, arrays: Mapping[str, Any], series: str) -> DatasetStore:
    """Stack the datasets whose names have a number where ``series`` has a star."""
    pattern = re.escape(series).replace(r"\*", r"\d+")
    names = natsorted(name for name in arrays if re.fullmatch(pattern, name))
    return stack_of(path, {name: arrays[name] for name in names})
