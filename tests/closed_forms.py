"""Potentials known in closed form or from mpmath. Nothing here uses the code under test."""

import mpmath as mp
import numpy as np

EPSILON = 2.0**-52
SIGNS = ((1, 1), (1, -1), (-1, 1), (-1, -1))


def surface(mu, nu, lon=0.0, radius=1.0):
    nu, lon = np.radians(nu), np.radians(lon)
    rho, z = radius * np.cos(nu), radius * np.sin(nu) / np.sqrt(1 + mu)
    return np.array(np.broadcast_arrays(rho * np.cos(lon), rho * np.sin(lon), z))


def random_angles(count, seed=0):
    rng = np.random.default_rng(seed)
    return np.degrees(np.arcsin(rng.uniform(-1, 1, count))), rng.uniform(-180, 180, count)


def probes(mu, side):
    """Points on one side: on the axis, near the surface, and at the centre, the focal disc and ring or far away."""
    nu, lon = np.array([-90, -61.3, -7, 0, 23.4, 90]), np.array([0, 40, 200, -75, 10, 0])
    radii = (0.3, 0.9, 1 - 1e-6) if side == "interior" else (1 + 1e-6, 1.1, 3, 1e6)
    points = np.concatenate([surface(mu, nu, lon, radius) for radius in radii], axis=1)
    points[:2, np.tile(np.abs(nu) == 90, len(radii))] = 0
    focus = np.sqrt(abs(mu) / (1 + mu))
    special = [[0, 0, 0], [focus / 2, 0, 0], [focus, 0, 0], [0, focus, 1e-9 / np.sqrt(1 + mu)]]
    special = special if mu >= 0 else [[0, 0, 0], [0, 0, focus / 2], [0, 0, focus], [0, 1e-9, -focus]]
    return np.concatenate([points, np.transpose(special)], axis=1) if side == "interior" else points


class Charge:
    def __init__(self, x, y, z):
        self.source = np.array([x, y, z], dtype=float)

    def potential(self, points):
        return 1 / np.linalg.norm(points.T - self.source, axis=-1)

    def gradient(self, points):
        return -(points.T - self.source) * self.potential(points)[:, None] ** 3

    def tensor(self, points):
        offset, inverse = points.T - self.source, self.potential(points)[:, None, None]
        return 3 * offset[:, :, None] * offset[:, None, :] * inverse**5 - np.eye(3) * inverse**3

    def flux(self, mu, points):
        normal = points.T * [1, 1, 1 + mu]
        return np.sum(self.gradient(points) * normal, axis=1) / np.linalg.norm(normal, axis=1)


def confocal_coordinates(c2, x, y, z):
    excess = x * x + y * y + z * z - c2
    u = mp.sqrt((excess + mp.sqrt(excess**2 + 4 * c2 * z * z)) / 2)
    return u, z / u


def with_gradient(function, points):
    """Values and gradients of an mpmath function of (x, y, z)."""
    with mp.workdps(60):
        step, values, gradients = mp.mpf(10) ** -20, [], []
        for point in points.T:
            point = [mp.mpf(float(part)) for part in point]
            values.append(float(function(*point)))
            moved = [[[p + sign * step * (i == j) for j, p in enumerate(point)] for sign in (1, -1)] for i in range(3)]
            gradients.append([float((function(*ahead) - function(*behind)) / (2 * step)) for ahead, behind in moved])
    return np.array(values), np.array(gradients)


def tensor_of(function, points):
    """Second derivatives of an mpmath function of (x, y, z), as [point, 3, 3]."""
    with mp.workdps(70):
        step, axes, result = mp.mpf(10) ** -18, np.eye(3, dtype=int), np.empty((points.shape[1], 3, 3))
        for index, i, j in np.ndindex(result.shape):
            corners = ((a * b, points[:, index].tolist() + step * (a * axes[i] + b * axes[j])) for a, b in SIGNS)
            total = sum(sign * function(*corner) for sign, corner in corners) if i <= j else None
            result[index, i, j] = result[index, j, i] if total is None else total / (4 * step**2)
    return result


def conductor(mu):
    """Outside a conductor at potential 1."""

    def potential(x, y, z):
        if mu == 0:
            return 1 / mp.sqrt(x * x + y * y + z * z)
        c2 = mp.mpf(mu) / (1 + mp.mpf(mu))
        return mp.re(mp.atan(mp.sqrt(c2) / confocal_coordinates(c2, x, y, z)[0]) / mp.atan(mp.sqrt(mu)))

    return potential


def schmidt(n, m, x):
    """S_n^m(x), by the terminating hypergeometric series."""
    norm = mp.sqrt((2 if m else 1) * mp.factorial(n + m) / mp.factorial(n - m)) / (2**m * mp.factorial(m))
    series = mp.hyp2f1(m - n, n + m + 1, m + 1, (1 - x) / 2, maxprec=40000, zeroprec=20000)
    return norm * (1 - x * x) ** (mp.mpf(m) / 2) * series


def radial(growing, n, m, c2, u):
    """p_n^m(u) or q_n^m(u), as hypergeometric functions of −c²/u²."""
    half = mp.mpf(1) / 2
    if growing:
        tail = u ** (n - m) * mp.hyp2f1((m - n) * half, (m - n + 1) * half, half - n, -c2 / u**2)
    else:
        tail = u ** (-n - m - 1) * mp.hyp2f1((n + m + 1) * half, (n + m + 2) * half, n + 3 * half, -c2 / u**2)
    return (u * u + c2) ** (m * half) * tail


def harmonic(basis, n, m, coefficient):
    """Re(coefficient e^(i m lon)) times one term of a basis, of which only the three defining numbers are read."""

    def term(x, y, z):
        c2 = mp.mpf(basis.c2)
        u, eta = confocal_coordinates(c2, x, y, z)
        ratio = radial(basis.growing, n, m, c2, u) / radial(basis.growing, n, m, c2, mp.mpf(basis.reference))
        return ratio * schmidt(n, m, eta) * mp.re(coefficient * mp.expj(m * mp.atan2(y, x)))

    return term


def relative_error(found, expected):
    return np.max(np.abs(found - expected)) / np.max(np.abs(expected))


def as_csv(comments="", **columns):
    rows = np.column_stack(np.broadcast_arrays(*columns.values())).astype(float).tolist()
    return comments + ",".join(columns) + "\n" + "".join(",".join(map(repr, row)) + "\n" for row in rows)
