from pathlib import Path

import numpy as np
import pytest

from sos_cli import SosWarning, Spheroid, fit, load
from tests.closed_forms import Charge, as_csv, probes, random_angles, relative_error, surface

NU, CHARGE = np.linspace(-90, 90, 241), Charge(0, 0, 0.25)
ON = surface(1, NU)


def spoiled(values, noise, size, seed=0, share=0.08):
    rng = np.random.default_rng(seed)
    is_outlier = rng.random(values.shape) < share
    return values + noise * rng.normal(size=values.shape) + is_outlier * size * rng.uniform(
        0.1, 1, values.shape
    ), is_outlier


@pytest.mark.parametrize("size", [1e-3, 10, -1e30])
@pytest.mark.parametrize("noise", [0, 1e-6])
@pytest.mark.parametrize("kind", ["potential", "dVdn"])
def test_outliers_are_found_and_do_not_mislead_the_degree(kind, noise, size):
    values, is_outlier = spoiled(CHARGE.potential(ON) if kind == "potential" else CHARGE.flux(1, ON), noise, size)
    model = fit(Spheroid(1), nu=NU, **{kind: values}, exterior=True, robust=True, residuals=True)
    points = probes(1, "exterior")
    assert np.array_equal(model.residuals["weight"] == 0, is_outlier)
    assert relative_error(model.potential(*points), CHARGE.potential(points)) < noise + 1e-13
    assert f"{is_outlier.sum()} of 241 values were set aside" in model.summary()["exterior"]["notes"][-1]


def test_clean_data_give_the_plain_fit():
    for values in (CHARGE.potential(ON), CHARGE.potential(ON).round(4), 1 + Charge(0, 0, 0.62).potential(ON)):
        plain, robust = (fit(Spheroid(1), values, nu=NU, robust=flag) for flag in (False, True))
        assert robust.potential(0, 0, [0, 2]).tolist() == plain.potential(0, 0, [0, 2]).tolist()


def test_an_outlier_in_one_component_leaves_the_others_their_weight():
    points, charge = surface(0.2, *random_angles(200)), Charge(0.05, 0, 0.05)
    field, is_outlier = spoiled(-charge.gradient(points), 1e-5, 1, share=0.03)
    columns = dict(zip(("x", "y", "z", "Ex", "Ey", "Ez"), (*points, *field.T), strict=True))
    model = fit(Spheroid(0.2), **columns, exterior=True, robust=True, residuals=True)
    assert np.array_equal(model.residuals["weight"].reshape(-1, 3) == 0, is_outlier)
    assert model.residuals["fit"].reshape(-1, 3) == pytest.approx(-charge.gradient(points), abs=5e-5)


def test_without_robust_the_warning_suggests_it():
    with pytest.warns(SosWarning, match="--robust"):
        fit(Spheroid(1), spoiled(CHARGE.potential(ON), 1e-6, 1, share=0.02)[0], nu=NU)


def test_outliers_that_lie_together_may_be_a_feature():
    nu, lon = random_angles(700)
    is_near = np.linalg.norm(surface(0, nu, lon).T - surface(0, 30, 0), axis=1) < 0.2
    values = spoiled(surface(0, nu, lon)[0], 1e-4, 0)[0] + 0.5 * is_near
    with pytest.warns(SosWarning, match="lie together, as near nu = [234]\\d°"):
        fit(Spheroid(0), values, nu=nu, lon=lon, exterior=True, robust=True, degree=3)


def test_the_residuals_name_the_lines_that_were_set_aside(sos):
    values = CHARGE.potential(ON) + (NU == 30)
    values[[3, 200]] = -999, 9.99e33
    outcome = sos(
        "fit t.csv --mu 1 --robust --missing -999 --missing 9.99e33 --residuals r.csv",
        t_csv=as_csv("# a\n", nu=NU, V=values),
    )
    assert "2 skipped" in outcome.err and "1 of 239 values were set aside" in outcome.err
    header, *rows = (line.split(",") for line in Path("r.csv").read_text().splitlines())
    assert header == ["line", "nu", "column", "value", "fit", "residual", "weight"]
    ((line, nu, column, _, _, residual, _),) = (row for row in rows if float(row[-1]) == 0)
    assert (line, nu, column, float(residual)) == ("163", "30.0", "potential", pytest.approx(1))
    assert sos("fit t.csv --mu 1 --residuals t.csv").refused("replace the input")


def test_a_saved_model_keeps_its_components_and_outliers_for_the_plot(sos):
    from sos_cli.plot.curves import draw_fit

    sos("fit configs/survey.csv --exterior --missing 99999 --robust")
    panels = draw_fit(load("sos-model.json")).axes[:3]
    assert [axes.get_ylabel() for axes in panels] == [
        f"{axis} component of flux density $B$" for axis in ("r", "theta", "lon")
    ]
    marked = sum(len(line.get_xdata()) for axes in panels for line in axes.lines if line.get_label() == "set aside")
    assert 10 < marked < 30 and f"{marked} of 886 values" in sos("show").err
