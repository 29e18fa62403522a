"""The verify command, which replays the arguments saved in model files, in this process."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reliacli import limits
from reliacli.cli.application import TABLE_COMMANDS, Result, command, command_line
from reliacli.cli.files import FILES
from reliacli.cli.options import Digits, FormatName, Presentation, called, option
from reliacli.errors import ReliaError, Unmet, require_extra, suggest
from reliacli.table import Table

if TYPE_CHECKING:
    from reliacli.model.definition import Model, SavedTable

# With these a file could write elsewhere, start processes or reach the network; the last two would be ignored.
NOT_SAVED = ("output", "plot", "scheduler", "jobs", "format", "digits")


def _replay(model: "Model", saved: "SavedTable") -> Table:
    from reliacli.cli.presenting import checked
    from reliacli.model import text

    name, *arguments = saved.arguments
    if name not in TABLE_COMMANDS:
        raise ReliaError(f"a table cannot run '{name}'", saved.where, suggest(name, TABLE_COMMANDS, "commands"))
    parser = command_line().commands[name]
    takes_model = any(parameter.name == "model" for parameter in parser.params)
    try:
        values = parser.make_context(name, ["-"] * takes_model + arguments, help_option_names=[]).params
    except typer.TyperException as problem:
        remedy = f"Give the arguments of `relia {name}`, without the model's own name."
        raise ReliaError(problem.format_message(), saved.where, remedy) from None
    for key in NOT_SAVED:
        if values.get(key) not in (None, 1 if key == "jobs" else None):
            raise ReliaError(
                f"a table cannot use --{key}",
                saved.where,
                "`relia verify -o DIR` writes tables, and figures for 'figure: true'.",
            )
    if takes_model:
        values["model"] = model
    if "data" in values:
        values["data"] = text.beside(model.folder, values["data"], saved.where)
    try:
        table = checked(lambda: called(TABLE_COMMANDS[name], values), values["require"] or ())
    except Unmet:
        raise
    except ReliaError as problem:
        raise ReliaError(f"in the table '{saved.name}':", saved.where, str(problem)) from None
    table.gather(limits.ROWS)
    table.title = saved.title
    return table


def _model_files(paths: list[str]) -> list[str]:
    found = []
    for path in paths:
        inside = (
            sorted(str(x) for x in Path(path).rglob("*") if x.suffix in (".yaml", ".yml"))
            if os.path.isdir(path)
            else [path]
        )
        if not inside:
            raise ReliaError(f"{path}: no .yaml files in this folder")
        found += inside
    return list(dict.fromkeys(found))


def _write(tables: dict[str, tuple[Table, bool]], folder: Path, name: str | None, digits: int | None) -> list[str]:
    """Returns warnings."""
    from reliacli.output import files, formats, plots

    writer = formats.chosen(name or "csv", None)
    notes = []
    if any(has_figure for _, has_figure in tables.values()):
        try:
            require_extra("matplotlib", "plot", "drawing the figures")
        except ReliaError as problem:
            notes.append(problem.message)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as problem:
        raise ReliaError(f"cannot make the folder {folder}: {problem.strerror}") from None
    for stem, (table, has_figure) in tables.items():
        with files.replacing(folder / f"{stem}{writer.suffixes[0]}", follow_links=False) as stream:
            writer.write(table, stream, digits)  # type: ignore[arg-type]
        if has_figure and not notes:
            with files.replacing(folder / f"{stem}.png", binary=True, follow_links=False) as stream:
                plots.draw(table, stream, ".png")
    return notes


@command(FILES, "verify models/ -o tables/")
def verify(
    paths: Annotated[list[str], typer.Argument(metavar="PATH...", help="Model files, or folders of them.")],
    folder: Annotated[
        Path | None, option("Output", "--output", "-o", metavar="DIR", help="Write each table here, with its figure.")
    ] = None,
    format: FormatName = None,
    digits: Digits = None,
) -> None:
    """Regenerate the tables saved in model files, beside their published values."""
    from reliacli.analysis import verify
    from reliacli.cli.presenting import present
    from reliacli.model.loading import load

    def answer() -> Result:
        rows, notes, tables = [], [], {}
        for model in map(load, _model_files(paths)):
            for saved in model.tables:
                try:
                    table = _replay(model, saved)
                except Unmet as problem:
                    rows.append(verify.failure(model, saved, problem.message))
                    continue
                rows += verify.compare(model, saved, table)
                rows += [verify.failure(model, saved, table.unmet)] if table.unmet else []
                notes += [f"{model.file}, {saved.name}: {note}" for note in table.notes]
                if (stem := f"{Path(model.file).stem.strip('<>')}-{saved.name}") in tables and folder:
                    raise ReliaError(f"two tables would both be written as {stem}", saved.where, "Rename one.")
                tables[stem] = table, saved.figure
        if not rows:
            raise ReliaError(
                f"no tables in {', '.join(paths)}", remedy="Add some under 'tables'; `relia new unit` shows how."
            )
        if folder is not None:
            notes += _write(tables, folder, format, digits)
        return Result(verify.report(rows, notes))

    present(answer, Presentation(format, digits=digits), None)
