"""The one result type: every command returns a Table and every format writes one."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from reliacli import limits
from reliacli.accuracy import DIRECT
from reliacli.errors import ReliaError, suggest

if TYPE_CHECKING:
    from numpy.typing import NDArray

Role = Literal[
    "setting",  # a swept parameter
    "axis",  # time, or whatever else the figures are a function of
    "label",  # text that names the row
    "heading",  # text that titles a run of rows
    "remark",  # text that explains a run of rows
    "figure",  # a result
    "limit",  # a confidence limit of the figure before it
    "constant",  # a result that does not depend on the axis or label, and so repeats
]


class TypedUnit(NamedTuple):
    """The unit in which the user gave some values. People are shown value / size."""

    name: str  # such as yr, 1/yr or FIT
    size: float  # of one of it, in the unit of the values


def heading_of(name: str, unit: str | None) -> str:
    """Such as 'mttf (h)'."""
    return f"{name} ({unit})" if unit else name


def with_unit(number: str, unit: str) -> str:
    """As it would be typed: 0.004/yr, 2 yr."""
    return number + unit[1:] if unit.startswith("1/") else f"{number} {unit}".rstrip()


@dataclass(frozen=True)
class Column:
    """Numbers (NaN where there is none) or text, one per row."""

    name: str
    values: Any
    unit: str = ""
    role: Role = "figure"
    error: Any = None  # absolute error of each value, where a method estimates it
    complement: Any = None  # 1 - value, computed on its own, for probabilities near 1
    typed: TypedUnit | None = None  # for people only: `values` and `unit` stay the model's
    time_unit: str = ""  # of a parameter's values: that of a sub-model need not be the model's

    @property
    def heading(self) -> str:
        return heading_of(self.name, self.unit)

    def take(self, rows: Any) -> Column:
        def pick(values: Any) -> Any:
            if values is None:
                return None
            if hasattr(values, "take"):
                return values.take(rows)
            return [values[row] for row in rows]

        return replace(self, values=pick(self.values), error=pick(self.error), complement=pick(self.complement))


@dataclass(frozen=True)
class Formula:
    """A cell that holds a closed form, in each notation."""

    text: str
    latex: str
    python: str
    arguments: tuple[str, ...]  # the names that the Python form reads

    def __str__(self) -> str:
        return self.text


class Count(int):
    """A cell that holds a whole number, which may be beyond floating point and is then above any bound."""

    def __float__(self) -> float:
        return math.inf if self > sys.float_info.max else float(int(self))


@dataclass(frozen=True)
class Series:
    """Points or a line for a picture that shows more than the table's columns."""

    label: str
    x: Any
    y: Any


@dataclass(frozen=True)
class ProbabilityPlot:
    """Probabilities of failure over time. The confidence bounds are those of the first fitted curve."""

    paper: str  # Weibull, lognormal or normal
    observed: Series
    survivors: Any  # the times at which units were last seen working
    fitted: list[Series]
    lower: Series
    upper: Series
    caption: list[str]
    time_unit: str


class Band(NamedTuple):
    """A named range of a figure, which a picture shades."""

    label: str
    low: float
    high: float


class Trace(NamedTuple):
    """The figures at one point of a sweep, at as many times as their shape needs."""

    keys: list[Column]  # of one row, which says what point it is
    times: Any
    columns: list[Column]
    average: float  # of the unavailability, if that is among them
    is_dense: bool  # too many events to draw apart: the times are a sample of them


class Sawtooth(NamedTuple):
    """The picture of a model with events or tests."""

    traces: list[Trace]
    averaged_to: Column  # one time, infinite for the long run; the traces' times have its units
    caption: str
    bands: list[Band]  # of the unavailability

    @property
    def average_name(self) -> str:
        (end,) = self.averaged_to.values
        unit = self.averaged_to.typed or TypedUnit(self.averaged_to.unit, 1)
        return f"average from 0 to {end / unit.size:.6g} {unit.name}" if math.isfinite(end) else "long-run average"


class UnknownColumn(ReliaError, KeyError):
    """Bad input to a command, and a missing key to Python."""


@dataclass(repr=False)
class Table:
    """Columns of equal length. ``table["mttf"]`` is a column as an array; ``len`` and ``for`` go by rows."""

    columns: list[Column]
    title: str = ""
    notes: list[str] = field(default_factory=list)  # warnings and remarks, for standard error
    footer: list[str] = field(default_factory=list)  # lines that belong below the table
    accuracy: float = DIRECT  # relative error of figures that carry no estimate of their own
    pivot: int = 0  # rows per value of the outer settings, where a sweep can be laid out in columns
    more: Iterable[list[Column]] = ()  # further rows, made as they are written
    picture: Literal["curves", "steps", "life table", "bars", "ranking", "cumulative", "designs", "none"] = "curves"
    ranked_by: str = ""  # the column that says which rows matter most
    drawn: tuple[str, ...] = ()  # the figures that a picture shows, if not all
    series: list[Series] = field(default_factory=list)
    series_unit: str = ""
    bands: list[Band] = field(default_factory=list)  # of the figures that are drawn
    sawtooth: Callable[[], Sawtooth] | None = None  # drawn in place of the rows, and computed only then
    probability_plot: Callable[[], ProbabilityPlot] | None = None  # likewise
    appendix: Table | None = None  # a second table, which only people are shown, under its title
    unmet: str = ""  # why the command must exit with 1 once the table is written

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def __len__(self) -> int:
        return len(self.columns[0].values) if self.columns else 0

    def __getitem__(self, name: str) -> NDArray[Any]:
        import numpy as np

        values = self.column(name).values
        is_mixed = not hasattr(values, "dtype") and len({isinstance(value, str) for value in values}) > 1
        return np.asarray(values, object if is_mixed else None)  # numpy would turn the numbers into text

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def keys(self) -> list[str]:
        """With these, ``dict(table)`` has an array for each column."""
        return self.names

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """A dict for each row, which is a form that pandas takes."""
        names = self.names
        return (dict(zip(names, row)) for row in zip(*(self[name].tolist() for name in names)))

    def __str__(self) -> str:
        from reliacli.api import notebook

        return notebook.as_text(self)

    def __repr__(self) -> str:
        from reliacli.api import notebook

        return notebook.as_text(notebook.glance(self))

    def _repr_html_(self) -> str:
        from reliacli.api import notebook

        return notebook.as_html(notebook.glance(self))

    def column(self, name: str) -> Column:
        for column in reversed(self.columns):
            if column.name == name:
                return column
        raise UnknownColumn(f"the table has no column '{name}'", remedy=suggest(str(name), self.names, "columns"))

    def having(self, *roles: Role) -> list[Column]:
        return [column for column in self.columns if column.role in roles]

    def take(self, rows: Any) -> Table:
        """Some of the rows, which no longer make a whole sweep to lay out in columns."""
        return replace(self, columns=[column.take(rows) for column in self.columns], pivot=0)

    def gather(self) -> None:
        """Make all the rows now, for a use that needs them together."""
        blocks = []
        rows = 0
        for block in self.blocks():
            blocks.append(block)
            rows += len(Table(block))
            if rows > limits.ROWS:
                raise ReliaError(f"over {limits.ROWS:,} rows cannot be checked or drawn", remedy="Use --max-order.")
        if len(blocks) > 1:
            self.columns = stacked(blocks)
        self.more = ()

    def blocks(self) -> Iterator[list[Column]]:
        yield self.columns
        yield from self.more


class Views(NamedTuple):
    """An answer that people read in fewer rows than programs do. Each table is made only if it is wanted."""

    for_people: Callable[[], Table]
    for_programs: Callable[[], Table]


def view_of(answer: Table | Views, for_people: bool) -> Table:
    if isinstance(answer, Table):
        return answer
    return answer.for_people() if for_people else answer.for_programs()


def stacked(blocks: list[list[Column]]) -> list[Column]:
    """Blocks with the same columns, one below the other."""
    import numpy as np

    def join(columns: Sequence[Column]) -> Column:
        def optional(name: str, filler: float) -> Any:
            parts = [getattr(column, name) for column in columns]
            if all(part is None for part in parts):
                return None
            filled = [
                np.full(len(column.values), filler) if part is None else part for column, part in zip(columns, parts)
            ]
            return np.concatenate(filled)

        values: Any
        if all(isinstance(column.values, np.ndarray) for column in columns):
            values = np.concatenate([column.values for column in columns])
        else:
            values = [value for column in columns for value in column.values]
        return replace(columns[0], values=values, error=optional("error", 0), complement=optional("complement", np.nan))

    return [join(columns) for columns in zip(*blocks)]
