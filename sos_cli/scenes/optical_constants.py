"""n and k against the wavelength or the photon's energy: a table, or a file of the refractiveindex.info database."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Complexes, Floats
from sos_cli.errors import SosError, note, quote
from sos_cli.io import numbers, plain_yaml
from sos_cli.io.plain_yaml import Node
from sos_cli.io.tables import readers
from sos_cli.io.tables.names import LENGTH, Role, Vocabulary, folded
from sos_cli.io.tables.table import Column
from sos_cli.io.text_source import TextSource
from sos_cli.units import METRES_PER_UNIT

HC = 1.2398419843320026e-6  # a photon's energy times its wavelength, in eV m, by the SI's exact h, c and e
ELECTRONVOLTS = {"ev": 1.0, "mev": 1e-3, "kev": 1e3}
_ENERGY = Vocabulary({"energy": Role("((photon)?energy|e)(,?ev|inev)? ev")}, ())


class _Names(Vocabulary):
    def columns(self, labels: Sequence[str], headings: Sequence[str] = ()) -> list[Column]:
        """In a table without wavelengths, the energies stand for them, as wavelengths whose unit is eV."""
        columns = super().columns(labels, headings)
        if not any(column.name == "wavelength" for column in columns):
            for energy in _ENERGY.columns(labels, headings):
                if energy.name == "energy":
                    columns[energy.index] = replace(energy, name="wavelength", unit=energy.unit or "eV")
        return columns


NAMES = _Names(
    {"wavelength": Role("wavelengths? wl lambda λ", LENGTH), "n": Role("n"), "k": Role("k κ kappa")},
    ("wavelength", "n"),
)
MICROMETRE = 1e-6  # the database's unit
_BLOCK = re.compile(r'^"?wl"?[ \t,;]+"?([nk])"?[ \t,;]*$', re.MULTILINE)


def _powers(c: Floats, w: Floats) -> Floats:
    return sum((factor * w**power for factor, power in c.reshape(-1, 2)), 0 * w)


def _poles(c: Floats, w: Floats) -> Floats:
    return sum(
        (factor * w**power / (w * w - base**exponent) for factor, power, base, exponent in c.reshape(-1, 4) if factor),
        0 * w,
    )


def _herzberger(c: Floats, w: Floats) -> Any:
    pole = 1 / (w * w - 0.028)
    return c[0] + c[1] * pole + c[2] * pole**2 + c[3] * w**2 + c[4] * w**4 + c[5] * w**6


def _retro(c: Floats, w: Floats) -> Any:
    refraction = c[0] + c[1] * w * w / (w * w - c[2]) + c[3] * w * w  # (n² − 1)/(n² + 2)
    return (1 + 2 * refraction) / (1 - refraction)


# The database's "dispersion formulas" for n² (Polyanskiy 2024, Sci. Data 11, 94), of its coefficients and of λ in µm.
FORMULAS: dict[str, Callable[[Floats, Floats], Any]] = {
    "formula 1": lambda c, w: 1 + c[0] + sum(b * w * w / (w * w - pole**2) for b, pole in c[1:].reshape(-1, 2)),
    "formula 2": lambda c, w: 1 + c[0] + sum(b * w * w / (w * w - pole) for b, pole in c[1:].reshape(-1, 2)),
    "formula 3": lambda c, w: c[0] + _powers(c[1:], w),
    "formula 4": lambda c, w: c[0] + _poles(c[1:9], w) + _powers(c[9:], w),
    "formula 5": lambda c, w: (c[0] + _powers(c[1:], w)) ** 2,
    "formula 6": lambda c, w: (1 + c[0] + sum(b / (pole - w**-2) for b, pole in c[1:].reshape(-1, 2))) ** 2,
    "formula 7": lambda c, w: _herzberger(c, w) ** 2,
    "formula 8": _retro,
    "formula 9": lambda c, w: c[0] + c[1] / (w * w - c[2]) + c[3] * (w - c[4]) / ((w - c[4]) ** 2 + c[5]),
}
COEFFICIENTS = 17
# The numbers of coefficients that end a term. In the other formulas, a constant is followed by any number of pairs.
COUNTS = {
    "formula 4": (1, 5, 9, 11, 13, 15, 17),
    "formula 7": (1, 2, 3, 4, 5, 6),
    "formula 8": (1, 3, 4),
    "formula 9": (1, 3, 6),
}


class Curve(NamedTuple):
    """n or k, for wavelengths in metres from the `shortest` to the `longest`."""

    shortest: float
    longest: float
    at: Callable[[Floats], Any]


@dataclass(frozen=True)
class OpticalConstants:
    name: str
    unit: str  # the scene's, for messages
    curves: dict[str, Curve]

    def __call__(self, wavelengths: Floats) -> Complexes:
        """The permittivity (n + ik)²."""
        if np.isnan(wavelengths).any():
            raise SosError(
                f"the permittivity in {self.name} depends on the wavelength; add one, as in `wavelengths: 633`"
            )
        shortest = max(curve.shortest for curve in self.curves.values())
        longest = min(curve.longest for curve in self.curves.values())
        if (beyond := (wavelengths < shortest * (1 - 1e-12)) | (wavelengths > longest * (1 + 1e-12))).any():
            low, high, wanted = np.array([shortest, longest, wavelengths[beyond][0]]) / METRES_PER_UNIT[self.unit]
            raise SosError(
                f"{self.name} runs from {low:.6g} to {high:.6g} {self.unit}, and lacks the wavelength {wanted:.6g}. "
                "Check the scene's `unit`; a table in another says so in its header, as in `wavelength (um)`"
            )
        index = self.curves["n"].at(wavelengths)
        if "k" in self.curves:
            index = index + 1j * self.curves["k"].at(wavelengths)
        else:
            note(f"{self.name} gives no k, so that material absorbs nothing")
        if np.any(np.imag(index) < 0):
            raise SosError(
                f"{self.name} has a negative k, which would be gain. Loss is positive here, in n + ik: turn its sign"
            )
        return np.asarray(index, dtype=complex) ** 2


def from_file(path: str, unit: str) -> OpticalConstants:
    """A table's wavelengths are in the scene's `unit`, unless it names another or has the database's heading `wl`."""
    source = TextSource(path)
    if re.search(r"^DATA *:", source.head, re.MULTILINE):
        curves = dict(_database(source))
    elif _BLOCK.search(source.head):
        curves = dict(_blocks(source))
    else:
        is_from_database = re.search(r'^"?wl"?\s*[ \t,;]\s*"?n', source.head, re.MULTILINE)
        curves = _table(readers.listing_from_file(path, NAMES, limits.OPTICAL_ROWS), "um" if is_from_database else unit)
    if "n" not in curves:
        raise source.error("gives no refractive index n")
    return OpticalConstants(source.name, unit, curves)


def from_arrays(given: Any, unit: str) -> OpticalConstants:
    return OpticalConstants("the table", unit, _table(readers.from_arrays(given, NAMES, limits.OPTICAL_ROWS), unit))


def _table(table: readers.Listing, usual_unit: str) -> dict[str, Curve]:
    unit, given = table.units["wavelength"] or usual_unit, table.values["wavelength"]
    if unit not in METRES_PER_UNIT and folded(unit) not in ELECTRONVOLTS:
        raise table.error(f"the wavelength or energy is in {quote(unit)}; give a length, or eV", None)
    table.refuse(given <= 0, "wavelength", "is not positive" if unit in METRES_PER_UNIT else f"{unit} is not positive")
    wavelengths = given * METRES_PER_UNIT[unit] if unit in METRES_PER_UNIT else HC / ELECTRONVOLTS[folded(unit)] / given
    return {name: _linear(wavelengths, table.values[name]) for name in "nk" if name in table.values}


def _linear(wavelengths: Floats, values: Floats) -> Curve:
    order = np.argsort(wavelengths, kind="stable")
    return Curve(wavelengths.min(), wavelengths.max(), partial(np.interp, xp=wavelengths[order], fp=values[order]))


def _blocks(source: TextSource) -> Iterator[tuple[str, Curve]]:
    """The database's CSV: the rows of n, and then the rows of k, each block under its own header."""
    text = source.whole(100 * limits.OPTICAL_ROWS, "a table of optical constants")
    headers = list(_BLOCK.finditer(text))
    for header, end in zip(headers, [*(following.start() for following in headers[1:]), len(text)], strict=True):
        yield from _tabulated(source, Node(text[header.end() : end], text.count("\n", 0, header.end()) + 1), header[1])


def _database(source: TextSource) -> Iterator[tuple[str, Curve]]:
    """The database's YAML, whose DATA lists tables and formulas."""
    document = plain_yaml.parse(source, "DATA", "a file of optical constants; give a longer one as CSV")
    for entry in document.pairs().get("DATA", Node([])).items():
        texts = {key: node for key, node in entry.pairs().items() if isinstance(node.value, str)}
        kind = texts["type"].value if "type" in texts else ""
        span = texts.get("wavelength_range") or texts.get("range")
        if kind in ("tabulated nk", "tabulated n", "tabulated k") and "data" in texts:
            yield from _tabulated(source, Node(texts["data"].value, texts["data"].line + 1), kind.split()[1])
        elif kind in FORMULAS and span and "coefficients" in texts:
            coefficients, (shortest, longest) = _rows(source, texts["coefficients"])[0], _rows(source, span, 2)[0]
            count, line = len(coefficients), texts["coefficients"].line
            if kind in COUNTS and count > COUNTS[kind][-1]:
                raise source.error(f"{kind} has at most {COUNTS[kind][-1]} coefficients, not {count}", line)
            if count not in COUNTS.get(kind, range(1, count + 1, 2)):
                raise source.error(f"the coefficients of {kind} end within a term", line)
            padded = np.pad(coefficients, (0, max(COEFFICIENTS - len(coefficients), 0)))
            yield "n", Curve(shortest * MICROMETRE, longest * MICROMETRE, partial(_by_formula, kind, padded))
        else:
            raise source.error(f"cannot read data of the type {quote(kind)}; download them as CSV instead", entry.line)


def _by_formula(kind: str, coefficients: Floats, wavelengths: Floats) -> Complexes:
    return np.sqrt(FORMULAS[kind](coefficients, wavelengths / MICROMETRE) + 0j)


def _tabulated(source: TextSource, text: Node, names: str) -> Iterable[tuple[str, Curve]]:
    wavelengths, *columns = _rows(source, text, len(names) + 1).T
    return ((name, _linear(wavelengths * MICROMETRE, column)) for name, column in zip(names, columns, strict=True))


def _rows(source: TextSource, text: Node, width: int | None = None) -> Floats:
    rows = []
    for line, row in enumerate(text.value.split("\n"), text.line):
        separator = r"[\s;]+" if re.search(r"[\t;]", row) else r"[\s,]+"  # beside a tab or a ;, a comma is decimal
        cells = [cell for cell in re.split(separator, row.replace('"', "")) if cell]
        if not cells or cells[0].startswith("#"):
            continue
        width = width or len(cells)
        if len(cells) != width or not all(map(numbers.is_number, cells)):
            raise source.error(f"expected {width} numbers, and found {quote(row.strip())}", line)
        rows.append([numbers.number(cell.replace(",", ".")) for cell in cells])
    if not (rows and np.isfinite(rows).all()):
        raise source.error("expected rows of finite numbers", text.line)
    return np.array(rows)
