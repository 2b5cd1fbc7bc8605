"""One MRC file: its values, and what its headers say."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np

from ...core.runtime.validation import Array
from ..scan import Origin, Scan
from .stores import Key, RawStore, ScanError, check_length, incomplete, reading
from .text import to_micrometres

_MODES = {0: "i1", 1: "i2", 2: "f4", 6: "u2", 12: "f2"}
_REFUSED = {3: "complex", 4: "complex", 16: "RGB", 101: "4-bit"}
_HEADER_BYTES = 1024
_EXTENDED_SIZE_BYTES = slice(92, 96)  # NSYMBT
_STAMP_BYTES = slice(208, 211)
_SECTION_FIELDS_AT = 128  # SerialEM's bytes a section, and its flags for what they hold
_HAS_TILT_ANGLES = 1  # among those flags; the angles are in hundredths of a degree
IMOD_FIELDS_AT = 152  # IMOD's stamp, and its flags
IMOD_STAMP = 1146047817
HAS_SIGNED_BYTES = 1  # among those flags
BYTE_OFFSET = 128  # what IMOD then subtracts before it stores a value
_HAS_TRUE_SPACING = 2  # among those flags; without it, an old FEI file's spacing is its binning
_INVERTED_FEI_VERSION = 20140
_INVERTED_ROWS = -2  # as MAPR
_OLD_FEI_SHAPE = (1024, 32)  # a record of floats for each possible section
_OLD_FEI_TILT = 0
_OLD_FEI_AXIS = 10
_OLD_FEI_PIXEL_SIZE = 11
_UNSET_SPACING = 1.0  # ångströms; what programs write when they know no pixel size
# Unsigned counts are stored as int16 by subtracting 32768. No real signal lies so far below zero.
_COUNT_OFFSET = -32768
_SHIFTED_BELOW = _COUNT_OFFSET // 2
_PROBED_ROWS = 512  # enough to see that, without reading a whole frame
_BINNINGS = (2, 3, 4)  # the spacings that IMOD takes for one
_MAX_BINNING = 64  # a cell that is larger still, against the camera's pixel, is in another unit


@dataclass(frozen=True)
class _Recorded:
    """Holds the angles, pixel size and tilt axis that an extended header records."""

    angles: Array | None = None
    pixel_size: float | None = None
    axis: float | None = None
    is_old_fei: bool = False


@dataclass(frozen=True)
class Stack:
    """Holds the scan in an MRC file alone, and what its headers say about the tilt axis."""

    scan: Scan
    titles: str
    axis: float | None  # from the extended header, in IMOD's sense
    inverted: bool  # the top row comes first, so IMOD reads the rows backwards


@dataclass(frozen=True)
class _ImodBytes:
    """Restores the values 0 to 255, which IMOD stores as signed bytes by subtracting 128."""

    store: RawStore
    dtype = np.dtype("u1")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.store.shape

    @property
    def chunks(self) -> tuple[int, ...]:
        return self.store.chunks

    def __getitem__(self, key: Key) -> Array:
        return self.store[key].view(self.dtype) ^ np.uint8(BYTE_OFFSET)


def read_stack(path: Path) -> Stack:
    # Old FEI files lack the MAP stamp, so they open only in the permissive mode, which warns.
    with reading(path), warnings.catch_warnings(action="ignore"):
        _check_header(path)
        with mrcfile.open(path, permissive=True, header_only=True) as file:
            header = file.header
            store = _store(path, header)
            recorded = _from_extended_header(file)
    origin = Origin(files=[path])
    angles = None
    if _are_tilts(recorded.angles, views=store.shape[0]):
        angles = recorded.angles
        origin.angle_notes.append("Angles were read from the file's extended header.")
    darks = None
    if _has_shifted_counts(store):
        darks = np.broadcast_to(np.float32(_COUNT_OFFSET), (1, *store.shape[1:]))
        origin.notes.append("The counts start at −32768, which was taken as the dark level.")
    pixel_size = _pixel_size(header, recorded)
    sides = (header.cella.y / (header.my or header.ny), header.cella.x / (header.mx or header.nx))
    origin.state_pixel_shape(*map(float, sides))
    titles = b"\n".join(header.label).decode("latin-1")
    is_offset = store.dtype == np.int8 and _imod_flags(header) is not None
    frames = _ImodBytes(store) if is_offset else store
    scan = Scan(frames, angles, darks=darks, pixel_size=pixel_size, origin=origin)
    return Stack(scan, titles, recorded.axis, _is_inverted(header))


def _is_inverted(header: Any) -> bool:
    if _imod_flags(header) is not None:
        return False
    is_fei = bytes(header.exttyp).startswith(b"FEI") and header.nversion == _INVERTED_FEI_VERSION
    return bool(is_fei or header.mapr == _INVERTED_ROWS)


def _check_header(path: Path) -> None:
    """Refuse a header too large for its file, since mrcfile would allocate it before checking."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    if len(header) < _HEADER_BYTES or not any(header):
        raise incomplete(path, "it lacks a whole MRC header")
    stated = header[_EXTENDED_SIZE_BYTES]
    extended_size = min(int.from_bytes(stated, "little"), int.from_bytes(stated, "big"))
    if header[_STAMP_BYTES] == b"MAP":
        check_length(path, _HEADER_BYTES + extended_size)
    if extended_size > path.stat().st_size:
        raise OSError("its header is no MRC header")


def _store(path: Path, header: Any) -> RawStore:
    mode = int(header.mode)
    shape = (int(header.nz), int(header.ny), int(header.nx))
    if mode not in _MODES or min(shape) < 1:
        raise ScanError(
            f"{path} must be an MRC file of real values (mode 0, 1, 2, 6 or 12); got mode {mode} "
            f"({_REFUSED.get(mode, 'unknown')}) and shape {shape}. Convert it, for example "
            "with newstack."
        )
    dtype = np.dtype(_MODES[mode]).newbyteorder(header.mode.dtype.byteorder)
    if mode == 0 and _has_unsigned_bytes(header):
        dtype = np.dtype("u1")
    return RawStore(path, _HEADER_BYTES + int(header.nsymbt), shape, dtype)


def _imod_flags(header: Any) -> int | None:
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, IMOD_FIELDS_AT)
    return int(flags) if stamp == IMOD_STAMP else None


def _has_unsigned_bytes(header: Any) -> bool:
    """Return whether the bytes are unsigned, as older IMOD wrote them, against the standard."""
    if (flags := _imod_flags(header)) is not None:
        return not flags & HAS_SIGNED_BYTES
    return bool(header.dmax > np.iinfo(np.int8).max)


def _has_shifted_counts(store: RawStore) -> bool:
    if store.dtype.kind != "i" or store.dtype.itemsize != 2:
        return False
    first_row = max(store.shape[1] // 2 - _PROBED_ROWS // 2, 0)
    band = store[slice(0, 1), slice(first_row, first_row + _PROBED_ROWS), slice(None)]
    return bool(band.min() < _SHIFTED_BELOW)


def _pixel_size(header: Any, recorded: _Recorded) -> float | None:
    """Return the pixel size in µm, from the header's cell or from the extended header.

    Binning enlarges the cell, but copies the extended header as it is.
    """
    spacing = float(header.cella.x) / int(header.mx or header.nx)
    is_unset = math.isclose(spacing, _UNSET_SPACING, rel_tol=1e-6)
    stated = None if is_unset else to_micrometres(spacing, "a")
    acquired = recorded.pixel_size
    if stated is None or acquired is None:
        return stated or acquired
    flags = _imod_flags(header)
    lacks_true_spacing = recorded.is_old_fei and not (flags or 0) & _HAS_TRUE_SPACING
    if lacks_true_spacing and spacing in _BINNINGS:
        return acquired * spacing
    was_processed = flags is not None or 1 < stated / acquired <= _MAX_BINNING
    return stated if was_processed else acquired


def _from_extended_header(file: Any) -> _Recorded:
    header = file.header
    data = b"" if file.extended_header is None else file.extended_header.tobytes()
    views = int(header.nz)
    kind = bytes(header.exttyp).strip(b"\0")
    order = header.mode.dtype.byteorder
    if kind in (b"FEI1", b"FEI2") and (records := file.indexed_extended_header) is not None:
        pixel_size = to_micrometres(records["Pixel size X"][0], "m")
        axis = _axis(-records["Tilt axis angle"][0])
        return _Recorded(records["Alpha tilt"][:views], pixel_size, axis)
    has_old_fei_size = len(data) == 4 * math.prod(_OLD_FEI_SHAPE)
    if has_old_fei_size and kind != b"SERI" and views <= _OLD_FEI_SHAPE[0]:
        records = np.frombuffer(data, f"{order}f4").reshape(_OLD_FEI_SHAPE)
        pixel_size = to_micrometres(records[0, _OLD_FEI_PIXEL_SIZE], "m")
        sign = -1 if header.label[0].startswith(b"Fei ") else 1
        axis = _axis(sign * records[0, _OLD_FEI_AXIS])
        return _Recorded(records[:views, _OLD_FEI_TILT], pixel_size, axis, is_old_fei=True)
    short = np.dtype(f"{order}i2")
    section_bytes, flags = np.frombuffer(header.tobytes(), short, 2, _SECTION_FIELDS_AT).tolist()
    sections_fit = section_bytes >= short.itemsize and section_bytes * views <= len(data)
    if kind in (b"SERI", b"") and flags & _HAS_TILT_ANGLES and sections_fit:
        return _Recorded(np.ndarray(views, short, data, strides=section_bytes) / 100)
    return _Recorded()


def _axis(angle: float) -> float | None:
    """Return the tilt axis in degrees, or None if it is out of range or 0, which means unset."""
    return round(float(angle), 4) if 0 < abs(angle) <= 360 else None


def _are_tilts(angles: Array | None, views: int) -> bool:
    """Return whether each view has a real tilt. An unset header repeats one angle throughout."""
    if angles is None or len(angles) != views:
        return False
    return views == 1 or bool(np.ptp(angles) > 0)
