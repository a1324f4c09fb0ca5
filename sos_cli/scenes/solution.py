"""What every face receives and sends, and how large that is in each domain."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sos_cli.arrays import EPSILON, Floats, Numbers
from sos_cli.scenes.cases import Cases
from sos_cli.scenes.layout import Layout
from sos_cli.scenes.response import Response
from sos_cli.scenes.surface import INNER, OUTER, Resolution, sizes_by_degree

ROUNDINGS = 16  # that a projection makes in a coefficient, and one more for each degree


class Solution:
    """`received` and `sent` hold [face, case, cosine or sine, order, degree] for each surface.

    They meet the interface conditions exactly. It remains to make each face receive what the others send.
    """

    def __init__(
        self, layout: Layout, cases: Cases, responses: Sequence[Response], received: Sequence[Numbers]
    ) -> None:
        self.layout, self.cases, self.responses, self.received = layout, cases, responses, received
        self.resolutions = [Resolution(own.shape[-1] - 1, own.shape[-2] - 1) for own in received]
        self.sent = [response.to(own) for response, own in zip(responses, received, strict=True)]

    @cached_property
    def sizes(self) -> list[Floats]:
        """For each surface, as [received or sent, face, case, degree]."""
        return [np.array([sizes_by_degree(one) for one in pair]) for pair in zip(self.received, self.sent, strict=True)]

    @cached_property
    def size(self) -> Floats:
        """Of the largest degree on any face, as [domain, case]."""
        return self.by_domain([own.max(axis=(0, 3)) for own in self.sizes])

    @cached_property
    def variation(self) -> Floats:
        """As `size`, without the constants, which have no field."""
        return self.by_domain(
            [np.maximum(own[..., 1:].max(axis=(0, 3)), own[[1, 0], [OUTER, INNER], :, 0]) for own in self.sizes]
        )

    @cached_property
    def rounding(self) -> Floats:
        degrees = self.by_domain([np.full((2, 1), one.degree) for one in self.resolutions])
        return EPSILON * (ROUNDINGS + degrees) * self.size + 1e-250

    def negligible(self, share: float) -> Floats:
        """That share of the variation, unless rounding is more; as [surface, face, case]."""
        return np.maximum(share * self.variation, self.rounding)[self.layout.domains]

    def relative_sizes(self, negligible: Floats) -> list[Floats]:
        """The most that the `sizes` are in any case, over what is `negligible` there."""
        return [(own / unit[..., None]).max(axis=2) for own, unit in zip(self.sizes, negligible, strict=True)]

    def by_domain(self, by_face: Sequence[Floats] | Floats) -> Floats:
        """The largest of [surface, face, case] in each."""
        values = np.asarray(by_face)
        result = np.zeros((len(values) + 1, values.shape[2]))
        np.maximum.at(result, self.layout.domains, values)
        return result
