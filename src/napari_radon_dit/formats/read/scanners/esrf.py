"""The .info in ESRF's folders of EDF frames."""

from pathlib import Path

from .scanner_log import ScannerLog, read_entries


def read_info(path: Path) -> ScannerLog | None:
    """Read ESRF's .info, or return None for that of any other program."""
    entries = read_entries(path)
    if not (views := entries.count("tomon")):
        return None
    span = entries.number("scanrange")
    size = entries.number("pixelsize")
    log = ScannerLog(
        path,
        views=views,
        step=span / views if span else None,
        pixel_size=size if size and size > 0 else None,
        prefix=entries.get("prefix", path.stem),
        frame=(entries.count("dim2"), entries.count("dim1")),
        has_return_views=True,
    )
    if (energy := entries.number("energy") or 0) > 0:
        log.stated["energy"] = energy
    if (distance := entries.number("distance") or 0) > 0:
        log.stated["propagation"] = distance
    return log
