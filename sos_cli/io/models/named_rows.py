"""A scene's bodies or its capacitances as CSV."""

from collections.abc import Iterator

from sos_cli.io.results.kept import delimited
from sos_cli.model.scene_results import NamedRows


def dumps(rows: NamedRows) -> Iterator[bytes]:
    headings, columns = zip(*rows.real_columns(), strict=True)
    yield ",".join(["name", *delimited(list(headings), ",")[0]]).encode() + b"\n"
    for name, *values in zip(delimited(list(rows.names), ",")[0], *columns, strict=True):
        yield ",".join([name, *map(repr, values)]).encode() + b"\n"
