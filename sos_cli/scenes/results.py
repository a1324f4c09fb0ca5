"""Each outermost body's charge, dipole, force and torque, and the conductors' capacitances, in SI."""

import numpy as np

from sos_cli.arrays import EPSILON, Numbers
from sos_cli.harmonics.series import Series
from sos_cli.model.scene_results import BODY_COLUMNS, NamedRows, SceneResults
from sos_cli.scenes.description import ELECTRIC, Scene
from sos_cli.scenes.quadrature import quadrature_of
from sos_cli.scenes.solution import ROUNDINGS, Solution
from sos_cli.scenes.surface import INNER, OUTER, Resolution, as_series, enlarged, from_parts
from sos_cli.scenes.transfer import MEAN


def results_of(scene: Scene, solution: Solution, conductors: list[int]) -> SceneResults:
    """The solution's first case is the scene's own. Each further one raises one of the `conductors`."""
    layout = solution.layout
    rows = np.array([_row(scene, solution, body) for body in layout.outermost], solution.cases.permittivity.dtype)
    bodies = NamedRows(tuple(layout.names[body] for body in layout.outermost), BODY_COLUMNS, rows + 0.0)
    if not conductors:
        return SceneResults(bodies, None)
    names = tuple(layout.names[body] for body in conductors)
    own = [
        _enclosed(solution, body) - layout.surfaces[body].capacity * solution.received[body][INNER][MEAN]
        for body in conductors
    ]
    return SceneResults(bodies, NamedRows(names, names, scene.unit_charge * np.array(own)[:, 1:] + 0.0))


def _enclosed(solution: Solution, body: int) -> Numbers:
    """The free charge within a surface, by Gauss's law, in each case."""
    layout = solution.layout
    outside = solution.cases.permittivity[layout.domains[body, OUTER]]
    return outside * layout.surfaces[body].capacity * solution.sent[body][OUTER][MEAN]


def _charge(scene: Scene, solution: Solution, body: int) -> complex:
    """With all that it encloses. Only a conductor at a fixed potential has one that was not stated."""
    layout, own = solution.layout, scene.bodies[body]
    if own.potential is not None:
        return scene.unit_charge * _enclosed(solution, body)[0]
    sources = [scene.sources[k].charge for k in np.flatnonzero(layout.source_domains == body + 1)]
    guests = [_charge(scene, solution, int(k)) for k in np.flatnonzero(layout.domains[:, OUTER] == body + 1)]
    return sum([*sources, *guests], own.charge or 0.0)


def _row(scene: Scene, solution: Solution, body: int) -> list[complex]:
    surface, sent, medium = solution.layout.surfaces[body], solution.sent[body], solution.cases.permittivity[0, 0]
    force, torque = 4 * np.pi * scene.physics.of_energy * medium.real * _force_and_torque(solution, body)
    return [
        _charge(scene, solution, body) if scene.physics is ELECTRIC else np.nan,
        sent[INNER][MEAN][0] if scene.bodies[body].conducts else np.nan,
        *medium * scene.unit_charge * scene.metres * surface.dipole(sent[OUTER])[0],
        # A lossy medium takes up some of the force itself, so none belongs to the body alone.
        *np.concatenate([force, scene.metres * torque]) * (np.nan if medium.imag else 1.0),
    ]


def _force_and_torque(solution: Solution, body: int) -> Numbers:
    """On the charged layer that has the body's outer potential, from the field of all else.

    For complex amplitudes they are the means over a cycle.
    """
    surface, (degree, order) = solution.layout.surfaces[body], solution.resolutions[body]
    finer = Resolution(degree + 1, order + 1)  # so that the quadrature is exact for the torque
    quadrature, (p, q) = quadrature_of(finer), surface.slopes(finer)
    layer = enlarged(solution.sent[body][OUTER, :1], finer) * (p - q)
    charges = surface.size * quadrature.weights * quadrature.values(layer)[0]
    received, arms = solution.received[body][OUTER, :1], surface.semi_axes[:, None] * quadrature.directions
    x, y, z = arms / surface.size
    parts = [Series(surface.bases[INNER], own).at(x, y, z, 1) for own in as_series(received)]
    pulls = -np.conj(charges) * from_parts(np.array(parts), received)[0] / surface.size
    pulls = pulls.real / 2 if np.iscomplexobj(pulls) else pulls
    totals = np.array([pulls.sum(axis=1), np.cross(arms, pulls, axis=0).sum(axis=1)]) @ surface.axes
    rounding = ROUNDINGS * EPSILON * np.abs(pulls).sum() * np.array([[1], [surface.semi_axes.max()]])
    return np.where(np.abs(totals) > rounding, totals, 0.0)
