"""ICGEM's model files: spherical harmonic coefficients of a gravity field."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Complexes, Floats
from sos_cli.errors import SosError, quote, warn
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics.basis import Basis, Family
from sos_cli.harmonics.series import Series
from sos_cli.harmonics.wide_numbers import Wide, powers, running_product
from sos_cli.io import icgem_header
from sos_cli.io.text_source import TextSource
from sos_cli.model import Model
from sos_cli.model.coefficient_table import CoefficientTable
from sos_cli.model.region import Region
from sos_cli.model.sides import EXTERIOR
from sos_cli.units import length_ratio

DESCRIPTION = "an ICGEM .gfc file"
HAS_SHAPE = False

STATIC = ("gfc", "gfct")  # gfct holds the value at a reference epoch
TIME_VARIABLE = ("trnd", "dot", "acos", "asin")


def recognises(source: TextSource) -> bool:
    return icgem_header.has_header(source)


def read(source: TextSource, spheroid: Spheroid | None) -> Model:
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
    degree = header.number("max_degree")
    if degree not in range(limits.DEGREE + 1):
        raise source.error(f"max_degree {degree:g} is outside the limit, 0 to {limits.DEGREE}; truncate the model")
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
    with np.errstate(over="ignore", invalid="ignore"):
        coefficients = _to_schmidt(_coefficients(source, header.length, int(degree)), norm) * (gm / radius)
    if not np.all(np.abs(coefficients) <= limits.VALUE):
        raise source.error(f"its coefficients are too large for norm {norm}; the file is damaged")
    series = Series(Basis(Family.SOS, False, 0.0, radius / spheroid.r0), coefficients)
    return Model(spheroid, (Region(EXTERIOR, (series,)),), reference_radius=radius)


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

    parts = [normalised(exterior.value), *([np.abs(normalised(exterior.sigma))] if exterior.sigma else [])]
    if not np.all(np.isfinite(parts)):
        raise SosError("the coefficients overflow at this radius; raise --radius or lower --degree")
    header = {
        "product_type": "gravity_field",
        "modelname": "sos",
        "earth_gravity_constant": repr(float(monopole.to_float()) * spheroid.r0 * metres),
        "radius": repr(table.radius * metres),
        "max_degree": table.degree,
        "errors": "formal" if exterior.sigma else "no",
        "norm": "fully_normalized",
        "tide_system": "unknown",
    }
    lines = ["begin_of_head", *(f"{key:<24}{value}" for key, value in header.items())]
    lines += ["key L M C S" + " sigma_C sigma_S" * bool(exterior.sigma), "end_of_head", ""]
    yield "\n".join(lines).encode()
    for n in degrees.tolist():
        held = np.arange(min(n, table.order) + 1)
        rows = np.zeros((n + 1, 2 * len(parts)))
        rows[held] = np.column_stack([c for part in parts for c in (part[held, n], part[-held, n] * (held > 0))])
        yield "".join(
            f"gfc {n:5d} {m:5d} " + " ".join(f"{value + 0.0: .16e}" for value in row) + "\n"
            for m, row in enumerate(rows.tolist())
        ).encode()


def _coefficients(source: TextSource, header_lines: int, degree: int) -> Complexes:
    """C − iS as [order, degree], as the file normalises them."""
    coefficients = np.zeros((degree + 1, degree + 1), dtype=np.complex128)
    seen = np.zeros(coefficients.shape, dtype=bool)
    varying: Counter[str] = Counter()
    for first_line, text in source.chunks(header_lines):
        for number, line in enumerate(text.lower().replace("−", "-").split("\n"), first_line):
            words = line.split()
            if not words or words[0] in ("comment", "cmmnt") or words[0][0] in "#%":
                continue
            if words[0] != "gfc":
                varying[words[0]] += 1
            if words[0] in TIME_VARIABLE:
                continue
            n, m, value = _record(source, words, degree, number)
            if seen[m, n]:
                cause = "the model changes between epochs; export it for one" if varying else "keep one"
                raise source.error(f"degree {n}, order {m} appears twice: {cause}", number)
            coefficients[m, n], seen[m, n] = value, True
    _report_gaps(source, seen, varying)
    if not seen[0, 0]:
        coefficients[0, 0] = 1.0
    coefficients[0] = coefficients[0].real
    return coefficients[: np.flatnonzero(coefficients.any(axis=1)).max(initial=0) + 1]


def _record(source: TextSource, words: list[str], degree: int, line: int) -> tuple[int, int, complex]:
    try:
        n, m = int(words[1]), int(words[2])
        cosine = float(words[3].replace("d", "e"))
        sine = float(words[4].replace("d", "e")) if m or len(words) > 4 else 0.0
    except (ValueError, IndexError):
        n, m, cosine, sine = 0, 0, math.nan, math.nan
    if words[0] not in STATIC or not math.isfinite(cosine + sine):
        raise source.error(f"{quote(' '.join(words), 70)} is not a record `gfc n m C S`; the file is damaged", line)
    if not 0 <= m <= n <= degree:
        raise source.error(f"degree {n}, order {m} does not fit max_degree {degree}; the file is damaged", line)
    return n, m, complex(cosine, -sine)


def _report_gaps(source: TextSource, seen: np.ndarray, varying: Counter[str]) -> None:
    if not seen.any():
        raise source.error("holds no coefficients; the file is damaged or cut short")
    if varying:
        counts = ", ".join(f"{count} {key}" for key, count in varying.items())
        warn(
            f"{source.name} has time-variable terms ({counts}). The field is taken at its reference epoch, "
            "without the trends and periodic terms"
        )
    if not seen[0, 0]:
        warn(f"{source.name} has no degree 0; C00 = 1 is assumed")
    # Files run by degree or by order, and models that stop at a lower order end on the top degree too.
    order = int(np.flatnonzero(seen.any(axis=1)).max())
    if not seen[order, -1]:
        warn(f"{source.name} stops before max_degree {len(seen) - 1} is complete: is it cut short?")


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
