"""Carry out the output options: write the table, draw it, and check what is required of it."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reliacli import limits, progress
from reliacli.errors import ReliaError, Unmet
from reliacli.output import files, formats
from reliacli.table import Table

if TYPE_CHECKING:
    from reliacli.cli.application import Result
    from reliacli.cli.options import Presentation

QUIET_SECONDS = 1.0  # shorter work shows no progress bar


def say(lines: Iterable[str], prefix: str = "") -> None:
    for line in lines:
        text = "".join(c if c.isprintable() or c == "\n" else c.encode("unicode_escape").decode() for c in line)
        print(prefix + text, file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[None]:
    """On a terminal, show what the solvers report, from a thread that wakes only if they take long."""
    finished = threading.Event()

    def show() -> None:
        if finished.wait(QUIET_SECONDS):
            return
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        columns = TextColumn("{task.description}"), BarColumn(), TextColumn("{task.fields[count]}"), TimeElapsedColumn()
        with Progress(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False
        ) as bar:
            line = bar.add_task("working", total=None, count="")
            while True:
                tasks = list(progress.running) or [progress.Task("working")]
                task = tasks[0] if tasks[0].total else tasks[-1]
                count = (
                    f"{min(task.done / task.total, 1):.0%}" if task.total else f"{task.done:,.0f}" if task.done else ""
                )
                bar.tasks[0].total = task.total
                bar.update(
                    line, description=task.label, completed=min(task.done, 0.999 * (task.total or 0)), count=count
                )
                if finished.wait(0.1):
                    return

    thread = threading.Thread(target=show, daemon=True)
    if sys.stderr.isatty():
        thread.start()
    try:
        yield
    finally:
        finished.set()
        if thread.is_alive():
            thread.join()


def check_destination(path: Path | None, source: str | None) -> None:
    if path is not None:
        files.check_destination(path)
        if source and os.path.exists(path) and os.path.exists(source) and os.path.samefile(path, source):
            raise ReliaError(f"{path} is the input, and would be overwritten", remedy="Choose another name.")


@contextmanager
def destination(path: Path | None) -> Iterator[Any]:
    """A file that is written atomically, or standard output, whose reader may stop early."""
    if path is not None and str(path) != "-":
        with files.replacing(path) as stream:
            yield stream
        return
    try:
        yield sys.stdout
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as problem:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise ReliaError(f"cannot write the output: {problem.strerror}") from None


def checked(answer: Callable[[], Result], required: Iterable[str]) -> Table:
    """The table of an answer, with the requirements that it does not meet."""
    if not required:
        return answer().table
    from reliacli.analysis.targets import Target, require
    from reliacli.model.scope import Scope

    targets = [Target.parse("--require", written) for written in required]
    table, scope, supplement = answer()
    table.gather(limits.ROWS)
    missing = [target for target in targets if target.name not in table.names and supplement]
    lines = [table.unmet, require(table, [target for target in targets if target not in missing], scope or Scope({}))]
    if missing and supplement:
        extra = supplement([target.name for target in missing])
        lines.append(require(extra, missing, scope or Scope({})))
        table.notes += [note for note in extra.notes if note not in table.notes]
    table.unmet = "\n".join(filter(None, lines))
    return table


def present(answer: Callable[[], Result], options: Presentation, source: str | None) -> None:
    writer = formats.chosen(options.format, None if str(options.output) == "-" else options.output)
    for path in (options.output, options.plot):
        check_destination(path, source)
    if options.plot:
        from reliacli.output import plots

        plots.check(options.plot)
    with ExitStack() as pending:  # the picture is kept only if the table is written too
        with progress_bar():
            table = checked(answer, options.require or ())
            if options.plot:
                table.gather(limits.ROWS)
                plots.draw(
                    table, pending.enter_context(files.replacing(options.plot, binary=True)), options.plot.suffix
                )
        say(table.notes, "warning: ")
        with destination(options.output) as stream:
            writer.write(table, stream, options.digits)
    if not writer.shows_footer:
        say(table.footer)
    if table.unmet:
        raise Unmet(table.unmet)
