"""Remove and restore: a reference's share is taken from the values, what is left is fitted, and the two are added.

A patch cannot give a field's long wavelengths, but a global model can. Observed gravity and a total field are not
linear in the potential, but what a reference leaves of them is, to first order.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.errors import SosError, note
from sos_cli.geometry.points import locate
from sos_cli.geometry.spheroid import Spheroid, is_earth
from sos_cli.model import Model
from sos_cli.model.combination import combined
from sos_cli.model.evaluation import Evaluator
from sos_cli.model.geodesy import NormalField
from sos_cli.model.meaning import GRAVITY_DISTURBANCE, TOTAL_FIELD_ANOMALY, Kind
from sos_cli.model.quantities.anomalies import MILLIGALS
from sos_cli.model.request import Batch, Request, evaluate
from sos_cli.solve.conditions import ALONG, DIRECTION, GEODETIC, Condition, is_value
from sos_cli.units import Unit, length_ratio, named

WEAKEST_WHOLE_FIELD = 15_000.0  # nT. The Earth's field is nowhere under 22,000
SAME_FIELD = 0.5  # values that the reference misses by this share, at the median, are not of its field
LARGEST_DISTURBANCE, LARGEST_LEVEL = 1000.0, 0.03  # at a survey's median: in mGal, and as a share of the main field
CHECK_PLACES = "Check the positions and the heights, and the zone and hemisphere of --crs"
NANOTESLA = named("nT")


def with_whole_field_named(data: Mapping[str, Floats], unit: Unit | None) -> Mapping[str, Floats]:
    """A column `tmi` may hold the anomaly or the whole field, which only its size tells."""
    values = data.get(TOTAL_FIELD_ANOMALY, np.zeros(0))
    values = values[~np.isnan(values)] * ((unit or NANOTESLA).factor_to(NANOTESLA) or 0.0)
    is_whole = len(values) and np.median(values) > WEAKEST_WHOLE_FIELD
    return _renamed(data, TOTAL_FIELD_ANOMALY, "intensity") if is_whole else data


def _renamed(data: Mapping[str, Floats], old: str, new: str) -> dict[str, Floats]:
    if old in data and new in data:
        raise SosError(f"{old} and {new} measure the same thing; keep one")
    return {{old: new, f"sigma_{old}": f"sigma_{new}"}.get(name, name): values for name, values in data.items()}


def without_normal_gravity(
    spheroid: Spheroid, places: Mapping[str, Floats], data: Mapping[str, Floats]
) -> dict[str, Floats]:
    """Observed gravity, as a disturbance."""
    if not (body := spheroid.body):
        raise SosError("observed gravity is measured against a body's normal field; name it, with --body or --crs")
    at, metres = locate(spheroid, places), spheroid.r0 * length_ratio(spheroid.unit, "m")
    normal = MILLIGALS * NormalField(spheroid, metres, body.gm, body.omega**2).gravity(at.rho, at.z)
    _require_same_field("gravity", data["gravity"], normal, "mGal; if it is an anomaly, name it gravity_anomaly")
    if (
        is_earth(spheroid.r0, spheroid.unit)
        and abs(left := np.nanmedian(data["gravity"] - normal)) > LARGEST_DISTURBANCE
    ):
        raise SosError(f"gravity is {left:.0f} mGal from normal, as it is nowhere on the Earth. {CHECK_PLACES}")
    return _renamed({**data, "gravity": data["gravity"] - normal}, "gravity", GRAVITY_DISTURBANCE)


def _require_same_field(name: str, values: Floats, expected: Floats, unit: str) -> None:
    is_given = ~np.isnan(values + expected)
    found, usual = (float(np.median(one[is_given])) if is_given.any() else 0.0 for one in (values, expected))
    if abs(found - usual) > SAME_FIELD * usual:
        raise SosError(f"{name} is about {found:.5g}, where {usual:.5g} is expected. Label its unit, if not {unit}")


@dataclass(frozen=True, eq=False)
class Removal:
    """A reference, to be taken from the values at some `places`, which may each have their own time."""

    reference: Model
    spheroid: Spheroid
    places: Mapping[str, Floats]
    years: Floats | None = None

    def _asked(self, name: str, is_needed: np.ndarray, unit: Unit | None = None, frame: str = "cartesian") -> Floats:
        """A quantity as [component, row], in `unit` if both units are known. Rows that are not needed are nan."""
        request, rows = Request(Evaluator(self.reference), [name], frame), np.flatnonzero(is_needed)
        places = {key: values[rows] for key, values in self.places.items()}
        batch = Batch(places, self.reference.spheroid, None if self.years is None else self.years[rows])
        if self.spheroid != self.reference.spheroid or self.spheroid.unit != self.reference.spheroid.unit:
            at, scale = locate(self.spheroid, places), length_ratio(self.spheroid.unit, self.reference.spheroid.unit)
            x, y, z = np.broadcast_arrays(*self.spheroid.placement.point_for_user(at.x, at.y, at.z))
            batch = batch._replace(positions={"x": scale * x, "y": scale * y, "z": scale * z})
        (found,) = evaluate(request, [batch], warns=False)
        if lost := int(np.count_nonzero(np.isnan(found.numbers).any(axis=1))):
            raise SosError(f"the reference gives no {name} at {lost} of the samples; check their positions and dates")
        its_unit = request.quantities[0].unit.of(request.evaluator)
        if (factor := its_unit.factor_to(unit) if its_unit and unit else 1.0) is None:
            raise SosError(f"the values are in {unit}, and the reference's {name} is in {its_unit}")
        result = np.full((found.numbers.shape[1], len(is_needed)), np.nan)
        result[:, rows] = factor * found.numbers.T
        return result

    def with_heights(self, has_value: np.ndarray) -> "Removal":
        """A model of the whole Earth's gravity raises an elevation by its geoid, as their sum will."""
        if "elevation" not in self.places or self.reference.meaning.kind is not Kind.GRAVITY:
            return self
        places = dict(self.places)
        places["height"] = (
            places.pop("elevation") + self._asked("geoid_height", has_value, named(self.spheroid.unit or "m"))[0]
        )
        return replace(self, places=places)

    def of_total_field(self, data: Mapping[str, Floats], unit: Unit) -> tuple[dict[str, Floats], Floats]:
        """The anomaly, beside the main field's direction; and that field's intensity."""
        if Kind.MAGNETIC not in self.reference.meaning.kind:
            raise SosError("a total field needs a magnetic model as its --reference, such as IGRF")
        main = self._asked("B", ~np.isnan(data.get("intensity", data.get(TOTAL_FIELD_ANOMALY, 0.0))), unit)
        intensity, left = np.linalg.norm(main, axis=0), dict(data)
        if "intensity" in data:
            _require_same_field(
                "the total field", data["intensity"], intensity, f"{unit}; if it is an anomaly, name it tfa"
            )
            left = _renamed(left | {"intensity": data["intensity"] - intensity}, "intensity", TOTAL_FIELD_ANOMALY)
        if abs(level := np.nanmedian(left[TOTAL_FIELD_ANOMALY])) > LARGEST_LEVEL * np.nanmedian(intensity):
            raise SosError(
                f"the total field is {level:.4g} {unit} from the reference's, which is seldom so. {CHECK_PLACES}. "
                "If they are right, name the column `anomaly`, and leave out --reference"
            )
        return left | dict(zip(DIRECTION, main, strict=True)), intensity

    def of_columns(
        self, data: Mapping[str, Floats], conditions: Mapping[str, Condition], units: Mapping[str, Unit | None]
    ) -> dict[str, Floats]:
        """What it leaves of the columns that are linear in the potential, and of geodesy's."""
        left = dict(data)
        for name in filter(is_value, data):
            condition, is_given, unit = conditions[name], ~np.isnan(data[name]), units.get(name)
            if name in GEODETIC or not any(condition.direction):
                share = self._asked(name, is_given, named(GEODETIC[name]) if name in GEODETIC else unit)[0]
            elif condition.frame == ALONG:
                along = np.array([data.get(axis, np.nan * data[name]) for axis in DIRECTION])
                share = np.sum(self._asked("gradient", is_given, unit) * along, axis=0)
                share *= condition.direction[0] / np.linalg.norm(along, axis=0)
            else:
                share = condition.direction @ self._asked("gradient", is_given, unit, condition.frame)
            left[name] = data[name] - share
        return left

    def restored(self, fitted: Model) -> Model:
        """The sum. A reference that varies in time is taken at the mean of the rows' times."""
        reference = self.reference
        if reference.history and self.years is not None:
            reference = Evaluator(reference).at_epoch(float(np.nanmean(self.years))).model
            note(f"each row is measured against the reference at its own time; the model is at {reference.epoch:.7g}")
        total = combined([(1.0, replace(fitted, anomaly=None)), (1.0, reference)])
        return replace(total, anomaly=fitted.anomaly, residuals=fitted.residuals)
