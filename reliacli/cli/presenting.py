"""Carry out the output options: write the table, draw it, and check what is required of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress

from reliacli.api.result import Result
from reliacli.cli.destinations import Ledger, destination, named_file
from reliacli.cli.options import Presentation
from reliacli.cli.progress_bar import progress_bar
from reliacli.cli.streams import say
from reliacli.errors import ReliaError, Unmet
from reliacli.output import files, formats
from reliacli.table import Table, Views, view_of


def _judged(views: Views, shown: Table, names: list[str]) -> Table:
    """A requirement is about the rows that programs get, whatever the format, unless those cannot meet it."""
    with suppress(ReliaError):
        table = views.for_programs()
        table.gather()
        if set(names) <= set(table.names):
            return table
    return shown


def _checked_apart(table: Table, designs: dict[str, Result], required: Sequence[str]) -> Table:
    """Every design must meet every requirement."""
    from reliacli.analysis.comparison.designs import naming

    unmet = []
    for name, result in designs.items():
        known = list(view_of(result.table, for_people=False).notes)
        with naming(name):
            own = checked(lambda: result, required)  # noqa: B023 - called at once
        table.notes += [f"{name}: {note}" for note in own.notes if note not in known]
        unmet += [f"{name}: {line}" for line in own.unmet.splitlines()]
    table.unmet = "\n".join(unmet)
    return table


def checked(answer: Callable[[], Result], required: Sequence[str], for_people: bool = False) -> Table:
    """The table of an answer, with the requirements that it does not meet."""
    if not required:
        return view_of(answer().table, for_people)
    from reliacli.analysis.sweeps.targets import Target, require
    from reliacli.model.expressions.scope import Scope

    targets = [Target.parse("--require", written) for written in required]
    found, scope, supplement, judged_rows, designs = answer()
    table = judged = view_of(found, for_people)
    table.gather()
    if designs:
        return _checked_apart(table, designs, required)
    if for_people and isinstance(found, Views):
        judged = _judged(found, table, [target.name for target in targets])
    if judged_rows is not None:
        judged = judged.take(judged_rows)
    scope = scope or Scope({})
    missing = [target for target in targets if target.name not in table.names and supplement]
    shown = [target for target in targets if target not in missing]
    lines = [table.unmet, require(judged, shown, scope)]
    if missing and supplement:
        extra = supplement([target.name for target in missing])
        lines.append(require(extra, missing, scope))
        table.notes += [note for note in extra.notes if note not in table.notes]
    table.unmet = "\n".join(filter(None, lines))
    return table


def present(answer: Callable[[], Result], options: Presentation, ledger: Ledger) -> None:
    output = named_file(options.output)
    if output is not None:
        say(formats.check_suffix(options.format, output), "warning: ")
    writer = formats.chosen(options.format, output)
    ledger.writes(output)
    if options.plot:
        from reliacli.output.pictures import plots

        plots.check(options.plot)
        ledger.writes(options.plot, "--plot")
    with ExitStack() as pending:  # the picture is kept only if the table is written too
        with progress_bar():
            table = checked(answer, options.require or (), writer.is_for_people)
            if options.plot:
                table.gather()
                with pending.enter_context(files.replacing(options.plot, binary=True)) as picture:
                    plots.draw(table, picture, options.plot.suffix)
        say(table.notes, "warning: ")
        with destination(output, for_screen=writer is formats.FORMATS["table"]) as stream:
            writer.write(table, stream, options.digits)
    if not writer.is_for_people:
        say(table.footer)
    if table.unmet:
        raise Unmet(table.unmet)
