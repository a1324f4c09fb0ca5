"""The `key value` header that ICGEM's grids and models share."""

import math
import re
from typing import Any

from sos_cli.errors import quote
from sos_cli.io import numbers
from sos_cli.io.text_source import TextSource


def has_header(source: TextSource) -> bool:
    return re.search(r"^[ \t]*end_of_head", source.head, re.MULTILINE | re.IGNORECASE) is not None


class IcgemHeader:
    """Everything above `end_of_head`. Prose may come first, and `begin_of_head` may mark its end."""

    def __init__(self, source: TextSource) -> None:
        self.source = source
        self.lines: list[str] = []
        self._entries: dict[str, tuple[int, list[str]]] = {}
        for number, line in enumerate(source.head_lines(), 1):
            key, *words = line.split() or [""]
            if key.lower().startswith("end_of_head"):
                self.length = number
                return
            if key.lower().startswith("begin_of_head"):
                self._entries.clear()
            if words:  # a later line wins, since prose comes before the keys
                self._entries[key.lower()] = (number, words)
                self.lines.append(line)
        raise source.error("end_of_head is missing from the first lines, so this is not an ICGEM file")

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    def key_ending(self, ending: str) -> str:
        return next((key for key in reversed(self._entries) if key.endswith(ending)), ending)

    def words(self, key: str) -> list[str]:
        return self._entries[key][1] if key in self else []

    def word(self, key: str, default: str = "") -> str:
        return self.words(key)[0].lower() if key in self else default

    @property
    def labels(self) -> dict[str, Any]:
        """Its tide system, if it states one."""
        words = re.findall(r"[a-z]+", " ".join(self.words("tide_system")[:2]).lower().partition("(")[0])
        return {"tide_system": "_".join(words[:2])[:40]} if words else {}

    def number(self, key: str) -> float:
        if key not in self:
            raise self.source.error(f"the ICGEM header lacks {key}")
        line, words = self._entries[key]
        try:
            value = numbers.number(words[0])
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.source.error(f"{key} is {quote(words[0])}, not a number", line)
        return value
