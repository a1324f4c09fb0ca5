"""What the formats of published models share: records by degree and order, and the Model that they make."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Complexes
from sos_cli.errors import SosError, quote, warn
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.series import Series
from sos_cli.harmonics.wide_numbers import Wide, running_product
from sos_cli.io.models.formats import Wanted
from sos_cli.io.text_source import TextSource, is_content
from sos_cli.model import Model
from sos_cli.model.meaning import SPECIFIC_ENERGY, Meaning
from sos_cli.parts.harmonic import Harmonic
from sos_cli.parts.publication import StatedErrors
from sos_cli.parts.region import Region
from sos_cli.parts.report import Report
from sos_cli.parts.sides import published_side
from sos_cli.unit_algebra import named
from sos_cli.units import length_ratio

GEOMAGNETIC_RADIUS = 6371200.0  # metres, by convention: neither .shc nor .COF states it
GRAVITY = Meaning.stated("m", unit=SPECIFIC_ENERGY)
GEOMAGNETISM = Meaning.stated("m", field_unit=named("nT"), field="B")

_TOUCHING = re.compile(r"-(?<=\d-)(?=\d*\.\d)")  # led by its sign, which the search can skip to


class Records:
    """C − iS and then each pair of sigmas, as `pairs[pair, order, degree]`, up to the degree that is `kept`."""

    def __init__(self, source: TextSource, highest: float, wanted: Wanted, sigma_pairs: int = 0) -> None:
        kept = highest if wanted.degree is None else min(highest, wanted.degree)
        if highest % 1 or kept not in range(limits.DEGREE + 1):
            raise source.error(
                f"max_degree {highest:g} is outside the limit, 0 to {limits.DEGREE}; give a lower --degree"
            )
        self.source, self.highest, self.kept = source, int(highest), int(kept)
        self.pairs = np.zeros((1 + sigma_pairs, self.kept + 1, self.kept + 1), dtype=np.complex128)
        self.seen = np.zeros(self.pairs.shape[1:], dtype=bool)
        self._by_degree, self._last_degree, self._pairs_found = True, 0, 1

    def is_kept(self, n: float, m: float, line: int) -> bool:
        if n % 1 or m % 1 or not 0 <= m <= n <= self.highest:
            reason = f"degree {n:g}, order {m:g} does not fit max_degree {self.highest}; the file is damaged"
            raise self.source.error(reason, line)
        self._by_degree, self._last_degree = self._by_degree and n >= self._last_degree, int(n)
        return n <= self.kept

    def add(self, n: int, m: int, numbers: Sequence[float], line: int) -> None:
        """C, S and any sigmas."""
        if self.seen[m, n]:
            raise self.source.error(f"degree {n}, order {m} appears twice; keep one", line)
        values = [complex(cosine, -sine) for cosine, sine in zip(numbers[::2], numbers[1::2], strict=False)]
        values = values[: len(self.pairs) if math.isfinite(sum(numbers)) else 1]
        self.pairs[: len(values), m, n], self.seen[m, n] = values, True
        self._pairs_found = max(self._pairs_found, len(values))

    def finished(self) -> Complexes:
        """The pairs that were found, without the orders that hold nothing. Warns if some records seem to be missing."""
        if not self.seen.any() and self._last_degree <= self.kept:
            raise self.source.error("holds no coefficients; the file is damaged or cut short")
        if not (self._by_degree and self._last_degree > self.kept) and (missing := self._missing()):
            warn(f"{self.source.name} has max_degree {self.highest}, but {missing}: is it cut short?")
        elif holed := self._holed_degrees():
            listed = ", ".join(map(str, holed[:6])) + ", ..." * (len(holed) > 6)
            warn(
                f"{self.source.name}: some orders are missing from degree {listed}, and are taken as 0: is it damaged?"
            )
        self.pairs[:, 0] = self.pairs[:, 0].real
        orders = np.flatnonzero(self.pairs.any(axis=(0, 2))).max(initial=0) + 1
        return self.pairs[: len(self.pairs) if self._pairs_found == len(self.pairs) else 1, :orders]

    def _holed_degrees(self) -> list[int]:
        """Those that are half there, among others that are whole. A file of a few chosen terms has none that is."""
        counts, n = self.seen.sum(axis=0), np.arange(self.kept + 1)
        expected = np.minimum(n, np.flatnonzero(self.seen.any(axis=1)).max(initial=0)) + 1
        counts[:3] = 0  # C21 and S21 are often left out, being zero
        return n[(counts > 0) & (counts < expected)].tolist() if np.any(counts == expected) else []

    def _missing(self) -> str | None:
        """A file that runs by degree may stop at a lower order on purpose, as EGM2008 does; no cut could do that."""
        seen = self.seen
        order, degree = int(np.flatnonzero(seen.any(axis=1)).max(initial=0)), self.kept
        if degree < 2 and seen[0, 0]:  # degree 1 is often left out, being zero
            return None
        if not seen[order, degree]:
            return f"it stops before degree {degree} is complete"
        limited_on_purpose = self._by_degree and 0 < order < degree - 1 and seen[order, degree - 1]
        return None if order == degree or limited_on_purpose else f"it has no orders above {order}"


def words_of(line: str) -> list[str]:
    """Parted by spaces, by commas or only by a sign, and in the case and signs that `float` takes."""
    return _TOUCHING.sub(" -", line.lower().replace(",", " ").replace("−", "-")).split()


def numbers_in(line: str) -> list[float] | None:
    try:
        numbers = [float(word.replace("d", "e")) for word in words_of(line)]
    except ValueError:
        return None
    return numbers if all(map(math.isfinite, numbers)) else None


def content_lines(source: TextSource, skipped: int = 0) -> Iterator[tuple[int, str]]:
    """With their numbers, and without blank lines and comments."""
    lengths, is_numeric = [0, 0, 0], False
    for first_line, text in source.chunks(skipped):
        for number, line in enumerate(text.split("\n"), first_line):
            if is_content(line):
                lengths = [*lengths[1:], len(line.rstrip())]
                is_numeric = line.rstrip()[-1] in "0123456789."
                yield number, line
    # A number that lost its exponent is still a number. Signs can make one record two longer than another.
    if (
        abs(lengths[0] - lengths[1]) <= 2 < min(lengths[:2]) - lengths[2]
        and not source.ended_with_newline
        and is_numeric
    ):
        warn(f"{source.name} ends within its last record: is it cut short?")


def record_of(source: TextSource, line: str, number: int, counts: Sequence[int], form: str) -> list[float]:
    numbers = numbers_in(line)
    if numbers is None or len(numbers) not in counts:
        raise source.error(
            f"{quote(' '.join(line.split()), 70)} is not {form}; the file is damaged or cut short", number
        )
    return numbers


def weighted_sum(terms: Sequence[tuple[float, Complexes]]) -> Complexes:
    """Of arrays [order, degree] of any sizes, without the orders that hold nothing."""
    total = np.zeros(np.max([part.shape for _, part in terms], axis=0), dtype=np.complex128)
    with np.errstate(over="ignore", invalid="ignore"):
        for weight, part in terms:
            total[: part.shape[0], : part.shape[1]] += weight * part
    return total[: np.flatnonzero(total.any(axis=1)).max(initial=0) + 1]


def to_schmidt(coefficients: Complexes, normalised: bool) -> Complexes:
    """From geodesy's full normalisation, or from none."""
    m, n = np.ogrid[: coefficients.shape[0], : coefficients.shape[1]]
    if normalised:
        return coefficients * np.sqrt(2 * n + 1)
    # √((n+m)!/(n−m)!/2), built along the order, since it leaves the range of a double near degree 150.
    steps = np.where((m > 0) & (m <= n), np.sqrt(np.abs((n + m) * (n - m + 1)) / np.where(m == 1, 2, 1)), 1.0)
    growth = running_product(steps.T)
    real, imaginary = (
        Wide(part * growth.mantissa.T, growth.exponent.T).to_float() for part in (coefficients.real, coefficients.imag)
    )
    return np.asarray(real + 1j * imaginary, dtype=np.complex128)


def gravity_model(
    source: TextSource,
    wanted: Wanted,
    pairs: Complexes,
    gm: float,
    radius: float,
    *,
    normalised: bool,
    errors: str,
    **labels: Any,
) -> Model:
    """`errors` is the kind of the sigmas among the `pairs`."""
    spheroid = _shape(source, wanted.spheroid, radius, wanted.likely)
    with np.errstate(over="ignore", invalid="ignore"):
        coefficients, *sigmas = (to_schmidt(part, normalised) * (gm / radius) for part in pairs)
    stated = StatedErrors(errors, tuple(sigmas)) if sigmas else None
    return _model(source, spheroid, radius, coefficients, stated, meaning=GRAVITY, **labels)


def magnetic_model(source: TextSource, wanted: Wanted, gauss: Complexes, radius: float, epoch: float | None) -> Model:
    """V = radius Σ (radius/r)ⁿ⁺¹ (g cos m lon + h sin m lon) S_n^m, from g − ih in nT."""
    spheroid = _shape(source, wanted.spheroid, radius, wanted.likely, Spheroid.from_body("wgs84"))
    with np.errstate(over="ignore", invalid="ignore"):
        return _model(source, spheroid, radius, gauss * radius, None, meaning=GEOMAGNETISM, epoch=epoch)


def _shape(source: TextSource, spheroid: Spheroid | None, radius: float, *likely: Spheroid | None) -> Spheroid:
    """In metres. If none is given, it is a `likely` one within 1% of the radius, or else the reference sphere."""
    if not limits.R0_RANGE[0] <= radius <= limits.R0_RANGE[1]:
        raise source.error(f"radius {radius!r} must be a positive length")
    near = (one for one in likely if one and one.mu and abs(one.in_unit("m").r0 / radius - 1) < 0.01)
    spheroid = spheroid or next(near, Spheroid(0, radius, unit="m"))
    r0_in_metres = spheroid.r0 * length_ratio(spheroid.unit, "m")
    if not 0.5 < r0_in_metres / radius < 2:
        raise SosError(
            f"{source.name}: its radius is {radius:.9g} but the shape's R0 is {r0_in_metres:.9g}; give the shape in "
            "the model's unit, the metre, as --body wgs84 or --axes 6378137 6356752.3 do"
        )
    return spheroid.in_unit("m")


def _model(
    source: TextSource,
    spheroid: Spheroid,
    radius: float,
    coefficients: Complexes,
    stated: StatedErrors | None,
    note: str = "",
    **fields: Any,
) -> Model:
    if not all(np.all(np.abs(part) <= limits.VALUE) for part in (coefficients, *(stated.sigmas if stated else ()))):
        raise source.error("its coefficients are too large for their normalisation; the file is damaged")
    series = Series(Basis.spherical(False, radius / spheroid.r0), coefficients)
    region = Region(published_side(spheroid), Harmonic((series,), Report(notes=(note,) * bool(note)), stated=stated))
    return Model(spheroid, (region,), reference_radius=radius, **fields)
