"""The .fld files of Ansys Maxwell and HFSS.

The first line gives the grid's range in the model's unit, as in `Grid Output Min: [0mm 0mm 2mm] Max: […]
Grid Size: […]`. The rows are in metres or in that unit, and only some versions add `Unit: "mm"` to say which.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.errors import warn
from sos_cli.io import numbers
from sos_cli.io.tables import cells
from sos_cli.io.tables.dialects.plain import Dialect
from sos_cli.io.tables.labels import Column
from sos_cli.io.text_source import TextSource
from sos_cli.units import METRES_PER_UNIT, unit_named

_UNIT = re.compile(r'\bUnit:\s*"*(\w+)')
_RANGE = re.compile(r"(?:Min|Max|Size):\s*\[([^\]]*)\]")
_LENGTH = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) ?([^\W\d]*)")
_DATA = re.compile(r'\s*X,\s*Y,\s*Z,\s*(\w[\w ]*) data "(.*)"\s*')
_PARTS = {
    "vector": [f"{{}} {axis}" for axis in "xyz"],
    "complex": ["Re {}", "Im {}"],
    "complexvector": [f"{part} {{}} {axis}" for axis in "xyz" for part in ("Re", "Im")],
}

ON_GRID = 1e-3  # of a step: far more than the rows' rounding, and far less than a wrong unit would leave


class Maxwell(Dialect):
    @staticmethod
    def recognises(source: TextSource) -> bool:
        return "Grid Output Min:" in source.opening or _DATA.match(source.opening.partition("\n")[0]) is not None

    def splittings(self, line: str) -> Iterator[tuple[str, list[str]]]:
        if match := _DATA.fullmatch(line):  # one label stands for all the parts of a vector or a complex number
            parts = _PARTS.get(match[1].lower().replace(" ", ""), [f'{match[1]} data "{{}}"'])
            yield cells.WHITESPACE, ["X", "Y", "Z", *(part.format(match[2]) for part in parts)]
        else:
            yield from super().splittings(line)

    def columns(self, labels: list[str]) -> list[Column]:
        plain = list(map(_unwrapped, labels))
        columns = zip(super().columns(plain), labels, strict=True)
        return [replace(column, label=label, plain_label=column.label) for column, label in columns]

    def length_unit(self, preamble: list[str]) -> str:
        text = " ".join(preamble)
        if match := _UNIT.search(text):
            return unit_named(match[1])
        lengths = [_LENGTH.findall(triple) for triple in _RANGE.findall(text)]
        if not lengths:
            return ""
        rows = self._first_points(len(preamble))
        if [len(triple) for triple in lengths] == [3, 3, 3] and len(rows):
            units = [[unit_named(unit) or "m" for _, unit in triple] for triple in lengths]
            sizes = np.array([[METRES_PER_UNIT.get(unit, np.nan) for unit in triple] for triple in units])
            with np.errstate(all="ignore"):
                grid = np.array([[float(number) for number, _ in triple] for triple in lengths]) * sizes
                for unit in dict.fromkeys(["m", *units[0], *METRES_PER_UNIT]):
                    if _lies_on(rows * METRES_PER_UNIT.get(unit, np.nan), *grid):
                        return unit
        warn(
            f"{self.source.name}: the rows do not lie on the header's grid in any unit, so they are taken to be in "
            'that of R0. To name theirs, end the first line with Unit: "mm", for example'
        )
        return ""

    def _first_points(self, start: int) -> Floats:
        rows = [line.split()[:3] for line in self.lines[start:-1] or self.lines[start:]]  # the last may be cut
        whole = [row for row in rows if len(row) == 3 and all(map(numbers.is_number, row))]
        return np.array([[numbers.number(cell.replace(",", ".")) for cell in row] for row in whole[:200]])


def _unwrapped(label: str) -> str:
    """Without the field calculator's operators: `Smooth(B_Vector)` is B, `Mag(…)` its size, and `ScalarX(…)` Bx."""
    text = re.sub(r'^\w[\w ]* data "(.*)"$', r"\1", label[:200])
    text = re.sub(r"<([BEH])x, ?\1y, ?\1z>|\b([BEH])_Vector\b", r"\1\2", text)
    for _ in range(text.count("(")):
        text = re.sub(r"\b(?:Smooth|Real)\((\w+)\)", r"\1", text)
        text = re.sub(r"\b(?:Cmplx)?Mag\(([BEH])\)", r"Mag_\1", text)
        text = re.sub(r"\bScalar([XYZ])\(([BEH])\)", r"\2\1", text)
    return text.replace("ComplexMag_", "Mag_")


def _lies_on(points: Floats, low: Floats, high: Floats, step: Floats) -> bool:
    """Whether the points are nodes of the grid, and not all crowded on one of them."""
    step = np.where((step > 0) & (high > low), step, max(np.abs([low, high]).max(), 1e-300))
    index = (points - low) / step
    nodes = np.rint(index)
    within = (nodes >= 0) & (nodes <= np.ceil((high - low) / step - ON_GRID)) & (np.abs(index - nodes) <= ON_GRID)
    return bool(within.all()) and len(np.unique(nodes, axis=0)) == len(np.unique(points, axis=0))
