"""`scene`: from bodies and sources to a model with each body's results, or to a spectrum.

A body's charge follows from Gauss's law, and its dipole from its terms of degree 1. Its force and torque are those on
the charged layer that would give its outer potential, in the field of everything else.

The model has a `Material` for each domain, which sums the series that the domain's faces send into it.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, overload

import numpy as np

from sos_cli import limits
from sos_cli.arrays import EPSILON, Floats, Numbers
from sos_cli.errors import SosError, note
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.series import Series
from sos_cli.io import plain_yaml
from sos_cli.io.plain_yaml import Node, errors_in
from sos_cli.io.text_source import TextSource
from sos_cli.model import Model
from sos_cli.model.meaning import Meaning
from sos_cli.model.summary import BODY_COLUMNS, NamedRows, SceneResults
from sos_cli.parts.composite import Sum
from sos_cli.parts.harmonic import Harmonic
from sos_cli.parts.part import Part, Report
from sos_cli.parts.placed import Placed
from sos_cli.parts.regions import EXTERIOR, INTERIOR, Region
from sos_cli.scenes.coupling import MEAN, cases_of
from sos_cli.scenes.layout import (
    ELECTRIC,
    INNER,
    OUTER,
    Layout,
    Resolution,
    Scene,
    Surface,
    as_series,
    enlarged,
    from_parts,
    quadrature_of,
    sizes_by_degree,
)
from sos_cli.scenes.scene_file import read_scene
from sos_cli.scenes.scene_parts import Material, Nested, OnSubstrate
from sos_cli.scenes.solver import ROUNDINGS, Accuracy, Solution, Solver, check, warnings_for
from sos_cli.scenes.spectrum import require_static, spectrum_of
from sos_cli.units import named

# Each outermost body's charge, dipole, force and torque, and the conductors' capacitances, in SI.


def results_of(scene: Scene, solution: Solution, conductors: list[int]) -> SceneResults:
    """The solution's first case is the scene itself. Each further case puts one of the `conductors` at potential 1."""
    layout = solution.layout
    rows = np.array([_row(scene, solution, body) for body in layout.outermost], solution.cases.permittivity.dtype)
    bodies = NamedRows(tuple(layout.names[body] for body in layout.outermost), BODY_COLUMNS, rows + 0.0)
    if not conductors:
        return SceneResults(bodies, None)
    names = tuple(layout.names[body] for body in conductors)
    charges = [
        _enclosed(solution, body) - layout.surfaces[body].capacity * solution.received[body][INNER][MEAN]
        for body in conductors
    ]
    return SceneResults(bodies, NamedRows(names, names, scene.unit_charge * np.array(charges)[:, 1:] + 0.0))


def _enclosed(solution: Solution, body: int) -> Numbers:
    """The free charge within a surface, by Gauss's law, in each case."""
    layout = solution.layout
    outside = solution.cases.permittivity[layout.domains[body, OUTER]]
    return outside * layout.surfaces[body].capacity * solution.sent[body][OUTER][MEAN]


def _charge(scene: Scene, solution: Solution, body: int) -> complex:
    """The free charge of a body and all that it encloses. Only at a fixed potential must it be solved for."""
    layout, stated = solution.layout, scene.bodies[body]
    if stated.potential is not None:
        return scene.unit_charge * _enclosed(solution, body)[0]
    sources = [scene.sources[k].charge for k in np.flatnonzero(layout.source_domains == body + 1)]
    guests = [_charge(scene, solution, int(k)) for k in np.flatnonzero(layout.domains[:, OUTER] == body + 1)]
    return sum([*sources, *guests], stated.charge or 0.0)


def _row(scene: Scene, solution: Solution, body: int) -> list[complex]:
    """The body's values of `BODY_COLUMNS`."""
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
    """As [force or torque, axis]. For complex amplitudes they are the means over a cycle."""
    surface, (degree, order) = solution.layout.surfaces[body], solution.resolutions[body]
    finer = Resolution(degree + 1, order + 1)  # so that the quadrature is exact for the torque
    quadrature = quadrature_of(finer)
    layer = enlarged(solution.sent[body][OUTER, :1], finer) * surface.charges(finer)
    charges = quadrature.weights * quadrature.values(layer)[0]
    received, arms = solution.received[body][OUTER, :1], surface.semi_axes[:, None] * quadrature.directions
    x, y, z = arms / surface.size
    parts = [Series(surface.bases[INNER], terms).at(x, y, z, 1) for terms in as_series(received)]
    pulls = -np.conj(charges) * from_parts(np.array(parts), received)[0] / surface.size
    pulls = pulls.real / 2 if np.iscomplexobj(pulls) else pulls
    totals = np.array([pulls.sum(axis=1), np.cross(arms, pulls, axis=0).sum(axis=1)]) @ surface.axes
    rounding = ROUNDINGS * EPSILON * np.abs(pulls).sum() * np.array([[1], [surface.semi_axes.max()]])
    return np.where(np.abs(totals) > rounding, totals, 0.0)


# A solution's first case as the regions of a model: a material for each domain, in the first body's frame.

TRIMMED = 0.01  # the share of a domain's error that a series may lose by dropping its last degrees and orders
UNIT_SPHERE = Spheroid(0.0)


class Assembly:
    """Builds the regions of a model whose spheroid is the `first` body's."""

    def __init__(self, first: Spheroid, accuracy: Accuracy, warnings: tuple[str, ...]) -> None:
        self._solution, self._layout = accuracy.solution, accuracy.solution.layout
        self._errors, self._warnings = accuracy.error[:, 0], warnings
        self._axes = np.array(first.placement.axes)
        self._placing_error = first.placing_error * min(1, 1 / first.aspect)

    def regions(self) -> tuple[Region, Region]:
        layout = self._layout
        by_volume = sorted(range(len(layout.surfaces)), key=lambda body: layout.surfaces[body].semi_axes.prod())
        in_first: list[int] = []
        for body in reversed(by_volume):  # so that a host comes before the bodies in it
            host = layout.domains[body, OUTER] - 1
            if host == 0 or host in in_first:
                in_first.append(body)
        outside_first = [body for body in by_volume if body != 0 and body not in in_first]
        return Region(INTERIOR, self._nested(in_first[::-1], 1)), Region(EXTERIOR, self._nested(outside_first, 0))

    def _nested(self, bodies: list[int], around: int) -> Part:
        """These bodies, smallest first, in the domain `around` them."""
        listed = tuple((self._outline(self._layout.surfaces[body]), self._material(body + 1)) for body in bodies)
        part: Part = self._material(around)
        if around == 0 and (plane := self._layout.plane) is not None:
            part = OnSubstrate(part, self._material(0, is_below=True), self._axes[:, 2], plane, self._placing_error)
        return Nested(listed, part, self._placing_error) if bodies else part

    def _outline(self, surface: Surface) -> Spheroid:
        return replace(surface.shape, r0=surface.size).placed(self._axes @ surface.centre, self._axes @ surface.axes[2])

    def _material(self, domain: int, is_below: bool = False) -> Material:
        """The medium's domain has a second material below any substrate's plane."""
        layout, solution, cases = self._layout, self._solution, self._solution.cases
        direct, image = self._strengths(domain, is_below)
        error, terms = float(self._errors[domain]) * max(abs(direct), 1.0), self._sources(domain, is_below)
        medium = cases.permittivity[0, 0]
        permittivity, permanent = cases.permittivity[domain, 0] / medium, cases.polarisation[domain, 0] / medium
        if is_below and np.isfinite(cases.substrate[0]):
            permittivity = cases.substrate[0]
        wavenumber, matters = 0.0, max(abs(permittivity), 1.0)  # in iron, a tiny potential carries the whole flux
        for body, face in zip(*np.nonzero(layout.domains == domain), strict=True):
            surface, sent = layout.surfaces[body], solution.sent[body][face, :1]
            if layout.conducts[domain] and body != domain - 1:
                continue  # a cavity sends nothing into the metal
            if layout.is_coaxial and matters * np.abs(sent[..., 1:, :]).max() <= EPSILON * solution.size[domain, 0]:
                sent = sent[..., :1, :]  # the series is axisymmetric but for rounding
            terms += self._with_image(
                surface, surface.bases[face], sent, (direct, image), error, TRIMMED * error / matters
            )
            wavenumber = max(wavenumber, (solution.resolutions[body].degree + 1) / surface.semi_axes.min())
        real, *imag = (
            parts[0] if len(parts) == 1 else Sum(tuple((1.0, part) for part in parts))
            for parts in zip(*terms, strict=True)
        )
        return Material(
            real,
            imag[0] if imag else None,
            complex(permittivity),
            self._axes @ permanent + 0j,
            error,
            wavenumber,
            layout.sources[(layout.source_domains == domain) & (layout.is_buried == is_below)] @ self._axes.T,
            self._warnings,
        )

    def _strengths(self, domain: int, is_below: bool, is_buried: bool = False) -> tuple[Any, Any]:
        """The weights of a source's potential in the medium and of its image's, as seen from one side of the plane."""
        cases = self._solution.cases
        reflection = 0.0 if domain else cases.reflection[0]
        if is_below != is_buried:
            return 2 / (1 + cases.substrate[0]), 0.0  # which is 1 + reflection, with all its digits
        return (1 / cases.substrate[0], -reflection / cases.substrate[0]) if is_below else (1.0, reflection)

    def _sources(self, domain: int, is_below: bool) -> list[list[Part]]:
        """The applied field and the point sources, as spherical terms of degrees 0 and 1."""
        layout, cases, terms = self._layout, self._solution.cases, []

        def add(centre: Floats, growing: bool, constant: Any, vector: Numbers, strengths: Any) -> None:
            sphere = Surface(UNIT_SPHERE, 1.0, centre, self._axes)
            coefficients = sphere.linear(vector[None].astype(cases.permittivity.dtype))
            coefficients[0, 0, 0, 0] = constant
            terms.extend(self._with_image(sphere, Basis.spherical(growing, 1.0), coefficients, strengths, 0.0, 0.0))

        if domain == 0 and (field := cases.field[0]).any():
            # Across the plane the potential and the normal flux are continuous.
            upward = field[2] / cases.substrate[0] if is_below and field[2] else field[2]
            constant = cases.offset[0] + (upward - field[2]) * (layout.plane or 0.0)
            add(np.zeros(3), True, constant, -np.array([*field[:2], upward]), (1.0, 0.0))
        for k in np.flatnonzero(layout.source_domains == domain):
            strengths = np.divide(self._strengths(domain, is_below, layout.is_buried[k]), cases.permittivity[domain, 0])
            add(layout.sources[k], False, cases.charges[k, 0], cases.dipoles[k, 0], strengths)
        return terms

    def _with_image(
        self, surface: Surface, basis: Basis, coefficients: Numbers, strengths: Any, error: float, negligible: float
    ) -> list[list[Part]]:
        direct, image = strengths
        terms = [self._placed(surface, basis, _trimmed(direct * coefficients, negligible), error)]
        if image and (plane := self._layout.plane) is not None:
            parities = (-1.0) ** np.add(*np.indices(coefficients.shape[-2:]))  # since the image's own z is reversed
            mirrored = _trimmed(image * parities * coefficients, negligible)
            terms.append(self._placed(surface.mirrored(plane), basis, mirrored, error))
        return terms

    def _placed(self, surface: Surface, basis: Basis, coefficients: Numbers, error: float) -> list[Part]:
        """A surface's series in the first body's frame: the real part, and then any imaginary part."""
        parts: list[Part] = [
            Harmonic((Series(basis, terms),), Report(error_estimate=error)) for terms in as_series(coefficients)
        ]
        matrix = np.eye(3) if np.array_equal(surface.axes, self._axes) else self._axes @ surface.axes.T
        if surface.size == 1 and not surface.centre.any() and np.array_equal(matrix, np.eye(3)):
            return parts
        return [Placed(part, matrix, self._axes @ surface.centre, surface.size) for part in parts]


def _trimmed(coefficients: Numbers, negligible: float) -> Numbers:
    """The coefficients without those last degrees and orders whose sum is `negligible`."""
    by_order = np.hypot.reduce(np.abs(coefficients[0]), axis=0).sum(axis=1)
    degrees, orders = (
        max(int(np.count_nonzero(np.cumsum(sizes[::-1]) > negligible)), 1)
        for sizes in (sizes_by_degree(coefficients[0]), by_order)
    )
    return coefficients[..., : min(orders, degrees), :degrees]


# Solving for a model.


def solved(scene: Scene, tolerance: float | None) -> Model:
    """The model of a scene that has one wavelength, or none."""
    tolerance = _checked(tolerance)
    if len(scene.wavelengths) > 1:
        raise SosError("a model is for one wavelength, and the scene has several; keep one, or ask for the --spectrum")
    if scene.is_averaged:
        raise SosError("`E: average` is for a --spectrum; a model needs one field, as in `E: [0, 0, 1]`")
    if not (any(scene.field) or scene.sources or any(body.conducts or any(body.polarisation) for body in scene.bodies)):
        note("the scene has no applied field, source, polarisation or conductor, so its potential is 0")
    layout = Layout(scene)
    conductors = [k for k, body in enumerate(scene.bodies) if body.conducts and scene.physics is ELECTRIC]
    if len(conductors) > limits.CAPACITANCE_CONDUCTORS:
        conductors = []
    cases = cases_of(scene, layout, np.array(scene.wavelengths or [np.nan])).with_unit_potentials(conductors)
    if scene.wavelengths and scene.has_retardation:
        require_static(scene)
    solution, accuracy = Solver(layout, tolerance).solve(cases)
    warnings = warnings_for(accuracy, tolerance)
    check(warnings, accuracy.relative, tolerance)
    medium = complex(cases.permittivity[0, 0])
    meaning = Meaning.stated(scene.spheroid.unit, unit=named(scene.physics.potential_unit))
    return Model(
        scene.spheroid,
        Assembly(scene.spheroid, accuracy, warnings).regions(),
        meaning=replace(meaning, medium=medium if medium.imag else medium.real),
        scene=results_of(scene, solution, conductors),
    )


def solved_spectrum(scene: Scene, tolerance: float | None) -> dict[str, Floats]:
    """The wavelengths, and the cross-sections of absorption and scattering, in the scene's unit of length."""
    return spectrum_of(scene, _checked(tolerance))


def _checked(tolerance: float | None) -> float | None:
    least, most = limits.SCENE_TOLERANCE
    if tolerance is not None and not least <= (tolerance := limits.finite_number(tolerance, "the tolerance")) <= most:
        raise SosError(f"the tolerance is a share of the potential's variation, from {least:g} to {most:g}")
    return tolerance


# `scene`: bodies and sources as a user lists them, in Python or in a YAML file.

Bodies = Sequence[Mapping[str, Any]]


@overload
def scene(
    bodies: Bodies, *, spectrum: Literal[False] = False, tolerance: float | None = None, **keys: Any
) -> Model: ...


@overload
def scene(
    bodies: Bodies, *, spectrum: Literal[True], tolerance: float | None = None, **keys: Any
) -> dict[str, Floats]: ...


def scene(
    bodies: Bodies, *, spectrum: bool = False, tolerance: float | None = None, **keys: Any
) -> Model | dict[str, Floats]:
    """The potential of spheroids of any materials, side by side or nested, among fields, charges and dipoles.

    The fields are static, with D = ε₀εE + P and B = μ₀(μH + M). Lengths are in `unit`, and all else is in SI. The
    model's spheroid is the first body's; its `bodies()` give each body's charge, dipole, force and torque.

    Parameters
    ----------
    bodies
        Up to 500 dictionaries. A body that lies in another replaces its material there, and none may touch or cross.
        Each has `axes`, the equatorial and polar semi-axes, and may have a `name`, a `centre` and an `axis`.
        A dielectric has a relative `permittivity`, or a permanent `polarisation` in C/m², or both. The permittivity
        may be complex, with loss positive, or a table of `wavelength`, `n` and `k`: a path, or its columns by name.
        A conductor has a `potential` in V or a `charge` in C. A magnetic body has a relative `permeability`, or a
        `magnetisation` in A/m, or both.
    spectrum
        Give the columns wavelength, absorption and scattering in place of a model. The cross-sections are in `unit`²,
        for light polarised along `E`. They are corrected for the bodies' size, and are nan where what is left may pass
        a fifth.
    tolerance
        The error to aim at, as a share of the potential's variation, from 1e-14 to 0.1. Missing it raises
        `ToleranceError`. By default the aim is rounding.
    **keys
        A key whose value is None is left out, here and in a body or a source.

        physics
            "electric", the default, or "magnetic".
        unit
            The unit of every length. The default is "m".
        medium
            The relative permittivity or permeability around the bodies, or a table as for a body. The default is 1.
        substrate
            What fills z < 0: {"permittivity": X}, {"permeability": X}, or {"potential": 0} for a grounded plane.
        E; H or B
            The applied field above any substrate, as three components in V/m, A/m or T. For a spectrum, E may be
            "average", which is the mean over all orientations.
        sources
            Up to 500 dictionaries, each `at` a point, with a `charge` (C, or A m) or a `dipole` (C m, or A m²).
        wavelengths
            In vacuum: a number for a model, or a list for a spectrum.
        retardation
            False asks for the quasi-static result, however large the bodies are.

    >>> ball = scene([{"axes": [1, 1], "permittivity": 4}], E=[0, 0, 1])
    >>> float(ball.field(0, 0, 0)[2].round(12))
    0.5
    """
    if isinstance(bodies, str | os.PathLike):
        raise SosError("bodies must be a list of dictionaries, such as [{'axes': [1, 2], 'permittivity': 4}]")
    described, _ = read_scene(Node({"bodies": bodies, **keys}))
    return (solved_spectrum if spectrum else solved)(described, tolerance)


def read(source: TextSource) -> tuple[Scene, list[str]]:
    """The scene, and the paths of its tables, which are relative to the file."""
    document = plain_yaml.parse(source, "bodies", "a scene")
    with errors_in(source):
        return read_scene(document, os.path.dirname(source.path))
