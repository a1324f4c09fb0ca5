"""The variables of a netCDF file, unpacked as sections 2.5.1 and 8.1 of the CF conventions say.

SciPy reads the classic formats, and the netCDF4 package the rest. Both read only the part that is asked for.
"""

import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sos_cli.arrays import Flags, Floats
from sos_cli.errors import SosError, quote
from sos_cli.io.text_source import TextSource

# What the netCDF library leaves where nothing was written. It does not count for bytes.
DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "i8": -9223372036854775806}
FLOAT_FILL = 9.969209968386869e36

Index = Mapping[str, slice]  # by dimension; of any other, the first entry is taken


class Attributes(dict[str, Any]):
    def text(self, key: str) -> str:
        value = self.get(key, "")
        return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip("\0 ")

    def numbers(self, key: str) -> Floats:
        """None, if it is absent or is not made of them. Text counts up to any unit, as ICGEM's does."""
        value = self.text(key).split()[:1] if isinstance(self.get(key), bytes | str) else self.get(key, ())
        try:
            return np.array(value, dtype=np.float64).ravel()
        except (TypeError, ValueError):
            return np.zeros(0)

    def number(self, key: str) -> float | None:
        return next(iter(self.numbers(key).tolist()), None)


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    stored: Any  # which takes slices
    stored_dimensions: tuple[str, ...]
    dtype: np.dtype[Any]
    attributes: Attributes

    @property
    def is_text(self) -> bool:
        return self.dtype.kind not in "fiu"

    @property
    def is_axis(self) -> bool:
        return self.stored_dimensions == (self.name,)

    @cached_property
    def sizes(self) -> dict[str, int]:
        """Of its dimensions, but for those of one entry and for the letters of a text."""
        pairs = list(zip(self.stored_dimensions, self.stored.shape, strict=True))
        return {name: size for name, size in pairs[: len(pairs) - (self.dtype.kind == "S")] if size != 1}

    def numbers(self, index: Index) -> Floats:
        """With an axis for each entry of the `index`, which is of one entry where this does not vary."""
        stored = self._as_stored(self._raw(index))
        values = stored
        if self.is_axis and self._is_single:
            values = self._as_meant[index.get(self.name, slice(1))].reshape(stored.shape)
        scale, offset = (self.attributes.number(key) for key in ("scale_factor", "add_offset"))
        values = values * (1 if scale is None else scale) + (offset or 0)
        return np.where(self._is_missing(stored, values), np.nan, values)

    def texts(self, index: Index) -> Any:
        """As `numbers`. A number is written with the digits that it was stored with."""
        if self.is_text:
            return self._raw(index)
        values = self.numbers(index)
        if self.dtype.kind != "f" and not {"scale_factor", "add_offset", "_Unsigned"} & set(self.attributes):
            return np.where(np.isnan(values), "", self._raw(index).astype(str))
        return values.astype(np.float32 if self._is_single and not self.is_axis else np.float64).astype(str)

    @property
    def _is_single(self) -> bool:
        return (self.dtype.kind, self.dtype.itemsize) == ("f", 4)

    def _as_stored(self, numbers: Any) -> Floats:
        """Values or attributes, as doubles that compare as the stored numbers do."""
        if self.dtype.kind == "i" and self.attributes.text("_Unsigned").lower() == "true":
            return np.asarray(numbers, np.float64) % 2 ** (8 * self.dtype.itemsize)
        return np.asarray(numbers, np.float32 if self._is_single else np.float64).astype(np.float64)

    def _is_missing(self, stored: Floats, unpacked: Floats) -> Flags:
        def stated(key: str) -> Floats:
            return self._as_stored(self.attributes.numbers(key))

        default = FLOAT_FILL if self.dtype.kind == "f" else DEFAULT_FILLS.get(self.dtype.str[1:], np.nan)
        fills = stated("_FillValue") if "_FillValue" in self.attributes else [default]
        least = max([*stated("valid_range")[:1], *stated("valid_min")], default=-np.inf)
        most = min([*stated("valid_range")[1:], *stated("valid_max")], default=np.inf)
        # Against the conventions, some files give the range of packed integers as the floats that they stand for.
        kinds = {np.asarray(value).dtype.kind for key, value in self.attributes.items() if key.startswith("valid_")}
        ranged = unpacked if self.dtype.kind != "f" and "f" in kinds else stored
        return np.isin(stored, [*fills, *stated("missing_value")]) | (ranged < least) | (ranged > most)

    def _raw(self, index: Index) -> Any:
        own = [index.get(name, slice(1)) if name in self.sizes else slice(None) for name in self.stored_dimensions]
        raw = np.array(self.stored[tuple(own)] if own else self.stored[...])  # a copy, which outlasts the file
        if self.dtype.kind == "S":
            letters = np.ascontiguousarray(raw).reshape(-1, raw.shape[-1] if raw.ndim else 1)
            raw = np.char.decode(letters.view(f"S{letters.shape[1]}"), "utf-8", "replace").reshape(raw.shape[:-1])
        held = [name for name in self.sizes if name in index]
        lengths = {name: len(range(*index[name].indices(self.sizes[name]))) for name in held}
        ordered = raw.reshape(list(lengths.values())).transpose([held.index(name) for name in index if name in held])
        return ordered.reshape([lengths.get(name, 1) for name in index])

    @cached_property
    def _as_meant(self) -> Floats:
        """An axis in single precision: evenly spaced if it is so to that precision, and else by its shortest digits."""
        stored = np.array(self.stored[:], dtype=np.float32)
        decimal = stored.astype(str).astype(np.float64)
        even = np.linspace(decimal[0], decimal[-1], len(decimal))
        is_even = np.all(np.abs(even - decimal) <= 2 * np.spacing(np.abs(stored).max()))
        return even if is_even and np.abs(even - decimal).max() > 1e-12 * np.abs(even).max() else decimal


class Dataset(NamedTuple):
    variables: dict[str, Variable]
    attributes: Attributes


@contextmanager
def opened(source: TextSource) -> Iterator[Dataset]:
    place = source.netcdf
    assert place, "it is not netCDF"
    with damage_named(source):
        if isinstance(place, bytes):
            signature = place[:4]
        else:
            with open(place, "rb") as file:
                signature = file.read(4)
        file, dataset = (_classic if signature in (b"CDF\x01", b"CDF\x02") else _modern)(place)
    try:
        yield dataset
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # SciPy warns that the variables outlast their file; none is read again
            file.close()


@contextmanager
def damage_named(source: TextSource) -> Iterator[None]:
    """The libraries raise almost anything at a bad header."""
    try:
        with np.errstate(all="ignore"):
            yield
    except SosError as fault:
        raise source.error(str(fault)) from None
    except (ArithmeticError, LookupError, MemoryError, OSError, RuntimeError, TypeError, ValueError) as fault:
        raise source.error(f"the netCDF file is damaged or cut short ({quote(fault, 100)})") from None


def _classic(place: str | bytes) -> tuple[Any, Dataset]:
    from scipy.io import netcdf_file

    file = netcdf_file(io.BytesIO(place) if isinstance(place, bytes) else place)
    variables = {
        name: Variable(name, own.data, own.dimensions, own.data.dtype, Attributes(own._attributes))
        for name, own in file.variables.items()
    }
    return file, Dataset(variables, Attributes(file._attributes))


def _modern(place: str | bytes) -> tuple[Any, Dataset]:
    try:
        import netCDF4
    except ImportError:
        raise SosError(
            "netCDF-4 needs the `netcdf` extra: pip install 'sos-cli[netcdf]', or '.[netcdf]' in a checkout"
        ) from None
    file = netCDF4.Dataset("memory", memory=place) if isinstance(place, bytes) else netCDF4.Dataset(place)
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    variables = {
        name: Variable(name, own, own.dimensions, np.dtype(own.dtype), Attributes(own.__dict__))
        for name, own in file.variables.items()
        if own.dtype is str or isinstance(own.datatype, np.dtype)
    }
    if not variables and file.groups:
        raise SosError(
            f"its variables are in groups, such as {quote(next(iter(file.groups)))}; save one group by itself"
        )
    return file, Dataset(variables, Attributes(file.__dict__))
