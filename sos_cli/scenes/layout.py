"""All that follows from where the bodies and sources are, whatever their materials' constants."""

from functools import cached_property

import numpy as np

from sos_cli.arrays import EPSILON, Floats, Integers
from sos_cli.errors import SosError
from sos_cli.geometry.contact import Ellipsoids
from sos_cli.geometry.placement import ALONG_Z, Placement, Triple, checked_axis
from sos_cli.scenes import decay, nesting
from sos_cli.scenes.description import Scene
from sos_cli.scenes.surface import INNER, OUTER, Surface


class Layout:
    """Faces act on one another only across a domain that they both bound, and never across a conductor.

    `domains` is [surface, face]. For the pairs of surfaces, `facing[i, j]` is the face that i turns to j, or −1.
    `rates[:, i, j]` are those at which its terms fall on their way there, and `closest[i, j]` is where they arrive.
    """

    def __init__(self, scene: Scene) -> None:
        bodies, first = scene.bodies, scene.spheroid
        self.names, self.source_names = [body.name for body in bodies], [source.name for source in scene.sources]
        centres = np.subtract([body.spheroid.centre for body in bodies], first.centre) / first.r0
        self.sources = (np.reshape([source.at for source in scene.sources], (-1, 3)) - first.centre) / first.r0
        common = _common_axis(scene, np.concatenate([centres, self.sources]))
        self.is_coaxial = common is not None
        self.surfaces = [
            Surface(own.shape, own.r0 / first.r0, centre, np.array(Placement(axis=common or own.axis).axes))
            for own, centre in zip((body.spheroid for body in bodies), centres, strict=True)
        ]
        self._shapes = Ellipsoids(
            centres, np.array([one.axes for one in self.surfaces]), np.array([one.semi_axes for one in self.surfaces])
        )
        self.centres, self.spans = centres, np.array([one.at_directions(np.eye(3)) for one in self.surfaces])
        around = nesting.domains_of_bodies(self._shapes, self.names)
        self.domains = np.column_stack([around, np.arange(len(bodies)) + 1])
        self.source_domains = nesting.domains_of_points(self._shapes, self.names, self.sources, self.source_names)
        self.conducts = np.array([False, *(body.conducts for body in bodies)])  # by domain
        self._refuse_things_in_metal()

        self.facing = np.full((len(bodies), len(bodies)), -1)
        for own, other in ((OUTER, OUTER), (OUTER, INNER), (INNER, OUTER)):
            shared = self.domains[:, own, None] == self.domains[:, other]
            self.facing[shared & ~self.conducts[self.domains[:, own, None]]] = own
        np.fill_diagonal(self.facing, -1)
        i, j = np.nonzero(self.facing >= 0)
        self.rates, self.closest = np.zeros((2, *self.facing.shape)), np.zeros((*self.facing.shape, 3))
        self.closest[i, j] = decay.closest_points(
            self._shapes.take(i), self._shapes.take(j), self.facing[i, j] == INNER
        )
        self.rates[:, i, j] = decay.rates_at(self._shapes.take(i), self.closest[i, j])

    @cached_property
    def source_rates(self) -> Floats:
        """As `rates`, from each surface to each source that shares a domain with it."""
        i, k = np.nonzero((self.domains[:, :, None] == self.source_domains).any(axis=1))
        rates = np.zeros((2, len(self.names), len(self.sources)))
        rates[:, i, k] = decay.rates_at(self._shapes.take(i), self.sources[k])
        return rates

    @cached_property
    def slowest_rates(self) -> Floats:
        """Of each surface, by degree and by order."""
        return np.concatenate([self.rates, self.source_rates], axis=2).max(axis=2)

    @cached_property
    def outermost(self) -> Integers:
        """The bodies that lie in no other."""
        return np.flatnonzero(self.domains[:, OUTER] == 0)

    @cached_property
    def exact_links(self) -> list[tuple[tuple[int, int], tuple[int, int], float]]:
        """(receiving face, sending face, factor) for degree 0, between a body and each that lies directly in it.

        A constant is the same everywhere. By Gauss's law, the mean potential of a charge on a surface around it is the
        charge over that surface's capacity. These hold in a conductor too, and tell it what its cavities contain.
        """
        links = []
        for guest, domain in enumerate(self.domains[:, OUTER].tolist()):
            if domain:
                ratio = self.surfaces[guest].capacity / self.surfaces[domain - 1].capacity
                links += [((guest, OUTER), (domain - 1, INNER), 1.0), ((domain - 1, INNER), (guest, OUTER), ratio)]
        return links

    def closest_to(self, surface: int) -> str:
        """The name of the body or source that its terms fall least on their way to."""
        rates = np.concatenate([self.rates[0, surface], self.source_rates[0, surface]])
        return [*self.names, *self.source_names][int(np.argmax(rates))]

    def _refuse_things_in_metal(self) -> None:
        conductors = [(self.names[k], self.domains[k, OUTER]) for k in np.flatnonzero(self.conducts[1:])]
        for name, domain in (*conductors, *zip(self.source_names, self.source_domains, strict=True)):
            if self.conducts[domain]:
                raise SosError(
                    f"{name} lies in the metal of {self.names[domain - 1]}; "
                    "to make that hollow, put a body of permittivity 1 in it"
                )


def _common_axis(scene: Scene, points: Floats) -> Triple | None:
    """If all lie on one line through the origin, and are symmetric about it. No order above 1 then arises."""
    axes = [body.spheroid.axis for body in scene.bodies if body.spheroid.mu]
    farthest = points[np.argmax(np.linalg.norm(points, axis=1))]
    along = checked_axis(axes[0] if axes else farthest if farthest.any() else scene.spheroid.axis)
    along = ALONG_Z if along[:2] == (0, 0) else along
    vectors = np.concatenate([np.reshape(axes, (-1, 3)), points])
    across = np.linalg.norm(np.cross(vectors, along), axis=1)
    return along if np.all(across <= 8 * EPSILON * np.linalg.norm(vectors, axis=1)) else None
