"""The report command."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from reliacli import limits
from reliacli.api.reports import PART_SECONDS, Wishes, report_of
from reliacli.cli.application import SOLVE_PANEL, command
from reliacli.cli.options import Digits, Down, Further, HighDemand, MaxStates, Settings, Times, Up, option
from reliacli.cli.replaying import replay
from reliacli.cli.streams import say
from reliacli.errors import ReliaError

PAGE_SUFFIXES = (".html", ".htm", "")  # a stream such as /dev/stdout has none


@command(SOLVE_PANEL, "report model.yaml -o report.html")
def report(
    paths: Annotated[list[str], typer.Argument(metavar="MODEL...", help="One model, or several to compare.")],
    output: Annotated[Path, option("Output", "--output", "-o", metavar="FILE", help="The HTML file to write.")],
    t: Times = None,
    settings: Settings = None,
    further: Further = None,
    up: Up = None,
    down: Down = None,
    high_demand: HighDemand = False,
    max_states: MaxStates = limits.STATES,
    digits: Digits = None,
    timeout: Annotated[
        float, option(None, min=0.1, metavar="SECONDS", help="Leave out a part after the results that takes longer.")
    ] = PART_SECONDS,
) -> None:
    """One HTML page for a reviewer: results, diagram, curves, causes, inputs and method."""
    from reliacli.cli.destinations import destination, guarded, named_file
    from reliacli.cli.progress_bar import progress_bar

    if output.suffix.lower() not in PAGE_SUFFIXES:
        remedy = f"Use -o {output.with_suffix('.html')}. For a PDF, print that page from a browser."
        raise ReliaError(f"a report is HTML, but {output} promises something else", remedy=remedy)
    wishes = Wishes(t, settings or (), further or (), up, down, high_demand, max_states, digits, timeout)
    with guarded() as ledger, progress_bar():
        ledger.writes(named_file(output))
        made = report_of(paths, wishes, replay)
        for name in made.files:  # those of the model's tables were read in another process
            with suppress(OSError):
                ledger.reads(name, os.stat(name))
    say(made.warnings, "warning: ")
    with destination(named_file(output)) as stream:
        stream.write(made.html)
