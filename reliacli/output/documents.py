"""Tables for documents: Markdown and LaTeX. A name stays text, whatever characters it has."""

from __future__ import annotations

import re
from typing import TextIO

from reliacli import tex
from reliacli.output import layout
from reliacli.output.escaping import printable
from reliacli.output.layout import Strip
from reliacli.table import Formula, Table

MARKDOWN_SPECIAL = re.compile(r"[\\`*\[\]<>|$&~#!]|(?<![^\W_])_|_(?![^\W_])")
# What sympy takes from amsmath, in plain LaTeX.
WITHOUT_AMSMATH = {
    r"\operatorname{": r"\mathrm{",
    r"\text{": r"\textrm{",
    r"\begin{cases}": r"\left\{\begin{array}{ll}",
    r"\end{cases}": r"\end{array}\right.",
}
SCIENTIFIC = re.compile(r"((?:1 - |-)?[0-9.]+)e([-+][0-9]+)")


def _markdown_text(text: str) -> str:
    return MARKDOWN_SPECIAL.sub(r"\\\g<0>", printable(text))


def markdown(table: Table, stream: TextIO, digits: int | None) -> None:
    paragraphs = 0

    def paragraph(lines: list[str]) -> None:
        nonlocal paragraphs
        stream.write("\n" * (paragraphs > 0) + "".join(f"{line}\n" for line in lines))
        paragraphs += 1

    def row(cells: list[str] | tuple[str, ...]) -> str:
        return f"| {' | '.join(cells)} |"

    if table.title:
        paragraph([f"**{_markdown_text(table.title)}**"])
    for section in layout.sections(table, digits):
        if section.title:
            paragraph([f"*{_markdown_text(section.title)}*"])
        strips = section.columns
        header = row([_markdown_text(_joined(strip)) for strip in strips])
        body = zip(*(map(_markdown_text, strip.cells) for strip in strips))
        paragraph([header, row([":--" if strip.left else "--:" for strip in strips]), *map(row, body)])
        if section.remark:
            paragraph([_markdown_text(line) for line in section.remark.split("\n")])
    if table.footer:
        paragraph([_markdown_text(line) for line in table.footer])


def _joined(strip: Strip) -> str:
    return (", " if strip.heading and " = " in strip.heading[0] else " ").join(strip.heading)


def _latex_text(text: str) -> str:
    return tex.as_text(printable(text))


def _latex_formula(formula: Formula) -> str:
    written = formula.latex
    for command, plain in WITHOUT_AMSMATH.items():
        written = written.replace(command, plain)
    return f"$\\displaystyle {written}$"


def _latex_cells(strip: Strip) -> list[str]:
    def number(cell: str) -> str:
        if match := SCIENTIFIC.fullmatch(cell):
            return f"${match[1]} \\times 10^{{{int(match[2])}}}$"
        if re.fullmatch(r"-[0-9.]+|-?inf", cell):
            return "$" + cell.replace("inf", r"\infty") + "$"
        return _latex_text(cell)

    if strip.formulas:
        return list(map(_latex_formula, strip.formulas))
    return list(map(_latex_text if strip.left else number, strip.cells))


def latex(table: Table, stream: TextIO, digits: int | None) -> None:
    """Plain tabulars, which need no package. The title and remarks are comments."""
    comments = [table.title, *table.footer]
    stream.writelines(f"% {printable(line)}\n" for line in comments if line)
    for index, section in enumerate(layout.sections(table, digits)):
        strips = section.columns
        alignment = "".join("l" if strip.left else "r" for strip in strips)
        lines = [f"\\begin{{tabular}}{{{alignment}}}"]
        if section.title:
            lines.append(f"\\multicolumn{{{len(strips)}}}{{l}}{{{_latex_text(section.title)}}} \\\\")
        lines.append(r"\hline")
        if section.has_header:
            lines += [" & ".join(_latex_text(_joined(strip)) for strip in strips) + r" \\", r"\hline"]
        lines += [" & ".join(row) + r" \\" for row in zip(*map(_latex_cells, strips))]
        lines += [r"\hline", r"\end{tabular}"]
        lines += [f"% {printable(line)}" for line in section.remark.split("\n") if line]
        stream.write("\n" * (index > 0) + "".join(f"{line}\n" for line in lines))
