"""What a scene says of each of its bodies, in SI."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Numbers
from sos_cli.errors import SosError
from sos_cli.parts.saved_form import Saved, numbers, texts, typed

BODY_COLUMNS = ("charge", "potential", *(f"{name}_{axis}" for name in ("dipole", "force", "torque") for axis in "xyz"))


class NamedRows(NamedTuple):
    names: tuple[str, ...]
    headings: tuple[str, ...]
    values: Numbers  # [row, column]

    def columns(self) -> dict[str, Any]:
        return {"name": list(self.names), **dict(zip(self.headings, self.values.T.copy(), strict=True))}

    def real_columns(self) -> list[tuple[str, list[float]]]:
        """As a file holds them, with NAME_imag after each complex one."""
        parts = {"": self.values.real}
        if np.iscomplexobj(self.values):
            parts["_imag"] = np.where(np.isnan(self.values), np.nan, self.values.imag)
        return [
            (heading + suffix, part[:, k].tolist())
            for k, heading in enumerate(self.headings)
            for suffix, part in parts.items()
        ]

    def records(self) -> list[dict[str, Any]]:
        """For JSON, which has null for nan."""
        columns = self.real_columns()
        return [
            {"name": name} | {heading: None if np.isnan(own[row]) else own[row] for heading, own in columns}
            for row, name in enumerate(self.names)
        ]

    def saved(self) -> Saved:
        cells = [[None if np.isnan(value) else value for value in column] for _, column in self.real_columns()]
        return {"names": list(self.names), "columns": cells}

    @classmethod
    def restored(cls, entry: Saved, headings: tuple[str, ...] | None = None) -> "NamedRows":
        """Without `headings` it is square."""
        names, listed = texts(entry, "names"), typed(entry, "columns", list)
        headings = headings or names
        if len(listed) not in (len(headings), 2 * len(headings)) or not all(isinstance(own, list) for own in listed):
            raise ValueError("a scene's results have the wrong number of columns")
        values = np.array([numbers([np.nan if cell is None else cell for cell in own], len(names)) for own in listed]).T
        return cls(names, headings, values.copy().view(complex) if len(listed) > len(headings) else values)


@dataclass(frozen=True, eq=False)
class SceneResults:
    """The `bodies` are those that lie in no other. `capacitance` is None for no conductors, or too many."""

    bodies: NamedRows
    capacitance: NamedRows | None

    def saved(self) -> Saved:
        return {"bodies": self.bodies.saved(), "capacitance": self.capacitance and self.capacitance.saved()}

    @classmethod
    def restored(cls, entry: Saved) -> "SceneResults":
        bodies = NamedRows.restored(typed(entry, "bodies", dict), BODY_COLUMNS)
        return cls(bodies, None if entry.get("capacitance") is None else NamedRows.restored(entry["capacitance"]))


def table_of(results: SceneResults | None, name: str) -> NamedRows:
    """Its `bodies` or its `capacitance`."""
    if results is None:
        raise SosError(
            f"only a model that `sos scene` made has {name}, and not any other, or a sum or a multiple of one"
        )
    if (rows := getattr(results, name)) is None:
        raise SosError(
            f"a capacitance needs an electric scene with 1 to {limits.CAPACITANCE_CONDUCTORS} conductors; "
            "a body is one if it has a `potential` or a `charge`"
        )
    return rows
