"""Formats that are not read here, and how to get their frames in all the same."""

from pathlib import Path

from ..files.stores import ScanError

_BY_PLUGIN = (
    "Open it in napari with the plugin {}, and choose its layer in Reconstruct. Or save it as "
    "OME-TIFF in Fiji."
)
_FORMATS = {
    (".czi",): ("Zeiss CZI", _BY_PLUGIN.format("napari-czifile2")),
    (".nd2",): ("Nikon ND2", _BY_PLUGIN.format("napari-aicsimageio")),
    (".lif",): ("Leica LIF", _BY_PLUGIN.format("napari-aicsimageio")),
    (".dm3", ".dm4"): ("Gatan DM", "Save it as MRC, for example with IMOD's dm2mrc."),
    (".dcm", ".dicom", ".ima"): ("DICOM", "Open it in Fiji, and save it as one TIFF."),
    (".avi", ".mp4", ".mov", ".mkv", ".wmv", ".mpg"): (
        "video",
        "Save its frames as TIFF or PNG, for example in Fiji or with ffmpeg.",
    ),
    (".eer",): ("EER", "Sum its frames into an MRC tilt series first."),
    (".txm", ".xrm"): ("Zeiss TXM or XRM", "Open the scan's .txrm."),
    (".raw", ".vol"): ("raw", "Import it into Fiji with its size and type, and save it as TIFF."),
}


def refuse_unread(*files: Path) -> None:
    """Raise an error for the first of the files that is of such a format."""
    for file in files:
        for suffixes, (name, way_on) in _FORMATS.items():
            if file.suffix.lower() in suffixes:
                raise ScanError(f"{file} is a {name} file, which is not read here. {way_on}")
