"""Choosing the order, and with it the system; then the basis and the degree in turn."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sos_cli import limits
from sos_cli.arrays import evenly_spaced
from sos_cli.errors import SosError
from sos_cli.harmonics.basis import Family
from sos_cli.parts.sides import Side
from sos_cli.solve.observations.problem import Problem
from sos_cli.solve.options import Options
from sos_cli.solve.quality.estimate import Estimate
from sos_cli.solve.quality.residuals import Residuals
from sos_cli.solve.selection import basis
from sos_cli.solve.selection import degree as degrees
from sos_cli.solve.selection.candidates import Candidates
from sos_cli.solve.systems import system_for
from sos_cli.solve.systems.bands import BandSystem
from sos_cli.solve.systems.dense import DenseSystem
from sos_cli.solve.systems.system import ROUNDING_MARGIN, System, Trial

SUBSET_SITES = 1000  # give a mean square far more closely than the factor of 2 that the test needs
THINNED_SITES = 10_000  # of a great many latitudes: enough to pick the basis, in a fraction of the time
THINNED_FROM = 6 * THINNED_SITES  # a choice takes about six trials, so below this thinning saves little


class Chooser:
    """Fits the sides of one problem, sharing the work that they have in common."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options
        self._known: dict[Any, Any] = {}

    def best(self, side: Side) -> Estimate:
        candidates = self.candidates(self._best_system(side), side)
        if not self._is_thinned(candidates.system):
            return basis.with_both(candidates, candidates.system, basis.best_single(candidates))
        return basis.with_both(
            candidates, self._thinned._axisymmetric, candidates.estimated(self._likeliest(candidates))
        )

    def quickly(self, side: Side) -> Trial:
        """The best unregularised fit. Beyond order 0, where trials are costly, only one basis is tried."""
        if self.general is None:
            return self.best(side).unregularised
        one = Chooser(self.problem, replace(self.options, families=self.options.families[-1:] or (Family.CONFOCAL,)))
        if (system := one._best_system(side)).order:
            return one._likeliest(one.candidates(system, side))
        return Chooser(self.problem, replace(self.options, order=0)).best(side).unregularised

    def candidates(self, system: System, side: Side) -> Candidates:
        return Candidates(self.problem, self.options, system, side, self._known)

    @cached_property
    def general(self) -> System | None:
        """The system for orders above 0, if the longitudes allow any."""
        asked = self.options.order
        system: System | None = None
        if self.problem.meridians >= 3:
            order = min((self.problem.meridians - 1) // 2, limits.DEGREE if asked is None else asked)
            system = system_for(self.problem.by_place, order)
        if asked and asked > (most := system.order if system else 0):
            raise SosError(
                f"order {asked} is too high for these longitudes: it needs {2 * asked + 1} distinct ones "
                f"on a ring. Use --order {most}, or add samples (`sos nodes` says where)"
            )
        return system

    @cached_property
    def _axisymmetric(self) -> System:
        return BandSystem.recognise(self.problem.by_ring, 0) or DenseSystem(self.problem.by_ring, 0)

    def _best_system(self, side: Side) -> System:
        """Order 0, unless the data vary with longitude."""
        if self.options.order == 0 or self.general is None:
            return self._axisymmetric
        if self.options.order is not None:
            return self.general
        if self._varies_on_a_subset(self.general, side):
            return self.general
        zonal = Residuals(self.problem, self._likeliest(self.candidates(self._axisymmetric, side)))
        # Around a ring the places are rounded too, which can double the rounding of the values.
        if zonal.largest <= 2 * ROUNDING_MARGIN * zonal.trial.rounding <= degrees.NEGLIGIBLE:
            return self._axisymmetric
        try:
            general = Residuals(self.problem, self._likeliest(self.candidates(self.general, side)))
        except SosError:  # the degree asked for is too high for all orders, which matters only if they are needed
            if zonal.along_longitude:
                raise
            return self._axisymmetric
        # Akaike's criterion, with a margin: each further term must take two variances from the sum of squares.
        extra_terms = max(general.trial.term_count - general.trial.degree - 1, 0)
        chance = general.squares / max(general.freedom, 1) * (2 * extra_terms + 12)
        rounding = general.trial.rounding**2 * float(self.problem.equations.weights.sum())
        return self._axisymmetric if zonal.squares <= general.squares + chance + rounding else self.general

    def _varies_on_a_subset(self, general: System, side: Side) -> bool:
        """Of many samples, a few can show that order 0 will not do, which saves fitting it to them all."""
        degree = degrees.ALWAYS_REACHED if self.options.degree is None else self.options.degree
        zonal = self._zonal_on_a_few(side, degree)
        if zonal is None or zonal.largest <= degrees.NEGLIGIBLE:
            return False
        try:
            whole = Residuals(self.problem, self._likeliest(self.candidates(general, side)))
        except SosError:  # which matters only if the orders are needed
            return zonal.along_longitude > 0
        zonal = self._zonal_on_a_few(side, whole.trial.degree) if whole.trial.degree > degree else zonal
        return zonal is not None and zonal.squares / len(zonal.values) > 2 * whole.squares / max(whole.freedom, 1)

    def _zonal_on_a_few(self, side: Side, degree: int) -> Residuals | None:
        """The residuals of order 0 on a subset. None if that saves little, or does not determine the degree."""
        equations, count = self.problem.equations, SUBSET_SITES + 2 * degree
        if len(equations) < 10 * count:  # or this would add over a tenth to a fit that does have order 0
            return None
        some = equations.take(np.random.default_rng(0).choice(len(equations), count, replace=False))
        few = Chooser(replace(self.problem, equations=some), replace(self.options, order=0, degree=degree))
        with suppress(SosError):
            return Residuals(few.problem, few._likeliest(few.candidates(few._axisymmetric, side)))
        return None

    def _likeliest(self, candidates: Candidates) -> Trial:
        if not self._is_thinned(candidates.system):
            return basis.contenders(candidates)[0]
        few = self._thinned.candidates(self._thinned._axisymmetric, candidates.side)
        return candidates.unregularised(candidates.unknowns(basis.best_single(few).unregularised.unknowns.family))

    def _is_thinned(self, system: System) -> bool:
        is_open = len(self.options.families) != 1 and self.problem.spheroid.mu != 0
        return is_open and system.order == 0 and len(system.sites) > THINNED_FROM

    @cached_property
    def _thinned(self) -> "Chooser":
        sites = self.problem.by_ring.sites
        some = sites.take(evenly_spaced(len(sites), THINNED_SITES))
        return Chooser(replace(self.problem, equations=some), replace(self.options, order=0))
