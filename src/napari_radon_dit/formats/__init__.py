"""Readers that give a Scan, and writers for volumes: one file a format."""
