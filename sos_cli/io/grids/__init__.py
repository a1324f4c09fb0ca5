"""Grids of points, described in YAML."""
