"""The fits that a choice is made among, each worked out at most once."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sos_cli.harmonics.basis import Family
from sos_cli.parts.sides import Side
from sos_cli.progress import announce
from sos_cli.solve.observations.problem import Problem
from sos_cli.solve.observations.unseen import Unseen, unseen_terms
from sos_cli.solve.options import Options
from sos_cli.solve.quality.estimate import Estimate, estimate_error
from sos_cli.solve.selection import degree as degrees
from sos_cli.solve.systems.system import System, Trial
from sos_cli.solve.systems.unknowns import Unknowns


class Candidates:
    """The fits of one system on one side. Sides whose harmonics are the same functions on the samples share `known`."""

    def __init__(self, problem: Problem, options: Options, system: System, side: Side, known: dict[Any, Any]) -> None:
        self.problem, self.options, self.system, self.side, self._known = problem, options, system, side, known

    def unknowns(self, family: Family, companion: int | None = None) -> Unknowns:
        shape, damping = self.problem.equations.shape, self.options.damping or 0.0
        return Unknowns(self.side, family, shape, damping, self._is_neumann, companion, self._pinned)

    @cached_property
    def _is_neumann(self) -> bool:
        sites = self.system.sites
        return not (self.side.decaying or sites.alpha.any() or sites.north.any() or sites.east.any())

    @cached_property
    def _pinned(self) -> Unseen:
        unseen = unseen_terms(self.system.sites, self.side, self.system.order > 0)
        monopole = self.side.decaying and (unseen.monopole or self.problem.is_magnetic)
        return replace(unseen, constant=unseen.constant and not self._is_neumann, monopole=monopole)

    def unregularised(self, unknowns: Unknowns, *, degree: int | None = None, start: int | None = None) -> Trial:
        """The fit without the prior: at the degree asked for, or at `degree`, or searched from `start`."""
        key, degree = self._key(unknowns), degree if self.options.degree is None else self.options.degree
        if key not in self._known:
            degrees.require_degree(self.system, unknowns, degree or 0)
            if self.options.covariance:
                degrees.require_covariance(self.system, unknowns, degree or 0)
            with np.errstate(over="ignore", invalid="ignore"):  # a hopeless basis loses on its score
                if degree is None:
                    self._known[key] = degrees.search(
                        self.system, unknowns, self.problem.rounded_to, start, self.options.covariance
                    )
                else:
                    announce(f"{unknowns}: solving at degree {degree}")
                    self._known[key] = self.system.solve(unknowns, degree)
        trial: Trial = self._known[key]
        return trial if trial.unknowns == unknowns else replace(trial, unknowns=unknowns)

    def estimated(self, unregularised: Trial) -> Estimate:
        """The fit with its error, and regularised if that is allowed and needed."""
        unknowns, given = unregularised.unknowns, self.options.degree
        key = self._key(unknowns), "judged"
        if key not in self._known:
            own = self._known[key[0]]
            prior_degree = degrees.prior_degree(own, searched=given is None)
            regularised_to = None if self.options.damping is not None else prior_degree if given is None else given
            announce(f"{unknowns}: estimating the error")
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                self._known[key] = estimate_error(self.problem, own, prior_degree, regularised_to)
        fit: Estimate = self._known[key]
        if fit.trial.unknowns.side == self.side:
            return fit
        return replace(fit, trial=replace(fit.trial, unknowns=unknowns), unregularised=unregularised)

    def in_family(self, family: Family) -> Estimate:
        return self.estimated(self.unregularised(self.unknowns(family)))

    def _key(self, unknowns: Unknowns) -> tuple[System, object]:
        """On the surface, both sides' confocal harmonics are the same functions."""
        equations = self.problem.equations
        is_confocal = (unknowns.family is Family.CONFOCAL or equations.shape.mu == 0) and unknowns.companion is None
        is_shared = is_confocal and equations.on_surface and not equations.has_gradient
        return self.system, unknowns.family if is_shared else unknowns
