"""Harmonic functions: the two bases, sums over them, their derivatives and the change between them.

Lengths here are in units of R0. Tables are indexed [degree, order, point] and coefficients
[order, degree]. A coefficient is complex, (cosine part) − i (sine part), so that a series is
Re Σ C e^(i m lon) T(rho, z).
"""
