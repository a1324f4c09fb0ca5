"""The one `Model`: its regions, their values at points, and their coefficients."""

from sos_cli.model.model import Model

__all__ = ["Model"]
