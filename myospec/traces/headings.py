"""A column's heading as a name and a unit, and which heading a wanted name means."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

_BRACKETED = re.compile(r"(?P<name>.*?\S)(?P<gap>\s*)(?:\[(?P<square>[^\[\]]*)\](?:\(\w+\))?|\((?P<round>[^\[\]]*)\))")
_PER = re.compile(r"(?P<name>[^/]*?[^/\s])(?P<gap>\s*)/\s*(?P<unit>\S+)")
_SYMBOL = (
    r"(?:[kMmµμunch]?(?:m|s|g|N|Nm|Pa|bar|V|A|W|Wh|J|Hz|l|L|K|rad)|sec|min|h|hr|ft|kts?|deg|°[CF]?|C|rev|rpm|psi|%)"
)
_UNIT = re.compile(rf"\(?{_SYMBOL}(?:[*/·.]{_SYMBOL}|\^?-?\d|[²³])*\)?")
_INDEX = re.compile(r"[\d,\s]+")
_OPERATORS = ("der", "pre")  # of Modelica


class Heading(NamedTuple):
    text: str  # as written, which is itself a name
    name: str  # without its unit
    unit: str


def heading(cell: str) -> Heading:
    text = " ".join(cell.split()).lstrip("#% ").rstrip("*: ")
    if found := _BRACKETED.fullmatch(text):
        unit = found["square"] or found["round"] or ""
        if found["gap"] or not (_INDEX.fullmatch(unit) or found["name"] in _OPERATORS):
            return Heading(text, found["name"], unit.strip().lower())
    elif (found := _PER.fullmatch(text)) and (found["gap"] or _UNIT.fullmatch(found["unit"])):
        return Heading(text, found["name"], found["unit"].lower())
    return Heading(text, text, "")


def loose(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", name).strip().casefold()


def matches(name: str, header: Sequence[Heading], taken: Collection[int] = ()) -> list[int]:
    """The columns that fit best: as written, then without a unit, then in any case, then as the end of a path."""
    free = [(k, column) for k, column in enumerate(header) if k not in taken]
    return (
        [k for k, column in free if column.text == name]
        or [k for k, column in free if column.name == name]
        or [k for k, column in free if loose(name) in (loose(column.text), loose(column.name))]
        or [k for k, column in free if "/" in name and column.text.endswith("/" + name.lstrip("/"))]
    )
