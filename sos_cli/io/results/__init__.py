"""Rows of results in files: one module for each format, listed in `formats`."""
