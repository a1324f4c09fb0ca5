"""The records `gfc n m C S sigma_C sigma_S` of an ICGEM model, and the signs that some are missing."""

import math
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from sos_cli.arrays import Complexes, Flags
from sos_cli.errors import quote, warn
from sos_cli.io.text_source import TextSource

STATIC = ("gfc", "gfct")  # gfct holds the value at a reference epoch
TIME_VARIABLE = ("trnd", "dot", "acos", "asin")

_RECORD = re.compile(r"\s*(?:gfct?\b|\S+\s+\d+\s+\d+\s+[-+]?\d*\.?\d)")


def read_records(source: TextSource, header_lines: int, highest: int, kept: int, sigma_pairs: int) -> Complexes:
    """C − iS and then each pair of sigmas, as [pair, order, degree], up to degree `kept` of the file's `highest`."""
    pairs = np.zeros((1 + sigma_pairs, kept + 1, kept + 1), dtype=np.complex128)
    seen = np.zeros(pairs.shape[1:], dtype=bool)
    varying: Counter[str] = Counter()
    by_degree, last_degree, pairs_found = True, 0, 1
    for number, words in _records(source, header_lines):
        if words[0] != "gfc":
            varying[words[0]] += 1
        if words[0] in TIME_VARIABLE:
            continue
        n, m, values = _parsed(source, words[: 5 + 2 * sigma_pairs], highest, number)
        by_degree, last_degree = by_degree and n >= last_degree, n
        if n > kept:
            continue
        if seen[m, n]:
            cause = "the model changes between epochs; export it for one" if varying else "keep one"
            raise source.error(f"degree {n}, order {m} appears twice: {cause}", number)
        pairs[: len(values), m, n], seen[m, n] = values, True
        pairs_found = max(pairs_found, len(values))

    if not seen.any() and last_degree <= kept:
        raise source.error("holds no coefficients; the file is damaged or cut short")
    if varying:
        counts = ", ".join(f"{count} {key}" for key, count in varying.items())
        warn(
            f"{source.name} has time-variable terms ({counts}). The field is taken at its reference epoch, "
            "without the trends and periodic terms"
        )
    if not seen[0, 0]:
        warn(f"{source.name} has no degree 0; C00 = 1 is assumed")
        pairs[0, 0, 0] = 1.0
    if not (by_degree and last_degree > kept) and (missing := _missing(seen, by_degree)):
        warn(f"{source.name} has max_degree {highest}, but {missing}: is it cut short?")
    pairs[:, 0] = pairs[:, 0].real
    orders = np.flatnonzero(pairs.any(axis=(0, 2))).max(initial=0) + 1
    return pairs[: len(pairs) if pairs_found == len(pairs) else 1, :orders]


def _records(source: TextSource, header_lines: int) -> Iterator[tuple[int, list[str]]]:
    """Text may follow the records, but not stand among them."""
    text_line: tuple[int, str] | None = None
    lengths = [0, 0, 0]
    for first_line, text in source.chunks(header_lines):
        for number, line in enumerate(text.lower().replace("−", "-").split("\n"), first_line):
            words = line.split()
            if not words or words[0] in ("comment", "cmmnt") or words[0][0] in "#%":
                continue
            if words[0] not in TIME_VARIABLE and not _RECORD.match(line):
                text_line = text_line or (number, line)
                continue
            if text_line:
                raise _not_a_record(source, text_line[1].split(), text_line[0])
            lengths = [*lengths[1:], len(line)]
            yield number, words
    # A number that lost its exponent is still a number. Signs can make one record two longer than another.
    shortened = abs(lengths[0] - lengths[1]) <= 2 < min(lengths[:2]) - lengths[2]
    if shortened and not source.ended_with_newline and not text_line:
        warn(f"{source.name} ends within its last record: is it cut short?")


def _parsed(source: TextSource, words: list[str], highest: int, line: int) -> tuple[int, int, list[complex]]:
    try:
        n, m = int(words[1]), int(words[2])
        numbers = [float(word.replace("d", "e")) for word in words[3:]] + [0.0] * (len(words) == 4 and not m)
    except (ValueError, IndexError):
        numbers = []
    if words[0] not in STATIC or len(numbers) < 2 or not math.isfinite(numbers[0] + numbers[1]):
        raise _not_a_record(source, words, line)
    if not 0 <= m <= n <= highest:
        raise source.error(f"degree {n}, order {m} does not fit max_degree {highest}; the file is damaged", line)
    values = [complex(cosine, -sine) for cosine, sine in zip(numbers[::2], numbers[1::2], strict=False)]
    return n, m, values if math.isfinite(sum(numbers)) else values[:1]


def _not_a_record(source: TextSource, words: list[str], line: int) -> Exception:
    return source.error(f"{quote(' '.join(words), 70)} is not a record `gfc n m C S`; the file is damaged", line)


def _missing(seen: Flags, by_degree: bool) -> str | None:
    """A file that runs by degree may stop at a lower order on purpose, as EGM2008 does; no cut could do that."""
    order, degree = int(np.flatnonzero(seen.any(axis=1)).max(initial=0)), len(seen) - 1
    if degree < 2 and seen[0, 0]:  # degree 1 is often left out, being zero
        return None
    if not seen[order, degree]:
        return f"it stops before degree {degree} is complete"
    limited_on_purpose = by_degree and 0 < order < degree - 1 and seen[order, degree - 1]
    return None if order == degree or limited_on_purpose else f"it has no orders above {order}"
