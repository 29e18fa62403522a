"""Run the command line that a model file has saved for one of its tables, in this process."""

from typing import TYPE_CHECKING, Any

import typer

# Importing a module of commands registers them, which a worker process has yet to do.
from reliacli.cli import model_commands, data_commands, file_commands  # noqa: F401  # isort: skip
from reliacli.cli.application import TABLE_COMMANDS, command_line
from reliacli.cli.options import called
from reliacli.errors import ReliaError, Unmet, suggest
from reliacli.table import Table

if TYPE_CHECKING:
    from reliacli.model.definition import Model, SavedTable

# With these a file could write elsewhere, start processes or reach the network; the last two would be ignored.
NOT_SAVED = ("output", "plot", "scheduler", "jobs", "format", "digits")


def _parsed(saved: "SavedTable") -> dict[str, Any]:
    """The values of all the command's options. A model's name is left as '-'."""
    name, *arguments = saved.arguments
    if name not in TABLE_COMMANDS:
        raise ReliaError(f"a table cannot run '{name}'", saved.where, suggest(name, TABLE_COMMANDS, "commands"))
    parser = command_line().commands[name]
    defaults = {parameter.name: parameter.default for parameter in parser.params}
    if "model" in defaults:
        arguments.insert(0, "-")
    try:
        values: dict[str, Any] = parser.make_context(name, arguments, help_option_names=[]).params
    except typer.TyperException as problem:
        remedy = f"Give the arguments of `relia {name}`, without the model's own name."
        raise ReliaError(problem.format_message(), saved.where, remedy) from None
    for key in NOT_SAVED:
        if values.get(key) != defaults.get(key):
            remedy = "`relia verify -o DIR` writes tables, and figures for 'figure: true'."
            raise ReliaError(f"a table cannot use --{key}", saved.where, remedy)
    return values


def replay(model: "Model", saved: "SavedTable") -> Table:
    from reliacli.cli.presenting import checked
    from reliacli.model import text

    values = _parsed(saved)
    answering = TABLE_COMMANDS[saved.arguments[0]]
    if "model" in values:
        values["model"] = model
    further = values.get("further")
    if further:
        values["further"] = None
    if values.get("others"):
        values["others"] = [text.beside(model.folder, other, saved.where) for other in values["others"]]
    if "data" in values:
        values["data"] = text.beside(model.folder, values["data"], saved.where)
    try:
        table = checked(lambda: called(answering, values), values["require"] or ())
    except Unmet:
        raise
    except ReliaError as problem:
        raise ReliaError(f"in the table '{saved.name}':", saved.where, str(problem)) from None
    table.gather()
    if further:
        table.notes.append("--with is ignored in a saved table: a YAML model names its other files as sub-models")
    table.title = saved.title
    return table
