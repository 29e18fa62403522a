"""`cuts`: minimal cut sets and path sets."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from reliacli import limits
from reliacli.accuracy import UNDERFLOW
from reliacli.analysis.listings.averaging import averaged_over, safety_footer, wants_mean
from reliacli.analysis.listings.figure_columns import figure_doubts
from reliacli.analysis.listings.set_rows import SetRows
from reliacli.analysis.sweeps.question import Question
from reliacli.engines.failures import set_chances
from reliacli.engines.failures.counting import CountedStructure, MinimalSets
from reliacli.engines.failures.variants import without_common_causes
from reliacli.engines.parts.units import is_repaired
from reliacli.errors import ReliaError, Unsolvable
from reliacli.model.counts import unit_counts
from reliacli.model.definition import System
from reliacli.model.expressions.scope import Scope
from reliacli.table import Column, Count, Table, Views

LISTED_NAMES = 2_000_000_000  # of units in all the sets of a listing: some tens of gigabytes


@dataclass(frozen=True)
class _Options:
    paths: bool
    max_order: int | None
    approximate: bool
    mean: bool

    @property
    def with_share(self) -> bool:
        return self.mean and not self.paths


def _minimal_sets(question: Question, options: _Options) -> MinimalSets:
    system = question.components("`cuts`")
    minimal = MinimalSets.of(CountedStructure(question.problem, options.paths, options.mean))
    if minimal is None:
        message = "the structure is not coherent: some failure brings the system up, so minimal sets are not defined"
        raise Unsolvable(message, system.conditions.down.where, "`solve` and `importance` still apply.")
    return minimal


def _count(question: Question, options: _Options) -> Table:
    total = _minimal_sets(question, options).count(options.max_order)
    return Table([Column("count", [Count(total)])], picture="none")


def _may_be_repaired(system: System, scope: Scope) -> bool:
    components = system.of_components()
    if components is None:
        return True
    parts = components.components.values()
    if any(part.tests for part in parts):
        return True
    return any(_may_be_repaired(x.model.system, scope) if x.model else is_repaired(x, scope) for x in parts)


def _chances(minimal: MinimalSets, options: _Options, with_rates: bool) -> tuple[set_chances.SetChances, list[str]]:
    """And notes on them."""
    structure = minimal.structure
    if lacking := [name for name, part in structure.system.components.items() if part.lacks_probability]:
        return set_chances.Unknown(), [f"probabilities are left empty: the basic event '{lacking[0]}' has none"]
    if options.approximate and structure.dependence:
        reason = f"the textbook takes the components for independent, but {structure.dependence}"
        return set_chances.Unknown(), [f"probabilities are left empty: {reason}"]
    if options.approximate or set_chances.are_products(minimal):
        of_unit = set_chances.textbook_unit if options.approximate else set_chances.exact_unit
        products = set_chances.Products(minimal, partial(of_unit, structure))
        lost = f"a figure is shown as 0 where it is below {UNDERFLOW:g}, the range of floating point"
        return products, [lost] if products.log_least() < math.log(UNDERFLOW) else []
    with_rates = with_rates and structure.is_long_run
    with_total = with_rates or options.with_share
    try:
        joint = set_chances.Joint(minimal, options.max_order, with_rates, with_total)
    except ReliaError as problem:  # the sets themselves need no chain
        reason = "the components are not independent, and " if structure.dependence else ""
        return set_chances.Unknown(), [f"probabilities are left empty: {reason}{problem.message}"]
    notes = figure_doubts({"probability": joint.all_chances})
    if with_total and math.isnan(joint.log_total()):
        notes.append("share is left empty: the sum over the sets of all orders is out of reach")
    return joint, notes


def _without_common_cause(question: Question, minimal: MinimalSets, options: _Options) -> set_chances.SetChances | None:
    """The chances of the same sets; None if there is no common cause to show."""
    system = without_common_causes(minimal.structure.system, question.scope)
    if system is None or options.paths or options.approximate:
        return None
    independent = copy(minimal)
    independent.structure = CountedStructure(replace(question.problem, system=system), mean=options.mean)
    try:
        return set_chances.Joint(independent, options.max_order, with_endings=False, with_total=False)
    except ReliaError:  # then the probabilities themselves are missing, and a note says why
        return set_chances.Unknown()


def _footer(rows: SetRows, together: bool) -> list[str]:
    lines = []
    if together:
        share = "; share is that of them all" if rows.with_rates or rows.with_share else ""
        lines.append(f"A row stands for so many like sets, and its figures are those of one{share}.")
    structure = rows.minimal.structure
    is_averaged = structure.system.has_events if structure.is_long_run else structure.mean
    if is_averaged:
        lines.append(f"Each set is averaged as a whole over {averaged_over(structure)}.")
    if rows.without_common_cause:
        lines.append("common_cause is the relative fall of a set's probability when all common-cause rates are 0.")
    return lines + safety_footer(structure)


def _listing(question: Question, options: _Options, together: bool, with_rates: bool) -> Table:
    minimal = _minimal_sets(question, options)
    minimal.structure.require_long_run()
    family = minimal.family
    max_order = options.max_order
    total = family.count(max_order) if together else minimal.count(max_order)
    remedy = "Use --max-order or --count."
    if not together and total > limits.LISTED_SETS >= family.count(max_order):
        remedy = "Use --max-order or --count, or --format table, which has one row for like sets."
    limits.enforce(total, limits.LISTED_SETS, "sets to list", remedy=remedy)
    if not together:
        longest = min(family.highest_order, max_order or family.highest_order)
        limits.enforce(total * longest, LISTED_NAMES, "names of units to list", remedy=remedy)
    chances, notes = _chances(minimal, options, with_rates)
    if question.asked_times is None and not options.approximate:
        notes = minimal.structure.long_run_notes() + notes
    independent = _without_common_cause(question, minimal, options)
    unit = question.model.clock_unit
    rows = SetRows(minimal, chances, max_order, unit, with_rates, options.approximate, options.with_share, independent)
    blocks = rows.like_sets() if together else rows.single_sets()
    table = Table(next(blocks), notes=notes, more=blocks, picture="bars", ranked_by="probability")
    table.footer = _footer(rows, together)
    table.accuracy = minimal.structure.accuracy
    return table


def cuts(
    question: Question,
    paths: bool = False,
    max_order: int | None = None,
    count: bool = False,
    approximate: bool = False,
    mean: bool | None = None,
) -> Table | Views:
    """With `mean`, the figures are averages from 0 to each time."""
    if approximate and (paths or question.asked_times is not None):
        raise ReliaError("--approximate gives long-run figures of cut sets", remedy="Drop --paths and --t.")
    options = _Options(paths, max_order, approximate, wants_mean(question, mean))
    if count:
        return question.each(partial(_count, options=options))
    system = question.components("`cuts`")
    scopes = [single.scope for single in question.singles(by_time=False)]
    is_repairable = any(_may_be_repaired(system, scope) for scope in scopes)
    with_rates = not paths and is_repairable and bool(np.isinf(question.times).any())

    def listing(together: bool) -> Table:
        return question.each(partial(_listing, options=options, together=together, with_rates=with_rates), streams=True)

    if all(units <= 1 for scope in scopes for units in unit_counts(system, scope).values()):
        return listing(together=False)
    return Views(partial(listing, together=True), partial(listing, together=False))
