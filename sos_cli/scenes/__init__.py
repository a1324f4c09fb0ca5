"""Spheroids of several materials, solved by one series on each face of each surface: see docs/method.md.

Lengths are in units of the first body's R0, from its centre, along the user's axes. Charges are Gaussian: V = q/εr.
"Permittivity" stands for permeability too.
"""
