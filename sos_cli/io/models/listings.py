"""A model's coefficients, spectrum, bodies, residuals and summary, as CSV and JSON."""

import sys
from collections.abc import Iterator, Mapping

import numpy as np
import orjson

from sos_cli.arrays import Integers, blocks
from sos_cli.harmonics.wide_numbers import Wide, to_text
from sos_cli.io.results import csv_bytes
from sos_cli.model import Model
from sos_cli.model.coefficients import CoefficientTable, Spectrum
from sos_cli.model.summary import NamedRows, summarise


def coefficients_csv(model: Model, table: CoefficientTable) -> Iterator[bytes]:
    """The coefficients, with whatever exponent they need. A side that the model lacks has empty cells."""
    (m, n), columns = table.index, table.columns()

    def cells(column: Wide | None, rows: slice) -> np.ndarray:
        return np.full(len(n[rows]), "") if column is None else _wide_cells(column.at(rows))

    parts = ([n[rows], m[rows], *(cells(column, rows) for column in columns.values())] for rows in blocks(len(n), 4096))
    return csv_bytes(["n", "m", *columns], parts)


def _wide_cells(numbers: Wide) -> np.ndarray:
    """As a column for `csv_bytes`. Beyond a double's range, each power of two is put in decimal only once."""
    values, (mantissa, exponent) = numbers.to_float() + 0.0, np.frexp(numbers.mantissa)
    is_beyond = (mantissa != 0) & np.isfinite(mantissa) & (np.isinf(values) | (np.abs(values) < sys.float_info.min))
    if not is_beyond.any():
        return values[:, None]
    exponents, which = np.unique((exponent + numbers.exponent)[is_beyond], return_inverse=True)
    leading, tens = np.array([to_text(0.5, power).split("e") for power in exponents.tolist()], dtype=float)[which].T
    digits = 2 * mantissa[is_beyond] * leading
    carry, cells = np.abs(digits) >= 10, values.astype(object)
    pairs = zip((digits / 10**carry).tolist(), (tens.astype(int) + carry).tolist(), strict=True)
    cells[is_beyond] = [f"{number:.16f}e{ten:+d}" for number, ten in pairs]
    return cells


def named_rows_csv(rows: NamedRows) -> Iterator[bytes]:
    """A scene's bodies, or its capacitances."""
    headings, columns = zip(*rows.real_columns(), strict=True)
    return csv_bytes(["name", *headings], [[list(rows.names), *map(np.array, columns)]])


def spectrum_csv(spectrum: Spectrum) -> Iterator[bytes]:
    columns = spectrum.columns()
    return csv_bytes(list(columns), [list(columns.values())])


def residuals_csv(residuals: Mapping[str, np.ndarray], lines: Integers, delimiter: str) -> Iterator[bytes]:
    """`lines` holds the line in its file of each row that was fitted."""
    columns = {"line": lines[residuals["row"]], **{name: residuals[name] for name in residuals if name != "row"}}
    cells = [column[:, None] if column.dtype == np.float64 else column for column in columns.values()]
    return csv_bytes(list(columns), [cells], delimiter)


def summary_json(model: Model, table: CoefficientTable) -> Iterator[bytes]:
    def number(wide: Wide) -> orjson.Fragment:
        return orjson.Fragment(to_text(float(wide.mantissa), int(wide.exponent)))

    yield orjson.dumps(
        summarise(table, model, number),
        option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE,
    )
