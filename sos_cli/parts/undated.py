"""What a model that varies in time holds until it is given one."""

from dataclasses import dataclass, replace
from typing import Any, NoReturn

from sos_cli.errors import SosError
from sos_cli.harmonics.series import Series
from sos_cli.parts.part import Part
from sos_cli.parts.report import NO_REPORT, Report


@dataclass(frozen=True, eq=False)
class Undated(Part):
    """It has the degrees of `like`, and refuses to give any number, for this `reason`."""

    like: Part
    reason: str

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise SosError(self.reason)

    at = around_rings = error = multipoles = saved = _refuse

    @property
    def report(self) -> Report:
        return NO_REPORT

    @property
    def knows_error(self) -> bool:
        return self.like.knows_error

    @property
    def order(self) -> int:
        return self.like.order

    @property
    def cost(self) -> int:
        return self.like.cost

    @property
    def series(self) -> tuple[Series, ...]:
        return self.like.series

    def truncated(self, degree: int) -> "Undated":
        return replace(self, like=self.like.truncated(degree))

    def describe(self, place: str) -> str:
        return f"{self.like.describe(place)}, at no time yet"
