import numpy as np
import pytest

from sos_cli import Spheroid, density, fit, load
from sos_cli.cli import options
from sos_cli.plot import curves, maps, sections, style
from tests.closed_forms import surface
from tests.io.icgem_files import gfc
from tests.io.published_files import cof

NU = np.linspace(-90, 90, 37)


@pytest.mark.parametrize("kind", ["section", "fit", "spectrum", "map", "error", "rotation", "coordinates"])
@pytest.mark.parametrize(
    "source", ["conductor.csv", "globe.csv --interior", "asteroid.csv --exterior", "shell.csv --shell"]
)
def test_every_kind_is_drawn(sos, folder, source, kind):
    sos(f"fit configs/{source}")
    assert sos(f"plot --kind {kind} -o p.png -q") == (0, "", "")
    assert (folder / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("ending", "start"), [("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_the_net_needs_only_a_shape(sos, folder, ending, start):
    sos(f"plot --kind coordinates --mu 2 -o p.{ending}")
    assert (folder / f"p.{ending}").read_bytes().startswith(start)


def test_a_spheres_equipotentials_are_circles():
    axes = sections.draw_meridian(fit(Spheroid(0), 1, nu=NU, exterior=True), 0, 2).axes[0]
    lines = axes.collections[1]
    drawn = [
        (level, path.vertices) for level, path in zip(lines.levels, lines.get_paths(), strict=True) if level < 0.99
    ]
    assert sum(len(vertices) > 0 for _, vertices in drawn) > 10
    assert all(np.hypot(*vertices.T) == pytest.approx(1 / level, rel=1e-3) for level, vertices in drawn)


def test_the_spectrum_and_the_map_hold_the_right_values():
    nu, lon = np.meshgrid(NU, np.arange(0, 360, 30))
    model = fit(Spheroid(2), 2 + 3 * surface(2, nu, lon)[1], nu=nu, lon=lon, exterior=True)
    assert curves.draw_spectrum(model).axes[0].lines[0].get_ydata() == pytest.approx([2, 3 / np.sqrt(3)])
    image = maps.draw_surface(model, without_zonal=True).axes[0].images[0].get_array()
    assert image[180, 540] == pytest.approx(3)  # nu = 0, lon = 90
    sphere = fit(Spheroid(0), surface(0, nu, lon)[1], nu=nu, lon=lon, exterior=True)
    assert maps.draw_surface(sphere, False, "B_down").axes[0].images[0].get_array()[180, 540] == pytest.approx(-2)


def test_the_nets_lines_follow_equation_2():
    lines = [line for line in sections.draw_coordinates(Spheroid(2), 2).axes[0].lines if len(line.get_xdata()) > 1000]
    x, z = lines[3 * 4].get_data()  # nu = 30°
    assert z == pytest.approx(0.5 / np.sqrt(3) * (x / np.sqrt(0.75)) ** 3)


def test_without_matplotlib_the_extra_is_named(sos, monkeypatch):
    monkeypatch.setattr(options, "find_spec", lambda name: None)
    assert sos("plot -o p.png").refused("sos-cli[plot]")


@pytest.mark.parametrize("kind", ["section", "rotation", "map", "error"])
def test_a_density_is_drawn(sos, folder, kind):
    listing = (
        "components: [{profile: double-power, density: 1, scale: 1, inner: 2, outer: 4, sharpness: 1}, table: $_$.csv]"
    )
    (folder / "$_$.csv").write_text("R,density\n0,-9\n0.5,-9\n")
    assert sos(f"plot --kind {kind} -o p.svg -q", sos("density -", listing).out) == (0, "", "")


def test_the_rotation_curve_has_each_component_and_their_total():
    model = density([{"profile": name, "mass": 2, "scale": 3} for name in ("plummer", "hernquist")], G=1)
    total, plummer, hernquist = (line.get_ydata() ** 2 for line in curves.draw_rotation(model, 0, 2).axes[0].lines)
    assert [plummer[-1], hernquist[-1]] == pytest.approx([72 / 45**1.5, 12 / 81])
    assert total == pytest.approx(plummer + hernquist)


def test_a_quantitys_map_has_its_unit_and_colours_that_suit_it(sos):
    assert (
        sos("plot e.gfc --body wgs84 --kind map --field gravity --omega 0 -o g.png", e_gfc=gfc(), w_cof=cof()).status
        == 0
    )
    earth, magnet = load("e.gfc", spheroid=Spheroid.from_body("wgs84")), load("w.cof", epoch=2026)
    geoid, intensity, bearing = (
        maps.draw_surface(model, False, name)
        for model, name in ((earth, "geoid_height"), (magnet, "intensity"), (magnet, "declination"))
    )
    low, high = geoid.axes[0].images[0].get_clim()
    assert low == -high and high == np.abs(geoid.axes[0].images[0].get_array()).max()
    assert geoid.axes[1].get_ylabel() == "geoid height (m)" and intensity.axes[1].get_ylabel() == "total intensity (nT)"
    assert intensity.axes[0].images[0].get_clim()[0] > 2e4
    assert bearing.axes[0].images[0].get_clim()[1] < 90  # the few places near the poles do not set it
    assert sos("plot e.gfc --kind map --field B -o g.png").refused("several components", "B_z")


@pytest.mark.parametrize(
    ("mu", "column", "label"), [(0.4, "lat", "geodetic"), (3, "nu", "parametric"), (-0.8, "nu", "parametric")]
)
def test_a_global_map_has_geodetic_latitude_unless_that_squashes_it(mu, column, label):
    model = fit(Spheroid(mu), np.sin(np.radians(NU)), nu=NU, exterior=True)
    axes = maps.draw_surface(model, False, limits=(-0.5, 2)).axes[0]
    assert axes.images[0].get_array()[270, 0] == pytest.approx(model.evaluate("potential", **{column: 45})["potential"])
    assert axes.get_ylabel().startswith(label) and axes.images[0].get_clim() == (-0.5, 2)
    assert "0" in [text.get_text() for text in axes.texts]


@pytest.mark.parametrize(
    ("unit", "written"),
    [
        ("m2 s-2", "m²/s²"),
        ("uT", "µT"),
        ("nT m-1", "nT/m"),
        ("degree", "°"),
        ("degree yr-1", "°/yr"),
        ("mGal", "mGal"),
        ("nT km", "nT·km"),
        ("s-2", "1/s²"),
        ("km s-1 kpc-1", "km/(s·kpc)"),
        ("um2", "µm²"),
        ("1e-9 s-2", "10$^{-9}$/s²"),
    ],
)
def test_units_are_as_people_write_them(unit, written):
    assert style.unit_text(unit) == written
