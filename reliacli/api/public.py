"""How an answer becomes a function of the library: it returns the rows that the command writes as CSV."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import ParamSpec

from reliacli.api.asking import DEFAULTS
from reliacli.api.data_answers import READING_DEFAULTS
from reliacli.api.result import Result
from reliacli.errors import suggest
from reliacli.table import Table, view_of

Arguments = ParamSpec("Arguments")
SHARED: dict[str, Mapping[str, object]] = {"options": DEFAULTS, "reading": READING_DEFAULTS}  # by the name after **


def _spelled_out(answer: Callable[..., Result]) -> inspect.Signature:
    """With the shared options by name, for help() and completion."""
    parameters = []
    for parameter in inspect.signature(answer).parameters.values():
        if parameter.kind is parameter.VAR_KEYWORD:
            defaults = SHARED[parameter.name]
            parameters += [inspect.Parameter(key, parameter.KEYWORD_ONLY, default=x) for key, x in defaults.items()]
        else:
            parameters.append(parameter)
    return inspect.Signature(parameters, return_annotation="Table")


def published(answer: Callable[Arguments, Result]) -> Callable[Arguments, Table]:
    signature = _spelled_out(answer)

    @wraps(answer)
    def function(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Table:
        import numpy as np

        for keyword in keywords:
            if keyword not in signature.parameters:
                hint = suggest(keyword, signature.parameters, "keywords")
                raise TypeError(f"{answer.__name__}() has no keyword '{keyword}'. {hint}")
        with np.errstate(all="ignore"):  # an infinite or missing figure is reported in the table's notes
            table = view_of(answer(*arguments, **keywords).table, for_people=False)
            table.gather()
        return table

    function.__signature__ = signature  # type: ignore[attr-defined]
    function.__module__ = "reliacli"  # where pickle looks for it
    return function
