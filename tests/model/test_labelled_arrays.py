import numpy as np
import pytest

from sos_cli import Spheroid, fit
from tests.model.conducting_sphere import AXIS, closed_form


def test_xarray_keeps_its_labels(model):
    import xarray

    x, z = (xarray.DataArray(AXIS, coords={name: (name, AXIS, {"units": "m"})}, attrs={"units": "m"}) for name in "xz")
    potential, gradient = model.potential(x, 0, z), model.gradient(x, 0, z)
    xarray.testing.assert_allclose(potential, closed_form(x, 0, z).transpose("x", "z"))
    assert (potential.name, potential.attrs, potential.x.units) == ("potential", {}, "m")
    assert gradient.sel(x=3, z=3, component="x") == pytest.approx(-27 / 18**2.5)


def test_dask_stays_lazy_and_runs_on_two_worker_processes(model, tmp_path):
    import dask.array
    import xarray
    from dask.distributed import Client, LocalCluster

    def never(block):
        raise AssertionError("computed too early")

    lazy = model.gradient(dask.array.ones(4, chunks=2).map_blocks(never, meta=np.empty(0)), 0, np.ones((3, 1)))
    assert isinstance(lazy, dask.array.Array) and lazy.shape == (3, 4, 3)

    uneven = model.potential(dask.array.from_array(AXIS, 4)[:, None], dask.array.from_array(AXIS, 5)[:, None], AXIS)
    assert uneven.compute() == pytest.approx(closed_form(AXIS[:, None], AXIS[:, None], AXIS))

    x, z = (xarray.DataArray(AXIS, coords={name: AXIS}).chunk(2) for name in "xz")
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(processes=True, **settings) as cluster, Client(cluster):
        potential = model.potential(x, 0, z)
        assert potential.chunks == ((2, 2, 2), (2, 2, 2))
        potential.to_zarr(tmp_path / "v.zarr", consolidated=False)
        assert float(model.gradient(x, 0, z).sel(x=3, z=3, component="x")) == pytest.approx(-27 / 18**2.5)
    stored = xarray.open_zarr(tmp_path / "v.zarr", consolidated=False).potential
    assert stored.values == pytest.approx(closed_form(AXIS[:, None], 0, AXIS))


def test_fit_follows_xarrays_dimension_names():
    import xarray

    axes = {"lat": np.linspace(-90, 90, 19), "lon": np.linspace(0, 360, 19)}
    values = xarray.DataArray(np.sin(np.radians(axes["lat"]))[:, None] * np.ones(19), coords=axes)
    assert fit(Spheroid(0), V=values, lat=values.lat, lon=values.lon).potential(0, 0, 0.5) == pytest.approx(0.5)


def test_a_lazy_tensor_has_two_labelled_axes(model):
    import xarray

    tensor = model.tensor(xarray.DataArray([2.0, 4.0], dims="x").chunk(1), 0, 0, frame="spherical")
    assert tensor.chunks == ((1, 1), (3,), (3,))
    assert tensor.sel(component="r", component_2="r").values == pytest.approx(
        2 * closed_form(np.array([2, 4]), 0, 0) / [4, 16]
    )
