"""The programs that export tables: one module for each, holding only what that program does differently."""

from sos_cli.io.tables.dialects.comsol import Comsol
from sos_cli.io.tables.dialects.ecsv import Ecsv
from sos_cli.io.tables.dialects.gdf import IcgemGrid
from sos_cli.io.tables.dialects.maxwell import Maxwell
from sos_cli.io.tables.dialects.netcdf import NetCdf
from sos_cli.io.tables.dialects.opera import Opera
from sos_cli.io.tables.dialects.paraview import ParaView
from sos_cli.io.tables.dialects.plain import Dialect
from sos_cli.io.text_source import TextSource

# The first that recognises a file reads it. The last recognises any.
DIALECTS: tuple[type[Dialect], ...] = (NetCdf, IcgemGrid, Ecsv, Opera, Maxwell, Comsol, ParaView, Dialect)


def dialect_of(source: TextSource, with_values: bool) -> Dialect:
    return next(kind for kind in DIALECTS if kind.recognises(source))(source, with_values)
