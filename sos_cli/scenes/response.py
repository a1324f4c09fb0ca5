"""The interface conditions, term by term: what a surface's two faces send, given what they receive.

The outer face receives growing terms a and sends decaying ones B. The inner face receives decaying terms b and sends
growing ones A. With the slopes P and Q, and s from any jump in the permanent polarisation,

    A + b = a + B        ε_in (P A + Q b) − ε_out (P a + Q B) = s
"""

from typing import NamedTuple

import numpy as np

from sos_cli.arrays import EPSILON, Numbers
from sos_cli.scenes.cases import Cases
from sos_cli.scenes.layout import Layout
from sos_cli.scenes.surface import INNER, OUTER, Resolution

LINEAR = Resolution(1, 1)


class Response(NamedTuple):
    """Each is [sending face, case, cosine or sine, order, degree], or broadcasts to that."""

    reflected: Numbers  # for each unit that the same face receives
    transmitted: Numbers  # for each unit that the other face receives
    unprompted: Numbers  # up to degree 1

    def to_change(self, received: Numbers) -> Numbers:
        return self.reflected * received + self.transmitted * received[::-1]

    def to(self, received: Numbers) -> Numbers:
        sent = self.to_change(received)
        sent[LINEAR.within] += self.unprompted
        return sent


def response_of(layout: Layout, cases: Cases, surface: int, resolution: Resolution) -> Response:
    domains, by_term = layout.domains[surface], (1, *resolution.shape[1:])
    shapes = by_term, by_term, LINEAR.shape
    response = Response(*(np.zeros((2, len(cases), *shape), cases.permittivity.dtype) for shape in shapes))
    fill = (
        _conductor if layout.conducts[domains[INNER]] else _cavity if layout.conducts[domains[OUTER]] else _dielectric
    )
    fill(layout, cases, surface, resolution, response)
    return response


def _dielectric(layout: Layout, cases: Cases, surface: int, resolution: Resolution, response: Response) -> None:
    own, domains = layout.surfaces[surface], layout.domains[surface]
    (outside, inside), (p, q) = cases.permittivity[domains][..., None, None, None], own.slopes(resolution)
    divisor = inside * p - outside * q
    divisor = np.where(divisor == 0, EPSILON * outside * q, divisor)  # an exact resonance: as near as rounding comes
    response.reflected[:] = (outside - inside) * p / divisor, (outside - inside) * q / divisor
    response.transmitted[:] = inside * (p - q) / divisor, outside * (p - q) / divisor
    jump = cases.polarisation[domains[INNER]] - cases.polarisation[domains[OUTER]]
    response.unprompted[:] = own.linear(jump) * (p / divisor)[LINEAR.within]


def _conductor(layout: Layout, cases: Cases, surface: int, _: Resolution, response: Response) -> None:
    """The inner face receives only the charge of any cavities, and sends only the conductor's potential."""
    floats, level = cases.floats[surface], cases.level[surface]
    outside, mean = cases.permittivity[layout.domains[surface, OUTER]], np.s_[..., 0, 0, 0]
    response.reflected[OUTER] = -1.0
    response.reflected[mean] = np.where(floats, 0.0, -1.0), floats / outside
    response.transmitted[mean] = floats / outside, floats
    response.unprompted[mean] = np.where(floats, level / (layout.surfaces[surface].capacity * outside), level)


def _cavity(layout: Layout, cases: Cases, surface: int, _: Resolution, response: Response) -> None:
    """The outer face receives only the conductor's potential, and sends only the charge within."""
    response.reflected[INNER] = -1.0
    response.transmitted[..., 0, 0, 0] = cases.permittivity[layout.domains[surface, INNER]], np.ones(len(cases))
