"""The verify command, which replays the arguments saved in model files, in this process."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from reliacli.api.result import Result
from reliacli.cli.application import FILES_PANEL, command
from reliacli.cli.options import Digits, FormatName, Presentation, option
from reliacli.cli.replaying import replay
from reliacli.errors import ReliaError, Unmet, require_extra
from reliacli.table import Table

if TYPE_CHECKING:
    from reliacli.cli.destinations import Ledger
    from reliacli.model.definition import Model, SavedTable


def _model_files(paths: list[str]) -> list[str]:
    found = []
    for path in paths:
        if not os.path.isdir(path):
            found.append(path)
            continue
        inside = sorted(str(file) for file in Path(path).rglob("*") if file.suffix in (".yaml", ".yml"))
        if not inside:
            raise ReliaError(f"{path}: no .yaml files in this folder")
        found += inside
    return list(dict.fromkeys(found))


def _stem(model: "Model", saved: "SavedTable") -> str:
    return f"{Path(model.file).stem.strip('<>')}-{saved.name}"


def _reserve(models: list["Model"], folder: Path, name: str | None, ledger: "Ledger") -> None:
    """Refuse a clash of files before any table is computed."""
    from reliacli.output import formats

    table_suffix = formats.chosen(name or "csv", None).suffixes[0]
    stems = set()
    for model in models:
        for saved in model.tables:
            stem = _stem(model, saved)
            if stem in stems:
                raise ReliaError(f"two tables would both be written as {stem}", saved.where, "Rename one.")
            stems.add(stem)
            if os.path.isdir(folder):
                for suffix in (table_suffix, ".png") if saved.figure else (table_suffix,):
                    ledger.writes(folder / f"{stem}{suffix}", "the output")


def _write(tables: dict[str, tuple[Table, bool]], folder: Path, name: str | None, digits: int | None) -> list[str]:
    """Returns warnings."""
    from reliacli.output import files, formats
    from reliacli.output.pictures import plots

    writer = formats.chosen(name or "csv", None)
    notes = []
    can_draw = True
    if any(has_figure for _, has_figure in tables.values()):
        try:
            require_extra("matplotlib", "plot", "drawing the figures")
        except ReliaError as problem:
            can_draw = False
            notes.append(problem.message)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as problem:
        raise ReliaError(f"cannot make the folder {folder}: {problem.strerror}") from None
    with ExitStack() as pending:  # no file takes its place until all are written

        def draft(name: str, binary: bool = False) -> Any:
            return pending.enter_context(files.replacing(folder / name, binary, follow_links=False))

        for stem, (table, has_figure) in tables.items():
            with draft(stem + writer.suffixes[0]) as stream:
                writer.write(table, stream, digits)
            if has_figure and can_draw:
                with draft(f"{stem}.png", binary=True) as stream:
                    plots.draw(table, stream, ".png")
    return notes


@command(FILES_PANEL, "verify models/ -o tables/")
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
    from reliacli.cli.destinations import guarded
    from reliacli.cli.presenting import present
    from reliacli.model.readers.loading import load

    def answer() -> Result:
        rows = []
        notes = []
        tables = {}
        models = [load(path) for path in _model_files(paths)]
        if folder is not None:
            _reserve(models, folder, format, ledger)
        for model in models:
            for saved in model.tables:
                try:
                    table = replay(model, saved)
                except Unmet as problem:
                    rows.append(verify.failure(model, saved, problem.message))
                    continue
                rows += verify.compare(model, saved, table)
                if table.unmet:
                    rows.append(verify.failure(model, saved, table.unmet))
                notes += [f"{model.file}, {saved.name}: {note}" for note in table.notes]
                tables[_stem(model, saved)] = table, saved.figure
        if not rows:
            raise ReliaError(
                f"no tables in {', '.join(paths)}", remedy="Add some under 'tables'; `relia new unit` shows how."
            )
        if folder is not None:
            notes += _write(tables, folder, format, digits)
        return Result(verify.report(rows, notes))

    with guarded() as ledger:
        present(answer, Presentation(format, digits=digits), ledger)
