"""Remove and restore, and the quantities of an anomaly."""

import numpy as np
import pytest
from pyproj import Transformer

from sos_cli import SosError, fit, load, read_table
from tests.closed_forms import as_csv
from tests.conftest import ROOT
from tests.io.samples import SAMPLES
from tests.surveys.fields import EARTH, is_honest
from tests.surveys.flights import (
    MAIN_FIELD,
    Rocks,
    cartesian,
    is_right,
    lines,
    main_field,
    main_model,
    noise,
    place,
    rms,
    scattered,
    slopes,
)

ROCKS, FLOWN, BETWEEN = Rocks(), place(*lines(24, 24)[:2], 100), scattered()
STATIONS, CHECKS = place(*scattered(300, 1, 5), 0), place(*BETWEEN, 150)
UTM = "EPSG:32632"
EARTH_FILE = SAMPLES / "version-4-band.json"


def in_utm(places):
    easting, northing = Transformer.from_crs("EPSG:4326", UTM).transform(places["lat"], places["lon"])
    return {"easting": easting, "northing": northing, "height": places["height"]}


# Gravity

F = 1 / 298.257223563


def normal_gravity(places):
    """On the ellipsoid, in mGal, by Somigliana's formula."""
    sine2 = np.sin(np.radians(places["lat"])) ** 2
    return 978032.53359 * (1 + 0.00193185265241 * sine2) / np.sqrt(1 - F * (2 - F) * sine2)


@pytest.fixture(scope="module")
def earth():
    table = read_table(ROOT / "configs" / "geopotential.csv")
    return fit(table.spheroid, **table.columns | {"exterior": True})


def one(model, name, places):
    return model.evaluate(name, **places)[name]


MEASURED = ROCKS.disturbance(STATIONS) + noise(300, 0.005)


@pytest.fixture(scope="module")
def restored(earth):
    return fit(
        EARTH, gravity_disturbance=one(earth, "gravity_disturbance", STATIONS) + MEASURED, **STATIONS, reference=earth
    )


def test_a_reference_is_removed_and_restored(earth, restored):
    expected = one(earth, "gravity_disturbance", CHECKS) + ROCKS.disturbance(CHECKS)
    assert is_right(restored, "gravity_disturbance", CHECKS, expected, 0.02, 0.2)
    ground = place(*BETWEEN, 0)
    local = ROCKS.potential(ground) / (1e-5 * normal_gravity(ground))
    found = one(restored, "geoid_height", ground) - one(earth, "geoid_height", ground)
    assert rms(found - local) < 0.3 * local.std()
    assert restored.summary()["gm"] == earth.summary()["gm"]


def test_a_constant_in_the_values_is_a_datum_and_does_not_move_the_geoid(earth, restored):
    """By Stokes's formula, 30 mGal over the patch alone would move it by 7 cm.

    The datum's potential is 0 on the ellipsoid. The geoid lies 69 m above that here, where it is worth 2 mm.
    """
    values = one(earth, "gravity_disturbance", STATIONS) + MEASURED + 30
    raised, ground = fit(EARTH, gravity_disturbance=values, **STATIONS, reference=earth), place(*BETWEEN, 0)
    assert one(raised, "geoid_height", ground) == pytest.approx(one(restored, "geoid_height", ground), abs=3e-3)
    assert one(raised, "gravity_disturbance", STATIONS) == pytest.approx(values, abs=0.03)


@pytest.mark.parametrize("has_reference", [False, True])
def test_observed_gravity_is_measured_against_the_normal_field_or_a_reference(earth, has_reference):
    def regional(places):
        return one(earth, "gravity_disturbance", places) if has_reference else 0

    gravity = normal_gravity(STATIONS) + regional(STATIONS) + MEASURED
    model = fit(EARTH, gravity=gravity, **STATIONS, reference=earth if has_reference else None)
    assert is_right(model, "gravity_disturbance", CHECKS, regional(CHECKS) + ROCKS.disturbance(CHECKS), 0.02, 0.2)


def test_an_anomaly_that_is_named_gravity_is_refused():
    with pytest.raises(SosError, match="name it gravity_anomaly"):
        fit(EARTH, gravity=MEASURED, **STATIONS)


# The total field


@pytest.fixture(scope="module")
def magnetic():
    return fit(EARTH, intensity=ROCKS.intensity(FLOWN) + noise(576, 0.1), **FLOWN, reference=main_model())


@pytest.fixture(scope="module")
def scalar():
    return fit(EARTH, total_field_anomaly=ROCKS.anomaly(FLOWN) + noise(576, 0.1), **FLOWN)


@pytest.mark.parametrize("column", ["intensity", "F", "tmi"])
def test_a_whole_field_is_refused_without_a_reference(sos, column):
    table = as_csv(**FLOWN, **{column: ROCKS.intensity(FLOWN)})
    assert sos("fit t.csv --body wgs84", t_csv=table).refused("not harmonic", "--reference")


def test_a_whole_field_gives_its_anomaly_and_the_fields_components(magnetic):
    assert is_right(magnetic, "total_field_anomaly", CHECKS, ROCKS.anomaly(CHECKS), 0.01, 0.05)
    found, local = np.array([*magnetic.evaluate("B", **CHECKS).values()]), ROCKS.field(CHECKS)
    assert rms(found - main_field(cartesian(CHECKS)) - local) < 0.05 * rms(local)


def test_a_strong_anomaly_is_not_taken_as_linear():
    """The anomaly exceeds the sources' field along the main field by 2% of itself, and that excess is not harmonic."""
    rocks = Rocks(nanoteslas=4000)
    model = fit(EARTH, intensity=rocks.intensity(FLOWN) + noise(576, 1), **FLOWN, reference=main_model())
    assert is_right(model, "total_field_anomaly", CHECKS, rocks.anomaly(CHECKS), 0.005, 0.05)


@pytest.mark.parametrize("when", [{"epoch": 2005.0}, {"time": np.repeat([2002.0, 2008.0], 288)}], ids=["epoch", "time"])
def test_a_reference_is_taken_at_the_epoch_or_at_each_rows_time(when):
    """The main field changes by about 8 nT in a year here."""
    values = ROCKS.intensity(FLOWN, *when.values()) + noise(576, 0.1)
    model = fit(EARTH, intensity=values, **FLOWN, reference=load(MAIN_FIELD), **when)
    assert is_right(model, "total_field_anomaly", CHECKS, ROCKS.anomaly(CHECKS, 2005), 0.01, 0.05)
    assert rms(one(model, "intensity", CHECKS) - ROCKS.intensity(CHECKS, 2005)) < 0.01 * values.std()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (lambda: {"epoch": 2005}, "reference that varies in time"),
        (lambda: {"reference": load(MAIN_FIELD), "epoch": 2005, "time": 2005.0}, "given twice"),
        (lambda: {"reference": load(EARTH_FILE)}, "needs a magnetic model"),
        (lambda: {"reference": str(MAIN_FIELD)}, "must be a Model"),
        (lambda: {"reference": main_model(), "intensity": ROCKS.anomaly(FLOWN)}, "name it tfa"),
        (lambda: {"reference": main_model(), "degree": 4}, "needs the local basis"),
    ],
)
def test_a_reference_that_does_not_suit_is_refused(options, words):
    with pytest.raises(SosError, match=words):
        fit(EARTH, **FLOWN, **{"intensity": ROCKS.intensity(FLOWN)} | options())


def test_the_anomaly_reduced_to_the_pole_is_that_of_vertical_dipoles(magnetic):
    assert rms(ROCKS.anomaly(CHECKS) - ROCKS.at_pole(CHECKS)) > 0.5 * ROCKS.at_pole(CHECKS).std()
    assert is_right(magnetic, "reduced_to_pole", CHECKS, ROCKS.at_pole(CHECKS), 0.05, 0.4)


@pytest.mark.parametrize("survey", ["magnetic", "scalar", "restored"])
def test_an_anomalys_slopes_and_tilt(survey, request):
    model = request.getfixturevalue(survey)
    east, north, up = slopes(ROCKS.disturbance if survey == "restored" else ROCKS.anomaly, *BETWEEN, 150)
    assert is_right(model, "vertical_derivative", CHECKS, up, 0.05, 0.3)
    assert is_right(model, "total_gradient", CHECKS, np.sqrt(east**2 + north**2 + up**2), 0.05, 0.3)
    assert is_right(model, "tilt_angle", CHECKS, np.degrees(np.arctan2(-up, np.hypot(east, north))), 0.1, 0.5)


@pytest.mark.parametrize(
    ("name", "words"),
    [("B", "reference"), ("intensity", "reference"), ("declination", "reference"), ("reduced_to_pole", "--reference")],
)
def test_a_scalar_anomaly_has_no_field(scalar, name, words):
    with pytest.raises(SosError, match=words):
        scalar.evaluate(name, **CHECKS)


def test_a_scalar_anomaly_is_not_added_to_a_main_field(scalar):
    for first, second in ((scalar, main_model()), (main_model(), scalar)):
        with pytest.raises(SosError, match="--reference"):
            first + second


def test_gravity_has_no_pole_to_be_reduced_to(restored):
    with pytest.raises(SosError, match="survey of the total field"):
        restored.evaluate("reduced_to_pole", **CHECKS)


@pytest.mark.parametrize("survey", ["magnetic", "scalar", "restored"])
def test_a_saved_survey_gives_the_same_values_and_errors(survey, request, tmp_path):
    model = request.getfixturevalue(survey)
    names = ["anomaly", "tilt_angle", *{"magnetic": ["reduced_to_pole"], "restored": ["geoid_height"]}.get(survey, [])]
    names += [*(f"{name}_error" for name in names), "potential" if survey != "scalar" else "total_field_anomaly"]
    model.save(tmp_path / "m.json")
    expected = model.evaluate(names, **CHECKS)
    for name, values in load(tmp_path / "m.json").evaluate(names, **CHECKS).items():
        assert values == pytest.approx(expected[name], rel=1e-9, abs=1e-9 * np.abs(expected[name]).max())


# Maps' coordinates


def test_any_model_of_the_earth_takes_a_maps_coordinates(magnetic):
    expected = magnetic.evaluate("anomaly,B", frame="enu", **CHECKS)
    found = magnetic.evaluate("anomaly,B", crs=UTM, **in_utm(CHECKS))
    assert list(found) == list(expected)
    assert np.array([*found.values()]) == pytest.approx(np.array([*expected.values()]), abs=1e-4)


def test_a_survey_keeps_the_system_that_it_was_fitted_in():
    model = fit(None, gravity_disturbance=MEASURED, crs=UTM, **in_utm(STATIONS))
    assert is_right(model, "gravity_disturbance", in_utm(CHECKS), ROCKS.disturbance(CHECKS), 0.02, 0.2)


def test_a_delivered_table_becomes_a_map_of_the_pole_in_two_commands(sos):
    table = as_csv(line=lines(24, 24)[2], **in_utm(FLOWN), tmi=ROCKS.intensity(FLOWN, 2010) + noise(576, 0.1))
    fitted = sos(f"fit t.csv --crs {UTM} --reference configs/dipole.shc --epoch 2010", t_csv=table)
    assert fitted.status == 0 and "warning" not in fitted.err
    done = sos("eval p.csv --quantity reduced_to_pole,reduced_to_pole_error", p_csv=as_csv(**in_utm(CHECKS)))
    found, error = done.column("reduced_to_pole", "reduced_to_pole_error").T
    assert is_honest(found, ROCKS.at_pole(CHECKS), error, 0.5)
