"""One set of options, put to several models that need not have the same parameters or unit of time."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from reliacli import limits
from reliacli.analysis.comparison import common_units
from reliacli.analysis.sweeps.question import Question
from reliacli.arrays import Array
from reliacli.errors import ReliaError, suggest
from reliacli.model import grid, text
from reliacli.model.definition import Model
from reliacli.model.dimensions.inference import infer
from reliacli.model.dimensions.powers import Power
from reliacli.table import Column

Asking = Callable[[Model, list[str], list[str]], Question]  # from a model, and its share of --set and --sweep


class Design(NamedTuple):
    name: str
    question: Question
    points: Array  # for each point of the whole sweep, that of the design's own which answers it


class Comparison(NamedTuple):
    designs: list[Design]
    swept: list[Column]  # at each point of the whole sweep
    notes: list[str]

    @property
    def time_unit(self) -> str:
        """In which all figures are given: that of the first design that has a clock."""
        models = [design.question.model for design in self.designs]
        return next((model for model in models if not model.is_timeless), models[0]).clock_unit


@contextmanager
def naming(design: str) -> Iterator[None]:
    """Let an error say which design it is about."""
    try:
        yield
    except ReliaError as error:
        if error.where is None or not error.where.source.is_file:
            error.message = f"{design}: {error.message}"
        raise


def names_of(files: Sequence[str]) -> list[str]:
    """The stems. Those that clash get their folders, their suffixes or numbers."""
    paths = [PurePath(file) for file in files]
    names = []
    for path in paths:
        rivals = [other for other in paths if other != path and _stem(other) == _stem(path)]
        last = path.name if any(other.parent == path.parent for other in rivals) else _stem(path)
        elsewhere = [other.parent.parts for other in rivals if other.parent != path.parent]
        names.append(PurePath(*_telling_folders(path.parent.parts, elsewhere), last).as_posix())
    counts = Counter(names)
    return [f"{x} ({names[:place].count(x) + 1})" if counts[x] > 1 else x for place, x in enumerate(names)]


def _names(models: Sequence[Model]) -> list[str]:
    """A model from a dict or a text has no file, and goes by its `name` if that sets it apart."""
    stems = names_of([model.file for model in models])
    names = [model.name if model.file.startswith("<") and model.name else stem for model, stem in zip(models, stems)]
    return names if len(set(names)) == len(names) else stems


def _stem(path: PurePath) -> str:
    """The name of a workbook's sheet is kept."""
    return path.name if text.split_sheet(path.name)[1] else path.stem


def _telling_folders(own: tuple[str, ...], others: list[tuple[str, ...]]) -> tuple[str, ...]:
    """As few of the innermost as set a folder apart."""
    tails = (own[-depth:] for depth in range(1, len(own)))
    return next((x for x in tails if all(other[-len(x) :] != x for other in others)), own) if others else ()


def _named_in(option: str) -> list[str]:
    return [name.strip() for name in text.normalise(option).partition("=")[0].split(",")]


def _share(model: Model, option: str) -> list[str]:
    """The option, for those of its parameters that the model has; nothing if it has none."""
    _, equals, value = text.normalise(option).partition("=")
    own = [name for name in _named_in(option) if name in model.parameters]
    if not equals or own == _named_in(option):
        return [option]
    return [f"{','.join(own)}={value}"] if own else []


def _absences(models: dict[str, Model], flag: str, options: Sequence[str]) -> list[str]:
    """Warnings. A parameter that no design has is an error."""
    notes = []
    for option in (option for option in options if "=" in text.normalise(option)):
        for name in _named_in(option):
            if not any(name in model.parameters for model in models.values()):
                known = dict.fromkeys(each for model in models.values() for each in model.parameters)
                message = f"none of the models has a parameter '{name}'"
                raise ReliaError(message, text.option(flag, option), suggest(name, known, "parameters"))
        unmoved = [design for design, model in models.items() if not _share(model, option)]
        names = " or ".join(f"'{name}'" for name in _named_in(option))
        notes += [f"{design}: it has no parameter {names}, so {flag} leaves it as it is" for design in unmoved]
    return notes


def _axis(questions: dict[str, Question], option: str) -> list[Column]:
    """The values of one --sweep, each parameter's as the first design that has it reads them."""
    models = {design: question.model for design, question in questions.items()}
    grids = {design: grid.sweep(model, _share(model, option)) for design, model in models.items()}
    axis = []
    for name in _named_in(option):
        readings = [(models[design], own[name].astype(float)) for design, own in grids.items() if name in own]
        common_units.require_same_values("--sweep", option, name, readings)
        typed = next(question.typed[name] for question in questions.values() if name in question.varied)
        axis.append(Column(name, readings[0][1], role="setting", typed=typed))
    if len({len(column.values) for column in axis}) > 1:
        raise ReliaError("this grid differs between the models", text.option("--sweep", option), "List its values.")
    return axis


def _reads_plain_numbers(model: Model, names: Iterable[str]) -> bool:
    """Whether none of these parameters is used as a rate or a time, and so could lend a value its unit."""
    powers = infer(model).powers
    return all(powers.get(name) in (None, Power.NUMBER) for name in names)


def _check_setting(models: dict[str, Model], questions: dict[str, Question], option: str, name: str) -> None:
    """A value that reads parameters may differ between the designs, but a bare number must not pass for a rate."""
    holders = {design: x for design, x in questions.items() if name in x.model.parameters}
    if any(name in x.scope.timed for x in holders.values()):
        return
    readings = [(x.model, np.array([x.scope.values[name]], float)) for x in holders.values()]
    read = {design: list(x.model.parameters[name].value.names()) for design, x in holders.items()}
    if any(read.values()):
        is_one_number = all(common_units.is_same_amount(values, readings[0][1]) for _, values in readings)
        if not (is_one_number and all(_reads_plain_numbers(models[x], names) for x, names in read.items())):
            return
    common_units.require_same_values("--set", option, name, readings)


def compare(models: Sequence[Model], settings: Sequence[str], sweeps: Sequence[str], ask: Asking) -> Comparison:
    named = dict(zip(_names(models), models))
    notes = _absences(named, "--set", settings) + _absences(named, "--sweep", sweeps)
    questions = {}
    for name, model in named.items():
        own_settings = [own for option in settings for own in _share(model, option)]
        own_sweeps = [own for option in sweeps for own in _share(model, option)]
        with naming(name):
            questions[name] = ask(model, own_settings, own_sweeps)
    for option in settings:
        for name in _named_in(option):
            _check_setting(named, questions, option, name)
    axes = [_axis(questions, option) for option in sweeps]
    lengths = [len(axis[0].values) for axis in axes]
    rows = math.prod(lengths) * sum(len(question.times) for question in questions.values())
    limits.enforce(rows, limits.ROWS, "rows", remedy="Take longer steps.")
    places = [place.ravel() for place in np.meshgrid(*map(np.arange, lengths), indexing="ij")]
    designs = []
    for name, question in questions.items():
        points = np.zeros(math.prod(lengths), int)
        for option, length, place in zip(sweeps, lengths, places):
            if _share(question.model, option):
                points = points * length + place
        designs.append(Design(name, question, points))
    swept = [column.take(place) for axis, place in zip(axes, places) for column in axis]
    return Comparison(designs, swept, notes)
