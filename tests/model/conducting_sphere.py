"""A conducting unit sphere in a unit field along z."""

import numpy as np

AXIS = np.linspace(1.5, 3, 6)


def closed_form(x, y, z):
    return -z + z / (x * x + y * y + z * z) ** 1.5
