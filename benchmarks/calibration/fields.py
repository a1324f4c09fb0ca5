"""Harmonic potentials in closed form. Points are [axis, point], in units of R0."""

from collections.abc import Callable

import numpy as np

Potential = Callable[[np.ndarray], np.ndarray]


def surface(mu: float, nu: np.ndarray, lon: np.ndarray | float, radius: np.ndarray | float = 1.0) -> np.ndarray:
    nu, lon = np.radians(nu), np.radians(lon)
    return radius * np.array([np.cos(nu) * np.cos(lon), np.cos(nu) * np.sin(lon), np.sin(nu) / np.sqrt(1 + mu)])


def charge(x: float, y: float, z: float) -> Potential:
    return lambda at: 1 / np.sqrt((at[0] - x) ** 2 + (at[1] - y) ** 2 + (at[2] - z) ** 2)


def disc(radius: float) -> Potential:
    """A charged conducting disc in the equatorial plane. One as wide as the focal ring is a conducting spheroid."""

    def potential(at: np.ndarray) -> np.ndarray:
        excess = at[0] ** 2 + at[1] ** 2 + at[2] ** 2 - radius**2
        root = np.sqrt(excess**2 + 4 * radius**2 * at[2] ** 2)
        within = excess.real < 0
        u_squared = np.where(within, 2 * (radius * at[2]) ** 2, excess + root) / np.where(within, root - excess, 2)
        return np.arctan(radius / np.sqrt(u_squared)) / radius

    return potential


def rod(length: float) -> Potential:
    """An even charge along the axis, out to z = ±`length`. One that joins the foci is a conducting spheroid."""

    def potential(at: np.ndarray) -> np.ndarray:
        across = at[0] ** 2 + at[1] ** 2
        gap = 0.0  # the sum of the distances to the ends, less that between them
        for along in (length - at[2], length + at[2]):
            distance = np.sqrt(across + along**2)
            gap += np.where(along.real > 0, across / (distance + along * np.sign(along.real)), distance - along)
        return np.log(1 + 4 * length / gap) / (2 * length)

    return potential


def cap(edge: float) -> Potential:
    """Kelvin's bowl: the unit sphere north of the latitude `edge`, at unit potential."""
    radius, height = np.cos(np.radians(edge)), np.sin(np.radians(edge))

    def of_lid(at: np.ndarray, is_within: np.ndarray) -> np.ndarray:
        """That of the disc with the same rim, continued through it into the bowl."""
        rho, z = np.hypot(at[0], at[1]), at[2] - height
        angle = np.arcsin(np.minimum(2 * radius / (np.hypot(rho - radius, z) + np.hypot(rho + radius, z)), 1))
        return np.where(is_within & (z > 0), np.pi - angle, angle) / np.pi

    def potential(at: np.ndarray) -> np.ndarray:
        r = np.linalg.norm(at, axis=0)
        return of_lid(at, r < 1) + of_lid(at / r**2, r >= 1) / r

    return potential


def total(parts: list[Potential], mu: float, rng: np.random.Generator) -> Potential:
    """A sum in which each part has a random size of about 1 on the surface."""
    on = surface(mu, np.linspace(-90, 90, 181), 0.0)
    sizes = [rng.choice([-1, 1, 1]) * rng.uniform(0.2, 1) / np.abs(part(on)).max() for part in parts]
    return lambda at: sum(size * part(at) for size, part in zip(sizes, parts, strict=True))


def sources_inside(mu: float, rng: np.random.Generator, off_axis: bool) -> list[Potential]:
    polar, focus = 1 / np.sqrt(1 + mu), np.sqrt(abs(mu) / (1 + mu))

    def one_charge() -> Potential:
        x, y = rng.uniform(-0.25, 0.25, 2) * min(polar, 1) * off_axis
        return charge(x, y, rng.uniform(-0.6, 0.6) * polar * (0.5 if off_axis else 1))

    kind = rng.choice(["charges", "disc", "both"]) if mu and not off_axis else "charges"
    charges = [one_charge() for _ in range(rng.integers(1, 3))] if kind != "disc" else []
    spread = disc if mu > 0 else rod
    return charges + ([spread(focus * rng.choice([1, 1, rng.uniform(0.3, 0.9)]))] if kind != "charges" else [])


def sources_outside(mu: float, rng: np.random.Generator, off_axis: bool, reach: float = 1.0) -> list[Potential]:
    longer = max(1, 1 / np.sqrt(1 + mu))

    def one_charge() -> Potential:
        if not off_axis:
            return charge(0, 0, rng.choice([-1, 1]) * (reach / np.sqrt(1 + mu) + longer * rng.uniform(0.25, 2)))
        direction = rng.normal(size=3)
        return charge(*direction / np.linalg.norm(direction) * reach * longer * rng.uniform(2.5, 5))

    return [one_charge() for _ in range(rng.integers(1, 3))]


def normal_derivative(potential: Potential, mu: float, at: np.ndarray) -> np.ndarray:
    """By a complex step, which is exact to rounding."""
    normal = at * np.array([[1], [1], [1 + mu]])
    return potential(at + 1e-100j * normal / np.linalg.norm(normal, axis=0)).imag / 1e-100
