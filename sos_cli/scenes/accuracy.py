"""The error of a solution, from how well the interface conditions hold between the nodes.

They hold exactly for the series that each face is taken to receive. So they fail by just as much as the true potential
of the other faces and the sources differs from that series. A trial change of that size shows how far it is amplified.
"""

from dataclasses import dataclass

import numpy as np

from sos_cli.arrays import EPSILON, Floats, Numbers
from sos_cli.scenes import transfer
from sos_cli.scenes.coarse import Coarse
from sos_cli.scenes.layout import Layout
from sos_cli.scenes.response import LINEAR
from sos_cli.scenes.routes import routes_for
from sos_cli.scenes.solution import Solution
from sos_cli.scenes.surface import INNER, OUTER

NEIGHBOURS = 6  # at whose closest points a surface is checked
CAUTION = 2.0  # for what lies between the points of the check
ROUNDING_ALLOWED = 30.0  # times that of one coefficient, before a gap is blamed


@dataclass(frozen=True)
class Accuracy:
    """By [surface, face, case]: the `mismatch` between the nodes, and its `change` in what is sent."""

    solution: Solution
    mismatch: Floats
    change: Floats

    @property
    def error(self) -> Floats:
        """To expect in the potential, as [domain, case]."""
        solution = self.solution
        return CAUTION * solution.by_domain(self.mismatch + self.change) + 4 * EPSILON * solution.size

    @property
    def relative(self) -> float:
        """The worst error beyond rounding, over the largest variation of the potential."""
        return float((np.maximum(self.error - ROUNDING_ALLOWED * self.solution.rounding, 0) / self._variation).max())

    @property
    def worst_surface(self) -> int:
        return int(np.argmax((self.mismatch / self._variation).max(axis=(1, 2))))

    @property
    def amplification(self) -> Floats:
        """At each surface, of a small change in what it receives; as [surface, case]."""
        return self.change.max(axis=1) / (self.mismatch.max(axis=(0, 1)) + 1e-250)

    @property
    def _variation(self) -> Floats:
        return (self.solution.variation + self.solution.rounding).max(axis=0)


def accuracy_of(solution: Solution, couplings: Coarse, neglected: Floats) -> Accuracy:
    """The sums of the check take in terms well below those that the solution `neglected`."""
    mismatch, random = _mismatch(solution, neglected / 30), np.random.default_rng(0)
    trials = []
    for sizes, own in zip(mismatch, solution.received, strict=True):
        signs = np.triu(random.choice([-1.0, 1.0], own.shape[2:]))
        trials.append((sizes[..., None, None, None] * signs).astype(own.dtype))
        trials[-1][:, :, 1, 0] = trials[-1][INNER, :, 0, 0, 0] = (
            0.0  # there is no sine of order 0, and Gauss's law is exact
        )
    couplings.correct(solution.responses, trials)
    changes = (response.to_change(own) for response, own in zip(solution.responses, trials, strict=True))
    return Accuracy(solution, mismatch, np.array([np.abs(own).max(axis=(2, 3, 4)) for own in changes]))


def _mismatch(solution: Solution, negligible: Floats) -> Floats:
    layout = solution.layout
    offsets = [_check_points(layout, surface, one.degree) for surface, one in enumerate(solution.resolutions)]
    differences = {}
    has_company = np.isin(layout.domains, layout.source_domains)
    for face in (OUTER, INNER):
        has_company[:, face] |= (layout.facing == face).any(axis=1)
    for surface, face in zip(*np.nonzero(has_company), strict=True):
        differences[surface, face] = _without_others(solution, surface, face, offsets[surface])
    sizes = [own[1] for own in solution.relative_sizes(negligible)]
    for route in transfer.announced(routes_for(layout, solution.resolutions, sizes), "checking between the nodes"):
        targets = route.targets.tolist()
        points = [offsets[k] + (layout.centres[k] - layout.centres[route.surface])[:, None] for k in targets]
        values = transfer.summing(layout, route, solution.sent)(np.hstack(points))
        for k, own in zip(
            targets, np.split(values, np.cumsum([one.shape[1] for one in points[:-1]], dtype=int), axis=1), strict=True
        ):
            differences[k, layout.facing[k, route.surface]] += own
    # Rounding in a response acts as a change in the whole potential does, and a resonance amplifies it as much.
    mismatch = EPSILON * np.array([own.max(axis=(0, -1)) for own in solution.sizes])
    for place, own in differences.items():
        mismatch[place] += np.abs(own).max(axis=1)
    return mismatch


def _without_others(solution: Solution, surface: int, face: int, offsets: Floats) -> Numbers:
    """The potential of the sources, the applied field and any constant, less the series that the face receives."""
    layout, cases = solution.layout, solution.cases
    received, domain = solution.received[surface][face].copy(), layout.domains[surface, face]
    if domain == 0:
        received[LINEAR.within] -= cases.applied(layout, surface)
    elif face == OUTER:
        received[transfer.MEAN] -= solution.sent[domain - 1][INNER][transfer.MEAN]
    return cases.incident(layout, surface, face, offsets) - layout.surfaces[surface].on_surface(received, offsets)


def _check_points(layout: Layout, surface: int, degree: int) -> Floats:
    """A spiral from pole to pole; and the places nearest to other things, where the omitted terms are in step."""
    own, steps = layout.surfaces[surface], np.arange(2 * degree + 9)
    colatitude, lon = np.pi * steps / steps[-1], np.pi * (3 - 5**0.5) * steps
    spiral = [np.sin(colatitude) * np.cos(lon), np.sin(colatitude) * np.sin(lon), np.cos(colatitude)]
    rates = np.concatenate([layout.rates[0, surface], layout.source_rates[0, surface]])
    nearest = [k for k in np.argsort(-rates)[:NEIGHBOURS] if rates[k] > 1e-3]
    towards = own.directions_to((np.concatenate([layout.closest[:, surface], layout.sources])[nearest] - own.centre).T)
    return own.at_directions(np.hstack([spiral, towards]))
