"""Surveys along lines: over hills, out of level, too few, too many, and with a spike."""

import numpy as np
import pytest

from sos_cli import SosError, SosWarning, fit, limits
from sos_cli.surveys import training
from tests.closed_forms import as_csv
from tests.surveys.fields import EARTH
from tests.surveys.flights import (
    HALF,
    Rocks,
    cartesian,
    is_right,
    lines,
    main_model,
    noise,
    place,
    rms,
    scattered,
    with_error,
)


def hill(east, north):
    return 800 * np.exp(-(east**2 + north**2) / 1200**2)


@pytest.mark.parametrize("column", ["total_field_anomaly", "gravity_disturbance"])
def test_lines_draped_over_a_hill_see_the_sources_inside_it(column):
    """Some sources lie higher than the lowest samples, where no sphere under the survey could stand for them.

    A point source under each sample, at the best depth and damping, misses the two fields by 1.9% and by 0.4%.
    """
    rocks, (east, north, _), between = Rocks(500, hill), lines(22, 30), scattered()
    exact = rocks.anomaly if column == "total_field_anomaly" else rocks.disturbance
    places, checks = place(east, north, hill(east, north) + 100), place(*between, hill(*between) + 100)
    assert np.sum(np.linalg.norm(rocks.sources, axis=0) > np.linalg.norm(cartesian(places), axis=0).min()) >= 1
    model = fit(EARTH, **{column: exact(places) + noise(660, 0.002 * exact(places).std())}, **places)
    assert is_right(model, column, checks, exact(checks), 0.03, 0.1)


def out_of_level(count, size, each=30):
    """Lines at 100 m with an offset each, whose rms is this `size` of the field's."""
    rocks, (east, north, line) = Rocks(), lines(count, each)
    places = place(east, north, 100)
    exact, offsets = rocks.anomaly(places), noise(count, 1, 4)
    offsets = (offsets - offsets.mean()) / offsets.std()
    return rocks, places, line, exact + exact.std() * (size * offsets[line] + noise(len(line), 0.002))


@pytest.mark.parametrize("told_by", ["a column", "the order of the rows"])
def test_offsets_between_lines_are_found_and_are_in_the_error(told_by):
    rocks, places, line, values = out_of_level(16, 0.1)
    columns = places | {"total_field_anomaly": values}
    if told_by == "a column":
        order = np.random.default_rng(0).permutation(len(line))
        columns = {
            name: column[order] for name, column in (columns | {"line": np.char.add("L", line.astype(str))}).items()
        }
    model, checks = fit(EARTH, **columns), place(*scattered(), 100)
    assert is_right(model, "total_field_anomaly", checks, rocks.anomaly(checks), 0.1, 0.3)
    assert dict(model.regions[0].part.facts)["lines"].startswith("16, with offsets")


def test_level_lines_are_given_no_offsets():
    _, places, line, values = out_of_level(24, 0, 24)
    model = fit(EARTH, total_field_anomaly=values, line=line, **places)
    assert dict(model.regions[0].part.facts)["lines"] == "24, with no offsets"


def test_held_out_is_what_withheld_lines_miss_by():
    """Each line is predicted by a fit that never saw it, and that learns its own depths and noise."""
    _, places, line, values = out_of_level(12, 0.3, 20)

    def fitted(rows):
        kept = {name: column[rows] for name, column in places.items()}
        return fit(EARTH, total_field_anomaly=values[rows], line=line[rows], **kept)

    missed = [(fitted(line != k).evaluate("anomaly", **places)["anomaly"] - values)[line == k] for k in range(12)]
    (stated,) = fitted(line >= 0).summary()["exterior"]["held_out"].values()
    assert stated == pytest.approx(rms(missed), rel=0.25)


@pytest.mark.parametrize("column", ["total_field_anomaly", "gravity_disturbance"])
def test_one_straight_profile_claims_little_beside_itself(column):
    rocks, east = Rocks(), np.linspace(-HALF, HALF, 120)
    exact = rocks.anomaly if column == "total_field_anomaly" else rocks.disturbance
    places = place(east, 0.3 * east, 100)
    model = fit(EARTH, **{column: exact(places) + noise(120, 0.002 * exact(places).std())}, **places)
    east = np.linspace(-0.7 * HALF, 0.7 * HALF, 50)
    along = place(east, 0.3 * east, 100)
    assert is_right(model, column, along, exact(along), 0.005, 0.02)
    for aside in (-400, -100, 30, 100, 400):
        found, error = with_error(model, column, beside := place(east, 0.3 * east + aside, 100))
        assert np.mean(np.abs(found - exact(beside)) <= error) >= 0.9


@pytest.mark.filterwarnings("ignore:the samples do not resolve")
@pytest.mark.parametrize("size", [5, 50, 5000])
def test_one_spike_does_not_make_the_fit_global(size):
    places = place(*scattered(300, 1), 100)
    values = Rocks().potential(places)
    values[17] += size * values.std()
    with pytest.warns(SosWarning, match="stands far from its neighbours"):
        model = fit(EARTH, values, **places)
    assert model.summary()["exterior"]["basis"] == "local"


def test_more_values_than_a_model_keeps_are_averaged_in_blocks(monkeypatch):
    monkeypatch.setattr(training, "MOST_SITES", 500)
    rocks, places, checks = Rocks(), place(*scattered(3000, 1, 5), 100), place(*scattered(), 100)
    exact = rocks.disturbance(places)
    model = fit(EARTH, gravity_disturbance=exact + noise(3000, 0.05 * exact.std()), **places, residuals=True)
    (note,) = (one for one in model.regions[0].report.notes if "averaged" in one)
    assert 250 < int(note.split()[-2]) <= 500
    assert is_right(model, "gravity_disturbance", checks, rocks.disturbance(checks), 0.03, 0.1)
    assert len(model.residuals["residual"]) == 3000
    assert rms(model.residuals["residual"]) == pytest.approx(0.05 * exact.std(), rel=0.1)


def test_a_table_past_the_limit_is_refused_and_not_fitted_globally(sos, folder, monkeypatch):
    monkeypatch.setattr(limits, "SURVEY_VALUES", 99)
    places = place(*scattered(100, 1), 100)
    table = as_csv(**places, potential=Rocks().potential(places))
    assert sos("fit t.csv --body wgs84 -o m.json", t_csv=table).refused("limited to 99 values", "thin them")
    assert not (folder / "m.json").exists()


def test_a_spike_is_named_and_a_robust_fit_drops_it_alone():
    rocks, at = Rocks(500), place(*scattered(400, 1), 100)
    values = rocks.disturbance(at) + noise(400, 0.002 * rocks.disturbance(at).std())
    values[7] += 3 * values.std()
    with pytest.warns(SosWarning, match=f"lat = {at['lat'][7]:.7g}°.*stands far from its neighbours"):
        fit(EARTH, gravity_disturbance=values, **at)
    weights = fit(EARTH, gravity_disturbance=values, **at, robust=True, residuals=True).residuals["weight"]
    assert np.flatnonzero(weights == 0).tolist() == [7]


def test_a_scalars_level_does_not_fade_aloft():
    at, aloft = place(*scattered(300, 1), 100), place(*scattered(20), 900)
    plain, raised = (
        fit(EARTH, anomaly=Rocks().anomaly(at) + noise(300, 0.1) + level, **at) for level in (-999, 47_001)
    )
    assert raised.evaluate("anomaly", **aloft)["anomaly"] - 48_000 == pytest.approx(
        plain.evaluate("anomaly", **aloft)["anomaly"], abs=1e-3
    )
    with pytest.raises(SosError, match="the points have no height, and the survey lies at 100 to 100"):
        plain.evaluate("anomaly", lat=at["lat"], lon=at["lon"])


def test_gravity_in_the_wrong_place_is_refused():
    with pytest.raises(SosError, match="mGal from normal, as it is nowhere on the Earth"):
        fit(EARTH, gravity=982_000 + noise(30, 5), **place(*scattered(30), 100))


def test_a_total_field_far_from_its_reference_is_refused():
    at = place(*scattered(30), 100)
    with pytest.raises(SosError, match=r"from the reference's.*hemisphere.*name the column `anomaly`"):
        fit(EARTH, intensity=Rocks().intensity(at) + 3400, **at, reference=main_model())
