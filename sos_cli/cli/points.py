"""The points that `sos eval` is asked about: a grid or a table, set against the model's shape."""

from collections.abc import Iterator
from dataclasses import replace

from sos_cli.arrays import Floats
from sos_cli.cli import console, models, options
from sos_cli.errors import SosError, warn
from sos_cli.geometry.grid import Grid, PlacedGrid
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.geometry.stated_shape import StatedShape
from sos_cli.geometry.systems import LENGTHS
from sos_cli.io import grid_file, model_file
from sos_cli.io.model_formats import read_model
from sos_cli.io.output import Output
from sos_cli.io.table import Reading, Table
from sos_cli.io.text import TextSource
from sos_cli.model import Model
from sos_cli.model.output_columns import OutputColumns
from sos_cli.progress import announce
from sos_cli.units import METRES_PER_UNIT


class PointSource:
    def __init__(self, path: str, reading: Reading) -> None:
        self.source, self.reading = TextSource(path), reading
        self.grid: Grid | None = None
        self._named_model: str | None = None
        if grid_file.is_grid(self.source):
            self.grid, self._named_model = grid_file.read(self.source)
        self.table = None if self.grid else Table(self.source, reading)
        self._shape_unknown = False

    def load_model(self, path: str | None, shape: StatedShape) -> Model:
        source = models.find(path or self._named_model, stdin_is_free=self.source.path != "-")
        spheroid = shape.spheroid()
        if model_file.is_json(source):
            return read_model(source, spheroid)
        if self.table:
            spheroid = self.table.spheroid_for(shape)[0]
        model = read_model(source, spheroid)
        self._shape_unknown = spheroid is None
        return model

    def tabulated(self, columns: OutputColumns) -> Output:
        spheroid = columns.evaluator.spheroid
        placed = None
        if self.grid:
            placed = PlacedGrid(self.grid, spheroid, self.reading.radians, self.reading.latitude)
            try:
                system = placed.system()
            except SosError as fault:
                raise self.source.error(str(fault)) from None
            names, blocks = list(self.grid.axes), _grid_blocks(placed, columns)
        else:
            assert self.table is not None
            system, spheroid = self.table.system, _shape_of_positions(self.table, spheroid, self._shape_unknown)
            names, blocks = _names_as_given(self.table, spheroid), _table_blocks(self.table, spheroid, columns)

        if columns.evaluator.order and not system.cartesian and not any(name[:3] == "lon" for name in names):
            console.note("the model varies with longitude and the points have none, so they lie on lon = 0")
        if columns.frame and any(name.partition("_")[2] in METRES_PER_UNIT for name in names):
            warn(f"the gradient is per {spheroid.unit}, the model's unit of length, and not that of the points")
        if self._shape_unknown:
            if system.needs_shape or columns.frame in ("sos", "enu"):
                raise SosError(f"an ICGEM model has no spheroid, and these points need one; add {options.SHAPE_WAYS}")
            console.note("no shape is given, so the ICGEM model is used outside its reference sphere only")
        return Output(
            [*names, *columns.names], blocks, len(names), spheroid, placed, columns.frame, self.reading.radians
        )


def _grid_blocks(placed: PlacedGrid, columns: OutputColumns) -> Iterator[Floats]:
    for block in columns.over(placed):
        if columns.rows < placed.grid.size:
            announce("evaluating", columns.rows / placed.grid.size)
        yield block


def _table_blocks(table: Table, spheroid: Spheroid, columns: OutputColumns) -> Iterator[Floats]:
    for given, points in table.located(spheroid):
        if columns.rows:
            announce(f"evaluating: {columns.rows:,} rows")
        columns.evaluator.expect(len(given[0]), columns.frame is not None)
        yield columns.at(given, points, spheroid)


def _shape_of_positions(table: Table, model: Spheroid, unknown: bool) -> Spheroid:
    """The shape that the table's coordinates refer to, in the model's unit: its own, if it states one."""
    if table.length_unit and not model.unit and table.length_unit != "m":
        warn(f"{table.source.name} is in {table.length_unit} and the model names no unit; they are taken to agree")
    stated = None if unknown or not table.system.needs_shape else table.stated_spheroid()
    if stated is None:
        return model
    if not table.shape.has_size:
        stated = replace(stated, r0=model.r0)
    elif stated.unit and model.unit:
        stated = replace(stated, r0=stated.r0 * (METRES_PER_UNIT[stated.unit] / METRES_PER_UNIT[model.unit]))
    if abs(stated.r0 / model.r0 - 1) < 1e-14 and abs(stated.mu - model.mu) < 1e-14 * (1 + model.mu):
        return model
    warn(f"{table.source.name} refers to {stated} and the model to {model}; the points are placed by the former")
    return replace(stated, unit=model.unit)


def _names_as_given(table: Table, spheroid: Spheroid) -> list[str]:
    """The interface's names, with a unit wherever the numbers would otherwise be misread."""
    names = []
    for column, scale in zip(table.positions, table.scales(spheroid.unit), strict=True):
        unusual = column.unit == "rad" or (column.unit == "deg" and table.reading.radians)
        converted = column.name in LENGTHS and scale != 1
        names.append(f"{column.name}_{column.unit}" if unusual or converted else str(column.name))
    return names + ["height"] * bool(table.grid and table.grid.height)
