"""A drawing in Graphviz's DOT language and in Mermaid. Nodes go by number, so names are only ever labels."""

from __future__ import annotations

import re

from reliacli.output.drawing import Drawing
from reliacli.output.escaping import printable

DOT_NODES = {
    "state": "shape=ellipse",
    "down": 'shape=ellipse, peripheries=2, style=filled, fillcolor="#f6c9c9"',
    "box": "shape=box",
    "gate": "shape=box, style=rounded",
    "joint": "shape=point",
    "terminal": "shape=circle, margin=0.02, width=0.3",
}
DOT_EDGES = {"arrow": "", "line": ", dir=none", "dashed": ", style=dashed"}
MERMAID_NODES = {
    "state": "([{}])",
    "down": "([{}]):::down",
    "box": "[{}]",
    "gate": "({})",
    "joint": "(({})):::joint",
    "terminal": "(({}))",
}
MERMAID_EDGES = {"arrow": "-->", "line": "---", "dashed": "-.->"}
MERMAID_SPECIAL = re.compile(r"^\W|[^\w ,/=().+-]|(?<![^\W_])_|_(?![^\W_])|(?<=\d)[.)](?= )")


def _dot_text(text: str) -> str:
    return '"' + printable(text).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'


def dot(drawing: Drawing) -> str:
    lines = ["digraph model {", f"  label={_dot_text(drawing.title)};", "  labelloc=t;", "  rankdir=LR;"]
    lines += [
        f"  n{i} [label={_dot_text(label)}, {DOT_NODES[shape]}];" for i, (label, shape) in enumerate(drawing.nodes)
    ]
    lines += [f"  n{e.tail} -> n{e.head} [label={_dot_text(e.label)}{DOT_EDGES[e.style]}];" for e in drawing.edges]
    return "\n".join([*lines, "}", ""])


def _mermaid_text(text: str) -> str:
    """Mermaid reads Markdown and HTML in labels, so punctuation goes in as character codes."""
    escaped = MERMAID_SPECIAL.sub(lambda match: f"#{ord(match[0])};", printable(text))
    return f'"{escaped or " "}"'


def mermaid(drawing: Drawing) -> str:
    lines = ["flowchart LR", f"  %% {printable(drawing.title).replace('%%', '% %')}"]
    lines += [
        f"  n{i}{MERMAID_NODES[shape].format(_mermaid_text(label))}" for i, (label, shape) in enumerate(drawing.nodes)
    ]
    for edge in drawing.edges:
        label = f"|{_mermaid_text(edge.label)}|" if edge.label else ""
        lines.append(f"  n{edge.tail} {MERMAID_EDGES[edge.style]}{label} n{edge.head}")
    lines += ["  classDef down fill:#f6c9c9,stroke:#a00,stroke-width:3px", "  classDef joint fill:#000,stroke:#000"]
    return "\n".join([*lines, ""])
