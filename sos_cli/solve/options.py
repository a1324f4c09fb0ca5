"""What the user has fixed of a fit, and so taken out of the hands of `selection`."""

from dataclasses import dataclass

from sos_cli import limits
from sos_cli.errors import SosError, quote, suggestion
from sos_cli.harmonics.basis import Family


@dataclass(frozen=True)
class Options:
    """None stands for auto."""

    degree: int | None = None
    order: int | None = None
    basis: Family | None = None
    damping: float = 0.0


def checked_options(degree: object, order: object, basis: str, damping: float) -> Options:
    names = [*(family.value for family in Family), "auto"]
    if basis not in names:
        raise SosError(f"unknown basis {quote(basis)}; {suggestion(str(basis), names)}")
    if not 0 <= limits.finite_number(damping, "the damping") <= 1e6:
        raise SosError(f"the damping must be from 0 to 1e6, not {damping!r}")
    options = Options(
        None if degree in (None, "auto") else limits.check_degree(degree),
        None if order in (None, "auto") else limits.check_degree(order, "order"),
        None if basis == "auto" else Family(basis),
        float(damping),
    )
    if options.degree is not None and options.order is not None:
        limits.check_order_within(options.degree, options.order)
    return options
