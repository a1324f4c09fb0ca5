"""The table of `sos fit --residuals`."""

from collections.abc import Iterator, Mapping

import numpy as np

from sos_cli.arrays import Integers, blocks
from sos_cli.io.results.delimited import ROWS_AT_ONCE, as_text


def dumps(residuals: Mapping[str, np.ndarray], lines: Integers, delimiter: bytes) -> Iterator[bytes]:
    """`lines` holds the line in its file of each row that was fitted."""
    names = list(residuals)[1:]
    split = names.index("column")
    yield delimiter.join(name.encode() for name in ["line", *names]) + b"\n"
    for part in blocks(len(residuals["row"]), ROWS_AT_ONCE):
        before, after = (
            as_text(np.column_stack([residuals[name][part] for name in some]), delimiter).splitlines()
            for some in (names[:split], names[split + 1 :])
        )
        texts = lines[residuals["row"][part]].astype(bytes), before, residuals["column"][part].astype(bytes), after
        yield b"".join(delimiter.join(cells) + b"\n" for cells in zip(*texts, strict=True))
