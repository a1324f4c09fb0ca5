"""VTK's XML structured grid, for ParaView: points, vectors and tensors are all Cartesian."""

from typing import BinaryIO

import numpy as np

from sos_cli.arrays import Floats, stack_columns
from sos_cli.errors import SosError
from sos_cli.geometry.frames import FULL_TENSOR, Vector, from_frame, turned_tensor
from sos_cli.io.results.results import Results


def write(file: BinaryIO, results: Results) -> None:
    placed, request = results.placed, results.request
    if placed is None or request is None:
        raise SosError("a .vts file is a structured grid, so it needs a YAML grid; write a table's points as .csv")
    columns = dict(zip(results.names, results.gathered(".vts").T, strict=True))
    shape = placed.grid.shape
    points = placed.located(placed.grid.columns(tuple(slice(None) for _ in shape)))

    arrays: dict[str, Floats] = {}
    active = {"Scalars": "potential"}
    placement = placed.spheroid.placement

    def turn(vector: Vector) -> Vector:
        return placement.vector_for_user(*from_frame(placed.spheroid, points, vector, request.frame))

    for quantity in request.quantities:
        names = quantity.columns(request.frame)
        if quantity.suffix == "_error":  # the errors of components do not turn as a vector does
            arrays |= {name: columns[name] for name in names}
            continue
        for part in ("", "_imag") if names[0] + "_imag" in columns else ("",):
            entries = [columns[name + part].reshape(shape) for name in names]
            if quantity.rank == 1:
                entries, active["Vectors"] = list(turn((entries[0], entries[1], entries[2]))), quantity.name
            elif quantity.rank == 2:
                upper, active["Tensors"] = turned_tensor(entries, turn), quantity.name
                entries = [upper[index] for index in FULL_TENSOR]
            arrays[quantity.name + part] = stack_columns(entries)
    arrays["Points"] = stack_columns(
        [np.broadcast_to(axis, shape) for axis in placement.point_for_user(points.x, points.y, points.z)]
    )
    if _is_inside_out(arrays["Points"].reshape(*shape, 3)):
        arrays = {name: _reversed_axes(values, shape) for name, values in arrays.items()}
        shape = shape[::-1]

    tags, offset = [], 0
    for name, values in arrays.items():
        tags.append(
            f'<DataArray type="Float64" Name="{name}" NumberOfComponents="{values.size // len(values)}" '
            f'format="appended" offset="{offset}"/>'
        )
        offset += 8 + values.nbytes
    extent = " ".join(f"0 {length - 1}" for length in (*shape[::-1], 1, 1)[:3])  # VTK's first index is fastest
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="StructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'<StructuredGrid WholeExtent="{extent}"><Piece Extent="{extent}">',
        "<PointData" + "".join(f' {role}="{name}"' for role, name in active.items()) + ">",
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


def _is_inside_out(points: Floats) -> bool:
    """VTK's cells have positive volume if its indices, of which the first is our last, are right-handed."""
    if points.ndim < 4 or min(points.shape[:3]) < 2:
        return False
    i, j, k = np.ix_(*(np.linspace(0, length - 2, 16).astype(np.int64) for length in points.shape[:3]))
    corners = np.array([points[i + a, j + b, k + c] for a, b, c in np.ndindex(2, 2, 2)]).reshape(2, 2, 2, -1, 3)
    with np.errstate(all="ignore"):
        edges = [np.diff(corners, axis=axis).mean(axis=(0, 1, 2)) for axis in (2, 1, 0)]
        return bool(np.nansum(np.sign(np.linalg.det(np.stack(edges, axis=1)))) < 0)


def _reversed_axes(rows: Floats, shape: tuple[int, ...]) -> Floats:
    return rows.reshape(*shape, -1).transpose(2, 1, 0, 3).reshape(rows.shape)
