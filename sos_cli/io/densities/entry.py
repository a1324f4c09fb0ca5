"""One item in a list of components: its keys and numbers, and the line to blame for each."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from sos_cli import limits
from sos_cli.errors import SosError, quote, suggestion
from sos_cli.io import plain_yaml
from sos_cli.io.plain_yaml import Node, Origin, mapping
from sos_cli.io.text_source import TextSource


class Entry:
    """From a file its values are nodes of text. From Python they are whatever was given."""

    def __init__(self, origin: Origin, node: Node) -> None:
        self.origin, self.node, self.is_text = origin, node, isinstance(origin, TextSource)
        self._given: dict[str, Node] = node.value if isinstance(node.value, dict) else {}

    def __contains__(self, key: str) -> bool:
        return key in self._given

    def __getitem__(self, key: str) -> Any:
        return self._given[key].value

    def error(self, message: str, key: str = "") -> SosError:
        return self.origin.error(message, self._given.get(key, self.node).line)

    @contextmanager
    def blaming(self, key: str = "") -> Iterator[None]:
        """A message that opens with a key is about that one."""
        try:
            yield
        except SosError as fault:
            first_word = str(fault).partition(" ")[0]
            raise self.error(str(fault), first_word if first_word in self else key) from None

    def check_keys(self, name: str, required: Sequence[str], optional: Sequence[str]) -> None:
        mapping(self.origin, self.node, (*required, *optional, "name"), f"this {name}")
        for key in (key for key in required if key not in self):
            raise self.error(f"{name} needs `{key}`")

    def label(self, index: int, usual_name: str) -> str:
        name = self._given["name"].value if "name" in self else usual_name
        if "name" in self and not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= 100):
            raise self.error("name must be one short line of text", "name")
        return f"{index}. {name}".rstrip()

    def one_of(self, name: str, *keys: str) -> str:
        """Which of the ways to give its size it takes."""
        given = [key for key in dict.fromkeys(keys) if key in self]
        if len(given) > 1:
            raise self.error(f"{' and '.join(given)} each give the size; keep one", given[1])
        if not given:
            raise self.error(f"{name} needs {' or '.join(f'`{key}`' for key in dict.fromkeys(keys))}")
        return given[0]

    def number(self, key: str, usual: float = 0.0) -> float:
        return self._number(self._given[key], key) if key in self else usual

    def listed(self, key: str) -> list[Node]:
        """A lone value is a list of one."""
        if key not in self:
            return []
        value, line = self._given[key]
        if self.is_text:
            return value if isinstance(value, list) else [Node(value, line)]
        is_many = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
        return [Node(item, line) for item in (value if is_many else [value])]

    def numbers(self, key: str) -> list[float]:
        return [self._number(node, key) for node in self.listed(key)]

    def choice(self, key: str, spellings: dict[str, str], usual: str = "") -> str:
        """What its text stands for."""
        if key not in self:
            return usual
        text = str(self[key]).lower().replace("é", "e").replace("²", "2").replace("^", "")
        if (name := "-".join(text.replace("_", " ").replace("–", " ").split())) not in spellings:
            raise self.error(f"unknown {key} {quote(self[key])}; {suggestion(name, spellings.values())}", key)
        return spellings[name]

    def _number(self, node: Node, name: str) -> float:
        if self.is_text:
            return plain_yaml.number(self.origin, node, name)
        with self.blaming():
            return limits.finite_number(node.value, name)
