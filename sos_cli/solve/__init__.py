"""Samples and a boundary condition in, a Model out."""
