"""Points that miss the surface only by their digits are on it, in `eval` as in `fit`."""

import numpy as np
import pytest

from tests.closed_forms import as_csv, surface

NU = np.linspace(-85, 85, 35)


def written(style, **columns):
    return as_csv(**{name: [float(format(value, style)) for value in values] for name, values in columns.items()})


@pytest.mark.parametrize("shape", ["--mu 3", ""])
@pytest.mark.parametrize("style", [".6g", ".5f"])
@pytest.mark.parametrize("system", ["cartesian", "spherical"])
def test_a_conductors_field_at_the_rounded_points_that_were_fitted(sos, shape, style, system):
    x, y, z = surface(3, NU, 40)
    places = {"x": x, "y": y, "z": z}
    if system == "spherical":
        places = {"r": np.sqrt(x * x + y * y + z * z), "chi": np.degrees(np.arctan2(z, np.hypot(x, y)))}
    sos(f"fit t.csv {shape}", t_csv=written(style, **places, V=np.ones(35)).rstrip())
    capacitance = np.sqrt(0.75) / np.arctan(np.sqrt(3))
    outward = -capacitance / (0.5 * np.sqrt(x * x + y * y + 16 * z * z))  # as the distance to the tangent plane
    assert sos("eval t.csv --frame sos").column("grad_R") == pytest.approx(outward, rel=1e-4)
    assert sos("eval t.csv --frame sos --interior").column("grad_R") == pytest.approx(0 * outward, abs=1e-12)


@pytest.mark.parametrize(
    ("mu", "table", "inside"),
    [
        (0, "x,z\n0.9999,0\n1,0\n1.0001,0\n", [True, False, False]),
        (0, "x,z\n0.7071,0.7071\n0,2\n", [True, False]),
        (1e6, "x,z\n0.1234,0.0007123\n0.5678,0.0006001\n", [True, True]),
    ],
)
def test_points_that_are_off_the_surface_on_purpose_stay_there(sos, mu, table, inside):
    sos(f"fit configs/conductor.csv --mu {mu}")
    slopes = sos("eval - --frame sos", stdin=table).column("grad_R")
    assert (np.abs(slopes) < 1e-9).tolist() == inside
