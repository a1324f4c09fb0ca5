import numpy as np
import pytest

from sos_cli import Spheroid, fit, scene
from sos_cli.parts.piecewise import Piecewise
from sos_cli.plot import curves, sections
from tests.scenes.bodies import body


@pytest.fixture(autouse=True)
def few_pixels(monkeypatch):
    monkeypatch.setattr(sections, "PIXELS", (30, 30))


def test_an_outline_is_where_the_plane_cuts_the_body():
    bodies = [body(1, 2, (1, 0, 0), (0, 1, 0), permittivity=3), body(1, 1, (5, 3, 0), potential=1)]
    model = scene(bodies, tolerance=1e-3, sources=[{"charge": 1e-10, "at": [-4, 0, 0]}])
    assert sections.usual_normal(model, 0) == (0, 0, 1)
    cut, missed, source = sections.draw_plane(model, (0, -1, 0), (0, 1.2, 0), None).axes[0].lines
    for line, centre, radius, style in ((cut, 1, 0.8, "-"), (missed, 5, 1, ":")):
        assert np.hypot(line.get_xdata() - centre, line.get_ydata()) == pytest.approx(radius)
        assert line.get_linestyle() == style
    assert source.get_xydata() == pytest.approx(np.array([[-4, 0]]))


@pytest.mark.parametrize(
    "options", ["", "--plane xy --through 0 0 1", "--normal 1 1 1 --extent 3", "--lon 30", "--field D"]
)
def test_the_plane_can_be_picked(sos, folder, options):
    sos("scene configs/core-shell.yaml")
    assert sos(f"plot -o s.png {options}").status == 0 and (folder / "s.png").stat().st_size > 10_000


def test_any_model_has_such_a_section_where_it_holds(sos):
    sos("fit configs/boundary.csv --interior")
    assert sos("plot -o s.png --plane xy").status == 0
    assert sos("plot -o s.png --plane xy --through 0 0 9").refused("does not hold")
    assert sos("plot -o s.png --plane xy --kind map").refused("plane", status=2)


def section(monkeypatch, model, name=None):
    monkeypatch.setattr(sections, "PIXELS", (120, 120))
    return sections.draw_plane(model, (0, -1, 0), None, None, name)


def assert_equal_flux(figure, stream_function):
    """Each line keeps one value of the stream function, and the values are evenly spaced."""
    (lines,) = (drawn for drawn in figure.axes[0].collections if drawn.get_gid() == "flux")
    values = [stream_function(*path.vertices.T) for path in lines.get_paths()]
    steps = np.diff([np.median(along) for along in values])
    assert len(steps) > 15 and steps == pytest.approx(steps.mean(), rel=0.05)
    assert all(np.quantile(np.abs(along - np.median(along)), 0.9) < 0.1 * abs(steps.mean()) for along in values)


def test_equal_flux_passes_through_a_dielectric_sphere(monkeypatch):
    def stream_function(x, z):  # (ε − 1)/(ε + 2) = 1/2, and the field is along x
        return z * z * (1 + 1 / np.maximum(np.hypot(x, z), 1) ** 3)

    assert_equal_flux(section(monkeypatch, scene([body(1, 1, permittivity=4)], E=[1, 0, 0])), stream_function)


def test_equal_flux_joins_a_charge_to_a_grounded_sphere(monkeypatch):
    def stream_function(x, z):  # of the charge and of Kelvin's image
        return (z - 2) / np.hypot(x, z - 2) - 0.5 * (z - 0.5) / np.hypot(x, z - 0.5)

    model = scene([body(1, 1, potential=0)], sources=[{"charge": 1e-10, "at": [0, 0, 2]}], tolerance=1e-5)
    figure = section(monkeypatch, model, "E")
    assert_equal_flux(figure, stream_function)
    assert figure.axes[1].get_ylim()[1] < 2  # the logarithm of E, which is infinite at the charge


def test_equal_flux_leaves_a_sphere_in_a_meridian():
    model = fit(Spheroid(0), 1, nu=np.linspace(-90, 90, 9), exterior=True)
    assert_equal_flux(sections.draw_meridian(model, 0, 2), lambda x, z: z / np.hypot(x, z))


def test_a_field_that_begins_on_bound_charge_is_not_spaced_by_flux(monkeypatch):
    model = scene([body(1, 1, permittivity=4)], E=[0, 0, 1])
    assert "equal flux" not in section(monkeypatch, model, "E").axes[0].get_title()


def test_a_shields_cavity_has_no_lines(monkeypatch):
    model = scene([body(1, 2, permeability=2e4), body(0.9, 1.9, permeability=1)], physics="magnetic", B=[1, 0, 0])
    x, z = np.concatenate(section(monkeypatch, model).axes[0].collections[-1].get_segments()).T
    assert 0.9 < np.hypot(x / 0.9, z / 1.9).min() < 1.1


def test_the_colours_reach_a_hot_spot_between_pixels():
    model = scene([body(1, 1, permittivity=-2.5)], E=[0, 0, 1])  # 3ε/(ε + 2) = 15 at the poles
    assert 15 <= sections.draw_plane(model, (0, -1, 0), None, 2, "E_z").axes[1].get_ylim()[1] <= 17


def test_a_substrate_is_drawn_where_the_plane_cuts_it(monkeypatch):
    model, usual = scene([body(2, 2, (0, 0, 1), potential=1)]), Piecewise.scenery.fget
    substrates = ((np.array([0, 0.6, 0.8]), -2.0),)  # 0.6 y + 0.8 (z − 1) < −4
    monkeypatch.setattr(Piecewise, "scenery", property(lambda part: usual(part)._replace(substrates=substrates)))
    axes = sections.draw_plane(model, (0, -1, 0), (0, -1, 0), None).axes[0]
    ends = axes.transData.inverted().transform(axes.lines[1].get_transform().transform([(0, 0), (1, 1)]))
    assert ends[:, 1] == pytest.approx(-3.25) and axes.get_ylim()[0] < -3.25
    assert len(sections.draw_plane(model, (0, 3, 4), None, None).axes[0].lines) == 2  # the sphere, and no sources


@pytest.mark.parametrize("absorption", [[np.nan, 200, np.nan], [np.nan] * 3])
def test_a_spectrum_may_lack_rows(absorption):
    columns = {"wavelength": np.array([4, 5, 6]), "absorption": np.array(absorption)}
    axes = curves.draw_cross_sections({**columns, "scattering": columns["absorption"] / 100}, "nm").axes[0]
    assert axes.lines[1].get_ydata() == pytest.approx(absorption, nan_ok=True)
    assert axes.get_xlim()[0] <= 4 and axes.get_xlim()[1] >= 6
