import numpy as np
import pytest

from sos_cli import SosError, fit, load
from sos_cli.geometry.projection import projected, with_crs
from sos_cli.plot import maps
from tests.io.published_files import cof
from tests.surveys.fields import EARTH, Buried

FIELD = Buried()


@pytest.fixture(autouse=True)
def few_nodes(monkeypatch):
    monkeypatch.setattr(maps, "NODES", 3000)


@pytest.fixture(scope="module")
def places():
    """Stations on a slope, with none in the north-east quarter."""
    places = FIELD.places(400)
    places["height"] = 500 + 1000 * (places["lon"] - 11)
    kept = (places["lat"] < 48) | (places["lon"] < 11)
    return {name: values[kept] for name, values in places.items()}


@pytest.fixture(scope="module")
def gravity(places):
    field = Buried(depth=1 / 12, count=60)
    values = field.noise(field.upward(places), 0.01)
    return fit(EARTH, gravity_disturbance=20 * values / values.std(), **places, basis="local")


def drawn(model, kind="map", field=None, **options):
    return maps.draw_patch(model, model.regions[0].part.scenery.patch, kind, field, **options).axes[0]


def pixel(axes, right, up):
    """The value that the map shows there, or nan for a blank."""
    values, (west, east, south, north) = axes.images[0].get_array().filled(np.nan), axes.images[0].get_extent()
    rows, columns = np.array(values.shape) - 1
    return values[
        np.rint((up - south) / (north - south) * rows).astype(int),
        np.rint((right - west) / (east - west) * columns).astype(int),
    ]


def bar_label(axes):
    return axes.images[0].colorbar.ax.get_ylabel().replace("\n", " ")


@pytest.mark.parametrize("where", [{"lon": 180}, {"lat": -90}])
@pytest.mark.parametrize("kind", ["map", "error", "fit", "section"])
def test_the_pictures_frame_the_patch_across_the_date_line_and_over_a_pole(where, kind):
    field = Buried(**where)
    places = field.places(60)
    model = fit(EARTH, field.potential(places), **places, basis="local")
    axes = drawn(model, kind)
    assert 0.5 < np.ptp(axes.get_xlim()) < 1.3
    assert np.ma.count(values := (axes.images or axes.collections)[0].get_array()) > values.size / 2


def test_the_command_draws_what_was_fitted(sos, folder):
    sos("fit configs/valley.csv")
    assert sos("plot --kind error -o e.svg").status == 0
    assert "error to expect in gravity disturbance" in (folder / "e.svg").read_text()
    assert sos("plot --field gradient -o e.svg").refused("several components")


@pytest.mark.parametrize("field", [None, "gravity", "geoid_height", "potential"])
def test_a_map_is_blank_far_from_the_stations_whatever_the_fields_level(gravity, places, field):
    axes = drawn(gravity, field=field)
    assert np.isnan(pixel(axes, 11.4, 48.27))
    assert np.isfinite(pixel(axes, places["lon"], places["lat"])).mean() > 0.97


def test_a_map_shows_the_stations_and_the_field_at_their_own_heights(gravity, places):
    axes, wanted = drawn(gravity), gravity.evaluate("gravity_disturbance", **places)["gravity_disturbance"]
    assert np.sort(axes.lines[0].get_xdata()) == pytest.approx(np.sort(places["lon"]))
    assert np.nanmedian(np.abs(pixel(axes, places["lon"], places["lat"]) - wanted)) < 0.5
    assert "survey's surface" in axes.get_title() and bar_label(axes) == "gravity disturbance (mGal)"
    low, high = axes.images[0].get_clim()
    assert axes.images[0].get_array().min() <= low < high <= axes.images[0].get_array().max()
    assert {"0", "20"} <= {text.get_text() for text in axes.texts if text.get_visible()}


def test_the_surface_follows_the_stations_heights(gravity, places):
    lon, lat, height = maps.Chart(EARTH, gravity.regions[0].part.scenery.patch).surface()
    inside = (np.abs(lon - 11) < 0.3) & (np.abs(lat - 47.87) < 0.1)
    assert height[inside] == pytest.approx(500 + 1000 * (lon[inside] - 11), abs=40)


def test_the_height_and_the_colours_can_be_chosen(gravity):
    axes = drawn(gravity, height=4000, limits=(-5, 15))
    wanted = gravity.evaluate("gravity_disturbance", lat=47.9, lon=10.9, height=4000)["gravity_disturbance"]
    assert pixel(axes, 10.9, 47.9) == pytest.approx(wanted, abs=0.5)
    assert axes.get_title() == "At height = 4000 m" and axes.images[0].get_clim() == (-5, 15)
    assert min(axes.images[0].to_rgba(0.0)) > 0.9  # zero stays white
    with pytest.raises(SosError, match="lower number to a higher"):
        drawn(gravity, limits=(1, 1))
    with pytest.raises(SosError, match="among its sources"):
        drawn(gravity, height=-1e5)


def test_with_no_error_to_go_by_the_distance_from_the_stations_decides(gravity, places, monkeypatch):
    monkeypatch.setattr(maps, "_judges", lambda *_: ())
    axes = drawn(gravity)
    assert np.isnan(pixel(axes, 11.3, 48.2)) and np.isfinite(pixel(axes, places["lon"], places["lat"])).all()


def test_a_projected_survey_is_drawn_in_its_eastings_and_northings(places):
    pytest.importorskip("pyproj")
    east, north = projected(with_crs(EARTH, "EPSG:32632"), places["lat"], places["lon"])
    values = FIELD.potential(places)
    model = fit(None, anomaly=values, easting=east, northing=north, height=places["height"], crs="EPSG:32632")
    axes = drawn(model)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("easting (m)", "northing (m)")
    assert "UTM zone 32N" in axes.texts[0].get_text()
    assert np.sort(axes.lines[0].get_ydata()) == pytest.approx(np.sort(north), abs=0.01)
    assert np.nanmedian(np.abs(pixel(axes, east, north) - values)) < 0.02 * values.std()


def test_a_flat_frame_is_drawn_in_the_users_x_y_and_z():
    x, y = (axis.ravel() for axis in np.meshgrid(np.linspace(100, 120, 15), np.linspace(-5, 5, 11)))
    model = fit(None, 1 / np.sqrt((x - 106) ** 2 + (y - 1) ** 2 + 16), x=x, y=y, z=2 + 0 * x, crs="local")
    axes = drawn(model)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("$x$", "$y$") and axes.get_title().endswith("$z$ = 2")
    assert pixel(axes, 106, 1) == pytest.approx(1 / 4, rel=0.01)
    assert pixel(drawn(model, height=3), 106, 1) == pytest.approx(1 / 5, rel=0.03)
    assert drawn(model, "section").get_ylim()[0] == pytest.approx(2)
    dots = np.asarray(drawn(model, "fit").collections[0].get_offsets())
    assert np.sort(dots, axis=0) == pytest.approx(np.sort([x, y]).T, abs=0.01)


@pytest.mark.parametrize("field", [None, "potential"])
def test_an_anomaly_is_never_called_a_potential(places, field):
    model = fit(EARTH, total_field_anomaly=FIELD.potential(places), **places)
    assert bar_label(drawn(model, field=field)) == "total-field anomaly (nT)"
    assert bar_label(drawn(model, "error", field)) == "error to expect in total-field anomaly (nT)"
    assert bar_label(drawn(model, field="vertical_derivative")) == "vertical derivative (nT/m)"
    assert drawn(model, "fit").collections[0].colorbar.ax.get_ylabel() == "total-field anomaly (nT)"


def test_a_reference_that_states_no_errors_leaves_the_blank_to_the_survey(places, folder):
    (folder / "w.cof").write_text(cof())
    values = Buried(depth=1 / 12, count=60).upward(places)
    reference = load(folder / "w.cof", epoch=2026)
    model = fit(EARTH, total_field_anomaly=50 * values / values.std(), **places, reference=reference)
    assert bar_label(drawn(model)) == "total-field anomaly (nT)"
    axes = drawn(model, field="intensity")
    assert "error in the anomaly" in axes.texts[0].get_text()
    assert np.isnan(pixel(axes, 11.4, 48.27)) and pixel(axes, 10.9, 47.9) > 2e4
