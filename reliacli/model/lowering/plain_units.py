"""The rules of plain units. A component's variable is the number of its units that work."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping

from reliacli import limits
from reliacli.model.component_systems import Component, ComponentSystem, Shock
from reliacli.model.definition import DistributionSpec, Rule, Variable
from reliacli.model.expressions.tree import Expression, Node, all_of, any_of, call, minus, name, number
from reliacli.model.lowering.forms import Repairable
from reliacli.model.lowering.unit_clocks import clocked_steps


def working_units(part: Component, count: int) -> Variable:
    full = part.count.derive(number(count))
    chance = part.unreliability and part.unreliability.derive(minus(number(1), part.unreliability.tree))
    return Variable(full.derive(number(0)), full, full, chance)


def _rate_of_units(units: Node, rate: Expression, count: int) -> Node:
    return rate.tree if count == 1 else call("*", units, rate.tree)


def _step(part: Component, kind: str, when: list[Node], rate: Expression, change: int, working: str = "") -> Rule:
    """`working` is the variable that changes, if that is not the component's own."""
    working = working or part.name
    new = part.count.derive(call("+", name(working), number(change)))
    guard = when[0] if len(when) == 1 else call("and", *when)
    return Rule(rate.derive(guard), rate, {working: new}, f"the {kind} of {part.name}", part.where)


def failures(part: Component, count: int, running: list[Node]) -> Iterator[Rule]:
    active = name(part.name) if part.active is None else call("min", name(part.name), part.active.tree)
    if isinstance(part.life, DistributionSpec):
        yield from clocked_steps(part, "life", part.life, active, running)
    elif part.life is not None:
        rate = part.life.derive(_rate_of_units(active, part.life, count))
        yield _step(part, "failure", [call(">", active, number(0)), *running], rate, -1)


def standby_failures(part: Component, count: int, running: list[Node]) -> Iterator[Rule]:
    if part.active is not None and part.standby_rate is not None:
        waiting = minus(name(part.name), part.active.tree)
        rate = part.standby_rate.derive(_rate_of_units(waiting, part.standby_rate, count))
        yield _step(part, "standby failure", [call(">", waiting, number(0)), *running], rate, -1)


def shock_rules(shock: Shock, counts: dict[str, int], running: list[Node]) -> Iterator[Rule]:
    """One rule for each number of units that the shock may fail in each component."""
    rate = shock.rate
    label = f"the shock {shock.name}"
    chances = {part: chance.tree for part, chance in shock.hits.items() if chance is not None}
    if not chances:
        when = all_of([any_of(map(name, shock.hits)), *running])
        yield Rule(rate.derive(when), rate, dict.fromkeys(shock.hits, rate.derive(number(0))), label, rate.where)
        return
    outcomes = math.prod(counts[part] + 1 for part in chances)
    remedy = "Count like units together, or split the shock."
    limits.enforce(outcomes, limits.SHOCK_OUTCOMES, f"outcomes of {label}", rate.where, remedy)
    for outcome in itertools.product(*(range(counts[part] + 1) for part in chances)):
        losses = {part: number(lost) for part, lost in zip(chances, outcome) if lost}
        if not losses:
            continue
        shares = [
            call("binomial", losses.get(part, number(0)), name(part), chance, minus(number(1), chance))
            for part, chance in chances.items()
        ]
        enough = [call(">=", name(part), lost) for part, lost in losses.items()]
        when = all_of([*enough, *running])
        updates = {part: rate.derive(minus(name(part), lost)) for part, lost in losses.items()}
        yield Rule(rate.derive(when), rate.derive(call("*", rate.tree, *shares)), updates, label, rate.where)


def repairs(
    system: ComponentSystem, queues: Mapping[str, list[Repairable]]
) -> tuple[list[Rule], dict[str, Expression]]:
    """The rules of repair, and the blocks that count the crews that each component leaves to the next of its pool."""
    rules: list[Rule] = []
    blocks = {}
    pools = system.crew_pools()
    pool_of = {label: pool.name for pool in pools for label in pool.served}
    free_crews = {pool.name: pool.crews.tree for pool in pools}  # below 0 counts as none
    for label, part in system.components.items():
        if part.repair is None:
            continue
        for working, size, broken in queues[label]:
            in_repair = broken
            when = [call(">", broken, number(0))]
            if label in pool_of:
                free = free_crews[pool_of[label]]
                when.append(call(">", free, number(0)))
                in_repair = call("min", broken, free)
                crews_left = f"{working}:crews_left"
                blocks[crews_left] = part.count.derive(minus(free, broken))
                free_crews[pool_of[label]] = name(crews_left)
            if isinstance(part.repair, DistributionSpec):
                rules += clocked_steps(part, "repair", part.repair, in_repair, [])
            else:
                rate = part.repair.derive(_rate_of_units(in_repair, part.repair, size))
                rules.append(_step(part, "repair", when, rate, 1, working))
    return rules, blocks
