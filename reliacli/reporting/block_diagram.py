"""A series-parallel block diagram as SVG. A long series runs on over several lines, as text does."""

from __future__ import annotations

import textwrap
from collections import defaultdict
from typing import NamedTuple

from reliacli.output.drawing import Drawing
from reliacli.reporting.charts import svg_text

LETTER_WIDTH = 7.2  # pixels, of the monospaced letters in a box
LINE_HEIGHT = 14  # of those letters
LABEL_LETTERS = 34  # on a line of a box
LEAD = 10  # the wire on either side of a box, and the gap between boxes
DIAGRAM_WIDTH = 760  # at which a series is broken; about that of a printed page


class Piece(NamedTuple):
    """Drawn from its top left corner. The wires enter and leave at the heights given."""

    svg: str
    width: float
    height: float
    entry: float
    exit: float

    def at(self, x: float, y: float) -> str:
        return f'<g transform="translate({x:.1f} {y:.1f})">{self.svg}</g>'


class Gate(str):
    """The label of a box that judges what reaches it, and is no unit."""


class Group(NamedTuple):
    in_series: bool
    members: list[Group | str]  # a box is its label


def _grouped(in_series: bool, *parts: Group | str) -> Group:
    nested = (x.members if isinstance(x, Group) and x.in_series == in_series else [x] for x in parts)
    return Group(in_series, [member for members in nested for member in members])


def _reduced(drawing: Drawing) -> Group | str | None:
    """By series and parallel reductions. None if they do not leave one branch from 'in' to 'out'."""
    if any(edge.style != "line" or edge.label for edge in drawing.edges):
        return None
    after: dict[int, dict[int, Group | str]] = defaultdict(dict)
    before: dict[int, set[int]] = defaultdict(set)

    def connect(tail: int, head: int, part: Group | str) -> None:
        after[tail][head] = _grouped(False, after[tail][head], part) if head in after[tail] else part
        before[head].add(tail)

    for edge in drawing.edges:
        connect(edge.tail, edge.head, Group(True, []))
    inner = [node for node, (_, shape) in enumerate(drawing.nodes) if shape in ("box", "gate", "joint")]
    while ready := [node for node in inner if len(before[node]) == len(after[node]) == 1]:
        for node in ready:
            tail = before[node].pop()
            head, onward = after[node].popitem()
            before[head].discard(node)
            label, shape = drawing.nodes[node]
            boxes = [] if shape == "joint" else [Gate(label) if shape == "gate" else label]
            connect(tail, head, _grouped(True, after[tail].pop(node), *boxes, onward))
    left = [part for heads in after.values() for part in heads.values()]
    return left[0] if len(left) == 1 else None


def _wire(path: str) -> str:
    return f'<path class="wire" d="{path}"/>'


def _box(label: str) -> Piece:
    lines = textwrap.wrap(label, LABEL_LETTERS) or [""]
    inner = round(LETTER_WIDTH * max(map(len, lines))) + LEAD
    width = inner + 2 * LEAD
    height = LINE_HEIGHT * len(lines) + LEAD
    corners = f'class="gate" rx="{LEAD}"' if isinstance(label, Gate) else 'rx="2"'
    svg = _wire(f"M0 {height / 2}H{width}") + f'<rect x="{LEAD}" width="{inner}" height="{height}" {corners}/>'
    svg += "".join(svg_text(width / 2, LINE_HEIGHT * (i + 1) + 2, line) for i, line in enumerate(lines))
    return Piece(svg + "\n", width, height, height / 2, height / 2)


def _in_line(pieces: list[Piece]) -> Piece:
    tops = []
    level = 0.0
    for piece in pieces:
        tops.append(level - piece.entry)
        level += piece.exit - piece.entry
    rise = -min(tops)
    svg = ""
    width = 0.0
    for piece, top in zip(pieces, tops):
        svg += piece.at(width, top + rise)
        width += piece.width
    return Piece(svg, width, max(top + rise + piece.height for piece, top in zip(pieces, tops)), rise, level + rise)


def _lines(members: list[Group | str], room: float) -> list[Piece]:
    lines: list[list[Piece]] = [[]]
    for piece in (_piece(member, room) for member in members):
        if lines[-1] and sum(each.width for each in lines[-1]) + piece.width > room:
            lines.append([])
        lines[-1].append(piece)
    return list(map(_in_line, lines))


def _stacked(pieces: list[Piece], in_series: bool) -> Piece:
    """One below the other: as branches in parallel, or as the lines of one series."""
    width = max(piece.width for piece in pieces) + 2 * LEAD
    svg = ""
    top = 0.0
    entries = []
    exits = []
    for index, piece in enumerate(pieces):
        entries.append(top + piece.entry)
        exits.append(top + piece.exit)
        left = LEAD if in_series else (width - piece.width) / 2
        svg += piece.at(left, top)
        if in_series:
            turn = f"M{width - LEAD / 2} {exits[-2]}V{top - LEAD}H{LEAD / 2}V{entries[-1]}" if index else ""
            end = width if index == len(pieces) - 1 else width - LEAD / 2
            svg += _wire(f"{turn or f'M0 {entries[0]}'}H{left}M{left + piece.width} {exits[-1]}H{end}")
        else:
            svg += _wire(f"M{LEAD} {entries[-1]}H{left}M{left + piece.width} {exits[-1]}H{width - LEAD}")
        top += piece.height + LEAD * (1 + in_series)
    height = top - LEAD * (1 + in_series)
    if in_series:
        return Piece(svg, width, height, entries[0], exits[-1])
    entry = (entries[0] + entries[-1]) / 2
    leaving = (exits[0] + exits[-1]) / 2
    svg += _wire(f"M0 {entry}H{LEAD}M{LEAD} {entries[0]}V{entries[-1]}")
    svg += _wire(f"M{width} {leaving}H{width - LEAD}M{width - LEAD} {exits[0]}V{exits[-1]}")
    return Piece(svg, width, height, entry, leaving)


def _piece(part: Group | str, room: float) -> Piece:
    if isinstance(part, str):
        return _box(part)
    if not part.members:
        return Piece(_wire(f"M0 0H{LEAD}"), LEAD, 0, 0, 0)
    if not part.in_series:
        return _stacked([_piece(member, room - 2 * LEAD) for member in part.members], in_series=False)
    lines = _lines(part.members, room)
    return lines[0] if len(lines) == 1 else _stacked(lines, in_series=True)


def series_parallel(drawing: Drawing) -> str:
    """A picture for each line, so that a printed page can end between them. Empty for any other kind of diagram."""
    whole = _reduced(drawing)
    if whole is None:
        return ""
    lines = _lines(_grouped(True, whole).members or [whole], DIAGRAM_WIDTH)
    margin = 3 * LEAD
    pictures = []
    for number, line in enumerate(lines, 1):
        width = line.width + 2 * margin
        height = line.height + 2 * LEAD
        start = "in" if number == 1 else f"({number - 1})"
        end = "out" if number == len(lines) else f"({number})"
        pictures.append(
            f'<svg class="blocks" width="{width:.0f}" viewBox="0 0 {width:.0f} {height:.0f}">'
            + svg_text(margin - 2, LEAD + line.entry + 4, start, "end")
            + line.at(margin, LEAD)
            + svg_text(width - margin + 2, LEAD + line.exit + 4, end, "start")
            + "</svg>\n"
        )
    return "".join(pictures)
