"""What the parts that are made of other parts have in common."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Flags, Floats
from sos_cli.errors import SosError
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics.series import Series
from sos_cli.parts.part import Noise, Part
from sos_cli.parts.patch import Patch
from sos_cli.parts.report import Report


class Composite(Part):
    @property
    @abstractmethod
    def inner(self) -> tuple[Part, ...]:
        """The parts that it is made of."""

    def __post_init__(self) -> None:
        """A short file could otherwise ask for endless work, by using each part twice in the next."""
        if self._size > limits.PARTS or self._depth > limits.PART_DEPTH:
            raise SosError(f"a model is limited to {limits.PARTS} parts, nested {limits.PART_DEPTH} deep")

    @cached_property
    def _size(self) -> int:
        return 1 + sum(part._size if isinstance(part, Composite) else 1 for part in self.inner)

    @cached_property
    def _depth(self) -> int:
        return 1 + max((part._depth for part in self.inner if isinstance(part, Composite)), default=0)

    @property
    def gravitational_constants(self) -> tuple[float, ...]:
        return tuple(constant for part in self.inner for constant in part.gravitational_constants)

    @property
    def is_anchored(self) -> bool:
        return any(part.is_anchored for part in self.inner)

    @property
    def has_materials(self) -> bool:
        return any(part.has_materials for part in self.inner)

    @property
    def is_complex(self) -> bool:
        return any(part.is_complex for part in self.inner)

    @property
    def has_rings(self) -> bool:
        return all(part.has_rings for part in self.inner)

    @property
    def has_gaps(self) -> bool:
        return any(part.has_gaps for part in self.inner)

    def holds(self, x: Floats, y: Floats, z: Floats) -> Flags:
        return np.logical_and.reduce([part.holds(x, y, z) for part in self.inner])

    def borders(self) -> Iterator[Floats]:
        return (points for part in self.inner for points in part.borders())

    @property
    def order(self) -> int:
        return max(part.order for part in self.inner)

    @property
    def cost(self) -> int:
        return max(part.cost for part in self.inner)

    @property
    def knows_error(self) -> bool:
        return all(part.knows_error for part in self.inner)

    @property
    def noise(self) -> Noise:
        return max(part.noise for part in self.inner)

    @property
    def may_diverge(self) -> bool:
        return any(part.may_diverge for part in self.inner)

    @property
    def highest_multipole(self) -> float:
        return min(part.highest_multipole for part in self.inner)

    @property
    def last_degree(self) -> float:
        return max(part.last_degree for part in self.inner)

    @property
    def about_multipoles(self) -> str:
        return min(self.inner, key=lambda part: part.highest_multipole).about_multipoles

    @property
    def series(self) -> tuple[Series, ...]:
        return tuple(series for part in self.inner for series in part.series)

    @property
    def digits(self) -> int:
        return min(part.digits for part in self.inner)

    @property
    def extent(self) -> float:
        return max(part.extent for part in self.inner)

    @property
    def outlines(self) -> tuple[Spheroid, ...]:
        return tuple(outline for part in self.inner for outline in part.outlines)

    @property
    def patch(self) -> Patch | None:
        return next((patch for part in self.inner if (patch := part.patch)), None)

    @property
    def point_sources(self) -> Floats:
        return np.concatenate([part.point_sources for part in self.inner])

    def describe(self, place: str) -> str:
        return ", ".join(dict.fromkeys(part.describe(place) for part in self.inner))

    @cached_property
    def report(self) -> Report:
        """The parts' warnings and notes still hold, but not their misfits: nothing was fitted to the whole."""
        reports = [part.report for part in self.inner]
        estimates = [report.error_estimate for report in reports if report.error_estimate is not None]
        return Report(
            error_estimate=self._estimate(estimates) if len(estimates) == len(reports) else None,
            warnings=tuple(dict.fromkeys(text for report in reports for text in report.warnings)),
            notes=tuple(dict.fromkeys(text for report in reports for text in report.notes)),
        )

    def _estimate(self, each: Iterable[float]) -> float:
        """From those of the inner parts."""
        return max(each)
