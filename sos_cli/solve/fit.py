"""`fit`: check what was asked, pose the problem, and solve each region."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sos_cli import limits, machine
from sos_cli.arrays import Floats, as_floats
from sos_cli.errors import SosError, ToleranceError, quote, suggestion, warn
from sos_cli.geometry.best_fit import spheroid_through
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.geometry.systems import POSITIONS, exact_system, position_columns
from sos_cli.model import Model, labelled_arrays
from sos_cli.model.region import warnings_of
from sos_cli.model.sides import EXTERIOR, INTERIOR, SHELL, Side
from sos_cli.solve.fitted_region import fit_region
from sos_cli.solve.observations.conditions import CONDITIONS, Condition, robin
from sos_cli.solve.observations.problem import pose
from sos_cli.solve.options import checked_options
from sos_cli.solve.selection.order import Chooser


def fit(
    spheroid: Spheroid | None,
    values: ArrayLike | None = None,
    *,
    potential: ArrayLike | None = None,
    dVdn: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    interior: bool = False,
    exterior: bool = False,
    shell: bool = False,
    degree: int | Literal["auto"] | None = "auto",
    order: int | Literal["auto"] | None = "auto",
    basis: str = "auto",
    tolerance: float | None = None,
    robin: Sequence[float] | None = None,
    omega: float = 0.0,
    damping: float | Literal["auto"] | None = None,
    covariance: bool = False,
    radians: bool = False,
    latitude: str | None = None,
    potential_unit: str | None = None,
    tide_system: str | None = None,
    **columns: ArrayLike,
) -> Model:
    """Fit a harmonic potential to samples on or near a spheroid.

    Parameters
    ----------
    spheroid
        The shape. With None it is the one that the points lie on, if their columns need no shape to be read.
    values, potential
        The potential (two names for one thing), or alpha V + beta dV/dn with `robin`. A nan is skipped.
    dVdn
        The outward normal derivative, instead of the potential or beside it.
    sigma
        Each sample's standard deviation.
    **columns
        A table's position columns: `nu=`, `lat=, lon=`, `x=, y=, z=` and so on. All columns
        broadcast. Angles are in degrees, unless `radians` is set or the name ends in `_rad`.
        `latitude` says whether `lat` is geodetic, geocentric or parametric; by default it is geodetic, or
        geocentric beside `r`.
    interior, exterior, shell
        The region to fit; by default both sides. A shell lies between the innermost and the
        outermost similar spheroid that has samples.
    degree, order, basis
        Chosen from the data unless given. The bases are "sos", eq. (65), "confocal", and "both".
    tolerance
        The largest acceptable error estimate, in the potential's unit.
    robin
        (alpha, beta).
    omega
        The rate of rotation, if the values include the centrifugal potential omega² rho²/2.
    damping
        "auto", the default when the degree is automatic, damps by what the data show of their spectrum.
        A number trades misfit against the size of the terms on the surface: try noise over signal.
    covariance
        Keep what error bars need.
    potential_unit, tide_system
        Labels for the netCDF and ICGEM files that are written from the model. They change no number.

    Raises `SosError` for bad input or a problem with no solution, and `ToleranceError` for a missed
    tolerance. Warns with `SosWarning` when the data cannot support the answer.
    """
    if not isinstance(spheroid, Spheroid | None):
        raise SosError("the first argument must be a Spheroid, such as Spheroid(mu=2, r0=1)")
    given = {name: column for name, column in {"dVdn": dVdn, "sigma": sigma, **columns}.items() if column is not None}
    for column in (values, potential, given.pop("V", None), given.pop("value", None)):
        if column is not None:
            if "potential" in given:
                raise SosError("give the values once: as the second argument, or as potential=")
            given["potential"] = column
    if tolerance is not None and limits.finite_number(tolerance, "the tolerance") <= 0:
        raise SosError(f"the tolerance must be positive, not {tolerance!r}")
    options, omega = checked_options(degree, order, basis, damping), limits.check_omega(omega)
    places, data = _sorted_columns(given, spheroid.unit if spheroid else None, radians, latitude)
    if spheroid is None:
        has_value = np.any([~np.isnan(data[name]) for name in data if name in CONDITIONS], axis=0)
        spheroid = spheroid_through(places, has_value)

    machine.cap_linear_algebra()
    sides = _sides(interior, exterior, shell)
    chooser = Chooser(pose(spheroid, places, data, _conditions(robin, data), sides, omega), options)
    regions = tuple(fit_region(chooser, side, covariance) for side in chooser.problem.sides)
    for message in warnings_of(regions):
        warn(message)
    for region in regions:
        if tolerance is not None and (estimate := region.report.error_estimate or 0.0) > tolerance:
            raise ToleranceError(
                f"the {region.side.name} error estimate, {estimate:.2g}, exceeds the tolerance {tolerance:g}; "
                "more samples or more accurate values would lower it"
            )
    return Model(spheroid, regions, omega, potential_unit=potential_unit, tide_system=tide_system)


def _sides(interior: bool, exterior: bool, shell: bool) -> tuple[Side, ...]:
    if shell and (interior or exterior):
        raise SosError("a shell has both kinds of term; leave out --interior and --exterior")
    if shell:
        return (SHELL,)
    return (INTERIOR, EXTERIOR) if interior == exterior else (INTERIOR,) if interior else (EXTERIOR,)


def _conditions(pair: Sequence[float] | None, data: Mapping[str, Floats]) -> Mapping[str, Condition]:
    if pair is None:
        return CONDITIONS
    if np.shape(pair) != (2,) or not any(pair):
        raise SosError(f"robin takes two numbers, alpha and beta, that are not both zero; got {quote(pair)}")
    if others := [name for name in data if name in CONDITIONS and name != "potential"]:
        raise SosError(f"--robin applies to a column of values, alpha V + beta dV/dn; leave out {others[0]}")
    alpha, beta = limits.finite_number(pair[0], "alpha"), limits.finite_number(pair[1], "beta")
    return CONDITIONS | {"potential": robin(alpha, beta)}


def _sorted_columns(
    given: dict[str, ArrayLike], unit: str | None, radians: bool, latitude: str | None
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The position columns and the others, all of one length."""
    measured = (*CONDITIONS, "sigma")
    for keyword in given:
        if keyword not in measured and keyword.removesuffix("_rad") not in POSITIONS:
            known = [*POSITIONS, *(fit.__kwdefaults__ or ())]
            raise SosError(f"unknown column or option {quote(keyword)}; {suggestion(keyword, known)}")
    given = labelled_arrays.aligned(given)
    data = {name: as_floats(given[name], name) for name in given if name in measured}
    places = position_columns(
        {name: given[name] for name in given if name not in data}, unit, radians=radians, latitude=latitude
    )
    exact_system(places)
    columns = _broadcast({**places, **data})
    return {name: columns[name] for name in places}, {name: columns[name] for name in data}


def _broadcast(columns: Mapping[str, Floats]) -> dict[str, Floats]:
    try:
        arrays = np.broadcast_arrays(*columns.values())
    except ValueError:
        shapes = ", ".join(f"{name} {values.shape}" for name, values in columns.items())
        raise SosError(f"the columns differ in shape: {shapes}") from None
    if arrays[0].size > limits.FIT_ROWS:
        raise SosError(f"{arrays[0].size} samples are past the limit of {limits.FIT_ROWS}; thin them")
    return {name: values.ravel() for name, values in zip(columns, arrays, strict=True)}
