"""The napari side: controls and layers, with no arithmetic."""
