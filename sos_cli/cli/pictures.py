"""What is checked before a picture is drawn."""

import os
from importlib.util import find_spec

from sos_cli.errors import SosError, quote

ENDINGS = (".png", ".svg", ".pdf")


def ending_of(output: str) -> str:
    ending = os.path.splitext(output)[1].lower()
    if ending not in ENDINGS:
        raise SosError(f"cannot tell the format of {quote(output, 200)} from its ending; use {', '.join(ENDINGS)}")
    if find_spec("matplotlib") is None:
        raise SosError(
            "plotting needs Matplotlib, which the `plot` extra installs: "
            "pip install 'sos-cli[plot]', or '.[plot]' in a checkout"
        )
    return ending
