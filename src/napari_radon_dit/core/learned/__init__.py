"""A small network that learns from the scan itself what its noise looks like, and removes it."""
