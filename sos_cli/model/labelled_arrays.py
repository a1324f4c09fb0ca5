"""Apply a function of x, y and z to xarray or Dask arrays, keeping labels and laziness.

Neither library is imported unless the caller already holds one of its arrays.
"""

import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sos_cli.arrays import Floats

DIMENSIONS = ("component", "component_2")


def apply(function: Callable[..., Floats], name: str, rank: int, labels: Sequence[str], *coordinates: Any) -> Any:
    """`function(x, y, z)`, whose result gains `rank` last axes of three, with these `labels`."""
    if _any_is("xarray", "DataArray", coordinates):
        import xarray

        result = xarray.apply_ufunc(
            lambda *arrays: apply(function, name, rank, labels, *arrays),
            *coordinates,
            output_core_dims=[DIMENSIONS[:rank]],
            dask="allowed",
            keep_attrs="drop_conflicts",
        ).rename(name)
        result.attrs = {}  # they described a coordinate, not this quantity
        return result.assign_coords({dimension: list(labels) for dimension in DIMENSIONS[:rank]})

    if _any_is("dask.array", "Array", coordinates):
        import dask.array

        # The blocks broadcast by themselves. Broadcasting the arrays first would add tasks whose keys
        # clash between two computations on one cluster.
        arrays = [dask.array.asarray(coordinate) for coordinate in coordinates]
        axes = tuple(range(max(array.ndim for array in arrays)))
        pairs = [part for array in arrays for part in (array, axes[len(axes) - array.ndim :])]
        new_axes = dict.fromkeys(range(len(axes), len(axes) + rank), 3)
        empty = np.empty((0,) * (len(axes) + rank))
        return dask.array.blockwise(function, (*axes, *new_axes), *pairs, new_axes=new_axes, meta=empty, token=name)
    return function(*coordinates)


def aligned(columns: dict[str, Any]) -> dict[str, Any]:
    """The columns, with any xarray ones broadcast by the names of their dimensions."""
    named = {key: column for key, column in columns.items() if _any_is("xarray", "DataArray", (column,))}
    if len(named) < 2:
        return columns
    import xarray

    return columns | dict(zip(named, xarray.broadcast(*named.values()), strict=True))


def _any_is(module: str, kind: str, values: tuple[Any, ...]) -> bool:
    array_type = getattr(sys.modules.get(module), kind, None)
    return array_type is not None and any(isinstance(value, array_type) for value in values)
