"""YAML as text, lists and mappings that remember their lines. No tag builds an object."""

import math
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple, Protocol

from sos_cli import limits
from sos_cli.errors import SosError, quote, suggestion
from sos_cli.io import numbers
from sos_cli.io.text_source import TextSource


class Node(NamedTuple):
    value: Any  # str, list[Node] or dict[str, Node]
    line: int


class Origin(Protocol):
    """Where nodes came from. A `TextSource` is one."""

    def error(self, message: str, line: int | None = None) -> SosError: ...


def parse(source: TextSource, main_key: str, what: str) -> Node:
    """`what` says what the file is, and how to keep it small."""
    import yaml

    text = source.whole(limits.YAML_BYTES, what)
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page
    anchors: dict[str, Node] = {}
    aliases, too_deep = 0, f"is nested deeper than the limit of {limits.YAML_DEPTH} levels"

    def build(event: Any, events: Iterator[Any], depth: int) -> Node:
        nonlocal aliases
        line = event.start_mark.line + 1
        if depth > limits.YAML_DEPTH:
            raise source.error(too_deep, line)
        if isinstance(event, yaml.AliasEvent):
            if (aliases := aliases + 1) > limits.YAML_ALIASES:
                raise source.error(f"has more aliases than the limit of {limits.YAML_ALIASES}", line)
            if event.anchor not in anchors:
                raise source.error(f"the alias {quote(event.anchor)} has no anchor above it", line)
            return anchors[event.anchor]
        if event.tag and "python" in event.tag:
            raise source.error(f"the tag {quote(event.tag)} is not allowed; the file holds plain values", line)
        if isinstance(event, yaml.ScalarEvent):
            node = Node(event.value, line)
        else:
            children = []
            while not isinstance(child := next(events), yaml.CollectionEndEvent):
                children.append(build(child, events, depth + 1))
            node = Node(_merged(source, children) if isinstance(event, yaml.MappingStartEvent) else children, line)
        if event.anchor:
            anchors[event.anchor] = node
        return node

    try:
        events = iter(yaml.parse(text, Loader=getattr(yaml, "CBaseLoader", yaml.BaseLoader)))
        documents = [build(next(events), events, 1) for e in events if isinstance(e, yaml.DocumentStartEvent)]
    except yaml.YAMLError as fault:
        mark, problem = getattr(fault, "problem_mark", None), getattr(fault, "problem", None)
        if "nesting depth" in str(problem):  # newer parsers stop by themselves, as they look ahead
            raise source.error(too_deep, mark and mark.line + 1) from None
        hint = "; indent with spaces, not tabs" if "\n\t" in text else ""
        reason = problem or " ".join(str(fault).split())
        raise source.error(f"is not valid YAML: {reason}{hint}", mark and mark.line + 1) from None
    documents = [document for document in documents if document.value]
    if len(documents) != 1:
        raise source.error(f"holds {len(documents)} YAML documents; it needs one, with a `{main_key}:` key")
    return documents[0]


def mapping(source: Origin, node: Node, keys: Collection[str], what: str) -> dict[str, Node]:
    if not isinstance(node.value, dict):
        raise source.error(f"{what} must hold `key: value` pairs, from {', '.join(keys)}", node.line)
    for key, child in node.value.items():
        if key not in keys:
            raise source.error(f"unknown key {quote(key)} in {what}; {suggestion(key, keys)}", child.line)
    return node.value


def number(source: Origin, node: Node, name: str) -> float:
    try:
        value = numbers.number(node.value.replace("_", "")) if isinstance(node.value, str) else math.nan
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        shown = quote(node.value) if isinstance(node.value, str) else "a list or mapping"
        raise source.error(f"{name} must be a finite number, not {shown}", node.line)
    return value


def _merged(source: TextSource, children: list[Node]) -> dict[str, Node]:
    own: dict[str, Node] = {}
    inherited: dict[str, Node] = {}
    for key, value in zip(children[::2], children[1::2], strict=True):
        if not isinstance(key.value, str):
            raise source.error("a key must be a plain name", key.line)
        if key.value[:1].isdigit() and value.value == "":  # {mass: 2,5} is two entries
            raise source.error(f"a comma has split {quote(key.value)} from a number; write 2.5 or 2e6", key.line)
        if key.value in own:
            raise source.error(f"the key {quote(key.value)} is repeated; keep one", key.line)
        if key.value == "<<" and isinstance(value.value, dict):
            inherited |= value.value
        else:
            own[key.value] = Node(value.value, key.line)
    return inherited | own
