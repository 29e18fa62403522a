"""When a system with rates that depend freely on the time can be taken apart."""

from __future__ import annotations

from collections.abc import Iterable

from reliacli.engines.islands.setting import ONE_SMALL_CHAIN, Setting
from reliacli.errors import Unsolvable
from reliacli.model.definition import System
from reliacli.model.timeline import dependence

SMALL_CHAIN = 32  # states; up to here one integration is quicker than one for each unit


def obstacle_in_time(whole: System, setting: Setting, inner_chains: Iterable[System]) -> Unsolvable | None:
    system = whole.of_components()
    if system is None:
        return Unsolvable("its rules depend on t")
    if dependence(system, setting.scope, [*system.logic(), *system.reward_amounts()]):
        return Unsolvable("a condition or a reward depends on the time")
    if any(
        setting.is_varying(chain) and (chain.has_events or chain.has_clocks or chain.of_expressions())
        for chain in inner_chains
    ):
        return Unsolvable("units that are tested or tied together have rates that depend on t")
    if system.has_clocks or system.submodels or any(component.is_timed for component in system.components.values()):
        return None
    return Unsolvable(ONE_SMALL_CHAIN) if setting.builder(system).most_states <= SMALL_CHAIN else None
