"""Apply a function of some coordinates to xarray or Dask arrays, keeping labels and laziness.

Neither library is imported unless the caller already holds one of its arrays.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from sos_cli.arrays import Floats, Numbers


def apply(
    function: Callable[..., Floats],
    name: str,
    added: Mapping[str, Sequence[str]],
    *coordinates: Any,
    dtype: type = float,
) -> Any:
    """`function(*coordinates)`, whose result gains last axes: the `added` dimensions, with their labels."""
    if _any_is("xarray", "DataArray", coordinates):
        import xarray

        result = xarray.apply_ufunc(
            lambda *arrays: apply(function, name, added, *arrays, dtype=dtype),
            *coordinates,
            output_core_dims=[list(added)],
            dask="allowed",
            keep_attrs="drop_conflicts",
        ).rename(name)
        result.attrs = {}  # they described a coordinate, not this quantity
        return result.assign_coords({dimension: list(labels) for dimension, labels in added.items()})

    if _any_is("dask.array", "Array", coordinates):
        import dask.array

        # The blocks broadcast by themselves. Broadcasting the arrays first would add tasks whose keys
        # clash between two computations on one cluster.
        arrays = [dask.array.asarray(coordinate) for coordinate in coordinates]
        axes = tuple(range(max(array.ndim for array in arrays)))
        pairs = [part for array in arrays for part in (array, axes[len(axes) - array.ndim :])]
        new_axes = dict(enumerate(map(len, added.values()), len(axes)))
        empty: Numbers = np.empty((0,) * (len(axes) + len(added)), dtype)
        return dask.array.blockwise(function, (*axes, *new_axes), *pairs, new_axes=new_axes, meta=empty, token=name)
    return function(*coordinates)


def is_labelled(values: Any) -> bool:
    return _any_is("xarray", "DataArray", (values,))


def is_lazy(values: Any) -> bool:
    return _any_is("dask.array", "Array", (values,))


def aligned(columns: dict[str, Any]) -> dict[str, Any]:
    """The columns, with any xarray ones broadcast by the names of their dimensions."""
    named = {key: column for key, column in columns.items() if is_labelled(column)}
    if len(named) < 2:
        return columns
    import xarray

    return columns | dict(zip(named, xarray.broadcast(*named.values()), strict=True))


def _any_is(module: str, kind: str, values: tuple[Any, ...]) -> bool:
    array_type = getattr(sys.modules.get(module), kind, None)
    return array_type is not None and any(isinstance(value, array_type) for value in values)
