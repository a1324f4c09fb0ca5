"""The covariance of a fit's coefficients."""

from dataclasses import dataclass

from sos_cli.arrays import Floats
from sos_cli.harmonics.terms import Terms


@dataclass(frozen=True, eq=False)
class CovarianceBlock:
    """Terms whose coefficients have the covariance factor @ factor.T, independent of all others."""

    terms: Terms
    factor: Floats
