"""Writes the example tables from closed forms: python configs/make_examples.py [FOLDER]."""

import sys
from pathlib import Path

import numpy as np
from pyproj import Transformer

A, E2 = 6378137, 0.0066943799901413165  # of WGS84


def surface(mu, nu, lon=0.0, radius=1.0):
    nu, lon = np.radians(nu), np.radians(lon)
    rho, z = radius * np.cos(nu), radius * np.sin(nu) / np.sqrt(1 + mu)
    return np.array(np.broadcast_arrays(rho * np.cos(lon), rho * np.sin(lon), z))


def charge(points, source):
    return 1 / np.linalg.norm(points.T - source, axis=1)


def normal_slope(mu, points, source):
    normal = points.T * [1, 1, 1 + mu]
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    return -np.sum((points.T - source) * normal, axis=1) * charge(points, source) ** 3


def on_earth(lat, lon, height):
    """A point in units of R0, and the normal there."""
    lat, lon = np.radians(lat), np.radians(lon)
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]).T
    return (up * [1, 1, 1 - E2] / np.sqrt(1 - E2 * up[..., 2:] ** 2) + up * np.asarray(height)[..., None] / A).T, up


def from_utm(easting, northing):
    """The latitude and the longitude of a point in zone 32N."""
    return Transformer.from_crs("EPSG:32632", "EPSG:4326").transform(easting, northing)


def disturbance(lat, lon, height, buried):
    """In mGal, on the invented Earth of geopotential.csv with some `buried` masses: (GM, lat, lon, height)."""
    points, up = on_earth(lat, lon, height)
    masses = [(900, (0.3, 0.1, 0.2)), (-900, (-0.1, 0.3, -0.2))]
    masses += [(gm / A, on_earth(*place)[0]) for gm, *place in buried]
    pull = sum(size * np.sum((points.T - source) * up, axis=1) * charge(points, source) ** 3 for size, source in masses)
    return 1e5 * pull / A


def dipole_field(offsets, moment):
    """The offsets from the dipole are [axis, point]."""
    distance = np.linalg.norm(offsets, axis=0)
    return 3 * offsets * (moment @ offsets) / distance**5 - moment[:, None] / distance**3


def hills():
    """400 stations over 20 km, with a mass in each of three hills and two more below."""
    random = np.random.default_rng(38)
    easting, northing = random.uniform([[570e3], [5140e3]], [[590e3], [5160e3]], (2, 400)).round()
    tops = ((575e3, 5154e3, 700), (584e3, 5152e3, 500), (579e3, 5144e3, 400))
    height = 300 + sum(rise * np.exp(-(np.hypot(easting - x, northing - y) ** 2) / 2500**2) for x, y, rise in tops)
    buried = [(1.5 * rise, *from_utm(x, y), rise - 1700) for x, y, rise in tops]
    buried += [(-4e3, *from_utm(586e3, 5145e3), -4e3), (3e3, *from_utm(581e3, 5157e3), -5e3)]
    (lat, lon), height = from_utm(easting, northing), height.round(2)
    # Somigliana's normal gravity, and its series in height: NIMA TR8350.2 (2000), eqs. (4-1) and (4-3).
    sine2, flattening = np.sin(np.radians(lat)) ** 2, 1 / 298.257223563
    normal = 978032.53359 * (1 + 0.00193185265241 * sine2) / np.sqrt(1 - E2 * sine2)
    normal *= 1 - 2 * (1 + flattening * (1 - 2 * sine2) + 0.00344978650684) * height / A + 3 * (height / A) ** 2
    gravity = normal + disturbance(lat, lon, height, buried) + 15 + random.normal(0, 0.1, 400)
    return {"easting": easting, "northing": northing, "height": height, "gravity": gravity.round(2)}


def flight():
    """The text of a Geosoft XYZ file: 21 lines and 3 ties, draped over a hill and three induced dipoles."""
    random, along = np.random.default_rng(39), np.arange(0, 5001.0, 100)
    tracks = {f"Line {1000 + 10 * k}": (250 * k + 0 * along, along[:: (-1) ** k]) for k in range(21)}
    tracks |= {f"Tie {9000 + 10 * k}": (along, 550 + 2000 * k + 0 * along) for k in range(3)}
    main = 6371.2e3**3 * np.array([-1410.3, 4545.5, -29350.0])  # dipole.shc in 2025
    sources = []
    for x, y, height, size in ((1500, 3400, -100, 6e10), (3500, 1700, -300, 15e10), (3700, 3900, 100, 1e10)):
        place = A * on_earth(*from_utm(500e3 + x, 3500e3 + y), height)[0][:, None]
        inducing = dipole_field(place, main)[:, 0]
        sources.append((place, size * inducing / np.linalg.norm(inducing)))
    text = "/ The field of dipole.shc in 2025 and three induced dipoles, with 1 nT of noise and offsets of 4 nT rms.\n"
    text += "/ WGS 84 / UTM zone 32N. Z is the height above the ellipsoid.\n/ X Y Z TMI\n"
    for name, track in tracks.items():
        x, y = (track + random.normal(0, 5, (2, len(along)))).round(1)
        z = (450 + 150 * np.exp(-(np.hypot(x - 2500, y - 3000) ** 2) / 1500**2)).round(1)
        x, y = x + 500e3, y + 3500e3
        points = A * on_earth(*from_utm(x, y), z)[0]
        field = dipole_field(points, main) + sum(dipole_field(points - place, moment) for place, moment in sources)
        total = np.linalg.norm(field, axis=0) + random.normal(0, 4) + random.normal(0, 1, len(along))
        text += (
            name
            + "\n"
            + "".join("{:10.1f}{:11.1f}{:7.1f}{:10.2f}\n".format(*row) for row in zip(x, y, z, total, strict=True))
        )
    return text


def examples():
    """(file, what it holds, shape comments, columns)"""
    rng, nu = np.random.default_rng(1), np.arange(-90.0, 91, 2)
    inside, outside = (0, 0, 0.2), (0, 0, 2)
    two, half = "mu: 2\nr0: 1", "mu: 0.5\nr0: 1"
    on = surface(2, nu)
    yield "boundary", "A unit charge at z = 0.2.", two, {"nu": nu, "potential": charge(on, inside)}
    yield "conductor", "A thin conductor at 1.", "mu: 100\nr0: 1", {"nu": nu[::5], "potential": np.ones(19)}
    yield "flux", "The flux of a unit charge at z = 0.2.", two, {"nu": nu, "dVdn": normal_slope(2, on, inside)}

    robin = 2 * charge(on, outside) + 0.5 * normal_slope(2, on, outside)
    yield "robin", "2 V + 0.5 dV/dn of a unit charge at z = 2.", two, {"nu": nu, "value": robin}

    potential = np.where(nu >= 0, charge(on, inside), np.nan)
    flux = np.where(nu < 0, normal_slope(2, on, inside), np.nan)
    about = "A unit charge at z = 0.2: its potential in the north, its flux in the south."
    yield "mixed", about, two, {"nu": nu, "potential": potential, "dVdn": flux}

    between = np.arange(-89.5, 90)
    columns = {"nu": between, "potential": np.where(between > 30, 1, np.nan), "dVdn": np.where(between > 30, np.nan, 0)}
    yield "electrode", "An electrode at 1 north of 30 degrees, on an insulating sphere.", "mu: 0\nr0: 1", columns

    noisy = np.round(charge(on, inside) + 1e-3 * rng.normal(size=len(nu)), 5)
    about = "A unit charge at z = 0.2, with noise."
    yield "noisy", about, two, {"nu": nu, "potential": noisy, "sigma": np.full(len(nu), 1e-3)}

    south = nu[nu <= 40]
    columns = {"nu": south, "potential": charge(surface(0.5, south), inside).round(5)}
    yield "gap", "A unit charge at z = 0.2, to five decimals, with no samples north of 40 degrees.", half, columns

    track = surface(0.5, nu, radius=1.3 + 0.2 * np.sin(np.radians(7 * nu)))
    columns = {"rho": track[0], "z": track[2], "potential": charge(track, inside)}
    yield "track", "A unit charge at z = 0.2, from above the surface.", half, columns

    latitudes = np.arange(-90.0, 91, 3)
    shells = np.concatenate([surface(0.5, latitudes, radius=r) for r in (1, 1.25)], axis=1)
    columns = {"rho": shells[0], "z": shells[2], "potential": charge(shells, inside) + charge(shells, (0, 0, 4))}
    yield "shell", "Unit charges at z = 0.2 and z = 4, on R = 1 and R = 1.25.", half, columns

    lat = np.arange(-90.0, 91, 10)
    about = "The level ellipsoid: the constant U0 of GRS80 (Moritz 1980), rotation included."
    yield "grs80", about, "body: grs80", {"lat": lat, "potential": np.full(len(lat), 62636860.850)}

    nu, lon = (part.ravel() for part in np.meshgrid(lat, np.arange(0.0, 360, 15), indexing="ij"))
    values = charge(surface(0.5, nu, lon), (0.1, 0.05, 0.05))
    yield "globe", "A unit charge at (0.1, 0.05, 0.05).", half, {"nu": nu, "lon": lon, "potential": values}

    # A dipole of the Earth's strength, tilted and 300 km off centre, as a satellite 450 km up would see it.
    lat, lon = np.degrees(np.arcsin(rng.uniform(-1, 1, 300))).round(2), rng.uniform(-180, 180, 300).round(2)
    r = rng.uniform(6800, 6850, 300).round(1)
    up, south, east = surface(0, lat, lon), surface(0, lat - 90, lon), surface(0, 0 * lat, lon + 90)
    offset, moment = r * up - np.array([[0], [200], [220]]), 6371.2**3 * np.array([-1500, 4600, -29400])
    field = dipole_field(offset, moment)
    measured = np.array([np.sum(field * axis, axis=0) for axis in (up, south, east)]) + rng.normal(0, 2, (3, 300))
    measured += (rng.random((3, 300)) < 0.02) * rng.normal(0, 3000, (3, 300))
    measured = np.where(rng.random((3, 300)) < 0.02, 99999, measured.round(1))
    columns = {"lat": lat, "lon": lon, "r_km": r} | dict(zip(("Br", "Btheta", "Bphi"), measured, strict=True))
    yield (
        "survey",
        "A dipole's field in nT, with 2 nT of noise, spikes, and 99999 for no value.",
        "body: wgs84",
        columns,
    )

    # An even spiral over a spheroid of 20 by 10 km, long along x and centred at (5, 0, -2) km.
    steps = np.arange(300)
    across, up, along = surface(-0.75, np.degrees(np.arcsin((steps + 0.5) / 150 - 1)), 137.5 * steps, 10)
    x, y, z = points = np.array([along + 5, across, up - 2]).round(9)
    values = 60 * charge(points, (-3, 0, -2)) + 40 * charge(points, (13, 0, -2))
    about = "Masses with GM = 60 at (-3, 0, -2) and 40 at (13, 0, -2), on a spheroid that is not stated."
    yield "asteroid", about, "", {"x": x, "y": y, "z": z, "potential": values}

    # On WGS84 the normal field's attraction is U0 less the centrifugal potential.
    nu, lon = np.degrees(np.arcsin((steps + 0.5) / 150 - 1)), 137.5 * steps % 360
    points = surface(0.006739496742276434, nu, lon)
    disturbing = 900 * (charge(points, (0.3, 0.1, 0.2)) - charge(points, (-0.1, 0.3, -0.2)))
    normal = 62636851.7146 - (7.292115e-5 * 6378137) ** 2 * (points[0] ** 2 + points[1] ** 2) / 2
    values = (normal + disturbing + np.random.default_rng(25).normal(0, 0.5, 300)).round(3)
    about = "The attraction of an invented Earth on its ellipsoid, with 0.5 m2/s2 of noise."
    yield "geopotential", about, "body: wgs84", {"nu": nu.round(9), "lon": lon, "potential (m2/s2)": values}

    # 400 stations in the Alps, over the invented Earth above with three buried masses added.
    random = np.random.default_rng(29)
    lat, lon = random.uniform([[46.2], [9.7]], [[46.8], [10.5]], (2, 400)).round(5)
    height = (900 + 400 * np.sin(20 * lat) * np.cos(13 * lon)).round(1)

    buried = ((3e4, 46.4, 10.0, -9e3), (-2e4, 46.6, 10.2, -8e3), (-1e4, 46.45, 10.3, -6e3))
    values = (disturbance(lat, lon, height, buried) + random.normal(0, 0.2, 400)).round(2)
    about = (
        "Gravity stations on the invented Earth of geopotential.csv, over three buried masses, with 0.2 mGal of noise."
    )
    yield "valley", about, "body: wgs84", {"lat": lat, "lon": lon, "height": height, "gravity_disturbance": values}

    about = "Observed gravity on the Earth of geopotential.csv, with 0.1 mGal of noise, and 15 mGal too high."
    yield "hills", about, "WGS 84 / UTM zone 32N", hills()

    wavelengths = np.arange(400.0, 1001, 10)
    energy = 1239.84 / wavelengths  # in eV
    index = np.sqrt(9.5 - 8.95**2 / (energy * (energy + 0.07j))).round(4)
    about = "A Drude metal, like gold in the red: 9.5 - 8.95^2 / (E^2 + 0.07iE), with E in eV."
    yield "metal", about, "", {"wavelength (nm)": wavelengths, "n": index.real, "k": index.imag}


def write_all(folder):
    for name, about, shape, columns in examples():
        comments = "".join(f"# {line}\n" for line in [about, *shape.splitlines()])
        rows = np.column_stack(list(columns.values())).tolist()
        body = "".join(",".join(map(repr, row)).replace("nan", "") + "\n" for row in rows)
        (Path(folder) / f"{name}.csv").write_text(comments + ",".join(columns) + "\n" + body)
    (Path(folder) / "flight.xyz").write_text(flight())


if __name__ == "__main__":
    write_all(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent)
