"""A shape stated in a table's comments, such as `# mu: 2` and `# r0: 1`."""

import re
from dataclasses import replace

from sos_cli.errors import SosError, quote, warn
from sos_cli.geometry.placement import checked_axis, checked_triple
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.geometry.stated_shape import StatedShape
from sos_cli.io import numbers
from sos_cli.io.text_source import TextSource
from sos_cli.units import METRES_PER_UNIT, unit_named

_KEY = r"(mu|[μµ]|r_?0|axes|flattening|body|cent(?:re|er)|axis)\s*[:=]\s*"
_STARTS = re.compile(rf"[\s\"#%!/]*{_KEY}", re.IGNORECASE)
_NEXT = re.compile(rf"(?:^|[\s,;]){_KEY}", re.IGNORECASE)
_PLACING = ("centre", "axis")
_SPELLINGS = {"μ": "mu", "µ": "mu", "r_0": "r0", "center": "centre"}


def comments_for(spheroid: Spheroid) -> str:
    unit = f" {spheroid.unit}" if spheroid.unit else ""
    lines = [f"mu: {spheroid.mu!r}", f"r0: {spheroid.r0!r}{unit}"]
    if spheroid.mu < 0:  # near −1 it would not hold all the digits of the shape
        lines = [f"axes: {spheroid.r0!r} {spheroid.polar_radius!r}{unit}"]
    if spheroid.placement:
        lines += [f"{key}: {' '.join(map(repr, getattr(spheroid, key)))}" for key in ("centre", "axis")]
    return "".join(f"# {line}\n" for line in lines)


def read_shape(source: TextSource, lines: list[str], decimal: str | None) -> StatedShape:
    stated = StatedShape()
    for number, line in enumerate(lines, 1):
        if not _STARTS.match(line):
            continue
        _, *pairs = _NEXT.split(line.strip().lstrip('"#%!/ \t').replace('"', ""))
        for spelling, text in zip(pairs[::2], pairs[1::2], strict=True):
            key = _SPELLINGS.get(spelling.lower(), spelling.lower())
            text = re.sub(r"\s[(#].*", "", text).strip(" \t,;")
            if key in _PLACING and len(re.findall(r"(?<![\w.])[\d.]*\d", text)) < 2:  # prose, such as "centre: Earth"
                if key == "axis" and text.lower().lstrip("+-") in ("x", "y"):
                    warn(f"{source.name}: `axis: {text}` is not read; to turn the spheroid, write it as 1 0 0 or 0 1 0")
                continue
            try:
                parts = _parts(key, text, decimal)
            except (ValueError, ZeroDivisionError):
                if key == "body":
                    continue  # prose, such as "body: a test particle"
                wanted = "a direction x y z" if key == "axis" else "three numbers" if key == "centre" else "a number"
                raise source.error(f"{quote(text)} is not {wanted} for {key}; correct the comment", number) from None
            if getattr(stated, key) not in (None, parts[key]):
                raise source.error(f"{key} is stated twice, with different values; keep one", number)
            stated = replace(stated, **parts)  # type: ignore[arg-type]
    return stated


def resolve(source: TextSource, stated: StatedShape) -> Spheroid | None:
    """The spheroid in the comments, which must agree if they state it in several ways. It is not yet placed."""
    blank = StatedShape(r0=stated.r0, unit=stated.unit)
    try:
        shapes = [replace(blank, **{way: getattr(stated, way)}).spheroid() for way in stated.ways]
    except SosError as fault:
        raise source.error(str(fault)) from None
    mus = [shape.mu for shape in shapes if shape]
    if mus and max(mus) - min(mus) > 1e-5 * min(max(map(abs, mus)), 1 + max(mus)):
        raise source.error(f"the comments give different shapes by {' and '.join(stated.ways)}; keep one")
    if stated.mu is not None and stated.r0 is not None:
        return shapes[0]
    return shapes[-1] if shapes else None


def _parts(key: str, text: str, decimal: str | None) -> dict[str, object]:
    if key == "body":
        Spheroid.from_body(text)
        return {"body": text}
    words = (re.sub(r"[][();]", " ", text) if key in _PLACING else text).replace(", ", " ").split()
    parts: dict[str, object] = {}
    if key in ("r0", "axes", "centre") and len(words) > 1 and unit_named(words[-1]) in METRES_PER_UNIT:
        parts["centre_unit" if key == "centre" else "unit"] = unit_named(words.pop())
    if key in _PLACING:
        triple = [_number(word, decimal) for word in (words if len(words) != 1 else words[0].split(","))]
        return parts | {key: checked_axis(triple) if key == "axis" else checked_triple(triple, key)}
    if key == "axes":
        equatorial, polar = words if len(words) != 1 else words[0].split(",")
        return parts | {key: (_number(equatorial, decimal), _number(polar, decimal))}
    top, slash, bottom = " ".join(words).partition("/")
    return parts | {key: _number(top, decimal) / (_number(bottom, decimal) if slash else 1)}


def _number(text: str, decimal: str | None) -> float:
    """A spreadsheet leaves a comment's decimal point alone, whatever it does to the cells."""
    if not numbers.is_number(text.strip()):
        raise ValueError(text)
    return numbers.number(text.strip(), "." if "," not in text else "," if decimal == "," else None)
