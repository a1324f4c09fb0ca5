"""A model as a person reads it: after a fit, and for `sos show`."""

import cmath
import math
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from rich import box
from rich.table import Table as RichTable
from rich.text import Text

from sos_cli.arrays import Floats, Numbers
from sos_cli.cli import console
from sos_cli.errors import note
from sos_cli.geometry.points import ANGLES
from sos_cli.geometry.projection import crs_name, is_local
from sos_cli.geometry.spheroid import written
from sos_cli.harmonics.wide_numbers import Wide, to_text
from sos_cli.io.tables.boundary import Provenance
from sos_cli.model import Model
from sos_cli.model.coefficients import CoefficientTable
from sos_cli.model.meaning import Kind, Meaning, scalar_name
from sos_cli.model.model import coefficient_table
from sos_cli.model.summary import basis_name, summarise
from sos_cli.parts.harmonic import by_kind
from sos_cli.parts.part import Facts
from sos_cli.parts.regions import EXTERIOR, notes_of
from sos_cli.units import VACUUM_PERMITTIVITY, Unit, length_ratio, named

# A scene's bodies and capacitances as a person reads them.

MOST_BODIES = 6
MOST_CONDUCTORS = 4


def _scene_facts(model: Model) -> Facts:
    medium, is_electric = model.meaning.medium or math.nan, model.meaning.kind is Kind.ELECTRIC
    constant = f"relative {'permittivity' if is_electric else 'permeability'} {medium:.10g}"
    facts = [("medium", "unlike in the scenes of this sum" if cmath.isnan(medium) else constant)]
    if model.outermost.part.scenery.substrates:
        facts += [("substrate", "below z = 0" if model.scene else "in a term of this sum")]
    facts += [("units", f"{'E and D' if is_electric else 'H and B'} are in SI")]
    if model.scene:
        count = len(model.scene.bodies.names)
        shown = f", of which {MOST_BODIES} are below" if count > MOST_BODIES else ""
        facts += [("bodies", f"{count} outermost{shown}; `sos show --format bodies` has every digit")]
    return facts


def _scene_listings(model: Model, digits: int) -> Iterator[list[list[str]]]:
    """A scene's bodies and its capacitances. Each listing is its headings and then its rows."""
    if not model.scene:
        return
    (names, _, values), capacitance = model.scene.bodies, model.scene.capacitance
    is_electric, digits = model.meaning.kind is Kind.ELECTRIC, 4 if np.iscomplexobj(values) else min(digits, 10)
    labels = [
        "enclosed charge (C)",
        f"potential ({model.potential_unit})",
        f"dipole ({'C m' if is_electric else 'A m²'})",
    ]
    rows = [["", "", "x", "y", "z"]]
    for name, numbers in zip(names[:MOST_BODIES], values, strict=False):
        groups = zip([*labels, "force (N)", "torque (N m)"], np.split(numbers, [1, 2, 5, 8]), strict=True)
        shown = [(label, one) for label, one in groups if np.isfinite(one).all() and (one.any() or label == labels[1])]
        listed = [[label, *_number_cells(group, digits)] for label, group in shown]
        rows += [["" if k else name, *row] for k, row in enumerate(listed)]
    if len(rows) > 1:
        yield rows
    if capacitance and len(capacitance.names) <= MOST_CONDUCTORS:
        rows = [
            [name, *_number_cells(numbers, digits)]
            for name, numbers in zip(capacitance.names, capacitance.values, strict=True)
        ]
        yield [["capacitance (F)", *capacitance.names], *rows]


def _number_cells(values: Numbers, digits: int) -> list[str]:
    """The values as text. A value that is too small to show beside the largest is written as 0."""
    values = np.where(np.abs(values) < 10.0**-digits * np.abs(values).max(), 0, values)
    return [f"{value if value.imag else value.real:.{digits}g}" for value in values]


# A model's lowest terms under the names that their fields give them: charge, capacitance and Gauss's dipole.

COULOMB = 4 * math.pi * VACUUM_PERMITTIVITY


class Measured(NamedTuple):
    value: float
    error: float


def monopole_unit(model: Model) -> Unit | None:
    """The unit of a_0E, which is GM in gravity."""
    unit, length = model.meaning.unit, model.spheroid.unit
    return unit * named(length) if unit and length else None


def coulombs(model: Model, monopole: float) -> float | None:
    """The charge 4π ε₀ a_0E, if the model's units are known and electric."""
    unit = monopole_unit(model)
    factor = unit and unit.factor_to(named("V m"))
    return COULOMB * monopole * factor if factor else None


def conductors_radius(model: Model, monopole: float) -> Measured | None:
    """a_0E/V, the radius of the sphere of the same capacitance; if the model's surface is all at one potential V."""
    part = next((part for side, part in model.regions if side == EXTERIOR), None)
    if (
        not (part and part.report.preview and Kind.ELECTRIC in model.meaning.kind)
        or part.traits.order
        or model.rotation
    ):
        return None
    # More points than a series of its degree could be level at by chance.
    nu = np.linspace(-np.pi / 2, np.pi / 2, 2 * max(series.degree for series in part.series) + 9)
    values = part.at(np.cos(nu), 0 * nu, np.sin(nu) / model.spheroid.aspect)[0]
    level, error = float(values.mean()), part.report.error_estimate or 0.0
    if part.report.warnings or np.ptp(values) > 2 * error or abs(level) <= 10 * error:  # it would have no digit
        return None
    return Measured(monopole / level, abs(monopole / level) * error / abs(level))


LEADING_DEGREE = 4


def report(model: Model, origin: str, facts: Sequence[tuple[str, str]] = ()) -> None:
    """The summary after a fit, on stderr."""
    if console.is_quiet():
        return
    is_listed = not (model.scene or model.anomaly)  # a survey's coefficients would be its reference's
    general = any(region.part.traits.order for region in model.regions)
    table = coefficient_table(model, 2 if general else LEADING_DEGREE)
    facts = [*describe_shape(model, origin), *facts]
    console.render(sys.stderr, *tables(model, table, facts, digits=10, with_coefficients=is_listed))
    for message in notes_of(model.regions):
        note(message)


def tables(
    model: Model, table: CoefficientTable, facts: Facts, digits: int, with_coefficients: bool = True
) -> list[RichTable | str]:
    grid = RichTable.grid(padding=(0, 2))
    grid.add_column(style="bold")
    part = model.fitted_part
    worthwhile = min(digits, part.traits.digits)
    findings = part.findings(worthwhile, table.radius)
    results = [*_misfits(model), *_results(model, table, worthwhile), *findings.facts]
    if with_coefficients:
        results += _series(table)
    for name, text in [*facts, *results]:
        grid.add_row(name, Text(console.printable(text)))
    parts = _listed(*findings.listing) if findings.listing else _regions(model)
    bodies = [_listed(*results) for results in _scene_listings(model, digits)]
    coefficients = (
        _coefficients(table, model.meaning, digits) if table.homes and with_coefficients and not table.is_local else []
    )
    return [grid, parts, *bodies, *coefficients]


def describe_shape(model: Model, origin: str | None = None) -> Facts:
    spheroid = model.spheroid
    unit = f" {spheroid.unit}" if spheroid.unit else ""
    sizes = f"mu = {spheroid.mu:.10g}, R0 = {spheroid.r0:.10g}{unit}, b = {spheroid.polar_radius:.10g}{unit}"
    facts = [("shape", sizes + (f" (from {origin})" if origin else ""))]
    if is_local(spheroid.crs):
        facts = [("frame", "flat, with z upward" + (f", in{unit}" if unit else ""))]
    elif spheroid.crs:
        facts.append(("map", spheroid.crs if len(spheroid.crs) < 40 else crs_name(spheroid.crs)))
    elif spheroid.placement:
        facts.append(("centre", written(spheroid.centre) + unit))
        facts.append(("axis", f"{written(spheroid.axis)}; coefficients and angles are in the body's frame"))
    if name := scalar_name(model.anomaly):
        in_unit = f" in {model.meaning.unit}" if model.meaning.unit else ""
        facts.append(("field", f"{name}{in_unit}, as a harmonic scalar; `potential` gives it too"))
    elif meaning := _meaning(model.meaning):
        facts.append(("field", meaning))
    if model.epoch is not None:
        facts.append(("epoch", f"{model.epoch:.7g}"))
    if model.omega:
        facts.append(("rotation", f"omega = {model.omega:.10g}; the coefficients leave it out"))
    if model.other_rotation:
        facts.append(("rotation", f"{model.other_rotation.describe('')}; the coefficients leave it out"))
    for region in model.regions:
        if region.side.is_shell:
            facts.append(
                ("shell", f"R from {region.side.inner * spheroid.r0:.10g} to {region.side.outer * spheroid.r0:.10g}")
            )
    return facts


def _meaning(meaning: Meaning) -> str:
    kinds = meaning.kind.names
    units = {"potential": meaning.unit, "gradient": meaning.field_unit, "field": meaning.strength_unit}
    return ", ".join((kinds if len(kinds) == 1 else []) + [f"{name} in {unit}" for name, unit in units.items() if unit])


def describe_table(read: Provenance) -> Facts:
    roles = read.roles

    def labelled(label: str, name: object) -> str:
        return label if label == name else f"{label} as {name}"

    angles = {"radians" if roles.in_radians(one) else "degrees" for one in roles.positions if one.name in ANGLES}
    kind = ", ".join([roles.system.title, *sorted(angles)])
    positions = ", ".join(labelled(column.label, column.name) for column in roles.positions)
    factors = {name: f" (times {factor:.6g})" if factor != 1 else "" for name, factor in read.factors.items()}
    values = ", ".join(labelled(column.label, name) + factors[name] for name, column in roles.values.items())
    used = {column.index for column in (*roles.values.values(), *roles.positions, *read.others)}
    if unused := [column.label for column in roles.columns if column.label.strip("_ ") and column.index not in used]:
        values += f"; not used: {', '.join(unused[:8])}{', ...' if len(unused) > 8 else ''}"
    skipped = f", {read.skipped} skipped" if read.skipped else ""
    return [
        ("columns", f"{positions} ({kind}); {values}"),
        ("samples", f"{read.used} in {roles.table.source.name}{skipped}"),
    ]


def _misfits(model: Model) -> Facts:
    misfits = model.fitted_part.report.misfits
    if set(misfits) <= {"potential"}:
        return []
    listed = ", ".join(f"{name} {rms:.2g}" for name, rms in misfits.items())
    scale = model.potential_unit or f"the field's times {model.spheroid.unit or 'that of R0'}"
    facts = [("misfit", f"{listed} (rms)")]
    if "potential" not in misfits and not scalar_name(model.anomaly):
        facts.append(("units", f"the error estimate is in the potential's unit: {scale}"))
    return facts


def _series(table: CoefficientTable) -> Facts:
    """Where eq. (65) holds. A published model is a finite series, and a density's own facts say where its holds."""
    outer = table.regions[-1]
    if outer.part.traits.is_local or not outer.part.series:
        return []
    if not (table.focus or outer.report.error_estimate is not None):
        return []
    kinds = [kind for kind, home in table.homes.items() if kind == "a_nE" or by_kind(home.part)]
    facts = [(kind, f"eq. (65) {table.where_it_holds(kind)}") for kind in kinds]
    if any(series.basis.c2 for region in table.regions for series in region.part.series):
        facts.append(("basis", '"confocal" is only how the a_nI and a_nE were computed'))
    return facts


def _results(model: Model, table: CoefficientTable, digits: int) -> Facts:
    if inclusion := model.inclusion:

        def vector(values: Sequence[float]) -> str:
            return "(" + ", ".join(f"{value:.{digits}g}" for value in values) + ")"

        axes = ", along the body's axes" if model.spheroid.placement.is_turned else ""
        return [
            ("applied field", vector(inclusion.applied_field)),
            ("inner field", vector(inclusion.inner_field)),
            ("depolarisation", f"{vector(inclusion.depolarisation_factors)}, which sum to 1{axes}"),
            ("dipole moment", f"p = {vector(inclusion.dipole_moment)}"),
            ("units", "far away V = −E·r + p·r/r³; in SI the moment is 4π ε_outside p"),
        ]
    if model.meaning.medium is not None:
        return _scene_facts(model)
    if table.zonal is None or table.is_local:
        return []
    if model.meaning.kind is Kind.MAGNETIC and table.zonal[1] is None:
        return _dipole(model, table, digits)
    return _monopole(model, table, digits)


def _monopole(model: Model, table: CoefficientTable, digits: int) -> Facts:
    summary = summarise(table, model)
    may_be_gravity = Kind.GRAVITY in model.meaning.kind
    name, gm = "GM" if may_be_gravity else "monopole", summary["gm"]
    if not summary["J"] and table.degree:
        text = f"{gm:.2g} (a_0E), which cannot be told from 0"
        if may_be_gravity:
            text += ", so there are no J_n"
        if not table.with_error and any(region.report.preview for region in table.regions):
            text += ". `sos show --error` looks closer"
        return [(name, text)]
    digits = _supported(_margins(table, "a_nE")[0], digits)
    sigma = f" ± {summary['gm_sigma']:.2g}" if "gm_sigma" in summary else ""
    unit = f" {its_unit}" if (its_unit := monopole_unit(model)) else ""
    radius = f"; J_n at radius {_length(model, table.radius)}" if summary["J"] and may_be_gravity else ""
    sign = ". Gravity is +∇V here, so dVdn is minus its size" if gm < 0 and model.meaning.kind is Kind.GRAVITY else ""
    facts = [(name, f"{gm:.{digits}g}{sigma}{unit} (a_0E){radius}{sign}")]
    if (charge := coulombs(model, gm)) is not None:
        facts.append(("charge", f"{charge:.{min(digits, 9)}g} C, in vacuum"))  # ε₀ is known no better
    if conductor := conductors_radius(model, gm):
        digits = _supported(conductor.value / conductor.error if conductor.error else np.inf, digits)
        farads = COULOMB * conductor.value * length_ratio(model.spheroid.unit, "m")
        in_vacuum = f", which is {farads:.{min(digits, 9)}g} F in vacuum" if model.spheroid.unit else ""
        facts.append(
            ("capacitance", f"that of a sphere of radius {_length(model, conductor.value, digits)}{in_vacuum}")
        )
    return facts


def _dipole(model: Model, table: CoefficientTable, digits: int) -> Facts:
    cells, orders = _gauss_cells(table, min(digits, 10)), table.index[0][table.index[1] <= 1]
    terms = [f"{'h' if m < 0 else 'g'}1{abs(m)} = {cell}" for m, cell in zip(orders[1:], cells[1:], strict=False)]
    unit = f" {model.meaning.field_unit}" if model.meaning.field_unit else ""
    return [("dipole", f"{', '.join(terms)}{unit}, at radius {_length(model, table.radius)}")] if terms else []


def _gauss_cells(table: CoefficientTable, digits: int) -> list[str]:
    exterior = table.spherical["a_nE"]
    value, sigma = (wide and table.gauss(wide).at(table.index) for wide in (exterior.value, exterior.sigma))
    return _cells(value, sigma, _margins(table, "a_nE"), digits) if value else []


def _length(model: Model, length: float, digits: int = 10) -> str:
    return f"{length:.{digits}g} {model.spheroid.unit or ''}".rstrip()


def _listed(headings: list[str], *rows: list[str]) -> RichTable:
    table = _table(*headings)
    for row in rows:
        table.add_row(*(Text(console.printable(cell)) for cell in row))
    return table


def _table(*headings: str) -> RichTable:
    table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, title=" ")
    for heading in headings:
        table.add_column(heading, justify="right" if heading else "left", overflow="fold")
    return table


def _regions(model: Model) -> RichTable:
    weighted = model.fitted_part.report.reduced_chi_squared is not None
    headings = ["", "basis", "degree", "order", "rms misfit", "error estimate"]
    table = _table(*headings, "reduced chi²") if weighted else _table(*headings)
    for region in model.regions:
        fit = model.fitted_part.report if model.anomaly else region.report
        figures = [(fit.rms, ".2g"), (fit.error_estimate, ".2g")]
        if weighted:
            figures.append((fit.reduced_chi_squared, ".3g"))
        texts = ["-" if figure is None else format(figure, style) for figure, style in figures]
        series = region.part.series
        sizes = [basis_name(series), str(region.degree), str(max(one.order for one in series))] if series else "---"
        sizes = ["local", "-", "-"] if region.part.traits.is_local else sizes
        table.add_row(region.side.name, *sizes, *texts)
    return table


def _coefficients(table: CoefficientTable, meaning: Meaning, digits: int) -> list[RichTable | str]:
    m, n = table.index
    columns = {"n": [str(degree) for degree in n]}
    if table.order:
        columns["m"] = [str(order) for order in m]
    for kind in table.spherical:
        if value := table.column(kind, "value"):
            columns[kind] = _cells(value, table.column(kind, "sigma"), _margins(table, kind), digits)
        if table.imaginary and (value := table.imaginary.column(kind, "value")):
            columns[f"{kind}_imag"] = _cells(value, None, _margins(table.imaginary, kind), digits)
        if table.with_error and (error := table.column(kind, "error")):
            columns[f"{kind}_error"] = [_text(error.at(row), 2) for row in range(len(n))]
    if table.zonal and (j := table.zonal[1]) and Kind.GRAVITY in meaning.kind:
        sigma = table.zonal[2]
        cells = _cells(j.at(n), sigma and sigma.at(n), _margins(table, "a_nE"), digits)
        columns["J_n"] = ["" if order or not degree else cell for cell, order, degree in zip(cells, m, n, strict=True)]
    elif meaning.kind is Kind.MAGNETIC and "a_nE" in table.spherical and meaning.medium is None:
        unit = f" ({meaning.field_unit})" if meaning.field_unit else ""
        columns[console.printable(f"Gauss's g, h{unit}")] = _gauss_cells(table, digits)
    shown = _table(*columns)
    for row in zip(*columns.values(), strict=True):
        shown.add_row(*row)
    has_near_zeros = any("~0" in column for column in columns.values())
    return [shown, "~0 is zero within the fit's error"] if has_near_zeros else [shown]


def _margins(table: CoefficientTable, kind: str) -> Floats:
    """Each coefficient over the most that the fit's error could change it."""
    value, bound = table.column(kind, "value"), table.column(kind, "error")
    if value is None or bound is None:
        return np.full(len(table.index[0]), np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.abs(value.over(bound).to_float())


def _cells(value: Wide, sigma: Wide | None, margins: Floats, digits: int) -> list[str]:
    """Each coefficient with its sigma, or with about as many digits as its margin supports."""
    cells = []
    for row, margin in enumerate(margins):
        if sigma is not None:
            cells.append(f"{_text(value.at(row), min(digits, 7))} ± {_text(sigma.at(row), 2)}")
        elif not value.mantissa[row]:
            cells.append("0")
        elif margin <= 0.1:
            cells.append("~0")
        else:
            cells.append(_text(value.at(row), _supported(margin, digits)))
    return cells


def _supported(margin: float, digits: int) -> int:
    """The digits that the error bound leaves alone, and two more, as the true error is usually smaller."""
    return int(min(digits, np.log10(max(margin, 0.1)) + 3)) if np.isfinite(margin) else digits


def _text(number: Wide, digits: int) -> str:
    from decimal import Decimal

    text = to_text(float(number.mantissa), int(number.exponent))
    in_range = number.mantissa == 0 or 1e-300 < abs(float(text)) < 1e300
    return format(float(text) if in_range else Decimal(text), f".{digits}g")
