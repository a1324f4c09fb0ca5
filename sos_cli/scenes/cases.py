"""The materials and the sources' strengths, for several problems that share one layout."""

from dataclasses import dataclass, replace

import numpy as np

from sos_cli.arrays import Flags, Floats, Numbers
from sos_cli.errors import SosError
from sos_cli.scenes.description import Scene
from sos_cli.scenes.layout import Layout
from sos_cli.scenes.surface import INNER, OUTER

BY_CASE_ALONE = ("field", "offset")


@dataclass(frozen=True)
class Cases:
    """The last axis but a vector's goes by case. The applied potential is `offset` − `field`·r."""

    permittivity: Numbers  # by domain; 1 in a conductor
    polarisation: Floats  # by domain
    floats: Flags  # by body
    level: Floats  # by body: a conductor's potential, or its charge if it floats
    field: Floats
    offset: Floats
    charges: Floats  # by source
    dipoles: Floats  # by source

    def __len__(self) -> int:
        return len(self.offset)

    def subset(self, some: slice) -> "Cases":
        return Cases(**{name: own[some] if name in BY_CASE_ALONE else own[:, some] for name, own in vars(self).items()})

    def with_unit_potentials(self, conductors: list[int]) -> "Cases":
        """Its one case; and one more for each conductor, with that at the potential 1 and all the others earthed."""

        def extended(values: Numbers, axis: int = 1) -> Numbers:
            return np.pad(values, [(0, len(conductors) * (k == axis)) for k in range(values.ndim)])

        level = extended(self.level)
        level[conductors, np.arange(len(conductors)) + 1] = 1.0
        return replace(
            self,
            permittivity=np.repeat(self.permittivity, len(conductors) + 1, axis=1),
            level=level,
            **{name: extended(getattr(self, name)) for name in ("polarisation", "floats", "charges", "dipoles")},
            **{name: extended(getattr(self, name), 0) for name in BY_CASE_ALONE},
        )

    def incident(self, layout: Layout, surface: int, face: int, offsets: Floats) -> Numbers:
        """The potential of the sources in that face's domain, as [case, point], at points from the surface's centre."""
        domain = layout.domains[surface, face]
        total = np.zeros((len(self), offsets.shape[1]))
        for k in np.flatnonzero(layout.source_domains == domain):
            apart = offsets + (layout.surfaces[surface].centre - layout.sources[k])[:, None]
            squares = np.sum(apart * apart, axis=0)
            total += (self.charges[k, :, None] + self.dipoles[k] @ apart / squares) / np.sqrt(squares)
        return total / self.permittivity[domain, :, None] if total.any() else total

    def applied(self, layout: Layout, surface: int) -> Floats:
        """The coefficients of the applied potential on an outermost surface."""
        coefficients = layout.surfaces[surface].linear(-self.field)
        coefficients[:, 0, 0, 0] = self.offset - self.field @ layout.surfaces[surface].centre
        return coefficients

    def enclosed(self, layout: Layout, surface: int) -> Numbers:
        """The mean potential on a surface of the sources in its own domain, by Gauss's law."""
        domain = layout.domains[surface, INNER]
        charge = self.charges[layout.source_domains == domain].sum(axis=0)
        return charge / (layout.surfaces[surface].capacity * self.permittivity[domain]) if charge.any() else charge


def cases_of(scene: Scene, layout: Layout, wavelengths: Floats) -> Cases:
    """One for each of the `wavelengths`, which matter only to a material that depends on them."""
    bodies, metres, count = scene.bodies, scene.metres, len(wavelengths)

    def each(values: object, *shape: int) -> Numbers:
        return np.repeat(np.reshape(values, (-1, 1, *shape)), count, axis=1)  # type: ignore[call-overload]

    constants = [scene.medium, *(body.permittivity for body in bodies)]
    permittivity = np.array(
        [one(wavelengths * scene.metres_per_unit) if callable(one) else np.full(count, one) for one in constants],
        complex,
    )
    for domain in np.flatnonzero((permittivity == 0).any(axis=1)):
        if domain in layout.domains[:, OUTER] or domain in layout.source_domains:
            raise SosError(
                f"{layout.names[domain - 1]} has {scene.physics.constant} 0, which leaves the field of what lies in it "
                "undetermined; give it a small one, such as 1e-12"
            )
    moments = [(0, 0, 0), *(body.polarisation for body in bodies)]
    return Cases(
        permittivity if permittivity.imag.any() else permittivity.real.copy(),
        each(moments, 3) * (metres / scene.physics.of_sources),
        each([body.charge is not None for body in bodies]),
        each([(body.charge or 0.0) / scene.unit_charge + (body.potential or 0.0) for body in bodies]),
        each(scene.field, 3)[0] * metres,
        np.full(count, -np.dot(scene.field, scene.spheroid.centre) * scene.metres_per_unit),
        each([source.charge for source in scene.sources]) / scene.unit_charge,
        each([source.dipole for source in scene.sources], 3) / (scene.unit_charge * metres),
    )
