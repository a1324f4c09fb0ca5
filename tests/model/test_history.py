import numpy as np
import pytest

from sos_cli import Spheroid, load
from sos_cli.model.evaluation import Evaluator
from sos_cli.model.quantities import QUANTITIES, anomalies
from tests.io.icgem_files import gfc
from tests.io.published_files import cof, geomag_cof, igrf_table, magnetic_potential, shc

PLACES = {"lat": np.array([-70, 5, 33, 80.0]), "lon": np.array([10, 100, -45, 170.0]), "height": np.arange(4) * 1e4}
POINT = {"x": 3e6, "y": -4e6, "z": 5e6}
STATIC = "3 3 1 1 0\n2000\n" + "".join(f"3 {m} 9000\n" for m in (0, 1, -1, 2, -2, 3, -3))
STAGED = gfc(
    "format icgem2.0",
    "".join(
        f"gfct 1 1 {base} 0 0 0 {span}\ntrnd 1 1 1e-5 2e-5 0 0 {span}\n"
        for base, span in ((1e-4, "20000101.0000 20050101.0000"), (2e-4, "20050101.0000 20100101.0000"))
    )
    + "asin 1 1 3e-5 0 0 0 20000301.0000 20100101.0000 7\nacos 1 1 0 1e-5 0 0 20000101.0000 20100101.0000 9\n",
)


def opened(folder, text, **options):
    (folder / "model").write_text(text)
    return load("model", spheroid=Spheroid.from_body("wgs84"), **options)


def test_a_spline_and_its_rate_beside_a_static_block(folder, both_paths):
    times, years = np.linspace(2000, 2010, 11), np.random.default_rng(0).uniform(2000, 2010, 50)
    growth = np.polynomial.Polynomial([1, 0.3, -0.2, 0.1, 0.5, -0.4], domain=(2000, 2010))
    model = opened(folder, shc(times, 6, growth) + STATIC)
    found, exact = model.evaluate("potential,potential_rate", **POINT, time=years), magnetic_potential(**POINT)
    static = opened(folder, STATIC).potential(**POINT)
    assert found["potential"] == pytest.approx(growth(years) * exact + static, rel=1e-13)
    assert found["potential_rate"] == pytest.approx(
        growth.deriv()(years) * exact, abs=1e-11 * abs(exact)
    )  # the file's digits


@pytest.mark.parametrize("text", [igrf_table(), geomag_cof()])
def test_at_a_knot_the_rate_is_the_later_one_and_at_the_end_the_last(folder, text):
    found = opened(folder, text).evaluate("potential_rate", **POINT, time=[2015, 2019.9, 2020, 2025])["potential_rate"]
    assert found / magnetic_potential(**POINT) == pytest.approx([0.02, 0.02, 0.01, 0.01], rel=1e-12)


def test_periodic_terms_keep_their_own_dates(folder):
    years, model = np.array([2001.3, 2005, 2009.9]), opened(folder, STAGED)
    since = years - np.array([2000, 2005, 2005])
    cosine = np.array([1e-4, 2e-4, 2e-4]) + 1e-5 * since + 3e-5 * np.sin(2 * np.pi * (years - 2000 - 60 / 366) / 7)
    sine = 2e-5 * since + 1e-5 * np.cos(2 * np.pi * (years - 2000) / 9)
    static = opened(folder, gfc()).potential(**POINT)
    dipole = 3.986e14 * 6378136.3 * 3**0.5 * (3e6 * cosine - 4e6 * sine) / 50e12**1.5
    assert model.evaluate("potential", **POINT, time=years)["potential"] == pytest.approx(static + dipole, rel=1e-14)


ELEMENTS = ["declination", "inclination", "intensity", "horizontal_intensity"]
OTHERS = ("D", "H", "E", "density")  # the density of a series is always 0
OTHERS += tuple(quantity.name for quantity in anomalies.QUANTITIES)  # a survey does not vary in time
WITH_RATES = [name for name, quantity in QUANTITIES.items() if quantity.change and name not in OTHERS]


@pytest.mark.parametrize("name", WITH_RATES)
def test_a_rate_is_the_slope_of_its_quantity_at_one_epoch_or_many(folder, name):
    text = shc() + STATIC if name in ELEMENTS else STAGED
    model, years, step = opened(folder, text), np.array([2001, 2003.3, 2006, 2008.5]), 2.0**-9
    places = PLACES | {"lat": PLACES["lat"] / 3} if name == "vertical_frequency" else PLACES  # where it is real

    def at(names, time, own=model):
        return np.array(list(own.evaluate(names, frame="enu", **places, **time).values()))

    slope = (at(name, {"time": years + step}) - at(name, {"time": years - step})) / (2 * step)
    # The difference is good to (2π step/period)²/6.
    expected = pytest.approx(slope, abs=1e-5 * np.abs(slope).max())
    assert at(f"{name}_rate", {"time": years}) == expected
    each = [at(f"{name}_rate", {}, opened(folder, text, epoch=year))[:, i] for i, year in enumerate(years)]
    assert np.transpose(each) == expected


def test_a_truncated_model_keeps_its_history(folder):
    model = opened(folder, cof(), epoch=2025).truncated(1)
    found = model.evaluate("potential", x=0, y=0, z=6371200, time=[2026, 2030])["potential"]
    assert found == pytest.approx(-29000 * 6371200 * np.array([1.01, 1.05]), rel=1e-14)


@pytest.mark.parametrize(
    ("comment", "is_julian"),
    [
        ("# CHAOS-7.18 core field model", True),
        ("# Leap years are accounted for in decimal years format (False).", True),
        ("# CHAOS, resampled\n# Leap years are accounted for in decimal years format (True).", False),
        ("# IGRF", False),
    ],
)
def test_a_date_is_counted_as_chaosmagpy_counts_it(folder, comment, is_julian):
    from chaosmagpy.data_utils import mjd2000, mjd_to_dyear

    text = comment + "\n" + shc(growth=lambda time: time - 2000)
    expected = pytest.approx(
        (mjd_to_dyear(mjd2000(2001, 1, 2), leap_year=not is_julian) - 2000) * magnetic_potential(**POINT), rel=1e-12
    )
    assert opened(folder, text, epoch="2001-01-02").potential(**POINT) == expected
    assert (
        opened(folder, text).evaluate("potential", **POINT, time=["2001-01-02", "2003-01-01"])["potential"][0]
        == expected
    )


def test_a_rate_needs_a_model_that_varies_and_a_time(sos):
    sos("combine w.cof --epoch 2026 -o m.json", w_cof=cof(), e_gfc=gfc(extra="gfct 1 0 0 0 0 0 20050101\n"))
    assert sos("eval - -m m.json --quantity B_z_rate", "lat\n0\n").refused("at 2026 alone")
    assert sos("eval - -m e.gfc --quantity potential_rate", "x,z\n0,7e6\n").refused("give an --epoch")
    assert sos("eval - -m e.gfc --quantity potential_rate", "x,z\n0,7e6\n", e_gfc=gfc()).refused("does not vary")


def test_on_a_grid_the_geoids_rate_and_error_are_those_of_its_points(folder, monkeypatch):
    model = opened(folder, STAGED.replace(" 0 0\n", " 1e-9 2e-9\n"), epoch=2003)
    names, lat, lon = ["geoid_height_rate", "geoid_height_error"], PLACES["lat"], PLACES["lon"]
    scattered = model.evaluate(names, lat=lat, lon=lon)
    monkeypatch.delattr(Evaluator, "at")
    for name, grid in model.evaluate(names, lat=lat[:, None], lon=lon).items():
        assert np.diag(grid) == pytest.approx(scattered[name], rel=1e-9, abs=0)
