"""The typer application, and how a function that returns a table becomes one of its commands."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any

import typer

from reliacli.api.result import Result
from reliacli.cli.help import Command, Group
from reliacli.cli.options import Presentation, called, flattened
from reliacli.cli.streams import standard_output
from reliacli.version import __version__

app = typer.Typer(
    name="relia",
    cls=Group,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Start with: relia new unit && relia solve unit.yaml --t 0:10:1",
)


# The headings under which the help lists the commands.
SOLVE_PANEL = "Solve a model"
DEEPER_PANEL = "Look deeper"
DATA_PANEL = "Failure data and uncertainty"
FILES_PANEL = "Model files"

Answering = Callable[..., Result]
TABLE_COMMANDS: dict[str, Answering] = {}


@cache
def command_line() -> Any:
    """The parser of all commands, built once however many are run in this process."""
    return typer.main.get_command(app)


def _register(
    run: Callable[..., None], like: Callable[..., Any], parameters: list[inspect.Parameter], panel: str, example: str
) -> None:
    """typer reads a command's name, help and options from the function it is given."""
    run.__name__ = like.__name__
    run.__doc__ = like.__doc__
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command(cls=Command, rich_help_panel=panel, epilog=f"Example: relia {example}")(run)


def command(panel: str, example: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Register a command that does its own writing."""

    def register(function: Callable[..., None]) -> Callable[..., None]:
        _register(lambda **values: called(function, values), function, flattened(function), panel, example)
        return function

    return register


def table_command(panel: str, example: str) -> Callable[[Answering], Answering]:
    """Register a command that returns a table, and give it the output options."""

    def register(function: Answering) -> Answering:
        def run(**values: Any) -> None:
            from reliacli.cli.destinations import guarded
            from reliacli.cli.presenting import present

            with guarded() as ledger:
                present(lambda: called(function, values), called(Presentation, values), ledger)

        _register(run, function, flattened(function, Presentation), panel, example)
        TABLE_COMMANDS[function.__name__] = function
        return function

    return register


def _show_version(wanted: bool) -> None:
    if wanted:
        with standard_output() as stream:
            print(f"relia {__version__}", file=stream)
        raise typer.Exit


@app.callback()
def relia(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Reliability, availability and mean times from a short YAML file, right in every digit."""
