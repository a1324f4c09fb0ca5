"""`fit` and `nodes`: from a user's samples to a model, and where best to take the samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sos_cli import limits, machine
from sos_cli.arrays import Flags, Floats, Integers
from sos_cli.dates import years_of
from sos_cli.epochs import epoch_of, year_of
from sos_cli.errors import SosError, ToleranceError, note, warn
from sos_cli.geometry import projection
from sos_cli.geometry.best_fit import STRAY, better_shape, spheroid_through
from sos_cli.geometry.points import exact_system, locate, similar_radius, with_elevation_as_height
from sos_cli.geometry.projection import flat_frame, with_crs
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics import kernel_loader
from sos_cli.missing import checked_codes
from sos_cli.model import Model
from sos_cli.model.evaluation import Evaluator
from sos_cli.model.meaning import (
    GRAVITY_DISTURBANCE,
    TOTAL_FIELD_ANOMALY,
    UNSTATED,
    Anomaly,
    Kind,
    Meaning,
    shares_named,
)
from sos_cli.parts.regions import EXTERIOR, INTERIOR, SHELL, Region, Side, notes_of, published_side, warnings_of
from sos_cli.solve import global_fit, measurements
from sos_cli.solve.conditions import AGAINST_MAIN_FIELD, ANOMALIES, Condition, Options, checked_options
from sos_cli.solve.global_fit import Fitted, fit_globe, open_potentials
from sos_cli.solve.measurements import Measurements, measure
from sos_cli.surveys import ground
from sos_cli.surveys.collocation import AtPole, Collocation
from sos_cli.surveys.ground import is_patch
from sos_cli.surveys.local_fit import fit_survey
from sos_cli.surveys.remove_restore import NANOTESLA, Removal, with_whole_field_named, without_normal_gravity
from sos_cli.surveys.training import Setting
from sos_cli.units import Unit, named

HIGHEST_SURVEY = 0.2  # of R0, which is above low orbits. Points farther off suggest a misplaced shape


def fit(
    spheroid: Spheroid | None,
    values: ArrayLike | None = None,
    *,
    potential: ArrayLike | None = None,
    dVdn: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    centre: Sequence[float] | None = None,
    axis: Sequence[float] | None = None,
    interior: bool = False,
    exterior: bool = False,
    shell: bool = False,
    degree: int | Literal["auto"] | None = "auto",
    order: int | Literal["auto"] | None = "auto",
    basis: str = "auto",
    symmetry: Literal["even", "odd"] | None = None,
    tolerance: float | None = None,
    robin: Sequence[float] | None = None,
    omega: float = 0.0,
    holds: Literal["whole", "disturbing"] | None = None,
    damping: float | Literal["auto"] | None = None,
    covariance: bool = False,
    vector: bool = False,
    robust: bool = False,
    missing: float | Sequence[float] | None = None,
    residuals: bool = False,
    radians: bool = False,
    latitude: str | None = None,
    potential_unit: str | None = None,
    tide_system: str | None = None,
    crs: str | int | None = None,
    reference: Model | None = None,
    epoch: float | str | date | None = None,
    **columns: ArrayLike,
) -> Model:
    """Fit a harmonic potential to samples of it, or of its field, on or near a spheroid.

    The fit is weighted least squares in solid harmonics. Its degree, order and basis are chosen by leave-one-out
    cross-validation, and its error is that of a Gaussian prior learnt from the data. Samples that cover only a patch
    are fitted by least-squares collocation. Lengths are in the spheroid's unit, and the model keeps the values' unit.

    Parameters
    ----------
    spheroid
        The shape. With None, it is found from the points, which must then be Cartesian, cylindrical or spherical.
    values, potential
        The potential (two names for one thing), or alpha V + beta dV/dn with `robin`. A nan is skipped.
    dVdn
        The outward normal derivative, instead of the potential or beside it.
    sigma
        Each sample's standard deviation: positive, and in the unit of its value.
    centre, axis
        These replace the spheroid's own, or are held while the rest of it is found.
    **columns
        A table's position columns: `nu=`, `lat=, lon=`, `x=, y=, z=` and so on. All columns
        broadcast. Angles are in degrees, unless `radians` is set or the name ends in `_rad`.
        `latitude` says whether `lat` is geodetic, geocentric or parametric; by default it is geodetic, or
        geocentric beside `r`. A field's components are columns too: `Bx=`, `grad_north=`, or `E_along=` with
        `dir_x=, dir_y=, dir_z=`; and so are their own sigmas, such as `sigma_Bx=`. On a known body,
        `gravity_disturbance=` and `gravity_anomaly=` in mGal, and `geoid_height=` and `height_anomaly=` in metres,
        give a model of the disturbing potential; and so does observed `gravity=`, in mGal. A survey of a patch may
        have a `total_field_anomaly=` or a whole `intensity=`, in nT, or any other `anomaly=`, such as Bouguer's. It may
        add each sample's flight `line=`, and its `time=` for a reference that varies in time.
    crs
        The coordinate system of `easting=, northing=` or `x=, y=`, such as "EPSG:32632", which implies the Earth.
        "local" is a flat frame with no planet, and the sources below the samples.
    reference, epoch
        The model that the values are measured against. What it leaves of them is fitted, and the result is the sum.
        A reference that varies in time is taken at the `epoch`, a decimal year or a date, or else at each row's time.
    vector
        Fit a lone column such as `Bz` as a component of the field. Several components are always fitted so.
    robust
        Lower the weights of outliers, by iteratively reweighted least squares.
    missing
        One or more codes that mark a missing value, as nan does. A usual code such as −9999 that stands far from the
        other values is refused unless it is listed here. Give nan to say that the data have no codes.
    residuals
        Keep each value's fit, residual and final weight, as the model's `residuals`.
    interior, exterior, shell
        The region to fit; by default both sides. A shell lies between the innermost and the
        outermost similar spheroid that has samples.
    degree, order, basis
        Chosen from the data unless given. The bases are "sos", eq. (65), "confocal", and "both"; and "local", which
        has sources under the samples, and is tried by itself where they cover only a patch.
    symmetry
        "even" or "odd", if V(−z) = ±V(z) about the body's equator. One hemisphere of samples is then enough.
    tolerance
        The largest acceptable error estimate, in the potential's unit.
    robin
        (alpha, beta) of the condition alpha V + beta dV/dn, where n is the outward normal. They are not both zero.
    omega
        The rate of rotation, if the values include the centrifugal potential omega² rho²/2. It is in rad/s if they
        state their unit.
    holds
        For gravity: a body's "whole" field, or only its "disturbing" potential T. By default it is T for a local fit
        and for geodesy's observations, and otherwise the whole.
    damping
        "auto", the default when the degree is automatic, damps by what the data show of their spectrum.
        A number from 0 to 1e6 trades misfit against the size of the terms on the surface: try noise over signal.
    covariance
        Keep the coefficients' covariance, from which standard deviations are propagated.
    potential_unit, tide_system
        Such as "m2 s-2" and "zero_tide". They convert no value here, but are obeyed when the model rotates, is
        written to a file, or is added to another. The columns of `read_table` know their own unit.

    Raises `SosError` for bad input or a problem with no solution, and `ToleranceError` for a missed
    tolerance. Warns with `SosWarning` when the data cannot support the answer.
    """
    _check_arguments(spheroid, tolerance, residuals, reference, robin)
    given = _given_columns(values, potential, {"dVdn": dVdn, "sigma": sigma, **columns})
    options = checked_options(degree, order, basis, damping, symmetry, robust, covariance)
    omega = _checked_omega(omega, symmetry)
    reference = reference if epoch is None else _at_epoch(reference, epoch, given)

    spheroid = with_crs(spheroid, crs := None if crs is None else str(crs))
    length_unit, crs = (spheroid.unit, spheroid.crs) if spheroid else (None, crs)
    places, data = measurements.sorted_columns(given, fit.__kwdefaults__ or (), length_unit, radians, latitude, crs)
    data = measurements.without_missing(data, places, checked_codes(missing), options.robust)
    conditions = measurements.conditions_of(data, places, robin, vector)
    spheroid = spheroid or (flat_frame(places, None) if crs else None)
    spheroid = _placed_or_found(spheroid, places, data, conditions, centre, axis)
    samples = _Samples(spheroid, places, data, conditions, UNSTATED, omega, options.symmetry)
    samples = _with_meaning(samples, {} if robin else given, potential_unit, reference)
    samples, removal = _less_reference(samples, reference, measurements.units_in(given))

    options = _with_local_basis_if_needed(samples, options)
    is_survey = _is_survey(samples, options, shell)
    sides = _sides_to_fit(samples, interior, exterior, shell, is_survey, options.is_local)
    with kernel_loader.job():
        measured, regions, left, trust = _solve(samples, sides, options, is_survey, residuals)
    may_hide_patch = options.may_be_local and not (is_survey or shell)
    for message in _misplaced_samples(measured, regions, samples.places, may_hide_patch) + warnings_of(regions):
        warn(message)  # from here, so that Python names the caller's line
    for message in notes_of(regions):
        note(message)
    _require_tolerance(regions, tolerance)

    table = global_fit.residual_table(left, measured, trust, samples.places) if residuals and left is not None else None
    is_disturbing = samples.is_geodetic or reference or regions[-1].part.traits.is_local
    shares = shares_named(holds or ("disturbing" if is_disturbing else "whole"))
    model = Model(spheroid, regions, omega, samples.meaning, tide_system=tide_system, residuals=table, shares=shares)
    model = replace(model, undetermined=open_potentials(measured, regions[-1]), anomaly=_anomaly(samples, regions[-1]))
    return removal.restored(model) if removal else model


def nodes(degree: int, order: int = 0) -> dict[str, Floats]:
    """Columns `nu` (and `lon`, for an order above 0), in degrees, for a fit to this degree and order.

    On every spheroid the confocal harmonics are Legendre functions of sin(nu), so the Gauss–Legendre
    points suit any flattening. There are half as many again as the degree needs, and a few more:
    the error estimate comes from the samples that are left over.

    `degree` and `order` are whole numbers from 0, and the order is at most the degree. `nu` is the parametric latitude.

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


@dataclass(frozen=True, eq=False)
class _Samples:
    """The user's table, as position columns and data columns, with what is needed to read them."""

    spheroid: Spheroid
    places: Mapping[str, Floats]
    data: Mapping[str, Floats]
    conditions: Mapping[str, Condition]
    meaning: Meaning
    omega: float
    symmetry: int
    setting: Setting = field(default_factory=Setting)

    @cached_property
    def fitted(self) -> list[str]:
        """The names of the columns that will be fitted."""
        return [name for name in self.data if name in self.conditions and not np.isnan(self.data[name]).all()]

    @cached_property
    def is_geodetic(self) -> bool:
        return measurements.any_geodetic(self.fitted)

    @property
    def anomaly(self) -> str | None:
        return next((name for name in self.fitted if name in (*ANOMALIES, "intensity")), None)

    @cached_property
    def has_value(self) -> Flags:
        fitted = self.fitted
        return np.any([~np.isnan(self.data[name]) for name in fitted], axis=0) if fitted else np.zeros(0, bool)

    @cached_property
    def sampled_places(self) -> Mapping[str, Floats]:
        """The positions of the rows that hold a value."""
        return self.places if self.has_value.all() else _taken(self.places, self.has_value)

    def measured_on(self, sides: tuple[Side, ...], rows: Integers | None) -> Measurements:
        """The equations of these `rows`, or with None of all the rows."""
        places, data = (table if rows is None else _taken(table, rows) for table in (self.places, self.data))
        conditions = {name: kind.times(self.meaning.strength_factor) for name, kind in self.conditions.items()}
        rate = self.omega * self.meaning.centrifugal_factor(self.spheroid.unit) ** 0.5
        return replace(measure(self.spheroid, places, data, conditions, sides, rate), symmetry=self.symmetry)


def _taken(table: Mapping[str, Floats], rows: Integers | Flags) -> dict[str, Floats]:
    return {name: column[rows] for name, column in table.items()}


def _check_arguments(
    spheroid: object, tolerance: float | None, residuals: object, reference: object, robin: object
) -> None:
    if not isinstance(spheroid, Spheroid | None):
        raise SosError("the first argument must be a Spheroid, such as Spheroid(mu=2, r0=1)")
    if not isinstance(reference, Model | None):
        raise SosError("the reference must be a Model, such as load('IGRF14.shc', epoch=2026.5)")
    if reference and robin is not None:
        raise SosError("--reference is for measured values, and not for a --robin condition")
    if tolerance is not None and limits.finite_number(tolerance, "the tolerance") <= 0:
        raise SosError(f"the tolerance must be positive, not {tolerance!r}")
    if not isinstance(residuals, bool):
        raise SosError("residuals is True or False; the table is then the model's `residuals`")


def _given_columns(
    values: ArrayLike | None, potential: ArrayLike | None, others: Mapping[str, ArrayLike | None]
) -> dict[str, ArrayLike]:
    """The columns that were given, with the potential under that name, whichever of its four names was used."""
    given = {name: column for name, column in others.items() if column is not None}
    for column in (values, potential, given.pop("V", None), given.pop("value", None)):
        if column is not None:
            if "potential" in given:
                raise SosError("give the values once: as the second argument, or as potential=")
            given["potential"] = column
    if "line" in given:
        given["line"] = np.unique(given["line"], return_inverse=True)[1].reshape(np.shape(given["line"]))
    if "time" in given:
        given["time"] = years_of(given["time"], False)
    return given


def _at_epoch(reference: Model | None, epoch: object, given: Mapping[str, ArrayLike]) -> Model:
    if not (reference and reference.history):
        raise SosError("an epoch is the time of a reference that varies in time, such as load('IGRF14.shc')")
    if "time" in given:
        raise SosError("the time is given twice; leave out the epoch, or the column of times")
    return Evaluator(reference).at_epoch(year_of(epoch_of(epoch), reference.history.is_julian)).model


def _checked_omega(omega: float, symmetry: str | None) -> float:
    omega = limits.check_omega(omega)
    if omega and symmetry == "odd":
        raise SosError("a centrifugal potential is even, so values that include one cannot have --symmetry odd")
    return omega


def _placed_or_found(
    spheroid: Spheroid | None,
    places: Mapping[str, Floats],
    data: Mapping[str, Floats],
    conditions: Mapping[str, Condition],
    centre: Sequence[float] | None,
    axis: Sequence[float] | None,
) -> Spheroid:
    if spheroid is None:
        used = np.any([~np.isnan(data[name]) for name in data if name in conditions], axis=0)
        return spheroid_through(places, used, centre, axis)
    return spheroid if centre is None and axis is None else spheroid.placed(centre, axis)


def _with_meaning(
    samples: _Samples, given: Mapping[str, ArrayLike], label: str | None, reference: Model | None
) -> _Samples:
    """The samples, with the kind of potential that their columns describe, and its unit."""
    spheroid, fitted, length = samples.spheroid, samples.fitted, samples.spheroid.unit
    meaning = measurements.meaning_of(given, fitted, label, length)
    if samples.is_geodetic or "gravity" in fitted:
        meaning = measurements.geodetic_meaning(spheroid, samples.omega, label)
    elif name := samples.anomaly:
        unit = named(label) if label else measurements.units_in(given).get(name)
        unit, kind = (unit, Kind.OTHER) if name == "anomaly" else (unit or NANOTESLA, Kind.MAGNETIC)
        samples = replace(samples, data=with_whole_field_named(samples.data, unit))
        meaning = replace(Meaning.stated(length, unit=unit), kind=kind)
        meaning = Meaning.stated(length, field_unit=unit, field="B") if reference else meaning
    elif reference and not (meaning.unit or meaning.field_unit):
        meaning = replace(meaning, unit=reference.meaning.unit, field_unit=reference.meaning.field_unit)
    if samples.anomaly and len(fitted) > 1:
        raise SosError(f"an anomaly is fitted by itself, but the values are {' and '.join(fitted)}; keep one")
    if samples.omega:
        meaning.require_length_for_rotation(length)
    return replace(samples, meaning=meaning)


def _less_reference(
    samples: _Samples, reference: Model | None, units: Mapping[str, Unit]
) -> tuple[_Samples, Removal | None]:
    """The samples as they will be fitted, and what restores the reference. The normal field is one for gravity."""
    spheroid, data, conditions, main = samples.spheroid, samples.data, samples.conditions, None
    removal = None if reference is None else Removal(reference, spheroid, samples.places, data.get("time"))
    removal = removal and removal.with_heights(samples.has_value)
    places = with_elevation_as_height(spheroid, removal.places if removal else samples.places)
    removal = removal and replace(removal, places=places)
    if "gravity" in data:
        data = without_normal_gravity(spheroid, places, data)
    if samples.anomaly == "intensity" and projection.is_local(spheroid.crs):
        raise SosError("a flat frame has no main field to remove from a whole intensity; name the column `anomaly`")
    if samples.anomaly == "intensity" and not removal:
        raise SosError(
            "the values are a whole field's intensity, which is not harmonic. Add the main field that they are "
            "measured against, as in --reference IGRF14.shc --epoch 2026.5; or give the field's components"
        )
    if samples.anomaly == "anomaly" and removal:
        raise SosError("a reference has no such anomaly; leave out --reference, or name the column gravity_anomaly")
    if removal and samples.anomaly:
        data, main = removal.of_total_field(
            data, samples.meaning.strength_unit or samples.meaning.field_unit or NANOTESLA
        )
        conditions = {TOTAL_FIELD_ANOMALY: AGAINST_MAIN_FIELD}
    elif removal:
        data = removal.of_columns(data, conditions, units)
    has_datum = "gravity" in samples.data or bool(removal and (samples.is_geodetic or samples.anomaly))
    is_scalar = bool(samples.anomaly and not removal)
    degree = max((series.degree for series in reference.outermost.part.series), default=0) if reference else 0
    setting = Setting(data["line"].astype(np.int64) if "line" in data else None, has_datum, main, degree, is_scalar)
    return replace(samples, places=places, data=data, conditions=conditions, setting=setting), removal


def _with_local_basis_if_needed(samples: _Samples, options: Options) -> Options:
    """An anomaly is harmonic only on a patch, and a flat frame has no globe. A datum is found by a local fit alone."""
    name, is_flat = samples.anomaly, projection.is_local(samples.spheroid.crs)
    if not (name or is_flat or samples.setting.has_datum):
        return options
    is_possible = options.may_be_local and is_patch(samples.spheroid, samples.sampled_places, are_stations=True)
    if (name or is_flat) and not options.may_be_local:
        raise SosError("this survey needs the local basis, which has no degree, order, damping or symmetry")
    if name and not (is_possible or options.is_local):
        raise SosError(
            f"the {name} is not harmonic except on a patch, of four places or more. Give the field's components, or a "
            "gravity_anomaly with --body; to fit it as it is, name the column potential"
        )
    return replace(options, is_local=options.is_local or is_possible or is_flat)


def _anomaly(samples: _Samples, region: Region) -> Anomaly | None:
    if not isinstance(survey := region.part, Collocation):
        return None
    if samples.setting.main_field is not None:
        return Anomaly(TOTAL_FIELD_ANOMALY, survey, AtPole(survey))
    if samples.anomaly:
        return Anomaly(samples.anomaly)
    return Anomaly(GRAVITY_DISTURBANCE, survey) if samples.is_geodetic else None


def _is_survey(samples: _Samples, options: Options, shell: bool) -> bool:
    """Whether a local fit was asked for, or is allowed and the samples cover only a patch."""
    if options.is_local and shell:
        raise SosError("the local basis has its sources on one side of the samples; leave out --shell")
    if options.is_local:
        return True
    return (
        options.may_be_local and not shell and is_patch(samples.spheroid, samples.sampled_places, samples.is_geodetic)
    )


def _sides_to_fit(
    samples: _Samples, interior: bool, exterior: bool, shell: bool, is_survey: bool, is_local: bool
) -> tuple[Side, ...]:
    """The sides that were asked for, or else those that the samples imply.

    The ground and the sea lie below the spheroid in places. So the exterior of a survey, or of stations on low ground,
    reaches as far down as a published model's exterior does.
    """
    spheroid, places, is_geodetic = samples.spheroid, samples.sampled_places, samples.is_geodetic
    if shell and (interior or exterior):
        raise SosError("a shell has both kinds of term; leave out --interior and --exterior")
    if is_geodetic and (interior or shell):
        raise SosError("gravity anomalies and geoid heights are of the exterior; leave out --interior and --shell")
    if shell:
        return (SHELL,)
    if not (interior or exterior):
        exterior = is_geodetic or is_local or (is_survey and _are_aloft(spheroid, places))
    if bool(interior) == bool(exterior):
        return INTERIOR, EXTERIOR
    if interior:
        return (INTERIOR,)
    return (published_side(spheroid) if is_geodetic or is_survey or _has_low_ground(spheroid, places) else EXTERIOR,)


def _has_low_ground(spheroid: Spheroid, places: Mapping[str, Floats]) -> bool:
    """Whether samples lie below the surface: by a stated height, or on a planet by more than their digits explain."""
    if "height" in places:
        return bool(np.any(places["height"] < 0))
    if not spheroid.body or exact_system(places).on_surface:
        return False
    at = locate(spheroid, places)
    return bool(np.fmin.reduce(similar_radius(spheroid, at.rho, at.z), axis=None, initial=1.0) < 1 - STRAY)


def _are_aloft(spheroid: Spheroid, places: Mapping[str, Floats]) -> bool:
    """Whether samples lie above the surface: by a stated height, or by more than their digits could account for."""
    if "height" in places:
        return bool(np.any(places["height"] > 0))
    at = locate(spheroid, places)
    radius = similar_radius(spheroid, at.rho, at.z)
    return bool(np.nanmin(radius) > 1 + STRAY and np.nanmax(radius) < 1 + HIGHEST_SURVEY)


def _solve(samples: _Samples, sides: tuple[Side, ...], options: Options, is_survey: bool, residuals: bool) -> Fitted:
    machine.cap_linear_algebra()
    if is_survey and np.count_nonzero(samples.has_value) * len(samples.fitted) > limits.SURVEY_VALUES:
        raise SosError(f"a local fit is limited to {limits.SURVEY_VALUES} values; thin them, or split the area")
    if is_survey:
        return fit_survey(samples.measured_on, sides, options, residuals, samples.setting)
    return fit_globe(samples.measured_on(sides, None), options, residuals)


def _misplaced_samples(
    measured: Measurements, regions: tuple[Region, ...], places: Mapping[str, Floats], may_hide_patch: bool
) -> list[str]:
    """A fit that has warnings may owe them to a wrong shape, or to a stray sample that hides a patch."""
    messages = []
    # Samples that miss the body by mistake can still lie on the side being fitted, but they then cover it badly.
    is_suspect = warnings_of(regions) and not (measured.equations.on_surface or regions[-1].part.traits.is_local)
    if is_suspect and (hint := better_shape(measured.spheroid, _taken(places, measured.rows), same_size=True)):
        messages.append(f"the samples are off the stated spheroid, though {hint}")
    if warnings_of(regions) and may_hide_patch:
        messages += ground.strays_in_global_fit(measured, places)
    return messages


def _require_tolerance(regions: tuple[Region, ...], tolerance: float | None) -> None:
    for region in regions:
        if tolerance is not None and (estimate := region.report.error_estimate or 0.0) > tolerance:
            is_explained = region.report.warnings and not region.part.traits.is_local
            raise ToleranceError(
                f"the {region.side.name} error estimate, {estimate:.2g}, exceeds the tolerance {tolerance:g}; "
                + ("its warning says why" if is_explained else "more or better samples would lower it")
            )
