"""The sections of a report, in their order, and the page around them."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from reliacli.analysis.check import check
from reliacli.analysis.comparison.designs import Comparison, Design
from reliacli.analysis.sweeps.question import Question
from reliacli.model import roles
from reliacli.model.definition import Model
from reliacli.reporting import curves, findings, inputs, opening_results
from reliacli.reporting.diagrams import diagram
from reliacli.reporting.findings import Part, Results
from reliacli.reporting.markup import bullets, element, escaped, facts, remark
from reliacli.reporting.replayed_tables import Replay, regenerated
from reliacli.reporting.stylesheet import STYLESHEET
from reliacli.reporting.time_limit import Limited, Outcome
from reliacli.version import __version__

FEW_PARAMETERS = 20  # ranking one costs twenty solutions; with more, or with tests, that of components must do
# Even if a name did slip through as markup, the browser would neither run nor fetch anything.
POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
ON_DIGITS = "A figure shows no digit that its error leaves in doubt. Curves are drawn through computed points."


class Report(NamedTuple):
    html: str
    warnings: list[str]
    files: list[str]  # all that were read


def _diagram(question: Question) -> Part:
    return Part(diagram(question), [])


def _method(question: Question) -> Part:
    table = check(question)
    rows = zip(table.column("property").values, table.column("value").values)
    return Part(facts(row for row in rows if row[0] not in ("description", "source", "valid")), table.notes)


class _Sections:
    """Makes the sections and their parts. `designs` are by their labels; a single one has none."""

    def __init__(self, designs: Mapping[str, Results], limited: Limited) -> None:
        self.designs = designs
        self.limited = limited
        self.warnings: dict[str, None] = {}
        self.omissions: list[str] = []  # for lack of time, which another run may have

    def warn(self, label: str, notes: Sequence[str]) -> None:
        self.warnings |= dict.fromkeys(f"{label}: {note}" if label else note for note in notes)

    def missing(self, label: str, what: str, outcome: Outcome) -> str:
        line = f"No {what}{f' for {label}' if label else ''}: {outcome.why_not}"
        if outcome.is_late:
            self.omissions.append(line)
        return element("p", line, "missing") + "\n"

    def part(self, label: str, what: str, function: Callable[..., Part], *arguments: Any) -> str:
        outcome = self.limited.call(what, function, *arguments)
        if outcome.why_not:
            return self.missing(label, what, outcome)
        self.warn(label, outcome.value.notes)
        return str(outcome.value.html)

    def each(self, section: Callable[[str, Results], str]) -> str:
        made = ((label, section(label, results)) for label, results in self.designs.items())
        return "".join((element("h3", label) if label else "") + html for label, html in made if html)

    def results(self, label: str, results: Results) -> str:
        self.warn(label, results.question.model.warnings)
        self.warn(label, [note for table in results.tables for note in table.notes])
        self.warn(label, [f"no results: {reason}" for reason in results.why_not])
        lacking = "".join(self.missing(label, "results", Outcome(why_not=reason)) for reason in results.why_not)
        if label and all(len(table) == 1 for table in results.tables):
            return lacking + "".join(remark(line) for table in results.tables for line in table.footer)
        return lacking + opening_results.of_one(results, with_cards=not label)

    def diagram(self, label: str, results: Results) -> str:
        return self.part(label, "diagram", _diagram, results.question)

    def curves(self) -> str:
        wanted: dict[tuple[str, bool], dict[str, Results]] = {}
        for label, results in self.designs.items():
            for name in curves.curve_names(results):
                wanted.setdefault((name, results.question.model.discrete), {})[label] = results
        charts = "".join(self.charts(name, designs) for (name, _), designs in wanted.items())
        return charts or remark("No curves: none of the measures changes with time.")

    def charts(self, name: str, designs: Mapping[str, Results]) -> str:
        """Of one measure: a chart for each unit that it has among the designs."""
        pieces = []
        by_unit: dict[str, list[tuple[str, Question, curves.Plotted]]] = {}
        ends = curves.horizons(list(designs.values()), name, self.limited)
        for (label, results), end in zip(designs.items(), ends):
            with_bands = results.is_safety_function and not results.is_high_demand and name == "unavailability"
            outcome = self.limited.call(name, curves.plotted, results.question, name, end, with_bands)
            if outcome.why_not:
                pieces.append(self.missing(label, f"curve of {name}", outcome))
                continue
            self.warn(label, outcome.value.notes)
            by_unit.setdefault(outcome.value.unit, []).append((label, results.question, outcome.value))
        pieces += [curves.figure(name, alike) for alike in by_unit.values()]
        return "".join(pieces)

    def contributors(self, label: str, results: Results) -> str:
        question = results.focus()
        model = question.model
        tag = "h4" if label else "h3"
        pieces = []
        if question.asked_times is not None and not model.is_timeless:
            pieces.append(remark(f"For t = {findings.last_time(question)}."))
        elif results.question.asked_times is not None and not model.is_timeless:
            pieces.append(remark("For the long run."))
        has_components = question.problem.system.of_components() is not None
        if has_components:
            pieces.append(element(tag, "Components"))
            pieces.append(self.part(label, "ranking of components", findings.component_ranking, question))
            pieces.append(element(tag, "Minimal cut sets"))
            pieces.append(self.part(label, "cut sets", findings.cut_set_ranking, question))
        smooth = set(roles.independent(model)) - roles.structural(model)
        is_quick = 0 < len(smooth) <= FEW_PARAMETERS and not question.problem.is_on_calendar
        if not has_components or is_quick:
            measure = results.chief_measure
            pieces.append(element(tag, f"Parameters, by their effect on {measure}"))
            pieces.append(self.part(label, "ranking of parameters", findings.parameter_ranking, question, measure))
        return "".join(pieces)

    def tables(self, label: str, model: Model, replay: Replay) -> str:
        digits = self.designs[label].question.digits
        pieces = []
        late_before = len(self.omissions)
        for saved in model.tables:
            pieces.append(element("h4" if label else "h3", saved.title))
            pieces.append(remark(f"relia {shlex.join(saved.arguments)}"))
            what = f"table '{saved.name}'"
            if len(self.omissions) > late_before:
                pieces.append(self.missing(label, what, Outcome(why_not="an earlier table ran out of time.")))
            else:
                pieces.append(self.part(label, what, regenerated, replay, model, saved, digits))
        return "".join(pieces)

    def method(self, label: str, results: Results) -> str:
        html = self.part(label, "account of the method", _method, results.question)
        if results.tables:
            accuracy = max(table.accuracy for table in results.tables)
            html += remark(f"The results' relative error is within {accuracy:g}, or else they show fewer digits.")
        return html


def alone(question: Question) -> Comparison:
    """A single model needs no label."""
    return Comparison([Design("", question, np.zeros(1, int))], [], [])


def _heading(designs: Mapping[str, Results], options: Sequence[str]) -> tuple[str, str]:
    """The title, and what stands below it."""
    models = {label: results.question.model for label, results in designs.items()}
    rows = [(label, f"{model.name} ({model.file})") for label, model in models.items()]
    title = "Comparison of " + ", ".join(models)
    if model := models.get(""):
        title = model.name
        rows = [("about", model.description), ("source", model.source), ("model", model.file)]
    rows.append(("options", shlex.join(options)))
    return title, facts((name, " ".join(text.split())) for name, text in rows if text)


def _page(title: str, header: str, sections: Mapping[str, str]) -> str:
    anchors = {name: name.split()[0].lower() for name, html in sections.items() if html}
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        element("title", title),
        f"<style>{STYLESHEET}</style>\n</head>\n<body>",
        f"<header>\n{element('h1', title)}\n{header}",
        "<nav>" + " ".join(f'<a href="#{anchor}">{name}</a>' for name, anchor in anchors.items()) + "</nav>\n</header>",
        *(f'<section id="{x}">\n<h2>{escaped(name)}</h2>\n{sections[name]}</section>' for name, x in anchors.items()),
        "</body>\n</html>\n",
    ]
    return "\n".join(lines)


def report(
    models: Sequence[Model],
    comparison: Comparison,
    files: Mapping[str, bytes],
    options: Sequence[str],
    is_high_demand: bool,
    seconds: float,
    replay: Replay,
) -> Report:
    """Of some models as they are written, and of what is asked of each.

    `files` are those that were read for them, and `options` are only quoted. All but the results get `seconds` each.
    """
    designs = {design.name: findings.results_of(design.question, is_high_demand) for design in comparison.designs}
    written = dict(zip(designs, models))
    summary = opening_results.side_by_side(designs, comparison.time_unit) if len(designs) > 1 else ""
    with closing(Limited(seconds)) as limited:
        make = _Sections(designs, limited)
        make.warn("", comparison.notes)
        sections = {
            "Results": summary + make.each(make.results),
            "Diagram": make.each(make.diagram),
            "Curves": make.curves(),
            "What contributes most": make.each(make.contributors),
            "Inputs": "",
            "Tables of the model": make.each(lambda label, _: make.tables(label, written[label], replay)),
            "Method and accuracy": make.each(make.method) + remark(ON_DIGITS),
        }
    if options and sections["Tables of the model"]:
        unchanged = remark("These are of the model as it is written, without the options of this report.")
        sections["Tables of the model"] = unchanged + sections["Tables of the model"]
    if make.warnings:
        count = f"{len(make.warnings)} warning{'s' * (len(make.warnings) > 1)}"
        sections["Results"] += f'<p class="alert">This report has <a href="#warnings">{count}</a>, at its end.</p>\n'
    sections["Warnings"] = bullets(make.warnings) if make.warnings else "<p>None.</p>\n"
    files = {**files, **limited.read}
    short = inputs.short_names(files, models[0].file)
    sections = {name: inputs.shortened(html, short) for name, html in sections.items()}
    shown = {short[name]: data for name, data in files.items()}
    sections["Inputs"] = inputs.as_written(shown)
    sections["Version and checksums"] = element("p", f"Made by relia {__version__}.") + inputs.checksums(shown)
    title, header = _heading(designs, options)
    html = _page(title, inputs.shortened(header, short), sections)
    return Report(html, [*make.warnings, *make.omissions], list(files))
