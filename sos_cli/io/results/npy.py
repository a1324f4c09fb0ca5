"""NumPy's format: one array of doubles, with the rows and columns that the CSV would have."""

import io
from typing import BinaryIO

from numpy.lib.format import write_array_header_1_0

from sos_cli.errors import SosError
from sos_cli.io.results.results import Results


def write(file: BinaryIO, results: Results) -> None:
    if results.kept:
        raise SosError("a .npy file holds only numbers, without names; for --keep, write .csv, .tsv or .nc")

    def header(rows: int) -> bytes:
        text = io.BytesIO()
        write_array_header_1_0(text, {"descr": "<f8", "fortran_order": False, "shape": (rows, len(results.names))})
        return text.getvalue()

    # NumPy pads the header to one length for any number of rows. Until that is known, no reader may take it for one.
    file.write(bytes(len(header(0))))
    rows = 0
    for block in results.blocks:
        file.write(block.astype("<f8", copy=False).data)
        rows += len(block)
    file.seek(0)
    file.write(header(rows))
