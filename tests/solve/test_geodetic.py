"""Observations come from Somigliana's formula and a closed form of T, and never from the quantities."""

import numpy as np
import pytest

from sos_cli import SosError, Spheroid, fit, load, paper
from tests.closed_forms import as_csv
from tests.surveys.fields import EARTH, Buried, is_honest

F, M = 1 / 298.257223563, 0.00344978650684  # NIMA TR8350.2


def observed(disturbing, upward, lat, height):
    """By its eqs. (4-1) and (4-3), which are good to a part in 1e5 in the slope."""
    sine2 = np.sin(np.radians(lat)) ** 2
    surface = 9.7803253359 * (1 + 0.00193185265241 * sine2) / np.sqrt(1 - F * (2 - F) * sine2)
    slope = -2 / EARTH.r0 * (1 + F + M - 2 * F * sine2)
    gravity = surface * (1 + slope * height + 3 * (height / EARTH.r0) ** 2)
    anomaly = -upward + surface * (slope + 6 * height / EARTH.r0**2) / gravity * disturbing
    return {
        "gravity_disturbance": -1e5 * upward,
        "gravity_anomaly": 1e5 * anomaly,
        "height_anomaly": disturbing / gravity,
    }


def quadrupole(places):
    """T = 300 x z R0³/r⁵, and its upward slope."""

    def at(height):
        x, y, z = np.array(list(paper.convert(EARTH, "cartesian", **places | {"height": height}).values())) / EARTH.r0
        return 300 * x * z / (x * x + y * y + z * z) ** 2.5

    return at(places["height"]), (at(places["height"] + 50) - at(places["height"] - 50)) / 100


@pytest.mark.filterwarnings("ignore:.*(not resolve|cannot match)")  # that part in 1e5 is seen
@pytest.mark.parametrize("height", [0.0, -100.0])
@pytest.mark.parametrize(
    "names",
    [
        ["gravity_disturbance"],
        ["gravity_anomaly"],
        ["height_anomaly"],
        ["geoid_height"],
        ["gravity_anomaly", "geoid_height"],
    ],
)
def test_the_globe_from_each_observation_or_a_mixture(names, height):
    lat, lon = (part.ravel() for part in np.meshgrid(np.linspace(-85, 85, 18), np.arange(0, 360, 30.0)))
    places = {"lat": lat, "lon": lon, "height": height * np.cos(np.radians(lat + lon)) ** 2}
    columns = observed(*quadrupole(places), lat, places["height"])
    columns["geoid_height"] = observed(*quadrupole(places | {"height": 0 * lat}), lat, 0)["height_anomaly"]
    given = {
        name: np.where(np.arange(len(lat)) // 7 % len(names) == k, columns[name], np.nan)
        for k, name in enumerate(names)
    }
    model, aloft = fit(EARTH, **given, **places, degree=4, basis="sos"), {"lat": 40.0, "lon": 20.0, "height": 4e5}
    assert model.evaluate("disturbing_potential", **aloft)["disturbing_potential"] == pytest.approx(
        quadrupole(aloft)[0], rel=1e-4
    )
    assert [region.side.name for region in model.regions] == ["exterior"] and model.potential_unit == "m2 s-2"


def test_anomalies_on_a_sphere_leave_degree_one_at_zero():
    moon, (lat, lon) = Spheroid.from_body("moon"), np.meshgrid(np.linspace(-85, 85, 18), np.arange(0, 360, 30.0))
    shape = np.sin(np.radians(2 * lat)) * np.cos(np.radians(lon))
    model = fit(moon, gravity_anomaly=1e5 * shape / moon.r0, lat=lat, lon=lon)  # Stokes: (n − 1) T/R
    assert model.evaluate("potential", lat=45, lon=0)["potential"] == pytest.approx(1, rel=1e-4)
    assert any("degree 1" in note for note in model.regions[0].report.notes)


def test_a_patch_of_anomalies_and_levelled_benchmarks_gives_a_geoid():
    field = Buried()
    stations, marks, checks = field.places(400, 0.005), field.places(12), field.places(100, 0, 0.35)
    anomalies = observed(field.potential(stations), field.upward(stations), stations["lat"], stations["height"])[
        "gravity_anomaly"
    ]

    def geoid(places):
        return observed(field.potential(places), 0, places["lat"], 0)["height_anomaly"]

    model = fit(
        EARTH,
        gravity_anomaly=[*field.noise(anomalies, 0.005), *np.full(12, np.nan)],
        geoid=[*np.full(400, np.nan), *geoid(marks)],
        **{name: [*stations[name], *marks[name] * (np.nan if name == "height" else 1)] for name in marks},
        basis="local",
    )
    assert is_honest(
        *model.evaluate("geoid_height", **checks).values(),
        geoid(checks),
        *model.evaluate("geoid_height_error", **checks).values(),
        0.05,
    )


def test_a_local_geoid_by_remove_and_restore(sos):
    """valley.csv has 3e4 m³/s² at 9 km under the point, and two lesser masses 27 and 24 km from there."""
    sos("fit configs/geopotential.csv --exterior -o earth.json")
    assert sos("fit configs/valley.csv --body wgs84 --reference earth.json -o both.json").status == 0
    before, after = (
        sos(f"eval p.csv -m {name}.json --quantity geoid_height,geoid_height_error", p_csv="lat,lon\n46.4,10\n")
        for name in ("earth", "both")
    )
    expected = (3e4 / 9e3 - 2e4 / 28.2e3 - 1e4 / 24.5e3) / 9.81
    assert after.column("geoid_height") - before.column("geoid_height") == pytest.approx(expected, abs=0.05)
    assert "warning" not in after.err
    assert load("both.json").summary()["gm"] == load("earth.json").summary()["gm"]


@pytest.mark.parametrize(
    ("spheroid", "options", "words"),
    [
        (Spheroid(0), {}, "--body wgs84"),
        (EARTH, {"interior": True}, "of the exterior"),
        (EARTH, {"omega": 1e-4}, "no rotation"),
    ],
)
def test_refusals(spheroid, options, words):
    with pytest.raises(SosError, match=words):
        fit(spheroid, geoid_height=np.ones(19), lat=np.linspace(-90, 90, 19), **options)


@pytest.mark.parametrize(
    ("label", "factor"),
    [("gravity_disturbance", 1), ("Gravity disturbance (µGal)", 1e3), ("gravity_disturbance_mgal", 1)],
)
def test_columns_are_in_milligals_unless_labelled(sos, label, factor):
    text = as_csv(
        lat=np.linspace(-90, 90, 19), **{label: np.full(19, 2.0 * factor), "sigma": np.full(19, 0.1 * factor)}
    )
    sos("fit t.csv --body moon", t_csv=text)
    assert sos("eval p.csv", p_csv="lat\n10\n").column("potential") == pytest.approx(2e-5 * 1737400, rel=1e-4)


def test_tables_that_had_another_meaning_keep_it(sos):
    lat = np.linspace(-90, 90, 19)
    assert sos("fit t.csv --mu 0", t_csv=as_csv(lat=lat, geoid=np.full(19, 3.0))).refused("name the body")
    sos("fit t.csv --mu 0 --columns geoid=potential")
    assert sos("eval p.csv", p_csv="lat\n10\n").column("potential") == pytest.approx(3)
    sos("fit t.csv --body moon", t_csv=as_csv(lat=lat, potential=np.full(19, 5.0), gravity_anomaly=lat))
    assert sos("eval p.csv").column("potential") == pytest.approx(5)
    assert sos("fit t.csv --body moon", t_csv=as_csv(lat=lat, **{"geoid (mGal)": lat})).refused(
        "cannot be converted to m"
    )


def test_a_total_field_anomaly_on_a_patch_is_a_scalar_under_its_own_name(sos):
    field = Buried()
    places = field.places(100, 0.002)
    done = sos(
        "fit t.csv --body wgs84 --basis local", t_csv=as_csv(**places, total_field_anomaly_nt=field.potential(places))
    )
    assert "total_field_anomaly in nT" in done.err and "note: t.csv" not in done.err
    assert "warning" not in done.err and "held out" in sos("show").out
    assert sos("show --format spectrum").refused("patch") and sos("show -o m.gfc").refused("patch")


def stations(count=100, **changes):
    field = Buried()
    places = field.places(count, 0.002) | changes
    return places | {"gravity_disturbance": field.noise(-1e5 * field.upward(places), 0.01)}


@pytest.mark.filterwarnings("ignore:the samples (cover only|do not resolve)")
@pytest.mark.parametrize("columns", [stations(12), stations(lon=np.full(100, 11.0))], ids=["few", "one meridian"])
def test_stations_never_stand_for_rings(columns):
    assert fit(EARTH, **columns).summary()["exterior"]["basis"] == "local"


def test_codes_among_a_patchs_values_are_pointed_to(sos):
    columns = stations()
    columns["gravity_disturbance"][::20] = -9999
    assert sos("fit t.csv --body wgs84", t_csv=as_csv(**columns)).refused("--missing -9999")


def test_gravity_itself_is_not_taken_for_a_disturbance():
    with pytest.raises(SosError, match=r"about 9.8e\+05 mGal.*name it gravity"):
        fit(EARTH, **stations() | {"gravity_disturbance": np.full(100, 980_000.0)})


def test_a_free_air_anomaly_is_a_gravity_anomaly(sos):
    table, line = as_csv(**stations()), "fit - --body wgs84 -o -"
    free, plain = (
        sos(line, table.replace("gravity_disturbance", name)) for name in ("Free_Air_anomaly", "gravity_anomaly")
    )
    assert free.status == 0 and free.out == plain.out
