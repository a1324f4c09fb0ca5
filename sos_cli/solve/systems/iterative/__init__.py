"""Least squares by conjugate gradients, for more samples and terms than a dense system can take."""
