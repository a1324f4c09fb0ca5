"""Quantities of astropy and pint are converted where the unit is known, and refused elsewhere."""

import numpy as np
import pytest

from sos_cli import SosError, Spheroid, fit, inclusion, paper

NU = np.linspace(-90, 90, 19)


@pytest.fixture(scope="module", params=["astropy", "pint"])
def quantity(request):
    if request.param == "pint":
        import pint

        return pint.UnitRegistry().Quantity
    import astropy.units

    return astropy.units.Quantity


def test_lengths_and_angles_are_converted(quantity):
    shape = Spheroid(0, quantity(2, "km"), unit="m")
    model = fit(shape, np.sin(np.radians(NU)), r=quantity(2e5, "cm"), chi=quantity(np.radians(NU), "rad"))
    assert model.potential(0, 0, quantity([1, 4], "km")) == pytest.approx([0.5, 0.25])
    assert model.potential(0, 0, [quantity(1, "km"), quantity(500, "m")]) == pytest.approx([0.5, 0.25])
    assert model.summary(radius=quantity(3, "km"))["radius"] == pytest.approx(3000)
    assert paper.convert(shape, "cartesian", nu_rad=quantity(30, "deg"))["z"] == pytest.approx(1000)


def test_quantities_inside_xarray_and_astropys_tables():
    import astropy.table
    import pint
    import xarray

    model = fit(Spheroid(0, 1, unit="km"), 1, nu=NU)
    assert model.potential(0, 0, astropy.table.Column([2000.0], unit="m")) == pytest.approx([0.5])
    heights = xarray.DataArray(pint.UnitRegistry().Quantity([2000.0], "m"), dims="z")
    assert model.potential(0, 0, heights).values == pytest.approx([0.5])
    assert paper.convert(model.spheroid, "spherical", x=0, z=heights)["r"] == pytest.approx([2])


@pytest.mark.parametrize(
    "call",
    [
        lambda q: fit(Spheroid(0), 1, nu=NU).potential(0, 0, q(2, "km")),
        lambda q: fit(Spheroid(0, unit="m"), 1, nu=NU).potential(0, 0, q(2, "s")),
        lambda q: fit(Spheroid(0), q(np.ones(19), "mV"), nu=NU),
        lambda q: fit(Spheroid(0), 1, nu=NU, omega=q(1, "rad/s")),
        lambda q: fit(Spheroid(0), 1, nu=q(NU, "m")),
        lambda q: Spheroid(0, q(2, "km")),
        lambda q: Spheroid.from_axes(q(2, "km"), q(1000, "m")),
        lambda q: inclusion(Spheroid(0), permittivity=(2, 1), field=q([0, 0, 1], "V/m")),
        lambda q: paper.nu_to_s(Spheroid(1), 1, q(0.5, "rad")),
    ],
)
def test_a_unit_is_never_dropped(quantity, call):
    with pytest.raises(SosError, match="is in '"):
        call(quantity)
