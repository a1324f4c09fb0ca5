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
    reduced_chi_squared: float | None = None
    # The root mean square that noise alone gives each term on the surface.
    noise_per_term: float | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    # A few hundred of the samples, by PREVIEW_COLUMNS, for plotting; with `misfits`, by DETAIL_COLUMNS too.
    preview: dict[str, Floats] = field(default_factory=dict)
    misfits: dict[str, float] = field(default_factory=dict)  # the rms of each column of values, in its own unit


NO_REPORT = Report()
