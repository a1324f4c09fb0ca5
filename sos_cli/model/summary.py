"""A model in a few figures, and what a scene says of each of its bodies."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Floats, Numbers
from sos_cli.errors import SosError
from sos_cli.geometry.spheroid import Spheroid, Triple
from sos_cli.harmonics.series import Series
from sos_cli.harmonics.wide_numbers import Wide
from sos_cli.model.coefficients import KINDS, CoefficientTable
from sos_cli.parts.part import Part, geodetic
from sos_cli.parts.saved_form import Saved, numbers, texts, typed

if TYPE_CHECKING:
    from sos_cli.model.model import Model

# What a scene says of each of its bodies, in SI.

BODY_COLUMNS = ("charge", "potential", *(f"{name}_{axis}" for name in ("dipole", "force", "torque") for axis in "xyz"))


class NamedRows(NamedTuple):
    names: tuple[str, ...]
    headings: tuple[str, ...]
    values: Numbers  # [row, column]

    def columns(self) -> dict[str, Any]:
        return {"name": list(self.names), **dict(zip(self.headings, self.values.T.copy(), strict=True))}

    def real_columns(self) -> list[tuple[str, list[float]]]:
        """The columns as a file holds them, with NAME_imag after each complex column."""
        parts = {"": self.values.real}
        if np.iscomplexobj(self.values):
            parts["_imag"] = np.where(np.isnan(self.values), np.nan, self.values.imag)
        return [
            (heading + suffix, part[:, k].tolist())
            for k, heading in enumerate(self.headings)
            for suffix, part in parts.items()
        ]

    def records(self) -> list[dict[str, Any]]:
        """The rows for JSON, which has null for nan."""
        columns = self.real_columns()
        return [
            {"name": name} | {heading: None if np.isnan(column[row]) else column[row] for heading, column in columns}
            for row, name in enumerate(self.names)
        ]

    def saved(self) -> Saved:
        cells = [[None if np.isnan(value) else value for value in column] for _, column in self.real_columns()]
        return {"names": list(self.names), "columns": cells}

    @classmethod
    def restored(cls, entry: Saved, headings: tuple[str, ...] | None = None) -> "NamedRows":
        """Without `headings` it is square."""
        names, listed = texts(entry, "names"), typed(entry, "columns", list)
        headings = headings or names
        if len(listed) not in (len(headings), 2 * len(headings)) or not all(
            isinstance(column, list) for column in listed
        ):
            raise ValueError("a scene's results have the wrong number of columns")
        values = np.array(
            [numbers([np.nan if cell is None else cell for cell in column], len(names)) for column in listed]
        ).T
        return cls(names, headings, values.copy().view(complex) if len(listed) > len(headings) else values)


@dataclass(frozen=True, eq=False)
class SceneResults:
    """The `bodies` are those that lie in no other. `capacitance` is None for no conductors, or too many."""

    bodies: NamedRows
    capacitance: NamedRows | None

    def saved(self) -> Saved:
        return {"bodies": self.bodies.saved(), "capacitance": self.capacitance and self.capacitance.saved()}

    @classmethod
    def restored(cls, entry: Saved) -> "SceneResults":
        bodies = NamedRows.restored(typed(entry, "bodies", dict), BODY_COLUMNS)
        return cls(bodies, None if entry.get("capacitance") is None else NamedRows.restored(entry["capacitance"]))


def table_of(results: SceneResults | None, name: str) -> NamedRows:
    """A scene's `bodies` or its `capacitance`."""
    if results is None:
        raise SosError(
            f"only a model that `sos scene` made has {name}, and not any other, or a sum or a multiple of one"
        )
    if (rows := getattr(results, name)) is None:
        raise SosError(
            f"a capacitance needs an electric scene with 1 to {limits.CAPACITANCE_CONDUCTORS} conductors; "
            "a body is one if it has a `potential` or a `charge`"
        )
    return rows


# A model in a few figures: the content of `sos show --format json`.


@dataclass(frozen=True)
class InclusionResults:
    """What `sos inclusion` reports, each by its x, y and z components; the factors are along the body's axes.

    The dipole moment p is such that the far potential is −E·r + p·r/r³, with r from the centre.
    """

    applied_field: Triple
    inner_field: Triple
    depolarisation_factors: Triple
    dipole_moment: Triple

    @np.errstate(over="ignore", invalid="ignore")  # a damaged file
    def polarisation(self, spheroid: Spheroid) -> Floats:
        """(ε_in/ε_out − 1) times the inner field, which is 4π p over the volume; along the body's axes, per R0."""
        moment = np.array(spheroid.placement.vector_in_body(*self.dipole_moment))
        return 3 * moment / spheroid.r0 / spheroid.polar_radius


def summarise(
    table: CoefficientTable,
    model: "Model",
    number: Callable[[Wide], Any] = lambda wide: float(wide.to_float()),
) -> dict[str, Any]:
    """`number` converts what may not fit a double."""
    spheroid, inclusion, scene = table.spheroid, model.inclusion, model.scene
    summary: dict[str, Any] = {"mu": spheroid.mu, "r0": spheroid.r0, "unit": spheroid.unit}
    if spheroid.crs:
        summary["crs"] = spheroid.crs
    if spheroid.placement:
        summary |= {"centre": list(spheroid.centre), "axis": list(spheroid.axis)}
    summary |= {"omega": model.omega, "radius": table.radius, **_gravity_figures(table, number)}
    summary |= {
        "interior": _fit_of(table, "a_nI"),
        "exterior": _fit_of(table, "a_nE", model.anomaly and model.anomaly.part),
    }
    for side in (region.side for region in table.regions):
        if side.is_shell:
            summary[side.name] = {"inner": side.inner * spheroid.r0, "outer": side.outer * spheroid.r0}
    summary |= table.regions[-1].part.findings(17, table.radius).figures
    if inclusion:
        summary["inclusion"] = {name: list(vector) for name, vector in asdict(inclusion).items()}
    if scene:
        summary["bodies"] = scene.bodies.records()
    return summary


def _gravity_figures(table: CoefficientTable, number: Callable[[Wide], Any]) -> dict[str, Any]:
    """GM and J_n, with their standard deviations if those are known."""
    figures: dict[str, Any] = {"gm": None, "J": {}}
    if table.zonal and not table.is_local:
        exterior, j, j_sigma = table.zonal
        figures["gm"] = number(exterior.in_units(exterior.value, table.spheroid.r0).at((0, 0)))
        if exterior.sigma:
            figures["gm_sigma"] = number(exterior.in_units(exterior.sigma, table.spheroid.r0).at((0, 0)))
        for key, values in (("J", j), ("J_sigma", j_sigma)):
            if values:
                figures[key] = {str(n): number(values.at(n)) for n in range(1, len(values.mantissa))}
    return figures


def basis_name(series: Sequence[Series]) -> str:
    """The name that `--basis` would take. Growing and decaying terms, as in a shell, are not two bases."""
    decaying = {one.basis.family for one in series if not one.basis.growing}
    return "both" if len(decaying) > 1 else series[0].basis.family.value


def _fit_of(table: CoefficientTable, kind: str, survey: Part | None = None) -> dict[str, Any] | None:
    """A `survey` is described without its reference."""
    home = table.homes.get(kind)
    home = home and home._replace(part=survey or home.part)
    series = [one for one in home.part.series if one.basis.growing == KINDS[kind]] if home else []
    if not (home and (series or home.part.traits.is_local)):
        return None
    report = home.report
    fit: dict[str, Any] = {"basis": "local" if home.part.traits.is_local else basis_name(series)}
    fit |= {name: max((getattr(one, name) for one in series), default=None) for name in ("degree", "order")}
    fit |= {"rms": report.rms, "error_estimate": report.error_estimate}
    fit |= {"reduced_chi_squared": report.reduced_chi_squared}
    if report.misfits:
        fit["misfits"] = dict(report.misfits)
    if report.held_out:
        fit["held_out"] = dict(report.held_out)
    if patch := home.part.scenery.patch:
        (lat,), (lon,), _ = geodetic(table.spheroid, patch.middle[None])
        fit["patch"] = {"lat": float(lat), "lon": float(lon), "radius": patch.radius * table.spheroid.r0}
    elif not KINDS[kind]:
        fit["converges_on_surface"] = not table.diverges_on_surface
        fit["converges_beyond"] = table.focus * table.spheroid.r0
    return fit | {"warnings": list(report.warnings), "notes": list(report.notes)}
