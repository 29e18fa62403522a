"""From models and options to a report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from reliacli.api.arguments import File
from reliacli.api.asking import Options, ask, load
from reliacli.errors import ReliaError

if TYPE_CHECKING:
    from reliacli.reporting.page import Report
    from reliacli.reporting.replayed_tables import Replay

PART_SECONDS = 15  # an ordinary part takes about one, so a busy machine still makes the same page


class Wishes(NamedTuple):
    """The options of a report as they are typed, since the page quotes them."""

    t: str | None
    settings: Sequence[str]
    further: Sequence[str]
    up: str | None
    down: str | None
    high_demand: bool
    max_states: int
    digits: int | None
    timeout: float

    def quoted(self) -> list[str]:
        """Those that change what is asked."""
        given = [("--t", self.t), *(("--set", x) for x in self.settings), *(("--with", x) for x in self.further)]
        given += [("--up", self.up), ("--down", self.down)]
        words = [word for name, value in given if value is not None for word in (name, value)]
        return words + ["--high-demand"] * self.high_demand


def report_of(paths: Sequence[File], wishes: Wishes, replay: Replay) -> Report:
    from reliacli.api.compared import comparison_of
    from reliacli.model import text
    from reliacli.reporting import page

    if not wishes.timeout > 0:
        raise ReliaError(f"the timeout must be above 0 seconds, not {wishes.timeout}", remedy="inf sets no limit.")
    with text.keeping_contents() as files:
        models = [load(path, wishes.further) for path in paths]
    options = Options(
        parameters=wishes.settings, up=wishes.up, down=wishes.down, max_states=wishes.max_states, digits=wishes.digits
    )
    if len(models) > 1:
        comparison = comparison_of(models, wishes.t, **options)
    else:
        comparison = page.alone(ask(models[0], wishes.t, **options))
    return page.report(models, comparison, files, wishes.quoted(), wishes.high_demand, wishes.timeout, replay)
