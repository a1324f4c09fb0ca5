"""A model's coefficients, spectrum, bodies, residuals and summary, as CSV and JSON."""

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
        if column is None:
            return np.full(len(n[rows]), "")
        return np.array(list(map(to_text, *(array[rows].tolist() for array in column))), dtype=object)

    parts = ([n[rows], m[rows], *(cells(column, rows) for column in columns.values())] for rows in blocks(len(n), 4096))
    return csv_bytes(["n", "m", *columns], parts)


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
