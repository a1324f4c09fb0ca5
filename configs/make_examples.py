"""Writes the example tables from closed forms: python configs/make_examples.py [FOLDER]."""

import sys
from pathlib import Path

import numpy as np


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
    distance = np.linalg.norm(offset, axis=0)
    field = 3 * offset * (moment @ offset) / distance**5 - moment[:, None] / distance**3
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
    random, a, e2 = np.random.default_rng(29), 6378137, 0.0066943799901413165
    lat, lon = random.uniform([[46.2], [9.7]], [[46.8], [10.5]], (2, 400)).round(5)
    height = (900 + 400 * np.sin(20 * lat) * np.cos(13 * lon)).round(1)

    def on_earth(lat, lon, height):
        """A point in units of R0, and the normal there."""
        lat, lon = np.radians(lat), np.radians(lon)
        up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]).T
        return (up * [1, 1, 1 - e2] / np.sqrt(1 - e2 * up[..., 2:] ** 2) + up * np.asarray(height)[..., None] / a).T, up

    points, up = on_earth(lat, lon, height)
    masses = [(900, (0.3, 0.1, 0.2)), (-900, (-0.1, 0.3, -0.2))]
    buried = ((3e4, 46.4, 10.0, -9e3), (-2e4, 46.6, 10.2, -8e3), (-1e4, 46.45, 10.3, -6e3))
    masses += [(gm / a, on_earth(*place)[0]) for gm, *place in buried]
    pull = sum(size * np.sum((points.T - source) * up, axis=1) * charge(points, source) ** 3 for size, source in masses)
    values = (1e5 * pull / a + random.normal(0, 0.2, 400)).round(2)
    about = (
        "Gravity stations on the invented Earth of geopotential.csv, over three buried masses, with 0.2 mGal of noise."
    )
    yield "valley", about, "body: wgs84", {"lat": lat, "lon": lon, "height": height, "gravity_disturbance": values}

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


if __name__ == "__main__":
    write_all(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent)
