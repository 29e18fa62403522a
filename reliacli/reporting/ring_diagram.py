"""A small graph as SVG, with its nodes on a ring. It needs no layout program, and leaves the edges unlabelled."""

from __future__ import annotations

import cmath
import math

from reliacli.output.drawing import Drawing
from reliacli.reporting.block_diagram import LETTER_WIDTH
from reliacli.reporting.charts import svg_text

RING_NODES = 24  # with more, the edges across the ring cannot be followed
NODE_RADIUS = 9  # pixels
ARC_PER_NODE = 60  # of the ring: room for a label
LEAST_RADIUS = 70  # of the ring: room for the arrows between two nodes
BEND = 0.12  # of an arrow's length, which keeps the two directions between a pair apart
ARROW_HEAD = 9 * cmath.exp(0.35j)  # the length and the angle of its sides


def _xy(point: complex) -> str:
    return f"{point.real:.1f} {point.imag:.1f}"


def _towards(start: complex, goal: complex) -> complex:
    return (goal - start) / abs(goal - start)


def _edge(tail: complex, head: complex, style: str) -> str:
    control = (tail + head) / 2 + (head - tail) * -1j * BEND * (style != "line")
    start = tail + NODE_RADIUS * _towards(tail, control)
    back = _towards(head, control)
    tip = head + NODE_RADIUS * back
    dashes = ' stroke-dasharray="5 3"' * (style == "dashed")
    line = f'<path class="wire" d="M{_xy(start)}Q{_xy(control)} {_xy(tip)}"{dashes}/>'
    if style == "line":
        return line
    return f'{line}<path d="M{_xy(tip)}L{_xy(tip + back * ARROW_HEAD)}L{_xy(tip + back * ARROW_HEAD.conjugate())}z"/>'


def on_a_ring(drawing: Drawing) -> str:
    """Empty if there are too many nodes."""
    count = len(drawing.nodes)
    if count > RING_NODES:
        return ""
    radius = max(LEAST_RADIUS, count * ARC_PER_NODE / math.tau)
    outwards = [-cmath.exp(1j * math.tau * index / count) for index in range(count)]
    edges = (edge for edge in drawing.edges if edge.tail != edge.head)
    marks = [_edge(radius * outwards[edge.tail], radius * outwards[edge.head], edge.style) for edge in edges]
    for (label, shape), outward in zip(drawing.nodes, outwards):
        centre = radius * outward
        marks.append(f'<circle class="{shape}" cx="{centre.real:.1f}" cy="{centre.imag:.1f}" r="{NODE_RADIUS}"/>')
        place = centre + 2 * NODE_RADIUS * outward
        marks.append(svg_text(place.real, place.imag + 4, label, "start" if outward.real > 0 else "end"))
    half_height = round(radius + 4 * NODE_RADIUS)
    half_width = half_height + round(LETTER_WIDTH * max(len(label) for label, _ in drawing.nodes))
    box = f"{-half_width} {-half_height} {2 * half_width} {2 * half_height}"
    return "\n".join([f'<svg class="blocks" width="{2 * half_width}" viewBox="{box}">', *marks, "</svg>\n"])
