"""NumPy in, NumPy out: geometry, reconstruction, projection, noise and metrics. Private."""
