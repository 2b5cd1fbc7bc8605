"""Volumes as MRC2014, with the record as text in the extended header."""

import struct
from collections.abc import Iterable
from pathlib import Path

import dask.array as da
import mrcfile
import numpy as np
from mrcfile.dtypes import HEADER_DTYPE

from ...core.runtime.validation import Array
from ..files.mrc_file import BYTE_OFFSET, HAS_SIGNED_BYTES, IMOD_FIELDS_AT, IMOD_STAMP, read_stack
from .volume import Record, Summary, Writer, record_in, write_at, write_start

_MODES = {"float32": 2, "uint16": 6, "uint8": 0}
_HAS_STANDARD_ORIGIN = 4  # among IMOD's flags; without it, IMOD takes the origin as negated
_ANGSTROMS = 1e4  # in a micrometre
_LINE = 80  # characters in each line of an extended header of the type MRCO


class MrcWriter(Writer):
    label = "MRC"
    opens_in = "IMOD, ChimeraX, Fiji and napari"
    endings = (".mrc",)

    def begin(self) -> None:
        """Create an empty file. The header's place stays blank until `finish`."""
        self.path.write_bytes(b"")

    def write(self, first: int, slices: Iterable[Array]) -> None:
        start = HEADER_DTYPE.itemsize + len(self._extended_header())
        if self._shift:
            slices = ((image ^ np.uint8(self._shift)).view(np.int8) for image in slices)
        write_at(self.path, start + first * self.info.slice_bytes, slices)

    def finish(self, summary: Summary) -> None:
        write_start(self.path, self._header(summary) + self._extended_header())

    @staticmethod
    def read_record(path: Path) -> Record:
        with mrcfile.open(path, header_only=True) as file:
            return record_in(file.extended_header.tobytes())

    @staticmethod
    def read_levels(path: Path) -> list[da.Array]:
        return [read_stack(path).scan.projections]

    @property
    def _shift(self) -> int:
        """Return 128 for uint8, else 0. MRC's bytes are signed, so it is subtracted, as in IMOD."""
        return BYTE_OFFSET if self.info.dtype == "uint8" else 0

    def _extended_header(self) -> bytes:
        text = self.info.as_text().encode("ascii")
        return text + b" " * (-len(text) % _LINE)

    def _header(self, summary: Summary) -> bytes:
        info = self.info
        header = np.zeros((), HEADER_DTYPE.newbyteorder("<"))
        voxel = info.grid.voxel or (0.0, 0.0, 0.0)
        for axis, count, size in zip("zyx", info.grid.shape, voxel, strict=True):
            header[f"n{axis}"] = count
            header[f"m{axis}"] = count
            header["cella"][axis] = count * size * _ANGSTROMS
            start = getattr(info.grid, axis).start
            if size:
                header["origin"][axis] = start * size * _ANGSTROMS
            else:  # never both, which some programs would add up
                header[f"n{axis}start"] = start
        fields = {
            "mode": _MODES[info.dtype],
            "cellb": (90, 90, 90),
            "mapc": 1,  # columns run along x, rows along y, and slices along z
            "mapr": 2,
            "maps": 3,
            "dmin": summary.low - self._shift,
            "dmax": summary.high - self._shift,
            "dmean": summary.mean - self._shift,
            "rms": summary.deviation,
            "ispg": 1,  # a single volume
            "nsymbt": len(self._extended_header()),
            "exttyp": b"MRCO",
            "nversion": 20141,
            "map": b"MAP ",
            "machst": (0x44, 0x44, 0, 0),  # little-endian
            "nlabl": 1,
        }
        for name, value in fields.items():
            header[name] = value
        offset = info.offset + self._shift * info.scale
        header["label"][0] = f"value = stored * {info.scale:.9g} + {offset:.9g}"
        data = bytearray(header.tobytes())
        flags = HAS_SIGNED_BYTES | _HAS_STANDARD_ORIGIN
        struct.pack_into("<ii", data, IMOD_FIELDS_AT, IMOD_STAMP, flags)
        return bytes(data)
