"""VTK's XML structured grid, for ParaView: Cartesian points, with the gradient as a Cartesian vector."""

from typing import BinaryIO

import numpy as np

from sos_cli.arrays import Floats, stack_columns
from sos_cli.errors import SosError
from sos_cli.geometry.frames import from_frame
from sos_cli.io.results.results import Results


def write(file: BinaryIO, results: Results) -> None:
    placed = results.placed
    if placed is None:
        raise SosError("a .vts file is a structured grid, so it needs a YAML grid; write a table's points as .csv")
    columns = dict(zip(results.names, results.gathered(".vts").T, strict=True))
    shape = placed.grid.shape
    points = placed.points(tuple(slice(None) for _ in shape))

    arrays: dict[str, Floats] = {"potential": columns["potential"]}
    if results.frame:
        first, second, third = (values.reshape(shape) for name, values in columns.items() if name.startswith("grad_"))
        arrays["gradient"] = stack_columns(from_frame(placed.spheroid, points, (first, second, third), results.frame))
    if "sigma" in columns:
        arrays["sigma"] = columns["sigma"]
    arrays["Points"] = stack_columns([np.broadcast_to(axis, shape) for axis in (points.x, points.y, points.z)])

    tags, offset = [], 0
    for name, values in arrays.items():
        tags.append(
            f'<DataArray type="Float64" Name="{name}" NumberOfComponents="{values.size // len(values)}" '
            f'format="appended" offset="{offset}"/>'
        )
        offset += 8 + values.nbytes
    extent = " ".join(f"0 {length - 1}" for length in (*shape[::-1], 1, 1)[:3])  # VTK's first index is fastest
    vectors = ' Vectors="gradient"' if results.frame else ""
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="StructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'<StructuredGrid WholeExtent="{extent}"><Piece Extent="{extent}">',
        f'<PointData Scalars="potential"{vectors}>',
        *tags[:-1],
        f"</PointData><Points>{tags[-1]}</Points>",
        "</Piece></StructuredGrid>",
        '<AppendedData encoding="raw">_',
    ]
    file.write("\n".join(lines).encode())
    for values in arrays.values():
        file.write(values.nbytes.to_bytes(8, "little"))
        file.write(np.ascontiguousarray(values, dtype="<f8").data)
    file.write(b"\n</AppendedData>\n</VTKFile>\n")
