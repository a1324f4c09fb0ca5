"""A solution's first case as the regions of a model: a material for each domain, in the first body's frame."""

from dataclasses import replace

import numpy as np

from sos_cli.arrays import EPSILON, Floats, Numbers
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.series import Series
from sos_cli.parts.harmonic import Harmonic
from sos_cli.parts.material import Material
from sos_cli.parts.nested import Nested
from sos_cli.parts.part import Part
from sos_cli.parts.placed import Placed
from sos_cli.parts.region import Region
from sos_cli.parts.report import Report
from sos_cli.parts.sides import EXTERIOR, INTERIOR
from sos_cli.parts.sum import Sum
from sos_cli.scenes.accuracy import Accuracy
from sos_cli.scenes.surface import Surface, as_series, sizes_by_degree

TRIMMED = 0.01  # of a domain's error: what each series may lose with its last degrees and orders
UNIT_SPHERE = Spheroid(0.0)


class Assembly:
    def __init__(self, first: Spheroid, accuracy: Accuracy, warnings: tuple[str, ...]) -> None:
        self._solution, self._layout = accuracy.solution, accuracy.solution.layout
        self._errors, self._warnings = accuracy.error[:, 0], warnings
        self._axes = np.array(first.placement.axes)
        self._doubt = first.placing_error * min(1, 1 / first.aspect)

    def regions(self) -> tuple[Region, Region]:
        layout = self._layout
        by_volume = sorted(range(len(layout.surfaces)), key=lambda body: layout.surfaces[body].semi_axes.prod())
        within: list[int] = []
        for body in reversed(by_volume):
            within += [body] * (layout.domains[body, 0] - 1 in (0, *within))
        without = [body for body in by_volume if body and body not in within]
        return Region(INTERIOR, self._nested(within[::-1], 1)), Region(EXTERIOR, self._nested(without, 0))

    def _nested(self, bodies: list[int], around: int) -> Part:
        listed = tuple((self._outline(self._layout.surfaces[body]), self._material(body + 1)) for body in bodies)
        return Nested(listed, self._material(around), self._doubt) if bodies else self._material(around)

    def _outline(self, surface: Surface) -> Spheroid:
        return replace(surface.shape, r0=surface.size).placed(self._axes @ surface.centre, self._axes @ surface.axes[2])

    def _material(self, domain: int) -> Material:
        layout, solution, cases = self._layout, self._solution, self._solution.cases
        error, terms, wavenumber = float(self._errors[domain]), self._sources(domain), 0.0
        for body, face in zip(*np.nonzero(layout.domains == domain), strict=True):
            surface, sent = layout.surfaces[body], solution.sent[body][face, :1]
            if layout.conducts[domain] and body != domain - 1:
                continue  # a cavity sends nothing into the metal
            if layout.is_coaxial and np.abs(sent[..., 1:, :]).max() <= EPSILON * solution.size[domain, 0]:
                sent = sent[..., :1, :]  # it is axisymmetric but for rounding
            terms.append(self._placed(surface, surface.bases[face], _trimmed(sent, TRIMMED * error), error))
            wavenumber = max(wavenumber, (solution.resolutions[body].degree + 1) / surface.semi_axes.min())
        real, *imag = (
            own[0] if len(own) == 1 else Sum(tuple((1.0, part) for part in own)) for own in zip(*terms, strict=True)
        )
        medium = cases.permittivity[0, 0]
        permittivity, permanent = cases.permittivity[domain, 0] / medium, cases.polarisation[domain, 0] / medium
        return Material(
            real,
            next(iter(imag), None),
            complex(permittivity),
            self._axes @ permanent + 0j,
            error,
            wavenumber,
            layout.sources[layout.source_domains == domain] @ self._axes.T,
            self._warnings,
        )

    def _sources(self, domain: int) -> list[list[Part]]:
        """The applied field and the point sources, as spherical terms of degrees 0 and 1."""
        layout, cases, terms = self._layout, self._solution.cases, []

        def add(centre: Floats, growing: bool, constant: float, vector: Floats, divisor: Numbers) -> None:
            sphere = Surface(UNIT_SPHERE, 1.0, centre, self._axes)
            coefficients = sphere.linear(vector[None])
            coefficients[0, 0, 0, 0] = constant
            terms.append(
                self._placed(sphere, Basis.spherical(growing, 1.0), _trimmed(coefficients / divisor, 0.0), 0.0)
            )

        if domain == 0 and cases.field[0].any():
            add(np.zeros(3), True, cases.offset[0], -cases.field[0], np.ones(1, cases.permittivity.dtype))
        for k in np.flatnonzero(layout.source_domains == domain):
            add(layout.sources[k], False, cases.charges[k, 0], cases.dipoles[k, 0], cases.permittivity[domain, 0])
        return terms

    def _placed(self, surface: Surface, basis: Basis, coefficients: Numbers, error: float) -> list[Part]:
        """Its real part, and any imaginary one."""
        parts: list[Part] = [
            Harmonic((Series(basis, own),), Report(error_estimate=error)) for own in as_series(coefficients)
        ]
        matrix = np.eye(3) if np.array_equal(surface.axes, self._axes) else self._axes @ surface.axes.T
        if surface.size == 1 and not surface.centre.any() and np.array_equal(matrix, np.eye(3)):
            return parts
        return [Placed(part, matrix, self._axes @ surface.centre, surface.size) for part in parts]


def _trimmed(coefficients: Numbers, negligible: float) -> Numbers:
    """Without the last degrees and orders, as far as they come to no more than this together."""
    by_order = np.hypot.reduce(np.abs(coefficients[0]), axis=0).sum(axis=1)
    degrees, orders = (
        max(int(np.count_nonzero(np.cumsum(sizes[::-1]) > negligible)), 1)
        for sizes in (sizes_by_degree(coefficients[0]), by_order)
    )
    return coefficients[..., : min(orders, degrees), :degrees]
