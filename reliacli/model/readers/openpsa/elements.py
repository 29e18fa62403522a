"""The elements of an Open-PSA file, each with its place."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

from reliacli import limits
from reliacli.errors import Location, ReliaError, Source
from reliacli.model.expressions.operators import ANY_NUMBER

REMARKS = {"label", "attributes"}  # these cannot change the answer
PLAIN_UNITS = {"bool", "int", "float", "hours", "hours-1", "demands"}
LITERALS = ("float", "int", "bool", "constant")
EVENT_REFERENCES = ("gate", "basic-event", "house-event", "event")
LEAVES = {*LITERALS, *EVENT_REFERENCES, "parameter", "system-mission-time"}
COMMON_ATTRIBUTES = {"name", "role", "type", "unit"}
OWN_ATTRIBUTES = {
    **dict.fromkeys(LITERALS, ("value",)),
    "atleast": ("min",),
    "cardinality": ("min", "max"),
    "define-CCF-group": ("model",),
    "factor": ("level",),
}


@dataclass
class Element:
    tag: str
    attributes: dict[str, str]
    where: Location
    children: list[Element] = field(default_factory=list)
    has_text: bool = False

    def descendants(self) -> Iterator[Element]:
        """In the order of the file."""
        pending = self.children[::-1]
        while pending:
            element = pending.pop()
            yield element
            pending += reversed(element.children)

    def attribute(self, key: str) -> str:
        if key not in self.attributes:
            raise ReliaError(f"<{self.tag}> has no {key}", self.where, f'Add {key}="...".')
        return self.attributes[key].strip()

    def arguments(self, least: int, most: int = ANY_NUMBER) -> list[Element]:
        if not least <= len(self.children) <= most:
            wanted = str(least) if least == most else f"at least {least}"
            raise ReliaError(f"<{self.tag}> holds {len(self.children)} elements, and needs {wanted}", self.where)
        return self.children

    def refuse(self) -> NoReturn:
        remedy = "It would change the answer. docs/open-psa.md lists the elements that are read."
        raise ReliaError(f"<{self.tag}> is not supported here", self.where, remedy)


def parse(source: Source) -> Element:
    parser = expat.ParserCreate("utf-8")  # the text is already decoded, whatever it declares
    stack = [Element("", {}, Location(source))]
    seen = 0

    def here(width: int = 1) -> Location:
        return Location(source, parser.CurrentLineNumber, parser.CurrentColumnNumber + 1, width)

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal seen
        seen += 1
        element = Element(tag, attributes, here(len(tag) + 1))
        limits.enforce(len(stack), limits.NESTING, "levels of nesting", element.where)
        limits.enforce(seen, limits.NODES, "elements", element.where)
        if tag not in REMARKS:
            stack[-1].children.append(element)
        stack.append(element)

    def text(characters: str) -> None:
        if not characters.isspace():
            stack[-1].has_text = True

    def doctype(_name: str, system: str | None, _public: str | None, has_declarations: bool) -> None:
        if system or has_declarations:
            raise ReliaError("a DOCTYPE with entities or an external DTD is not read", here(), "Remove the DOCTYPE.")

    parser.StartElementHandler = start
    parser.StartDoctypeDeclHandler = doctype
    parser.CharacterDataHandler = text
    parser.buffer_text = True
    parser.EndElementHandler = lambda _tag: stack.pop()
    try:
        parser.Parse(source.text.encode(), True)
    except expat.ExpatError as problem:
        where = Location(source, problem.lineno, problem.offset + 1)
        raise ReliaError(f"not valid XML: {expat.ErrorString(problem.code)}", where, "Check the tags.") from None
    if [root.tag for root in stack[0].children] != ["opsa-mef"]:
        raise ReliaError("not an Open-PSA model", Location(source), "Its root element must be <opsa-mef>.")
    return stack[0].children[0]


def _check(element: Element) -> None:
    unit = element.attributes.get("unit")
    if unit is not None and unit not in PLAIN_UNITS:
        remedy = "Convert the value to hours, and say hours or hours-1."
        raise ReliaError(f'unit="{unit}" is not supported', element.where, remedy)
    for inner in element.children:
        if element.tag in ("basic-event", "house-event") and inner.tag in EVENT_REFERENCES:  # an input would be lost
            remedy = f"End <{element.tag}> with />, and put <{inner.tag}> beside it."
            raise ReliaError(f"<{element.tag}> cannot hold <{inner.tag}>", inner.where, remedy)


def _unread(element: Element) -> Iterator[str]:
    for key in element.attributes:
        is_known = key in COMMON_ATTRIBUTES or key in OWN_ATTRIBUTES.get(element.tag, ())
        if not is_known and ":" not in key and key != "xmlns":
            yield f"the attribute '{key}' of <{element.tag}> is not part of the format, and is not read"
    if element.children and element.tag in LEAVES:
        inner = element.children[0].tag
        yield f"the <{inner}> inside <{element.tag}> is not read; if it is meant to count, move it out"
    if element.has_text:
        yield f"the text inside <{element.tag}> is not read; a value is an element, and a remark goes in <label>"


def check_remainder(root: Element) -> list[str]:
    """Of what the definitions do not look at, refuse what changes the answer. Warns once of each other kind."""
    first_at: dict[str, Location] = {}
    for element in root.descendants():
        _check(element)
        for complaint in _unread(element):
            first_at.setdefault(complaint, element.where)
    return [f"{where}: {complaint}" for complaint, where in first_at.items()]
