"""A model's coefficients as CSV, with whatever decimal exponent they need."""

from collections.abc import Iterator

from sos_cli.arrays import blocks
from sos_cli.harmonics.wide_numbers import to_text
from sos_cli.model import Model
from sos_cli.model.coefficient_table import CoefficientTable


def dumps(model: Model, table: CoefficientTable) -> Iterator[bytes]:
    (m, n), columns = table.index, table.columns()
    yield ",".join(["n", "m", *columns]).encode() + b"\n"
    for part in blocks(len(n), 4096):
        cells = [list(map(str, index[part].tolist())) for index in (n, m)]
        for column in columns.values():
            numbers = () if column is None else (array[part].tolist() for array in column)
            cells.append([""] * len(cells[0]) if column is None else list(map(to_text, *numbers)))
        yield "".join(",".join(row) + "\n" for row in zip(*cells, strict=True)).encode()
