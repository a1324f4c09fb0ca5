"""NumPy's format: one array of doubles, with the rows and columns that the CSV would have."""

from typing import BinaryIO

from numpy.lib.format import write_array_header_1_0

from sos_cli.io.results.results import Results


def write(file: BinaryIO, results: Results) -> None:
    def write_header(rows: int) -> None:
        # NumPy pads this header to one length for any number of rows, so it can be rewritten in place.
        write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (rows, len(results.names))})

    write_header(0)
    rows = 0
    for block in results.blocks:
        file.write(block.astype("<f8", copy=False).data)
        rows += len(block)
    file.seek(0)
    write_header(rows)
