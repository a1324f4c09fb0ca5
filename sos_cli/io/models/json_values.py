"""The values of a model file. Reading one that is not what it should be raises ValueError."""

from typing import Any, TypeVar

import numpy as np
import orjson

from sos_cli.arrays import Floats

T = TypeVar("T")


def one_line(values: Any) -> orjson.Fragment:
    """A list of numbers, kept on one line."""
    return orjson.Fragment(orjson.dumps(np.array(values) + 0, option=orjson.OPT_SERIALIZE_NUMPY))


def typed(entry: Any, key: str, kind: type[T]) -> T:
    if not isinstance(entry, dict) or type(entry.get(key)) is not kind:
        raise ValueError(f'"{key}" is missing or of the wrong type')
    return entry[key]


def number(entry: dict[str, Any], key: str) -> float:
    if type(entry.get(key)) not in (int, float):
        raise ValueError(f'"{key}" is missing or not a number')
    return float(entry[key])


def optional(entry: dict[str, Any], key: str) -> float | None:
    return None if entry.get(key) is None else number(entry, key)


def numbers(values: Any, length: int) -> Floats:
    if not isinstance(values, list) or len(values) != length or not set(map(type, values)) <= {int, float}:
        raise ValueError("a list of numbers has the wrong length, or holds something else")
    return np.array(values, dtype=np.float64)


def texts(entry: dict[str, Any], key: str) -> tuple[str, ...]:
    return tuple(typed({key: text}, key, str) for text in typed(entry, key, list))
