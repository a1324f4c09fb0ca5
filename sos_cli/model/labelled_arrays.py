"""Apply a function of x, y and z to xarray or Dask arrays, keeping labels and laziness.

Neither library is imported unless the caller already holds one of its arrays.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from sos_cli.arrays import Floats

COMPONENT = "component"


def apply(function: Callable[..., Floats], name: str, vector: bool, *coordinates: Any) -> Any:
    """`function(x, y, z)`, whose result gains a last axis of three if it is a `vector`."""
    if _any_is("xarray", "DataArray", coordinates):
        import xarray

        result = xarray.apply_ufunc(
            lambda *arrays: apply(function, name, vector, *arrays),
            *coordinates,
            output_core_dims=[[COMPONENT] if vector else []],
            dask="allowed",
            keep_attrs="drop_conflicts",
        ).rename(name)
        result.attrs = {}  # they described a coordinate, not this quantity
        return result.assign_coords({COMPONENT: ["x", "y", "z"]}) if vector else result

    if _any_is("dask.array", "Array", coordinates):
        import dask.array

        # The blocks broadcast by themselves. Broadcasting the arrays first would add tasks whose keys
        # clash between two computations on one cluster.
        arrays = [dask.array.asarray(coordinate) for coordinate in coordinates]
        axes = tuple(range(max(array.ndim for array in arrays)))
        pairs = [part for array in arrays for part in (array, axes[len(axes) - array.ndim :])]
        new_axes = {len(axes): 3} if vector else {}
        empty = np.empty((0,) * (len(axes) + vector))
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
