"""Full-wave references: Mie's series for layered spheres, and coupled dipoles for a pair. Lengths are in nm."""

import numpy as np
from scipy.special import spherical_jn, spherical_yn

WATER = 1.77


def silver(wavelengths):
    """Drude's model, with a sphere's resonance in water near 380 nm."""
    energy = 1239.84 / np.asarray(wavelengths)
    return 4.2 - 9.1**2 / (energy * (energy + 0.08j))


def gold(wavelengths):
    """Drude's model, and one broad oscillator for the interband absorption."""
    energy = 1239.84 / np.asarray(wavelengths)
    return 6 - 8.7**2 / (energy * (energy + 0.1j)) + 9 / (2.9**2 - energy * (energy + 0.8j))


def table(material, wavelengths):
    index = np.sqrt(material(wavelengths) + 0j)
    return {"wavelength": wavelengths, "n": index.real, "k": index.imag}


def _riccati(n, z):
    """x j_n and x h_n, as [value or slope, kind]."""
    j, dj, y, dy = (kind(n, z, slope) for kind in (spherical_jn, spherical_yn) for slope in (False, True))
    values, slopes = np.array([j, j + 1j * y]), np.array([dj, dj + 1j * dy])
    return np.array([z * values, values + z * slopes])


def coefficients(radii, permittivities, wavelengths, n):
    """a_n and b_n, by matching the tangential fields from the core outward."""
    indices = [np.sqrt(one / WATER + 0j) for one in (*permittivities, WATER)]
    k, found = 2 * np.pi * WATER**0.5 / wavelengths, []
    for power in (1, -1):
        outgoing = 0.0
        for radius, inside, outside in zip(radii, indices, indices[1:], strict=False):
            within, beyond = _riccati(n, inside * k * radius), _riccati(n, outside * k * radius)
            value, slope = within[:, 0] - outgoing * within[:, 1]
            regular, other = slope / value * (outside / inside) ** power * beyond[0] - beyond[1]
            outgoing = regular / other
        found.append(outgoing)
    return np.array(found)


def mie(radii, permittivities, wavelengths):
    """The absorption and the scattering in water. The layers run from the core."""
    k, extinction, scattering = 2 * np.pi * WATER**0.5 / wavelengths, 0.0, 0.0
    for n in range(1, 7):
        both = coefficients(radii, permittivities, wavelengths, n)
        extinction += (2 * n + 1) * both.real.sum(axis=0)
        scattering += (2 * n + 1) * np.sum(np.abs(both) ** 2, axis=0)
    return 2 * np.pi / k**2 * np.array([extinction - scattering, scattering])


def pair(radius, distance, permittivity, wavelengths, is_along):
    """The absorption of two spheres as Mie's dipoles. Light with its field across the pair travels along it."""
    k = 2 * np.pi * WATER**0.5 / wavelengths
    alpha, x = 1.5j * coefficients([radius], [permittivity], wavelengths, 1)[0] / k**3, k * distance
    coupling = np.exp(1j * x) / distance**3 * (2 - 2j * x if is_along else x * x + 1j * x - 1)
    phase = 0 if is_along else x / 2
    modes = np.array([np.cos(phase) / (1 / alpha - coupling), np.sin(phase) / (1 / alpha + coupling)])
    return 8 * np.pi * k * np.sum(np.abs(modes) ** 2, axis=0) * (-(1 / alpha).imag - 2 / 3 * k**3)
