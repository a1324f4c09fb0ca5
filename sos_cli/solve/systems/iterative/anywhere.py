"""Any equations, at any height: every step sums the series at each place, and then takes the transpose."""

from collections.abc import Iterator

import numpy as np

from sos_cli.arrays import Complexes, Floats, totals
from sos_cli.harmonics import kernel_loader
from sos_cli.harmonics.moments import moments
from sos_cli.harmonics.series import Series, summed
from sos_cli.solve.observations.equations import SAME_PLACE, Equations, group
from sos_cli.solve.systems.iterative.layout import Layout
from sos_cli.solve.systems.iterative.transform import Transform, mean_squares

BANDS_PER_DEGREE = 4  # of latitude, so that a term changes little across one
SITES_PER_BAND = 12  # which stand for the band's heights and directions
USUAL_STEPS = 50  # sums and transposes in a solution


class Places:
    """The distinct points, which the components of a vector share, and each equation's d in x, y and z."""

    def __init__(self, sites: Equations) -> None:
        self.of, first = group([sites.z, sites.rho, sites.wrapped_longitude], SAME_PLACE)
        cosine, sine = np.cos(sites.lon), np.sin(sites.lon)
        self.points = np.array([sites.rho * cosine, sites.rho * sine, sites.z])[:, first]
        self.factors = {0: sites.alpha[None]} if sites.alpha.any() else {}  # by the number of derivatives
        if sites.has_gradient:
            outward, upward = sites.meridional_direction
            east = sites.east
            self.factors[1] = np.array([outward * cosine - east * sine, outward * sine + east * cosine, upward])


class Anywhere(Transform):
    def __init__(self, sites: Equations, layout: Layout, places: Places) -> None:
        super().__init__(sites, layout)
        self._places, self._count = places, places.points.shape[1]
        unknowns = layout.unknowns
        self._net_flux = unknowns.rows(sites, 0, 0, range(1))[0, 0].real if unknowns.measures_net_flux else None
        kernel_loader.expect(USUAL_STEPS * self._count * layout.free.sum() / 2)

    def values(self, vector: Complexes) -> Floats:
        total = np.zeros(len(self.sites)) if self._net_flux is None else self._net_flux * vector[0, 0, 0].real
        series = list(map(Series, self.layout.unknowns.bases, self.layout.coefficients(vector)[0]))
        for derivatives, factors in self._places.factors.items():
            total += np.einsum(
                "ks,ks->s", summed(series, self._places.points, derivatives)[:, self._places.of], factors
            )
        return total

    def sums(self, values: Floats) -> Complexes:
        layout, places = self.layout, self._places
        total = np.zeros((len(layout.unknowns.bases), layout.order + 1, layout.degree + 1), dtype=np.complex128)
        for factors in places.factors.values():
            weights = np.array([totals(places.of, factor * values, self._count) for factor in factors])
            for own, basis in zip(total, layout.unknowns.bases, strict=True):
                own += moments(basis, own.shape, places.points, weights)
        if self._net_flux is not None:
            total[0, 0, 0] += self._net_flux @ values
        return layout.vector(total)

    def normal(self, vectors: Complexes) -> Complexes:
        each = (vectors[..., k : k + 1] for k in range(vectors.shape[2]))
        return np.concatenate([self.sums(self.sites.weights * self.values(one)) for one in each], axis=2)

    def grams(self) -> Iterator[Floats]:
        """From a few sites in each band of latitude, drawn by their weight."""
        sites, bands = self.sites, BANDS_PER_DEGREE * (self.layout.degree + 4)
        band_of = ((sites.latitude / np.pi + 0.5) * bands).astype(np.int64)
        order = np.argsort(band_of, kind="stable")  # within a band they stay in order of direction and height
        each = totals(band_of, sites.weights, bands)
        shares = (np.arange(SITES_PER_BAND) + np.random.default_rng(0).random((len(each), 1))) / SITES_PER_BAND
        marks = ((np.cumsum(each) - each)[:, None] + each[:, None] * shares).ravel()
        chosen = order[np.searchsorted(np.cumsum(sites.weights[order]), marks).clip(max=len(order) - 1)]
        roots = np.sqrt(each.repeat(SITES_PER_BAND) / SITES_PER_BAND)
        for (orders, _), table in zip(self.layout.groups, self.layout.tables(sites.take(chosen)), strict=True):
            parts = [table.real * roots, table.imag * roots] if np.iscomplexobj(table) else [table * roots]
            yield sum(part @ part.transpose(0, 2, 1) for part in parts) * mean_squares(orders)
