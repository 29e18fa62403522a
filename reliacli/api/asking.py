"""From a model, however it is given, and the options that all its answers share, to a Question."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, Unpack

from reliacli import limits
from reliacli.api.arguments import Assignments, File, Grid, assignments, listed_files, whole, written_if_given
from reliacli.errors import ReliaError
from reliacli.floats import DOUBLE_DIGITS

if TYPE_CHECKING:
    from reliacli.analysis.sweeps.question import Question
    from reliacli.model.definition import Model

AnyModel: TypeAlias = "Model | File | Mapping[str, Any]"
Designs: TypeAlias = "list[AnyModel] | tuple[AnyModel, ...]"  # to be shown side by side
MOST_JOBS = 1024  # more processes than a machine has cores


class Options(TypedDict, total=False):
    """The keywords that every question about a model takes."""

    parameters: Assignments | None  # --set
    sweep: Assignments | None
    up: str | None
    down: str | None
    max_states: int
    jobs: int
    scheduler: str | None
    digits: int | None  # to which the bounds of a truncated chain are narrowed


DEFAULTS: Options = {
    "parameters": None,
    "sweep": None,
    "up": None,
    "down": None,
    "max_states": limits.STATES,
    "jobs": 1,
    "scheduler": None,
    "digits": None,
}


def load(path: AnyModel, further: Iterable[File] = ()) -> Model:
    """Read a YAML model, a PRISM file, an equipment list, a dict, or an Open-PSA tree and its `further` files."""
    from reliacli.model.definition import Model
    from reliacli.model.readers import loading

    others = listed_files(further)
    if others and isinstance(path, Model | Mapping):
        message = "further files are joined to the path of an Open-PSA file, not to a model that is already read"
        raise ReliaError(message, remedy="Give the path of that file, or leave them out.")
    if isinstance(path, Model):
        return path
    if isinstance(path, Mapping):
        from reliacli.model.readers.yaml.model_file import of_mapping

        return of_mapping(path)
    if not isinstance(path, str | os.PathLike):
        remedy = "Give a path, a dict, or what load() or loads() returns."
        raise ReliaError(f"expected a model, not {type(path).__name__}", remedy=remedy)
    return loading.load(os.fspath(path), others)


def loads(text: str) -> Model:
    """As `load`, from text. Files that the model names are looked for in the current folder."""
    from reliacli.model.readers import loading
    from reliacli.model.text import decode

    return loading.from_source(decode(text.encode("utf-8", "replace"), "<text>"))


def ask(model: AnyModel, t: Grid | None = None, sought: Collection[str] = (), **options: Unpack[Options]) -> Question:
    from reliacli.analysis.sweeps.question import Question
    from reliacli.analysis.sweeps.tasks import Workers

    given = DEFAULTS | options
    loaded = load(model)
    if given["up"] is not None or given["down"] is not None:
        from reliacli.model.readers.condition_option import restated

        loaded = restated(loaded, written_if_given(given["up"]), written_if_given(given["down"]))
    return Question.parse(
        loaded,
        written_if_given(t),
        assignments(given["parameters"]),
        assignments(given["sweep"]),
        whole(given["max_states"], "max_states", 1),
        Workers(whole(given["jobs"], "jobs", 1, MOST_JOBS), given["scheduler"]),
        None if given["digits"] is None else whole(given["digits"], "digits", 1, DOUBLE_DIGITS),
        sought,
    )
