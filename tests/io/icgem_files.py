"""An invented planet, as ICGEM's model and grid files."""

from math import factorial, sqrt

import numpy as np

GM, RADIUS, C20, C22, S22 = 3.986e14, 6378136.3, -4.8e-4, 2.4e-6, -1.4e-6
A, F = 6378137.0, 1 / 298.257223563


def geopotential(lon, lat, height=0.0):
    lon, lat, e2 = np.radians(lon), np.radians(lat), F * (2 - F)
    normal = A / np.sqrt(1 - e2 * np.sin(lat) ** 2)
    rho, z = (normal + height) * np.cos(lat), (normal * (1 - e2) + height) * np.sin(lat)
    r = np.hypot(rho, z)
    sectoral = sqrt(15) / 2 * (rho / r) ** 2 * (C22 * np.cos(2 * lon) + S22 * np.sin(2 * lon))
    return GM / r * (1 + (RADIUS / r) ** 2 * (C20 * sqrt(5) * (1.5 * (z / r) ** 2 - 0.5) + sectoral))


def gfc(norm="", extra=""):
    def scale(n, m):
        return sqrt((2 if m else 1) * (2 * n + 1) * factorial(n - m) / factorial(n + m)) if "un" in norm else 1

    terms = [(0, 0, 1.0, 0.0), (2, 0, C20, 0.0), (2, 2, C22, S22)]
    records = "".join(f"gfc {n} {m} {c * scale(n, m):.16e} {s * scale(n, m):.16e} 0 0\n" for n, m, c, s in terms)
    return (
        "radius and mass of an invented planet, described in prose\n\nproduct_type gravity_field\nmodelname test\n"
        f"earth_gravity_constant 0.3986D+15\nradius {RADIUS}\nmax_degree 2\nerrors formal\n{norm}\n"
        "key L M C S sigmaC sigmaS\nend_of_head =====\n" + records.replace("e", "d") + extra
    )


def gdf(functional="potential_ell", unit="m**2/s**2", height=0.0, gap=False):
    lat, lon = (a.ravel() for a in np.meshgrid(np.arange(90.0, -91, -10), np.arange(-180.0, 181, 20), indexing="ij"))
    values = geopotential(lon, lat, height) * (1e-6 if "km" in unit else 1)
    values[100] = 9999 if gap else values[100]
    header = (
        f"functional {functional}\nunit {unit}\nradiusrefpot {A} m\nflatrefpot {F!r} (1/298.257)\n"
        f"long_lat_unit degree\nheight_over_ell {height} m\nnumber_of_gridpoints {len(lat)}\ngapvalue 9999.0\n"
        "grid_format long_lat_value\n\n longitude latitude value\n [deg.] [deg.] [unit]\nend_of_head ====\n"
    )
    return header + "".join(f"{a:12.4f} {b:12.4f} {v:.16E}\n" for a, b, v in zip(lon, lat, values, strict=True))
