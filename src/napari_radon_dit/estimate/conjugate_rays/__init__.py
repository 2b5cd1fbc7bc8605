"""Fit a scan's geometry to the rays that it measures twice."""
