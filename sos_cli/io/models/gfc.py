"""ICGEM's model files: spherical harmonic coefficients of a gravity field."""

from collections.abc import Iterator

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Complexes, Floats
from sos_cli.errors import SosError, quote
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics.basis import Basis, Family
from sos_cli.harmonics.series import Series
from sos_cli.harmonics.wide_numbers import Wide, powers, running_product
from sos_cli.io import icgem_header
from sos_cli.io.models.gfc_records import read_records
from sos_cli.io.text_source import TextSource
from sos_cli.model import Model
from sos_cli.model.coefficient_table import CoefficientTable
from sos_cli.model.publication import StatedErrors
from sos_cli.model.region import Region
from sos_cli.model.sides import published_side
from sos_cli.model.spherical_coefficients import Home
from sos_cli.units import length_ratio

DESCRIPTION = "an ICGEM .gfc file"
HAS_SHAPE = False

SIGMA_PAIRS = {"formal": 1, "calibrated": 1, "calibrated_and_formal": 2}


def recognises(source: TextSource) -> bool:
    return icgem_header.has_header(source)


def read(source: TextSource, spheroid: Spheroid | None, degree: int | None) -> Model:
    """The model, as the exterior of `spheroid`, or failing that of its own reference sphere."""
    header = icgem_header.IcgemHeader(source)
    if "grid_format" in header or "functional" in header:
        raise source.error("is an ICGEM grid, not a model; fit it first with `sos fit`")
    if header.word("product_type", "gravity_field") != "gravity_field":
        raise source.error(f"product_type is {quote(header.word('product_type'))}; only gravity_field is read")
    norm = header.word("norm", "fully_normalized").replace("ised", "ized")
    if norm not in ("fully_normalized", "unnormalized"):
        raise source.error(f"norm is {quote(norm)}; the format allows fully_normalized and unnormalized")
    gm, radius = header.number(header.key_ending("gravity_constant")), header.number("radius")
    highest = header.number("max_degree")
    kept = highest if degree is None else min(highest, degree)
    if highest % 1 or kept not in range(limits.DEGREE + 1):
        raise source.error(f"max_degree {highest:g} is outside the limit, 0 to {limits.DEGREE}; give a lower --degree")
    if not limits.R0_RANGE[0] <= radius <= limits.R0_RANGE[1]:
        raise source.error(f"radius {radius!r} must be a positive length")

    spheroid = spheroid or Spheroid(0, radius, unit="m")
    r0_in_metres = spheroid.r0 * length_ratio(spheroid.unit, "m")
    if not 0.5 < r0_in_metres / radius < 2:
        raise source.error(
            f"its radius is {radius:.9g} but the shape's R0 is {r0_in_metres:.9g}; give the shape in the "
            "model's unit, as --body wgs84 or --axes 6378137 6356752.3 do"
        )
    spheroid = Spheroid(spheroid.mu, r0_in_metres, unit="m")
    kind = header.word("errors", "no")
    pairs = read_records(source, header.length, int(highest), int(kept), SIGMA_PAIRS.get(kind, 0))
    with np.errstate(over="ignore", invalid="ignore"):
        coefficients, *sigmas = (_to_schmidt(part, norm) * (gm / radius) for part in pairs)
    if not all(np.all(np.abs(part) <= limits.VALUE) for part in (coefficients, *sigmas)):
        raise source.error(f"its coefficients are too large for norm {norm}; the file is damaged")
    region = Region(
        published_side(spheroid), (Series(Basis(Family.SOS, False, 0.0, radius / spheroid.r0), coefficients),)
    )
    errors = StatedErrors(kind, tuple(sigmas)) if sigmas else None
    return Model(spheroid, (region,), reference_radius=radius, stated_errors=errors, **header.labels)


def dumps(model: Model, table: CoefficientTable) -> Iterator[bytes]:
    """The exterior as a fully normalised ICGEM model, with every (n, m) and nothing else after the header."""
    exterior, zonal = table.spherical.get("a_nE"), table.zonal
    if exterior is None or zonal is None:
        raise SosError("a .gfc file holds the exterior, which this model lacks; fit it with --exterior")
    if zonal[1] is None:
        raise SosError("a .gfc file divides by GM, which is zero here within its error; use --format csv")
    spheroid, degrees = model.spheroid, np.arange(table.degree + 1)
    metres = length_ratio(spheroid.unit, "m")
    monopole = exterior.value.at((0, 0))

    def normalised(scaled: Wide) -> Floats:
        ratio = scaled.over(monopole).times(powers(spheroid.r0 / table.radius, table.degree))
        return ratio.to_float() / np.sqrt(2 * degrees + 1) + 0.0

    kind, sigmas = ("formal", [exterior.sigma]) if exterior.sigma else ("no", [])
    if model.stated_errors:
        region = table.homes["a_nE"].region
        errors = (Series(region.series[0].basis, part) for part in model.stated_errors.sigmas)
        kind = model.stated_errors.kind
        sigmas = [
            Home(Region(region.side, (part,)), False).spherical(table.degree, table.order).value for part in errors
        ]
    parts = [normalised(exterior.value), *(np.abs(normalised(sigma)) for sigma in sigmas)]
    if not np.all(np.isfinite(parts)):
        raise SosError("the coefficients overflow at this radius; raise --radius or lower --degree")
    header = {
        "product_type": "gravity_field",
        "modelname": "sos",
        "earth_gravity_constant": repr(float(monopole.to_float()) * spheroid.r0 * metres),
        "radius": repr(table.radius * metres),
        "max_degree": table.degree,
        "errors": kind,
        "norm": "fully_normalized",
        "tide_system": (model.tide_system or "unknown").replace(" ", "_"),
    }
    lines = ["begin_of_head", *(f"{key:<24}{value}" for key, value in header.items())]
    lines += ["key L M C S" + " sigma_C sigma_S" * (len(parts) - 1), "end_of_head", ""]
    yield "\n".join(lines).encode()
    for n in degrees.tolist():
        held = np.arange(min(n, table.order) + 1)
        rows = np.zeros((n + 1, 2 * len(parts)))
        rows[held] = np.column_stack([c for part in parts for c in (part[held, n], part[-held, n] * (held > 0))])
        yield "".join(
            f"gfc {n:5d} {m:5d} " + " ".join(f"{value + 0.0: .16e}" for value in row) + "\n"
            for m, row in enumerate(rows.tolist())
        ).encode()


def _to_schmidt(coefficients: Complexes, norm: str) -> Complexes:
    m, n = np.ogrid[: coefficients.shape[0], : coefficients.shape[1]]
    if norm == "fully_normalized":
        return coefficients * np.sqrt(2 * n + 1)
    # √((n+m)!/(n−m)!/2), built along the order, since it leaves the range of a double near degree 150.
    steps = np.where((m > 0) & (m <= n), np.sqrt(np.abs((n + m) * (n - m + 1)) / np.where(m == 1, 2, 1)), 1.0)
    growth = running_product(steps.T)
    real, imaginary = (
        Wide(part * growth.mantissa.T, growth.exponent.T).to_float() for part in (coefficients.real, coefficients.imag)
    )
    return np.asarray(real + 1j * imaginary, dtype=np.complex128)
