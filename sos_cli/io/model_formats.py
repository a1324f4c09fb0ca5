"""The formats that a model can be read from."""

import os

from sos_cli.errors import SosError
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.io import model_file
from sos_cli.io.text import TextSource
from sos_cli.model import Model


def load(path: str | os.PathLike[str], *, spheroid: Spheroid | None = None) -> Model:
    """Read a model file, or an ICGEM `.gfc` file, gzipped or not.

    An ICGEM model is valid outside `spheroid`, which is its reference sphere unless given.
    """
    return read_model(TextSource(path), spheroid)


def read_model(source: TextSource, spheroid: Spheroid | None) -> Model:
    if model_file.is_json(source):
        model = model_file.read(source)
        if spheroid is not None and spheroid != model.spheroid:
            raise SosError(
                f"{source.name} was fitted on {model.spheroid}, not {spheroid}; give a shape only with an ICGEM model"
            )
        return model
    from sos_cli.io import gfc

    return gfc.read(source, spheroid)
