"""What the tests of scenes share."""

import numpy as np
from scipy.special import elliprd

from sos_cli import Spheroid

EPSILON_0, MU_0 = 8.8541878188e-12, 1.25663706127e-6  # CODATA 2022
COULOMB = 4 * np.pi * EPSILON_0


def body(equatorial, polar, centre=(0, 0, 0), axis=(0, 0, 1), **material):
    return {"axes": [equatorial, polar], "centre": centre, "axis": axis, **material}


def factors(equatorial, polar):
    """Of depolarisation, along x, y and z."""
    a2, b2 = equatorial**2, polar**2
    return a2 * polar / 3 * elliprd(a2, [b2, b2, a2], [a2, a2, b2])


def directions(count):
    points = np.random.default_rng(count).normal(size=(3, count))
    return points / np.linalg.norm(points, axis=0)


def on_surface(given, count=60):
    """Points of it and their outward normals, as [axis, point]."""
    (a, b), axes = given["axes"], np.array(Spheroid(0, axis=given["axis"]).placement.axes)
    normals = axes.T / [a, a, b] @ directions(count)
    points = np.reshape(given["centre"], (3, 1)) + axes.T * [a, a, b] @ directions(count)
    return points, normals / np.linalg.norm(normals, axis=0)


def vectors(model, name):
    return np.column_stack([model.bodies()[f"{name}_{axis}"] for axis in "xyz"])


def matrix(model):
    return np.array(list(model.capacitance().values())[1:])


def field(model, name, points):
    columns = model.evaluate(name, **dict(zip("xyz", points, strict=True)))
    return np.array([columns[f"{name}_{axis}"] + 1j * columns.get(f"{name}_{axis}_imag", 0) for axis in "xyz"])


def close(found, expected, share):
    """To a share of the largest."""
    np.testing.assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max())
    return True
