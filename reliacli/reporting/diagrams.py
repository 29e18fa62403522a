"""The diagram of a model: drawn here if it is series-parallel, else by Graphviz, else on a ring and listed."""

from __future__ import annotations

import re
import shutil
import subprocess
from dataclasses import replace

from reliacli.analysis.export import drawable
from reliacli.analysis.sweeps.question import Question
from reliacli.errors import Unsolvable
from reliacli.output import graphs
from reliacli.output.drawing import Drawing, blocks_of, drawing_of
from reliacli.reporting.block_diagram import series_parallel
from reliacli.reporting.markup import grid, remark
from reliacli.reporting.ring_diagram import on_a_ring

LEGIBLE_NODES = 60  # with more, or more edges, the labels of a graph on one page are too small to read
LEGIBLE_EDGES = 150
LISTED_EDGES = 400  # some ten pages
LISTED_LETTERS = 80  # of a label in a list, which repeats it for each edge
PLANT_BOXES = 1000  # some fifteen pages of blocks
LEGIBLE_POINTS = 1100  # a wider graph is shrunk to less than half on paper, and may do better from top to bottom
GRAPH_SCALE = 1.2  # pixels to a point, at which its labels are as large as the page's text
DOT_SECONDS = 10  # a legible graph takes a fraction of one
DOT_FONTS = ("-Nfontname=Helvetica", "-Efontname=Helvetica", "-Nfontsize=12", "-Efontsize=11", "-Ecolor=#555555")
# Comments, tooltips, ids that would repeat on a page, and addresses.
NOT_FOR_A_PAGE = re.compile(r'<!--.*?-->\n?|<title>.*?</title>|(?<=<g) id="[^"]*"', re.DOTALL)
SVG_SIZE = re.compile(r'<svg[^>]*viewBox="([-\d.]+ [-\d.]+ ([\d.]+) [\d.]+)"[^>]*>')


def _by_graphviz(drawing: Drawing, program: str) -> str:
    """Empty if it fails."""
    source = graphs.dot(replace(drawing, title=""))
    pictures = []
    for text in (source, source.replace("rankdir=LR;", "rankdir=TB;", 1)):
        try:
            done = subprocess.run(
                [program, "-Tsvg", *DOT_FONTS], input=text.encode(), capture_output=True, timeout=DOT_SECONDS
            )
        except (OSError, subprocess.TimeoutExpired):
            break
        svg = done.stdout.decode(errors="replace")
        if done.returncode or not (size := SVG_SIZE.search(svg)):
            break
        width = float(size[2])
        opening = f'<svg class="graph" width="{width * GRAPH_SCALE:.0f}" viewBox="{size[1]}">'
        pictures.append((width, opening + NOT_FOR_A_PAGE.sub("", svg[size.end() :])))
        if width <= LEGIBLE_POINTS:
            break
    return min(pictures)[1] if pictures else ""


def _listed(drawing: Drawing) -> str:
    def name(node: int) -> str:
        label, shape = drawing.nodes[node]
        if len(label) > LISTED_LETTERS:
            label = label[:LISTED_LETTERS] + "…"
        return f"{label} (down)" if shape == "down" else label or f"joint {node}"

    reached = {edge.head for edge in drawing.edges}
    starts = {node for node, (_, shape) in enumerate(drawing.nodes) if shape == "joint" and node not in reached}
    rows = [("(start)" if x.tail in starts else name(x.tail), name(x.head), x.label) for x in drawing.edges]
    return grid([["from"], ["to"], ["by" if any(edge.label for edge in drawing.edges) else ""]], rows, [True] * 3)


def _blocks(question: Question) -> str:
    """Empty unless the model is one of components in series and parallel."""
    system = question.problem.system.of_components()
    if system is None:
        return ""
    drawing = blocks_of(system, "", PLANT_BOXES)
    meaning = "The system is up while a path of working blocks leads from in to out."
    if any(shape == "gate" for _, shape in drawing.nodes):
        meaning += " Before a rounded box, blocks side by side add up, and of a row the least counts."
    picture = series_parallel(drawing)
    return picture and picture + remark(meaning)


def diagram(question: Question) -> str:
    if blocks := _blocks(question):
        return blocks
    drawing = drawing_of(drawable(question))
    too_large = f"with {len(drawing.nodes):,} nodes and {len(drawing.edges):,} edges it could not be read on a page"
    export = "`relia export --to dot` writes it for Graphviz."
    if len(drawing.edges) > LISTED_EDGES:
        raise Unsolvable(too_large, remedy=export)
    if len(drawing.nodes) > LEGIBLE_NODES or len(drawing.edges) > LEGIBLE_EDGES:
        return remark(f"The diagram is given as a list: {too_large}. {export}") + _listed(drawing)
    has_down = any(shape == "down" for _, shape in drawing.nodes)
    key = remark("The system is down in the shaded states.") if has_down else ""
    if (program := shutil.which("dot")) and (picture := _by_graphviz(drawing, program)):
        return picture + key
    ring = on_a_ring(drawing)
    advice = remark("With Graphviz (`dot`) installed, this list is drawn as a labelled diagram.")
    return (ring and ring + key) + _listed(drawing) + advice
