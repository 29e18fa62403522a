"""`reliacli.report`. It lies above `cli`, because a model's own tables are command lines, which only `cli` can read."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from reliacli import limits
from reliacli.api.arguments import Assignments, File, Grid, assignments, listed_files, written_if_given
from reliacli.api.reports import PART_SECONDS, Wishes, report_of
from reliacli.errors import ReliaError

if TYPE_CHECKING:
    from reliacli.reporting.page import Report


def report(
    model: File | Sequence[File],
    *,
    t: Grid | None = None,
    parameters: Assignments | None = None,
    further: Sequence[File] = (),
    up: str | None = None,
    down: str | None = None,
    high_demand: bool = False,
    max_states: int = limits.STATES,
    digits: int | None = None,
    timeout: float = PART_SECONDS,
) -> Report:
    """The page of `relia report` as `html`, with its `warnings`."""
    import numpy as np

    from reliacli.cli.replaying import replay

    models = model if isinstance(model, list | tuple) else [model]
    files = [os.fspath(file) for file in models if isinstance(file, str | os.PathLike)]
    if not files or len(files) < len(models):
        remedy = "Give the path of a model, or a list of paths. yaml.safe_dump writes a dict as a file."
        raise ReliaError("a report needs files, because it quotes its inputs and their checksums", remedy=remedy)
    settings = assignments(parameters)
    others = listed_files(further)
    wishes = Wishes(written_if_given(t), settings, others, up, down, high_demand, max_states, digits, timeout)
    with np.errstate(all="ignore"):
        return report_of(files, wishes, replay)
