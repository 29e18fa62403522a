"""Reliability, availability and mean times from a model file.

>>> table = solve(load("model.yaml"), "availability,mttf", t=[0, 10, 100])  # doctest: +SKIP
>>> table["availability"]  # doctest: +SKIP

Only the names in ``__all__`` are public.
"""

from reliacli.api import data_answers, model_answers
from reliacli.api.asking import load, loads
from reliacli.api.public import published
from reliacli.errors import ReliaError
from reliacli.library_report import report
from reliacli.table import Table
from reliacli.version import __version__ as __version__

__all__ = [
    "ReliaError",
    "Table",
    "check",
    "cuts",
    "dist",
    "fit",
    "formula",
    "importance",
    "lifetable",
    "load",
    "loads",
    "report",
    "seek",
    "sensitivity",
    "sil",
    "simulate",
    "solve",
    "states",
    "study",
]

check = published(model_answers.check)
cuts = published(model_answers.cuts)
formula = published(model_answers.formula)
importance = published(model_answers.importance)
seek = published(model_answers.seek)
sensitivity = published(model_answers.sensitivity)
sil = published(model_answers.sil)
simulate = published(model_answers.simulate)
solve = published(model_answers.solve)
states = published(model_answers.states)
study = published(model_answers.study)

dist = published(data_answers.dist)
fit = published(data_answers.fit)
lifetable = published(data_answers.lifetable)
