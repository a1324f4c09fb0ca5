"""Which transform suits the samples, what it costs, and the normal equations that it gives."""

from functools import cached_property

from sos_cli.arrays import Floats
from sos_cli.progress import announce
from sos_cli.solve.observations.equations import Equations
from sos_cli.solve.systems.iterative.anywhere import Anywhere, Places
from sos_cli.solve.systems.iterative.layout import Layout
from sos_cli.solve.systems.iterative.normal_equations import NormalEquations
from sos_cli.solve.systems.iterative.on_grid import Lattice, OnGrid
from sos_cli.solve.systems.iterative.on_surface import Moments, OnSurface, usual_waves, waves_needed
from sos_cli.solve.systems.iterative.preconditioner import Preconditioner
from sos_cli.solve.systems.iterative.transform import OnRings, Transform
from sos_cli.solve.systems.iterative.whole import WholePreconditioner, whole_gram
from sos_cli.solve.systems.unknowns import Unknowns

# In one step, counted as in a dense system: for each entry of a table on rings, and for each term at each site.
WORK_PER_ENTRY, WORK_PER_SUMMED_TERM = 50, 8
RINGS_FOR_THE_FFT = 100  # which costs about as much as that many more


class Sampling:
    """It keeps the latest transform, since a damped fit is solved several times."""

    def __init__(self, sites: Equations) -> None:
        self.sites = sites
        self._transform: Transform | None = None
        self._grams: list[Floats] | None = None
        self._whole_gram: Floats | None = None

    def ring_count(self, unknowns: Unknowns, degree: int) -> int:
        """About the length of a table's rows; 0 where no rings can stand for the samples."""
        if self.lattice:
            return len(self.lattice.rings)
        return usual_waves(unknowns, degree) if self._has_surface_values else 0

    def step_work(self, unknowns: Unknowns, degree: int, terms: int) -> float:
        if rings := self.ring_count(unknowns, degree):
            return WORK_PER_ENTRY * terms * (rings + RINGS_FOR_THE_FFT)
        return WORK_PER_SUMMED_TERM * terms * float(len(self.sites))

    def bytes(self, unknowns: Unknowns, degree: int, terms: int) -> float:
        """Of the tables on the rings, and of each order's block and its factor."""
        return 4.0 * terms * (self.ring_count(unknowns, degree) + 1.5 * len(unknowns.bases) * (degree + 1))

    def equations(self, layout: Layout, penalties: Floats, is_whole: bool, task: str) -> NormalEquations:
        transform, title = self._transform_for(layout), f"{layout.unknowns}: {task} at degree {layout.degree}"
        if is_whole and isinstance(transform, OnRings):
            announce(f"{layout.unknowns}: factorising at degree {layout.degree}")
            self._whole_gram = whole_gram(transform) if self._whole_gram is None else self._whole_gram
            return NormalEquations(
                transform, WholePreconditioner(layout, self._whole_gram, penalties), penalties, title
            )
        self._grams = self._grams or list(transform.grams())
        return NormalEquations(transform, Preconditioner(layout, self._grams, penalties), penalties, title)

    def _transform_for(self, layout: Layout) -> Transform:
        unknowns, degree, kept = layout.unknowns, layout.degree, self._transform and self._transform.layout
        if not (self._transform and kept and (kept.unknowns, kept.degree) == (unknowns, degree)):
            self._transform = self._grams = self._whole_gram = None  # to make room
            if self.lattice:
                self._transform = OnGrid(self.sites, layout, self.lattice)
            elif self.ring_count(unknowns, degree):
                self._transform = OnSurface(layout, self._moments, waves_needed(unknowns, degree))
            else:
                self._transform = Anywhere(self.sites, layout, self._places)
        return self._transform

    @cached_property
    def _has_surface_values(self) -> bool:
        return self.sites.on_surface and not self.sites.has_gradient and bool((self.sites.alpha == 1).all())

    @cached_property
    def lattice(self) -> Lattice | None:
        return Lattice.of(self.sites, self.sites.meridians)

    @cached_property
    def _moments(self) -> Moments:
        return Moments(self.sites)

    @cached_property
    def _places(self) -> Places:
        return Places(self.sites)
