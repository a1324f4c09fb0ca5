"""Each surface's degree: the one at which its spectrum, continued as it falls, becomes negligible."""

from collections.abc import Sequence

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.scenes.layout import Layout
from sos_cli.scenes.routes import terms_above
from sos_cli.scenes.surface import Resolution

FIRST_DEGREE = 8
TAIL = 3  # degrees, since symmetry can empty every second one
MOST_DEGREE = 1500
MOST_TABLE = 16_000_000  # Legendre functions at the nodes: degree 250 at every order
MOST_COUPLED = 15_000  # degrees times orders of a surface that has neighbours: degree 120 at every order


def first_resolutions(layout: Layout) -> list[Resolution]:
    """A body with nothing but a uniform field around it has degree 1, though its higher terms can still resonate."""
    return [_with_order(layout, surface, FIRST_DEGREE, 1e16) for surface in range(len(layout.surfaces))]


def raised(layout: Layout, resolutions: Sequence[Resolution], sizes: Sequence[Floats]) -> list[Resolution]:
    """`sizes` end in the degree, and are in units of what may be neglected."""
    result = []
    for surface, (now, own) in enumerate(zip(resolutions, sizes, strict=True)):
        spectrum = own.reshape(-1, own.shape[-1]).max(axis=0)
        further = terms_above(spectrum[-TAIL:].max(), _rate(spectrum))
        degree = now.degree + (min(int(1.1 * further) + TAIL, 2 * now.degree) if further else 0)
        choices = (_with_order(layout, surface, one, spectrum.max()) for one in range(degree, now.degree - 1, -1))
        larger = (Resolution(one.degree, max(one.order, now.order)) for one in choices)
        result.append(next((one for one in larger if not _is_too_large(layout, surface, one)), now))
    return result


def left_out(layout: Layout, resolutions: Sequence[Resolution], sizes: Sequence[Floats]) -> float:
    """The largest tail of a surface that is at its highest degree."""
    tails = (
        float(own[..., -TAIL:].max())
        for surface, ((degree, order), own) in enumerate(zip(resolutions, sizes, strict=True))
        if _is_too_large(layout, surface, Resolution(degree + 1, order + (order > 1)))
    )
    return max(tails, default=0.0)


def continued(sizes: Floats, degree: int) -> Floats:
    """As they are likely to be once the `degree` has been reached."""
    rate = _rate(sizes.reshape(-1, sizes.shape[-1]).max(axis=0))
    further = sizes[..., -TAIL:].max(axis=-1, keepdims=True) * rate ** np.arange(
        TAIL, TAIL + degree + 1 - sizes.shape[-1]
    )
    return np.concatenate([sizes, further], axis=-1)


def _rate(spectrum: Floats) -> Floats:
    """Of its fall over the upper half of the degrees."""
    middle, tail = spectrum[len(spectrum) // 2 - 1 :].max(), spectrum[-TAIL:].max()
    return np.minimum((tail / (middle or 1.0)) ** (1 / (len(spectrum) - TAIL - len(spectrum) // 2 + 1)), 0.999)


def _with_order(layout: Layout, surface: int, degree: int, size: float) -> Resolution:
    orders = 1 if layout.is_coaxial else int(terms_above(size, layout.slowest_rates[1, surface])) + 1
    return Resolution(degree, min(orders, degree))


def _is_too_large(layout: Layout, surface: int, resolution: Resolution) -> bool:
    terms = (resolution.degree + 1) * (resolution.order + 1)
    is_coupled = (layout.facing[surface] >= 0).any()
    return bool(
        resolution.degree > MOST_DEGREE
        or terms * (resolution.degree + 1) > MOST_TABLE
        or (is_coupled and terms > MOST_COUPLED)
    )
