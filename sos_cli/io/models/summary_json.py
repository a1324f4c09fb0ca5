"""A model's summary as JSON, with whatever decimal exponent its numbers need."""

from collections.abc import Iterator

import orjson

from sos_cli.harmonics.wide_numbers import Wide, to_text
from sos_cli.model import Model
from sos_cli.model.coefficient_table import CoefficientTable
from sos_cli.model.summary import summarise


def dumps(model: Model, table: CoefficientTable) -> Iterator[bytes]:
    def number(wide: Wide) -> orjson.Fragment:
        return orjson.Fragment(to_text(float(wide.mantissa), int(wide.exponent)))

    yield orjson.dumps(
        summarise(table, model.omega, model.inclusion, model.scene, number),
        option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE,
    )
