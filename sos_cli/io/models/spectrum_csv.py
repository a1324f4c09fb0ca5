"""A model's spectrum as CSV."""

from collections.abc import Iterator

from sos_cli.model.spectrum import Spectrum


def dumps(spectrum: Spectrum) -> Iterator[bytes]:
    columns = spectrum.columns()
    yield ",".join(columns).encode() + b"\n"
    for row in zip(*(column.tolist() for column in columns.values()), strict=True):
        yield ",".join(map(repr, row)).encode() + b"\n"
