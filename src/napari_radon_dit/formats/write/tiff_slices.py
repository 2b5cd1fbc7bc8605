"""Volumes as a folder with one TIFF a slice."""

import io
from collections.abc import Iterable
from pathlib import Path

import dask.array as da
import tifffile

from ...core.runtime.validation import Array
from ..files.moving import move
from .tiff import stack_of, tags_for
from .volume import Record, Summary, Writer, record_in

_RECORD_NAME = "radon-dit.json"
_MIN_DIGITS = 5
_UNFINISHED = ".unfinished"  # the slices' ending until all are there, so that they form no series


class TiffSlicesWriter(Writer):
    label = "One TIFF for each slice"
    opens_in = "Nearly every program, as an image sequence"
    endings = (".tiffs",)

    def begin(self) -> None:
        self.path.mkdir(exist_ok=True)

    def write(self, first: int, slices: Iterable[Array]) -> None:
        grid = self.info.grid
        for index, image in enumerate(slices, first):
            file = _slice_file(self.path, index, grid.shape[0])
            encoded = io.BytesIO()  # writing to a file, NumPy would not say that the disk is full
            tifffile.imwrite(encoded, image, **tags_for(grid))
            file.with_suffix(_UNFINISHED).write_bytes(encoded.getbuffer())

    def finish(self, summary: Summary) -> None:
        count = self.info.grid.shape[0]
        for index in range(count):
            file = _slice_file(self.path, index, count)
            move(file.with_suffix(_UNFINISHED), file)
        (self.path / _RECORD_NAME).write_text(self.info.as_text(), encoding="utf-8")

    def working_bytes(self) -> int:
        return 2 * self.info.slice_bytes

    @staticmethod
    def read_record(path: Path) -> Record:
        return record_in((path / _RECORD_NAME).read_bytes())

    @staticmethod
    def read_levels(path: Path) -> list[da.Array]:
        return [stack_of(_slice_files(path))]

    @staticmethod
    def parts_of(path: Path) -> set[Path]:
        return {path / _RECORD_NAME, *_slice_files(path)}


def _slice_file(folder: Path, index: int, count: int) -> Path:
    digits = max(len(str(count - 1)), _MIN_DIGITS)
    return folder / f"slice_{index:0{digits}}.tif"


def _slice_files(folder: Path) -> list[Path]:
    record = TiffSlicesWriter.read_record(folder)
    if "shape" not in record:  # the first release stored none
        numbered = folder.glob("slice_*.tif")
        return sorted(file for file in numbered if file.stem.removeprefix("slice_").isdigit())
    count = record["shape"][0]
    return [_slice_file(folder, index, count) for index in range(count)]
