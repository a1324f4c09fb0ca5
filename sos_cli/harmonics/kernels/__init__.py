"""Numba kernels for the `fast` extra: the sums of zonal.py, at every order.

All the weights come from the NumPy modules, and the tests hold the two paths to the same answers.
The innermost loops run over a tile of points, so that they compile to vector instructions.
"""

from sos_cli.harmonics.kernels.prepared import Prepared

__all__ = ["Prepared"]
