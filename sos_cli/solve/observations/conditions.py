"""The boundary conditions: what each column of values says of the potential."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Condition:
    """The column holds alpha V + d·∇V, where d has the components `direction` in `frame`."""

    alpha: float = 0.0
    direction: tuple[float, float, float] = (0.0, 0.0, 0.0)
    frame: str = "sos"  # whose first axis is the outward normal


# By the name of the column, which is also a keyword of `fit`.
CONDITIONS = {
    "potential": Condition(alpha=1.0),
    "dVdn": Condition(direction=(1.0, 0.0, 0.0)),
}


def robin(alpha: float, beta: float) -> Condition:
    """alpha V + beta dV/dn."""
    return Condition(alpha, (beta, 0.0, 0.0))
