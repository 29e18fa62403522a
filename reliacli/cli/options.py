"""The options that commands share, each declared once.

A command takes a whole group of them by annotating one parameter with the group's class.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from reliacli import limits
from reliacli.analysis.measures import MEASURES
from reliacli.api import asking
from reliacli.errors import ReliaError
from reliacli.floats import DOUBLE_DIGITS

if TYPE_CHECKING:
    from reliacli.analysis.sweeps.question import Question
    from reliacli.model.definition import Model


def option(panel: str | None, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, rich_help_panel=panel, **settings)


def _complete_measure(incomplete: str) -> list[tuple[str, str]]:
    done, comma, last = incomplete.rpartition(",")
    return [(done + comma + name, measure.meaning) for name, measure in MEASURES.items() if name.startswith(last)]


Measures = Annotated[
    list[str] | None,
    option(
        None, "--measure", "-m", metavar="A,B", autocompletion=_complete_measure, help=f"Any of: {', '.join(MEASURES)}."
    ),
]
Times = Annotated[
    str | None,
    option(
        None,
        "--t",
        "-t",
        metavar="GRID",
        help="Times: 0:10:1, a list such as 1,2yr,inf, or 1:1e6:x10. Without it, the long run.",
    ),
]
Seed = Annotated[int, option(None, min=0, metavar="N", help="The same seed gives the same result.")]
Confidence = Annotated[str, option(None, metavar="LEVEL", help="Of the two-sided confidence limits.")]
Approximate = Annotated[bool, option(None, "--approximate", help="Use the textbook's series-parallel equations.")]
HighDemand = Annotated[bool, option(None, "--high-demand", help="Take the SIL from PFH, not PFDavg.")]
Settings = Annotated[
    list[str] | None, option("Model", "--set", metavar="NAME=VALUE", help="Change a parameter. Repeatable.")
]
Further = Annotated[
    list[str] | None,
    option("Model", "--with", metavar="FILE", help="A further Open-PSA file of the same model. Repeatable."),
]
Up = Annotated[
    str | None, option("Model", "--up", metavar="EXPR", help="When the system is up, whatever the model says.")
]
Down = Annotated[str | None, option("Model", "--down", metavar="EXPR", help="Or when it is down.")]
MaxStates = Annotated[int, option("Resources", min=1, metavar="N", help="Build no larger chain.")]
Output = Annotated[
    Path | None, option("Output", "--output", "-o", metavar="FILE", help="Write here; the suffix gives the format.")
]
FormatName = Annotated[
    str | None,
    option(
        "Output", "--format", "-f", metavar="NAME", help="table, csv, json, markdown, latex or, for formula, python."
    ),
]
Digits = Annotated[
    int | None, option("Output", min=1, max=DOUBLE_DIGITS, metavar="N", help="Significant digits; tables show 6.")
]


@dataclass
class ModelFile:
    model: Annotated[
        str,
        typer.Argument(
            metavar="MODEL", help="A YAML, PRISM or Open-PSA file, or an equipment list; - reads standard input."
        ),
    ]
    settings: Settings = None
    further: Further = None
    up: Up = None
    down: Down = None

    def load(self) -> "Model":
        """As the file has it. `verify` puts a model that it has read in place of the name."""
        return asking.load(self.model, self.further or ())

    @property
    def options(self) -> asking.Options:
        return {"parameters": self.settings, "up": self.up, "down": self.down}

    def question(self) -> "Question":
        return asking.ask(self.load(), **self.options)


@dataclass
class Sweep(ModelFile):
    sweeps: Annotated[
        list[str] | None,
        option(
            "Model", "--sweep", metavar="NAME=GRID", help="Try several values; a,b=... moves both. Repeated, a grid."
        ),
    ] = None
    max_states: MaxStates = limits.STATES
    jobs: Annotated[
        int, option("Resources", "--jobs", "-j", min=1, max=asking.MOST_JOBS, metavar="N", help="Local processes.")
    ] = 1
    scheduler: Annotated[
        str | None, option("Resources", metavar="ADDRESS", help="Send the work to this Dask scheduler.")
    ] = None
    digits: Digits = None  # shared with Presentation, since bounds are narrowed to suit them

    @property
    def options(self) -> asking.Options:
        return {
            **super().options,
            "sweep": self.sweeps,
            "max_states": self.max_states,
            "jobs": self.jobs,
            "scheduler": self.scheduler,
            "digits": self.digits,
        }


@dataclass
class Designs(Sweep):
    others: Annotated[
        list[str] | None, typer.Argument(metavar="[MODEL]...", help="Further designs, to be shown side by side.")
    ] = None

    def load_all(self) -> "Model | asking.Designs":
        if not self.others:
            return self.load()
        if self.further:
            raise ReliaError("--with adds to one model, and there are several", remedy="Solve them apart.")
        return [self.load(), *map(asking.load, self.others)]


@dataclass
class Presentation:
    format: FormatName = None
    output: Output = None
    digits: Digits = None
    plot: Annotated[Path | None, option("Output", metavar="FILE", help="Also draw a PNG, SVG or PDF.")] = None
    require: Annotated[
        list[str] | None,
        option("Output", metavar="TEST", help="Exit with 1 unless, say, 'availability>=0.999'. Repeatable."),
    ] = None


def _is_group(parameter: inspect.Parameter) -> bool:
    return is_dataclass(parameter.annotation)


def flattened(*functions: Callable[..., Any]) -> list[inspect.Parameter]:
    """The parameters of some functions, with each group replaced by its members. A shared one has its last place."""
    found: dict[str, inspect.Parameter] = {}
    for function in functions:
        for parameter in inspect.signature(function).parameters.values():
            for member in flattened(parameter.annotation) if _is_group(parameter) else [parameter]:
                found.pop(member.name, None)
                found[member.name] = member.replace(kind=inspect.Parameter.KEYWORD_ONLY)
    return list(found.values())


def called(function: Callable[..., Any], values: dict[str, Any]) -> Any:
    """Call a function with its share of the flattened values."""
    arguments = {}
    for name, parameter in inspect.signature(function).parameters.items():
        arguments[name] = called(parameter.annotation, values) if _is_group(parameter) else values[name]
    return function(**arguments)
