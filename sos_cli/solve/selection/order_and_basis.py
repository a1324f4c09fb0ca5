"""Choosing the order and the basis for a region."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from sos_cli import limits
from sos_cli.arrays import EPSILON
from sos_cli.errors import SosError
from sos_cli.harmonics.basis import Family
from sos_cli.harmonics.spherical import spherical_maps
from sos_cli.model.sides import Side
from sos_cli.progress import announce
from sos_cli.solve.observations.patterns import count_meridians
from sos_cli.solve.observations.problem import Problem
from sos_cli.solve.options import Options
from sos_cli.solve.quality.estimate import Estimate
from sos_cli.solve.selection import degree as degrees
from sos_cli.solve.systems import system_for
from sos_cli.solve.systems.dense import DenseSystem
from sos_cli.solve.systems.system import System, Trial
from sos_cli.solve.systems.unknowns import Unknowns

# Error estimates within this factor of each other do not tell two bases apart.
TIE = 3

THINNED_SITES = 10_000
COSTLY_WORK = 1e10


class Chooser:
    """Fits the regions of one problem, sharing the work that they have in common."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options
        self._trials: dict[tuple[System, object], Trial] = {}

    def best(self, side: Side) -> Estimate:
        """The fit to keep: of order 0, unless the data vary with longitude."""
        if self.options.order == 0 or self.general is None:
            return self._best_basis(self._axisymmetric, side)
        if self.options.order is not None:
            return self._best_basis(self.general, side)
        plain = self._best_basis(self._axisymmetric, side)
        if plain.misfit <= 8 * plain.trial.rounding <= 1e-11:
            return plain
        try:
            general = self._best_basis(self.general, side)
        except SosError:  # the degree asked for is too high for all orders, which matters only if they are needed
            if plain.varies_with_longitude:
                raise
            return plain
        # Each needless term takes about one variance from the sum of squares.
        extra_terms = max(general.trial.term_count - general.trial.degree - 1, 0)
        chance = general.squares / max(general.freedom, 1) * (2 * extra_terms + 12)
        rounding = general.trial.rounding**2 * float(self.problem.equations.weights.sum())
        return plain if plain.squares <= general.squares + chance + rounding else general

    def attempt(
        self, system: System, side: Side, family: Family, *, start: int | None = None, degree: int | None = None
    ) -> Estimate:
        """The fit in one basis: at `degree`, else at the degree asked for, else by a search from `start`."""
        equations, unknowns = self.problem.equations, self._unknowns(side, family)
        # On the surface, both sides' confocal harmonics are the same functions.
        shared = (
            equations.on_surface
            and not equations.has_gradient
            and (family is Family.CONFOCAL or equations.shape.mu == 0)
        )
        key = (system, "either side" if shared else unknowns)
        if key not in self._trials:
            self._trials[key] = self._run(system, unknowns, start, self.options.degree if degree is None else degree)
        return Estimate(self.problem, replace(self._trials[key], unknowns=unknowns))

    @cached_property
    def meridians(self) -> int:
        return count_meridians(self.problem.by_place.sites) if self.problem.has_longitudes else 1

    @cached_property
    def general(self) -> System | None:
        """The system for orders above 0, if the longitudes allow any."""
        asked = self.options.order
        system: System | None = None
        if self.meridians >= 3:
            order = min((self.meridians - 1) // 2, limits.DEGREE if asked is None else asked)
            system = system_for(self.problem.by_place, order)
        if asked and asked > (most := system.order if system else 0):
            raise SosError(
                f"order {asked} is too high for these longitudes: it needs {2 * asked + 1} distinct ones "
                f"on a ring. Use --order {most}, or add samples (`sos nodes` says where)"
            )
        return system

    @cached_property
    def _axisymmetric(self) -> System:
        return DenseSystem(self.problem.by_ring, 0)

    def _best_basis(self, system: System, side: Side) -> Estimate:
        asked = self.options.basis or (Family.SOS if self.problem.equations.shape.mu == 0 else None)
        if asked:
            kept = self.attempt(system, side, asked)
            if kept.trial.undetermined_from is not None:
                # The paper's series can be dependent to rounding by itself; the confocal one cannot.
                self._require_determined(self.attempt(system, side, Family.CONFOCAL).trial)
            return kept
        if system.order == 0 and len(system.sites) > 6 * THINNED_SITES:
            family = self._thinned.best(side).trial.unknowns.family
            return self.attempt(system, side, family)
        confocal = self.attempt(system, side, Family.CONFOCAL)
        self._require_determined(confocal.trial)
        paper = self._papers_series(confocal)
        return paper if paper and _at_least_ties(paper, confocal) else confocal

    def _papers_series(self, confocal: Estimate) -> Estimate | None:
        """The rival fit. Where trials are costly it gets one, and none if it is sure to lose."""
        trial = confocal.trial
        system, side, degree = trial.system, trial.unknowns.side, trial.degree
        if system.work(degree, len(trial.coefficients)) < COSTLY_WORK:
            return self.attempt(system, side, Family.SOS, start=degree)
        if not side.decaying:  # both bases span the same polynomials, so only rounding differs
            if not _rounding_as_spherical(trial) <= TIE * confocal.total:
                return None
        elif self.options.degree is None:
            degree, error = degrees.best_up_to(system, self._unknowns(side, Family.SOS), degree)
            if error > TIE * (confocal.score + trial.rounding):
                return None
        return self.attempt(system, side, Family.SOS, degree=degree)

    def _unknowns(self, side: Side, family: Family) -> Unknowns:
        equations = self.problem.equations
        neumann = not side.decaying and not equations.alpha.any()
        return Unknowns(side, family, equations.shape, self.options.damping, neumann)

    @cached_property
    def _thinned(self) -> "Chooser":
        """A few of a great many latitudes: enough to pick the basis, in a fraction of the time."""
        sites = self.problem.by_ring.sites
        some = sites.take(np.linspace(0, len(sites) - 1, THINNED_SITES).astype(np.int64))
        return Chooser(replace(self.problem, equations=some), replace(self.options, order=0))

    def _run(self, system: System, unknowns: Unknowns, start: int | None, degree: int | None) -> Trial:
        degrees.require_degree(system, len(unknowns.bases), degree or 0)
        with np.errstate(over="ignore", invalid="ignore"):  # a hopeless basis loses on its score
            if degree is None:
                return degrees.search(system, unknowns, self.problem.rounded_to, start)
            announce(f"{unknowns}: solving at degree {degree}")
            return system.solve(unknowns, degree)

    def _require_determined(self, trial: Trial) -> None:
        if self.options.degree is not None and trial.undetermined_from is not None:
            raise SosError(
                f"degree {trial.degree} is too high for these positions: they do not determine degree "
                f"{trial.undetermined_from} and above. Lower --degree, leave it to auto, add --damping, "
                "or add samples where there are none"
            )


def _rounding_as_spherical(trial: Trial) -> float:
    """The least rounding error that a growing series would have in the paper's basis."""
    maps = spherical_maps(trial.unknowns.bases[0], trial.degree, trial.order, trial.degree)
    rows = zip(maps, trial.coefficients[0], strict=True)
    return EPSILON * float(sum(np.abs(conversion.apply(row.real).to_float()).sum() for conversion, row in rows))


def _at_least_ties(paper: Estimate, confocal: Estimate) -> bool:
    if paper.total * TIE < confocal.total:
        return True
    chance = 1 + 2 / confocal.trial.system.distinct
    predicts_as_well = paper.score <= chance * confocal.score + confocal.trial.rounding
    return predicts_as_well and paper.total <= TIE * confocal.total
