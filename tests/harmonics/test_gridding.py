import numpy as np
import pytest

from sos_cli.harmonics import fourier
from tests.closed_forms import EPSILON, relative_error


@pytest.mark.parametrize("wavenumber", [0, 1, 37, 63])
def test_the_window_gives_each_wave_back(wavenumber):
    nodes, places = fourier.nodes_for(64), np.linspace(-8, 8, 1001)
    first, weights = fourier.windows(places)
    on_grid = np.exp(2j * np.pi * wavenumber / nodes * (first[:, None] + np.arange(fourier.WIDTH)))
    found = np.sum(on_grid * weights, axis=1) * fourier.corrections(64, nodes)[wavenumber]
    # The window's own 3e-15, and rounding, both of which the correction enlarges up to ninefold.
    assert np.abs(found - np.exp(2j * np.pi * wavenumber / nodes * places)).max() < 9 * (3e-15 + 4 * EPSILON)


@pytest.mark.parametrize(("orders", "count", "points"), [(1, 1, 50), (5, 12, 20_000), (40, 130, 700)])
def test_the_transform_and_its_transpose_agree_with_the_direct_sums(both_paths, orders, count, points):
    rng = np.random.default_rng(0)
    colatitude, lon = rng.uniform([0, -np.pi], [np.pi, 2 * np.pi], (points, 2)).T
    colatitude[:2] = 0, np.pi
    m, k = np.arange(orders)[:, None, None], np.arange(count)[:, None]
    table = np.exp(1j * m * lon) * np.where(m % 2, np.sin(k * colatitude), np.cos(k * colatitude))
    waves, columns = rng.normal(size=(orders, 2 * count)).view(complex), rng.normal(size=(2, points))
    gridding = fourier.Gridding(colatitude, lon, orders, count)
    # An angle's rounding times the wavenumber, which reaches about 100.
    assert relative_error(gridding.values(waves), np.einsum("mk,mkp->p", waves, table).real) < 2e-13
    slopes = k * np.exp(1j * m * lon) * np.where(m % 2, np.cos(k * colatitude), -np.sin(k * colatitude)), 1j * m * table
    rows = gridding.from_rings(fourier.on_rings(waves, count), (fourier.SOUTHWARD, fourier.EASTWARD))
    assert np.abs(rows - np.einsum("mk,rmkp->rp", waves, slopes).real).max() < 2e-13 * max(np.abs(rows).max(), 1)
    for found, column in zip(gridding.sums(list(columns)), columns, strict=True):
        assert relative_error(found, table.conj() @ column) < 2e-13
