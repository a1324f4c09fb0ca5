"""What to say of a solution that is in doubt. Each warning names the bodies."""

from collections.abc import Iterable, Iterator

import numpy as np

from sos_cli.errors import ToleranceError, warn
from sos_cli.scenes.accuracy import Accuracy
from sos_cli.scenes.description import Scene
from sos_cli.scenes.layout import Layout

USUAL_TOLERANCE = 1e-6
LARGEST_PHASE = 0.5  # k times the radius. The first correction to a dipole goes as its square
RESONANT = 1e3  # times a small change in what a surface receives. Gold and silver come to some tens


def warnings_for(accuracy: Accuracy, tolerance: float | None) -> tuple[str, ...]:
    return tuple(filter(None, [_resonance(accuracy) or _narrow_gap(accuracy, tolerance or USUAL_TOLERANCE)]))


def _resonance(accuracy: Accuracy) -> str | None:
    """Only a surface at which the permittivity changes sign can resonate."""
    layout, permittivity = accuracy.solution.layout, accuracy.solution.cases.permittivity
    changes_sign = permittivity.real[layout.domains].prod(axis=1) <= 0
    amplification = np.where(changes_sign, accuracy.amplification, 0.0).max(axis=1)
    if amplification.max() <= RESONANT:
        return None
    names = [layout.names[body] for body in np.argsort(-amplification)[:3] if amplification[body] > RESONANT]
    return (
        f"{' and '.join(names)} {'is' if len(names) == 1 else 'are'} at or near a lossless resonance, which amplifies "
        f"any change in the field or the shape by {amplification.max():.0e} or more. Give the material its loss, "
        "as in -2+0.1j"
    )


def _narrow_gap(accuracy: Accuracy, tolerance: float) -> str | None:
    if accuracy.relative <= tolerance:
        return None
    layout, body = accuracy.solution.layout, accuracy.worst_surface
    return (
        f"the gap between {layout.names[body]} and {layout.closest_to(body)} is too narrow to resolve at degree "
        f"{accuracy.solution.resolutions[body].degree}: the error may be {accuracy.relative:.0e} of the potential's "
        "variation, and is largest there"
    )


def too_large(scene: Scene, layout: Layout) -> Iterator[str]:
    wavenumber = 2 * np.pi * abs(scene.medium) ** 0.5 / min(scene.wavelengths, default=np.inf)
    radii = np.array([surface.semi_axes.max() for surface in layout.surfaces])
    apart = np.linalg.norm(layout.centres[:, None] - layout.centres, axis=2) + radii[:, None] + radii
    for name, radius in ((layout.names[np.argmax(radii)], radii.max()), ("the cluster", apart.max() / 2)):
        if (phase := wavenumber * scene.spheroid.r0 * radius) > LARGEST_PHASE:
            yield (
                f"{name} is too large to be quasi-static: k times its radius is {phase:.2g} at the shortest "
                "wavelength. Retardation will shift and broaden the true peaks"
            )
            return


def check(warnings: Iterable[str], relative_error: float, tolerance: float | None) -> None:
    for message in warnings:
        warn(message)
    if tolerance and relative_error > tolerance:
        raise ToleranceError(
            f"the error estimate, {relative_error:.2g} of the potential's variation, "
            f"exceeds the tolerance {tolerance:g}"
        )
