"""`states`: probability, frequency and duration of each state and group."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from reliacli import limits
from reliacli.analysis.listings.chain_states import MOST_STATE_ROWS, StateRows, chain_rows
from reliacli.analysis.listings.figure_columns import figure_column, figure_doubts
from reliacli.analysis.listings.remedies import other_command
from reliacli.analysis.sweeps.question import Question
from reliacli.engines.building import WholeChain
from reliacli.errors import ReliaError
from reliacli.markov.build.too_large import TooLarge
from reliacli.table import Column, Table, Views

if TYPE_CHECKING:
    from reliacli.analysis.listings.island_states import IslandStates

READABLE_STATES = 100  # of a model of rules, up to which people are shown the product of its islands
BY_ISLAND = "Each island has rows of its own, which add up to 1, whatever the others do."
WORKING_UNITS = "A component's number is that of its working units."


def _table(question: Question, rows: StateRows) -> Table:
    unit = question.model.clock_unit
    times = question.asked_times
    limits.enforce(len(rows.names) * len(question.times), MOST_STATE_ROWS, "rows")
    units = {"frequency": f"1/{unit}", "duration": unit, "cycle_time": unit}
    columns = [Column("state", rows.names * len(question.times), role="label")]
    columns += [figure_column(name, figure, units.get(name, "")) for name, figure in rows.figures.items()]
    if times is not None:
        columns.insert(0, question.time_column(np.repeat(times, len(rows.names))))
    notes = figure_doubts(rows.figures)
    if rows.is_averaged:
        notes.append("long-run values are averages over time")
    return Table(
        columns,
        notes=notes,
        accuracy=rows.accuracy,
        picture="bars" if times is None else "curves",
        ranked_by="probability",
        drawn=("probability",),
    )


def _of_one_chain(question: Question) -> Table:
    return _table(question, chain_rows(WholeChain.of(question.problem, "a table of states"), question.asked_times))


def _islands(question: Question) -> IslandStates | None:
    """None if the system is one chain, and no more can be said."""
    system = question.problem.system.of_expressions()
    if system is None:
        return None
    from reliacli.analysis.listings.island_states import IslandStates

    found = IslandStates(system, question.problem, question.asked_times)
    first, *others = found.assembly.islands
    return found if others or not first.ties else None


def _states(question: Question, for_people: bool) -> Table:
    problem = question.problem
    if problem.dependence or problem.system.has_one_offs:
        from reliacli.analysis.listings.step_states import step_rows

        return _table(question, step_rows(problem, question.asked_times))
    islands = _islands(question)
    if islands is None:
        return _of_one_chain(question)
    system = islands.system
    components = system.of_components()
    if components:
        wants_product = not for_people and not system.submodels
    else:
        wants_product = islands.product_size() <= (READABLE_STATES if for_people else question.most_states)
    if wants_product:
        with suppress(ReliaError):  # it is too large, or no Markov chain; a mistake in the model comes up again below
            return _of_one_chain(question)
    table = _table(question, islands.rows())
    table.notes += islands.notes
    table.footer = [f"{BY_ISLAND} {WORKING_UNITS}" if components else BY_ISLAND]
    return table


def states(question: Question) -> Views:
    """Programs get the states of the whole chain wherever there is one; people get those of its islands."""

    def table(for_people: bool) -> Table:
        try:
            return question.each(partial(_states, for_people=for_people), by_time=False)
        except TooLarge as excess:
            command = other_command(excess, question.problem)
            remedy = (
                f"`{command}` takes this model. For the chance of some of its states, "
                f"name them under 'groups' and use `{command} -m p:NAME`."
            )
            raise TooLarge(excess.message, excess.where, remedy) from None

    return Views(partial(table, for_people=True), partial(table, for_people=False))
