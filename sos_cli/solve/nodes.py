"""The best places to sample."""

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Floats


def nodes(degree: int, order: int = 0) -> dict[str, Floats]:
    """Columns `nu` (and `lon`, for an order above 0), in degrees, for a fit to this degree and order.

    On every spheroid the confocal harmonics are Legendre functions of sin(nu), so the Gauss–Legendre
    points suit any flattening. There are half as many again as the degree needs, and a few more:
    the error estimate comes from the samples that are left over.

    >>> len(nodes(degree=8)["nu"])
    19
    """
    degree, order = limits.check_degree(degree), limits.check_degree(order, "order")
    limits.check_order_within(degree, order)
    from scipy.special import roots_legendre

    nu = np.degrees(np.arcsin(roots_legendre(3 * degree // 2 + 7)[0]))
    if order == 0:
        return {"nu": nu}
    meridians = 2 * order + 4
    return {"nu": np.repeat(nu, meridians), "lon": np.tile(360 * np.arange(meridians) / meridians, len(nu))}
