"""A file of points at which a model is evaluated, and the simpler kind of it: a grid."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from sos_cli.epochs import Epoch
from sos_cli.errors import SosError, note
from sos_cli.geometry.grid import Grid, PlacedGrid
from sos_cli.geometry.points import (
    ANGLES,
    LENGTHS,
    CoordinateSystem,
)
from sos_cli.geometry.projection import ACROSS, UPWARD, is_projected, map_system, map_unit, with_crs
from sos_cli.geometry.spheroid import Spheroid, StatedShape
from sos_cli.io.grid_file import GridOption
from sos_cli.io.models import Wanted
from sos_cli.io.models.formats import read, reader_of
from sos_cli.io.results import Results
from sos_cli.io.tables.reading import Reading
from sos_cli.io.text_source import TextSource
from sos_cli.model import Model
from sos_cli.model.request import Request, evaluate, grid_batches
from sos_cli.parts.regions import warnings_of
from sos_cli.units import METRES_PER_UNIT


class PointFile(ABC):
    """What a grid and a table have in common, as points for `sos eval`."""

    named_model: str | None = None
    has_times = False
    omega: float | None = None  # as `--omega`

    def __init__(self, source: TextSource | GridOption, reading: Reading) -> None:
        self.source, self.reading, self.crs = source, reading, reading.crs
        self.labels: dict[str, str | float] = {}

    def read_model(self, source: TextSource, options: StatedShape, degree: int | None, epoch: Epoch | None) -> Model:
        """A published model takes its shape from the options, or from this file."""
        is_own = reader_of(source).HAS_SHAPE
        spheroid = options.for_model() if is_own else with_crs(self._shape(options), self.crs)
        model = read(source, Wanted(spheroid, degree, epoch, has_times=self.has_times))
        labels = {
            "epoch": model.epoch,
            "tide_system": model.tide_system,
            "warnings": "\n".join(warnings_of(model.regions)) or None,
        }
        self.labels = {name: label for name, label in labels.items() if label is not None}
        return model if degree is None else model.truncated(degree)

    def spheroid_for(self, model: Spheroid) -> Spheroid:
        """The model's spheroid, with the crs of these points."""
        return with_crs(model, self.crs) or model

    def are_projected(self, model: Spheroid) -> bool:
        return is_projected(self.crs or model.crs, [name for _, name, _ in self._as_read()])

    def results(self, request: Request, default_model: str | None = None) -> Results:
        """The coordinates as given and then the request's columns, computed as the rows are taken.

        `default_model` says where the model came from, if the user did not name it.
        """
        system, results = self._tabulate(request)
        evaluator = request.evaluator
        request.require_shape(system)
        names, how = results.names, self._described(system, self.spheroid_for(evaluator.spheroid))
        note(f"model from {default_model}; {how}" if default_model else how)
        if evaluator.whole.traits.order and not system.cartesian and not any(name[:3] == "lon" for name in names):
            note("the model varies with longitude and the points have none, so they lie on lon = 0")
        if evaluator.model.lacks_shape:
            note("no shape is given, so the model is used outside its reference sphere only")
        _note_units(request, names)
        return replace(
            results,
            names=[*names, *request.columns],
            coordinates=len(names),
            request=request,
            reading=self.reading,
            labels=self.labels,
        )

    def _described(self, system: CoordinateSystem, spheroid: Spheroid) -> str:
        """How each position column was read, with any unit that was assumed."""
        angle, length = "radians" if self.reading.radians else "degrees", spheroid.unit or "the unit of R0"
        columns, assumed, on_map = [], defaultdict[str, list[str]](list), {}
        if spheroid.crs and (named := map_system(spheroid.crs, system.names)):
            system = named
        if is_projected(spheroid.crs, system.names):
            on_map = dict.fromkeys(ACROSS, map_unit(spheroid)) | dict.fromkeys(UPWARD, "m")
        for label, name, unit in self._as_read():
            column = label if label in (name, f"{name}_{unit}") else f"{label} as {name}"
            columns.append(f"{column} in {unit}" if unit and unit not in label else column)
            if not unit and name in (*ANGLES, *LENGTHS):
                assumed[angle if name in ANGLES else on_map.get(name, length)].append(name)
        text = f"{self.source.name} gives {', '.join(columns)} ({system.title})"
        units = " and ".join(f"{', '.join(names)} in {unit}" for unit, names in assumed.items())
        return f"{text}, taking {units}" if units else text

    @abstractmethod
    def _as_read(self) -> list[tuple[str, str, str]]:
        """Each position column's label, its name in the interface, and any unit that is stated for it."""

    def _shape(self, options: StatedShape) -> Spheroid | None:
        return options.for_model()

    @abstractmethod
    def _tabulate(self, request: Request) -> tuple[CoordinateSystem, Results]:
        """The points' coordinate system, and the rows under the names of the coordinates alone."""


class GridFile(PointFile):
    def __init__(
        self, source: TextSource | GridOption, reading: Reading, grid: Grid, named_model: str | None = None
    ) -> None:
        super().__init__(source, reading)
        self.grid, self.named_model = grid, named_model

    def _as_read(self) -> list[tuple[str, str, str]]:
        lengths = "units of R0" if self.grid.relative else ""
        parts = [(key, *key.partition("_")[::2]) for key in self.grid.axes]
        return [(key, name, unit or (lengths if name in LENGTHS else "")) for key, name, unit in parts]

    def _tabulate(self, request: Request) -> tuple[CoordinateSystem, Results]:
        spheroid = self.spheroid_for(request.evaluator.spheroid)
        placed = PlacedGrid(self.grid, spheroid, self.reading.radians, self.reading.latitude)
        try:
            system = placed.system()
        except SosError as fault:
            raise self.source.error(str(fault)) from None
        return system, Results(
            list(self.grid.axes),
            evaluate(request, grid_batches(request, placed)),
            spheroid=placed.spheroid,
            placed=placed,
            row_count=self.grid.size,
        )


def _note_units(request: Request, coordinates: Sequence[str]) -> None:
    """A CSV cannot state the units of its results, so any that a user would not expect are named."""
    evaluator = request.evaluator
    meaning, length = evaluator.meaning, evaluator.spheroid.unit
    field_has_own_unit = meaning.medium is not None or meaning.strength_unit
    fields = [quantity for quantity in request.quantities if quantity.is_field and quantity.rank]
    if field_has_own_unit and fields and length != "m":
        units = (length, meaning.unit, fields[0].unit.of(evaluator))
        note(f"to fit these rows back, put `# units: {', '.join(map(str, units))}` above them")
    has_slopes = any(
        quantity.is_per_length and not (quantity.is_field and (field_has_own_unit or meaning.of_field))
        for quantity in request.quantities
    )
    names_length = not meaning.field_unit or meaning.field_unit.length or request.derivatives > 1  # mGal does not
    if has_slopes and names_length and any(name.partition("_")[2] in METRES_PER_UNIT for name in coordinates):
        note(f"the gradient is per {length}, the model's unit of length, and not that of the points")
