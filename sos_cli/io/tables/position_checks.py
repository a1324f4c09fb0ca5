"""Columns that hint at another position than the one that was read."""

from collections.abc import Collection

import numpy as np

from sos_cli.errors import quote, warn
from sos_cli.geometry import systems
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.io.tables.company import AGREEMENT
from sos_cli.io.tables.labels import Column, is_angle
from sos_cli.io.tables.rows import Block
from sos_cli.io.tables.shape_and_unit import Reference
from sos_cli.io.tables.table import Table


def check_spare(table: Table, block: Block, reference: Reference, spheroid: Spheroid) -> None:
    """Refuse a position column that was not used and contradicts those that were, as in r,theta,z."""
    if not table.spare:
        return
    values = block.values[:200]
    points = systems.locate(spheroid, reference.positions(values))
    targets = sorted(systems.TARGETS, key=lambda target: (target == "cartesian") == table.system.cartesian)  # for z
    known = {k: v for target in targets for k, v in systems.express(spheroid, points, target).items()}
    known["theta"] = 90 - known["chi"]
    for column, given in zip(table.spare, values[:, -len(table.spare) :].T, strict=True):
        name = table.meaning[str(column.name)]
        if is_angle(column):
            degrees = np.degrees(given) if table.in_radians(column) else given
            gap = np.abs(np.radians((degrees - known[name] + 180) % 360 - 180))
            gap *= points.rho > 1e-9 * known["r"] if name == "lon" else 1
        else:
            size = spheroid.aspect if name == "s" else np.maximum(known["r"], spheroid.r0)
            gap = np.abs(given - known[name]) / size
            if name in ("r", "R"):  # either may stand for any of the three radii
                gap = np.min([np.abs(given - known[radius]) for radius in ("r", "R", "rho")], axis=0) / size
        if np.any(gap > AGREEMENT):
            used = ",".join(str(chosen.name) for chosen in table.positions)
            remedy = "Remove or rename it (an azimuth is lon), or name the columns with --columns"
            remedy = "Remove nu, which far from the surface can round to 0 or ±90°" if name == "s" else remedy
            raise table.source.error(
                f"column {quote(column.label)} contradicts the position that {used} gives. {remedy}",
                int(block.lines[np.argmax(gap > AGREEMENT)]),
            )


def doubt_omissions(table: Table, used: Collection[Column] = (), times: Collection[Column] = ()) -> None:
    """A coordinate that is left out counts as 0. Warn if it could be a column of numbers that is not `used`."""
    optional = ["y"] if table.system.cartesian else ["height", "lon"] if table.system.on_surface else ["lon"]
    optional += ["z"] * (table.system is systems.IN_THE_PLANE)
    given = {column.name for column in table.positions} | ({"height"} if table.dialect.height else set())
    absent = [name for name in optional if name not in given]
    unread = [
        c
        for c in table.columns
        if c.name is None and c not in (*used, *times) and any(table.cells_of(c)) and table.is_numeric(c)
    ]
    if absent and unread:
        listed = ", ".join(quote(column.label) for column in unread[:8]) + ", ..." * (len(unread) > 8)
        warn(
            f"{table.source.name}: {' and '.join(f'{name} is taken as 0' for name in absent)}, and the numbers "
            f"under {listed} are not read as a position. If they are one, name the column {' or '.join(absent)} "
            "(or r, for a distance from the centre)"
            + "; if they are the potential's outward derivative, name it dVdn" * bool(used)
            + "; if not, skip it as _ in --columns"
        )
