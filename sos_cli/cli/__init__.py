"""The `sos` command. Its modules only parse, call the library and print.

They import the library inside their functions, so that help and completion start without NumPy.
"""

from sos_cli.cli.app import main

__all__ = ["main"]
