"""A scene's absorption and scattering, corrected for its size, and an estimate of what that correction leaves.

With the polarisability α and the wavenumber k, the scattering is (8π/3) k⁴|α|². The quasi-static absorption is
4πk Im α (Bohren and Huffman 1983, chapter 5). The corrected one is that less the scattering.

A wave differs from a uniform field by its gradient, which excites quadrupoles and dark modes, and by its curl, which
drives eddy currents. The estimate counts both, and the next order in the dipole.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sos_cli.arrays import Flags, Floats, Numbers
from sos_cli.errors import SosError, note, warn
from sos_cli.geometry.spheroid import ALONG_Z, Placement, checked_axis
from sos_cli.progress import announce, listening
from sos_cli.scenes.coupling import QUADRATIC, Cases, cases_of
from sos_cli.scenes.layout import ELECTRIC, OUTER, Body, Layout, Scene, enlarged, quadrature_of
from sos_cli.scenes.retardation import Currents, retarded
from sos_cli.scenes.solver import USUAL_TOLERANCE, Solution, Solver, check, warnings_for

STATIC_AIM, CORRECTED_AIM, ESTIMATE_AIM = 1e-10, 1e-6, 3e-2  # relative errors, each far below what else is in doubt
BATCH_TERMS = 2e5  # the terms of all the surfaces, times the cases that are solved together
ALONG_FIELD = 1e-4  # a dipole that leans from the field by less needs no other direction
CONDUCTING = 1e8  # a permittivity that stands for a conductor, and shows its currents
CLEAR = 1e-3  # the largest loss of a medium, over its permittivity, that may be ignored
MOST_LEFT = 0.2
NEXT_ORDER = 0.25  # times (kR)²: in Mie's series at a sphere's resonance, the term in k⁴ over that in k²


class Response(NamedTuple):
    """The dipoles in unit fields as [wavelength, field, axis], and the part of Im α that is absorbed, on average."""

    dipoles: Numbers
    absorbed: Floats

    @property
    def scattered(self) -> Floats:
        return np.mean(np.sum(np.abs(self.dipoles) ** 2, axis=2), axis=1)


class Corrected(NamedTuple):
    """`left` is the relative error to expect in the cross-sections, and `change` that of the static dipole."""

    static: Response
    retarded: Response
    left: Floats
    change: Floats


class Light:
    """A scene with light as its only source, along its field or else along all three axes. Lengths are in R0."""

    def __init__(self, scene: Scene, tolerance: float | None, aim: float) -> None:
        def passive(body: Body) -> Body:
            if body.conducts and not scene.has_retardation:
                return Body(body.name, body.spheroid, charge=0.0)
            return Body(body.name, body.spheroid, CONDUCTING if body.conducts else body.permittivity)

        scene = replace(scene, bodies=tuple(map(passive, scene.bodies)), sources=())
        self._layout, self._tolerance = Layout(scene), tolerance
        self._allowed = tolerance or max(USUAL_TOLERANCE, 100 * aim)
        self._solver, self._doubts = Solver(self._layout, tolerance, aim), list[tuple[float, tuple[str, ...]]]()
        self._cases = cases_of(scene, self._layout, np.array(scene.wavelengths))
        self.medium = self._cases.permittivity[0].copy()
        self._cases.permittivity[0] = self.medium.real
        self.k = 2 * np.pi * scene.spheroid.r0 * np.abs(self.medium) ** 0.5 / np.array(scene.wavelengths)
        self._axes = np.array(Placement(axis=checked_axis(scene.field) if any(scene.field) else ALONG_Z).axes)[::-1]
        self._fields = self._axes[: 1 if any(scene.field) or np.isinf(self._cases.substrate[0]) else 3]

    def static(self) -> Response:
        dipoles = np.concatenate([self._dipoles(one) for one in self._solved(self._lit(self._fields), self._solver)])
        return self._unretarded(dipoles.sum(axis=1).reshape(len(self.k), -1, 3))

    def _unretarded(self, dipoles: Numbers) -> Response:
        return Response(dipoles, np.mean(np.sum(dipoles.imag * self._fields, axis=2), axis=1))

    def corrected(self) -> Corrected:
        layout, count, k = self._layout, len(self._fields), self.k
        currents = Currents(layout)
        dipoles, strengths = self._along(self._fields, currents)
        leaning = np.abs(dipoles.sum(axis=2) @ self._axes.T).max(axis=1)
        if count == 1 and np.any(leaning[:, 1:] > ALONG_FIELD * leaning[:, :1]):
            others = self._along(self._axes[1:], currents)
            dipoles, strengths = np.hstack([dipoles, others[0]]), np.hstack([strengths, others[1]])
        axes, centres = self._axes[: dipoles.shape[1]], layout.centres[layout.outermost]
        shares = np.linalg.norm(dipoles, axis=(1, 3)) + 1e-300
        shares /= shares.sum(axis=1, keepdims=True)
        middles, static = shares @ centres, dipoles.sum(axis=2) @ axes.T
        static = (static + static.swapaxes(1, 2)) / 2
        alpha, absorbed = retarded(static, currents.shift(strengths, axes, middles), k)
        result = Response(alpha[:, :count] @ axes, absorbed[:, :count].mean(axis=1))

        def change_from(other: Numbers) -> Floats:
            return _share(*(np.linalg.norm(one[:, :count], axis=(1, 2)) for one in (alpha - other, other)))

        arms = centres - middles[:, None]
        distances = np.linalg.norm(arms, axis=2)
        radii = np.max(distances + [layout.surfaces[body].semi_axes.max() for body in layout.outermost], axis=1)
        in_dipole = NEXT_ORDER * (k * radii) ** 2 * change_from(retarded(static, 0.0, k)[0])
        # The dipole wave weakens away from the middle, as a plane wave does not.
        weakening = k**2 / 5 * np.sum(shares * (2 * distances**2 - np.mean((arms @ self._fields.T) ** 2, axis=2)), 1)
        left = 2 * in_dipole + weakening + self._in_other_modes(result, dipoles[:, :count], middles)
        unretarded = self._unretarded(dipoles[:, :count].sum(axis=2))
        return Corrected(unretarded, result, left, change_from(static) + in_dipole)

    def _along(self, fields: Floats, currents: Currents) -> tuple[Numbers, Numbers]:
        """The outermost bodies' dipoles and the currents' strengths, as [wavelength, field, …]."""
        dipoles, strengths = [], []
        for solution in self._solved(self._lit(fields), self._solver):
            dipoles.append(self._dipoles(solution))
            strengths.append(currents.strengths(solution))
        by_wavelength = len(self.k), len(fields)
        return (
            np.concatenate(dipoles).reshape(*by_wavelength, -1, 3),
            np.concatenate(strengths).reshape(*by_wavelength, *strengths[0].shape[1:]),
        )

    def check(self) -> None:
        """Warns of the solver's worst doubt, and refuses a missed tolerance."""
        warnings = max(((error, texts) for error, texts in self._doubts if texts), default=(0.0, ()))[1]
        check(warnings, max(self._doubts)[0], self._tolerance)

    def _lit(self, fields: Floats) -> Cases:
        cases = self._cases.subset(np.repeat(np.arange(len(self.k)), len(fields)))
        return replace(cases, field=np.tile(fields, (len(self.k), 1)), offset=0 * cases.offset)

    def _solved(self, cases: Cases, solver: Solver) -> Iterator[Solution]:
        done, count = 0, 1  # the first case finds the degrees, and so how many can follow at once
        while done < len(cases):
            announce("solving at each wavelength", done / len(cases))
            with listening(lambda *_: None):
                some = cases.subset(slice(done, done := done + count))
                if solver is self._solver:
                    solution, accuracy = solver.solve(some)
                    self._doubts.append((accuracy.relative, warnings_for(accuracy, self._allowed)))
                else:
                    solution = solver.unchecked(some)
            yield solution
            count = int(BATCH_TERMS // sum(np.prod(resolution.shape) for resolution in solution.resolutions)) + 1

    def _dipoles(self, solution: Solution) -> Numbers:
        """As [case, outermost body, axis]."""
        layout = self._layout
        return np.stack([layout.surfaces[body].dipole(solution.sent[body][OUTER]) for body in layout.outermost], axis=1)

    def _in_other_modes(self, result: Response, dipoles: Numbers, middles: Floats) -> Floats:
        """Their share of either cross-section. A mere phase between bodies, which changes nothing, is taken off."""
        arms = self._layout.centres[self._layout.outermost] - middles[:, None]
        phases = self.k[:, None, None] * arms @ self._travels.T
        by_phase = np.einsum("wbf,wfba,fa->wf", phases**2, dipoles, self._fields)
        hidden = np.array([self._by_gradient(middles) - by_phase, self._by_eddies()])
        return np.maximum(
            _share(np.abs(hidden.imag).sum(axis=0).mean(axis=1), result.absorbed),
            _share(np.sum(np.abs(hidden) ** 2, axis=0).mean(axis=1), result.scattered),
        )

    @cached_property
    def _travels(self) -> Floats:
        """For each field, the direction across it in which the scene is longest, where a wave's phase varies most."""
        view, outermost = self._layout.views[0], self._layout.outermost
        apart, spans = view.centres[outermost] - view.centres[outermost].mean(axis=0), view.spans[outermost]
        moments = apart.T @ apart + np.einsum("bij,bkj->ik", spans, spans) / 5
        across = np.eye(3) - self._fields[:, :, None] * self._fields[:, None]
        return np.linalg.eigh(across @ moments @ across)[1][:, :, -1]

    def _by_gradient(self, middles: Floats) -> Numbers:
        """k² ∫P·E for the field (n·r) e, which adds to α in the extinction; as [wavelength, field]."""
        layout, travels, found = self._layout, self._travels, []
        offsets = -(middles @ travels.T).ravel()
        cases = replace(self._lit(self._fields), travel=np.tile(travels, (len(self.k), 1)), offset=offsets)
        quadrature = quadrature_of(QUADRATIC)
        for solution in self._solved(cases, Solver(layout, None, ESTIMATE_AIM, QUADRATIC.order)):
            work = 0.0
            for body in layout.outermost:
                surface, applied = layout.surfaces[body], solution.cases.applied(layout, body, QUADRATIC)
                layer = surface.charges(QUADRATIC) * enlarged(solution.sent[body][OUTER], QUADRATIC)
                work -= (quadrature.values(layer) * quadrature.values(applied)) @ quadrature.weights
            found.append(work)
        return self.k[:, None] ** 2 * np.concatenate(found).reshape(len(self.k), -1)

    def _by_eddies(self) -> Numbers:
        """The magnetic polarisability, as [wavelength, field]: k² (ε − 1) a⁵/30 for a sphere, until it saturates.

        In a uniform spheroid, ∫|E|² is k² V a²b²/5(a² + b²), with a and b its semi-axes along the field and the travel.
        """
        layout, permittivity = self._layout, self._cases.permittivity / self._cases.permittivity[0]
        outside, inside = permittivity[layout.domains.T]
        spans = layout.views[0].spans
        first, second = (np.sum((along @ spans) ** 2, axis=2) for along in (self._fields, self._travels))
        volumes = np.abs(np.linalg.det(spans)) / 3  # over 4π
        integrals = volumes[:, None] * first * second / (5 * (first + second))
        weak = self.k[:, None] ** 2 * ((inside - outside).T @ integrals)
        whole = volumes[layout.outermost].sum()  # at which a sphere resonates. A perfect conductor's is −3/2 of it
        return weak / (1 - weak / np.where(np.abs(weak) < 3 * whole, whole, 1.5 * whole))


def _share(part: Floats, whole: Floats) -> Floats:
    """Nothing is no share of nothing, and no share of a negative whole is small."""
    return np.where(whole > 0, part / np.maximum(whole, 1e-300), np.where((part == 0) & (whole == 0), 0.0, np.inf))


def spectrum_of(scene: Scene, tolerance: float | None) -> dict[str, Floats]:
    if scene.physics is not ELECTRIC or not scene.wavelengths:
        raise SosError("a spectrum needs an electric scene with `wavelengths`")
    if not (any(scene.field) or scene.is_averaged):
        raise SosError("a spectrum needs `E`: the light's polarisation, or `average`")
    if scene.sources or any(any(one.polarisation) or one.potential is not None or one.charge for one in scene.bodies):
        note("a spectrum is the answer to E alone, so sources, charges, potentials and polarisations are left out")
    light = Light(scene, tolerance, CORRECTED_AIM if scene.has_retardation else STATIC_AIM)
    if np.any(light.medium.imag > CLEAR * light.medium.real):
        raise SosError("a cross-section has no meaning in a lossy medium; give `medium` as a real number")
    wavelengths = np.array(scene.wavelengths)
    if scene.has_retardation:
        static, response, left, _ = light.corrected()
        if scene.substrate is not None:  # the correction leaves out the wave that the plane reflects
            pairs = (static.absorbed, response.absorbed), (static.scattered, response.scattered)
            response, left = static, left + np.max([_share(np.abs(one - other), other) for one, other in pairs], axis=0)
        is_known = _known(scene, left)
    else:
        response, is_known = light.static(), np.full(len(wavelengths), True)
    light.check()
    if scene.substrate is not None:
        note("the scattering is the dipole's in the medium alone; the substrate can change that by a factor of two")
    area = np.where(is_known, scene.spheroid.r0**2, np.nan)
    return {
        "wavelength": wavelengths,
        "absorption": 4 * np.pi * light.k * response.absorbed * area + 0.0,
        "scattering": 8 * np.pi / 3 * light.k**4 * response.scattered * area,
    }


def _known(scene: Scene, left: Floats) -> Flags:
    """Where the error that is `left` is small enough. The user is told of the rest."""
    is_known, wavelengths = left <= MOST_LEFT, np.array(scene.wavelengths)
    how = "corrected for size" if scene.substrate is None else "quasi-static, as it must be over a substrate"
    reason = (
        f"the scene is too large for a spectrum that is {how}: it could be wrong by over {MOST_LEFT:.0%}. "
        "Use a full-wave solver, or `retardation: false` for the quasi-static result"
    )
    if not is_known.any():
        raise SosError(reason)
    if is_known.all():
        note(f"the spectrum is {how}, and may be wrong by up to {max(left.max(), 0.001):.1%}")
    else:
        edges = np.flatnonzero(np.diff(~is_known, prepend=False, append=False)).reshape(-1, 2)
        bands = [f"{wavelengths[start]:g} to {wavelengths[stop - 1]:g}" for start, stop in edges[:4]]
        which = f"{np.count_nonzero(~is_known)} of {len(left)} wavelengths, from {' and '.join(bands)}"
        warn(f"{which}, give nan, as there {reason}")
    return is_known


def require_static(scene: Scene) -> None:
    """Refuses a model at a wavelength where the correction for size would be large."""
    light = Light(scene, None, ESTIMATE_AIM)
    # A source's own field lags too, by about (kr)²/2 at the nearest body.
    reaches = [min(math.dist(source.at, body.spheroid.centre) for body in scene.bodies) for source in scene.sources]
    lag = (light.k[0] * max(reaches, default=0.0) / scene.spheroid.r0) ** 2 / 2
    if (change := max(light.corrected().change[0], lag)) > MOST_LEFT:
        raise SosError(
            f"a model is quasi-static, but the scene is too large for that at the wavelength {scene.wavelengths[0]:g}: "
            f"its dipole would be wrong by {f'{change:.0%}' if change < 1 else 'its whole size'}. "
            "Say `retardation: false` to have it anyway"
        )
