import numpy as np
import pytest

from sos_cli import SosError, fit
from sos_cli.plot import maps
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
