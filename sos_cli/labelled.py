"""Apply a function of x, y and z to xarray or Dask arrays, keeping labels and laziness.

Neither library is imported unless the caller already holds one of its arrays.
"""

import sys
from collections.abc import Callable
from typing import Any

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

        signature = "(),(),()->(k)" if vector else "(),(),()->()"
        return dask.array.apply_gufunc(
            function,
            signature,
            *dask.array.broadcast_arrays(*coordinates),
            output_dtypes=float,
            output_sizes={"k": 3},
        )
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
