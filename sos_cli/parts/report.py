"""What is known of a part's quality."""

from dataclasses import dataclass, field

from sos_cli.arrays import Floats

PREVIEW_COLUMNS = ("nu", "lon", "value", "residual")
DETAIL_COLUMNS = ("column", "weight")  # which of the misfits' columns a value is in, and what an outlier has left


@dataclass(frozen=True, eq=False)
class Report:
    """How well a part matches its data. One that was not fitted has no such figures."""

    rms: float | None = None
    error_estimate: float | None = None
    uncut_estimate: float | None = None  # what the estimate was before degrees were left out, if any were
    reduced_chi_squared: float | None = None
    # The root mean square that noise alone gives each term on the surface.
    noise_per_term: float | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    # A few hundred of the samples, by PREVIEW_COLUMNS, for plotting; with `misfits`, by DETAIL_COLUMNS too.
    preview: dict[str, Floats] = field(default_factory=dict)
    misfits: dict[str, float] = field(default_factory=dict)  # the rms of each column of values, in its own unit
    held_out: dict[str, float] = field(default_factory=dict)  # the same, of each value less the others' prediction

    def leaving_out(self, degree: int, size: float) -> "Report":
        """Once the terms above `degree`, of at most this `size`, are dropped. The misfits were those of the whole."""
        if self.error_estimate is None or size == 0:
            return self
        return Report(
            error_estimate=self.error_estimate + size,
            uncut_estimate=self.error_estimate if self.uncut_estimate is None else self.uncut_estimate,
            noise_per_term=self.noise_per_term,
            warnings=self.warnings,
            notes=(
                *self.notes,
                f"the degrees above {degree} are left out, which adds {size:.2g} to the error estimate",
            ),
        )


NO_REPORT = Report()
