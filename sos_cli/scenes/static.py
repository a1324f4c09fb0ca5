"""A scene at one wavelength, or at none, as a model."""

from dataclasses import replace

import numpy as np

from sos_cli import limits
from sos_cli.model import Model
from sos_cli.model.meaning import Meaning
from sos_cli.scenes.assembly import Assembly
from sos_cli.scenes.cases import cases_of
from sos_cli.scenes.description import ELECTRIC, Scene
from sos_cli.scenes.layout import Layout
from sos_cli.scenes.results import results_of
from sos_cli.scenes.solver import Solver
from sos_cli.scenes.warnings import check, too_large, warnings_for
from sos_cli.unit_algebra import named


def model_of(scene: Scene, tolerance: float | None) -> Model:
    layout = Layout(scene)
    conductors = [k for k, body in enumerate(scene.bodies) if body.conducts and scene.physics is ELECTRIC]
    conductors = conductors if len(conductors) <= limits.CAPACITANCE_CONDUCTORS else []
    cases = cases_of(scene, layout, np.array(scene.wavelengths or [np.nan])).with_unit_potentials(conductors)
    solution, accuracy = Solver(layout, tolerance).solve(cases)
    warnings = (*warnings_for(accuracy, tolerance), *too_large(scene, layout))
    check(warnings, accuracy.relative, tolerance)
    meaning = Meaning.stated(scene.spheroid.unit, unit=named(scene.physics.potential_unit))
    return Model(
        scene.spheroid,
        Assembly(scene.spheroid, accuracy, warnings).regions(),
        meaning=replace(meaning, medium=scene.medium),
        scene=results_of(scene, solution, conductors),
    )
