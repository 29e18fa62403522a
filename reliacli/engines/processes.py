"""The process that solves a chain: plain, periodic, semi-Markov or regenerative."""

from __future__ import annotations

from reliacli.errors import Unsolvable
from reliacli.markov.chain import Chain
from reliacli.markov.process import Process
from reliacli.model.lowering.unit_clocks import SIMULATE_REMEDY

CLOCKS_WITH_EVENTS = "no exact method covers general clocks together with events"


def clocks_with_events() -> Unsolvable:
    return Unsolvable(CLOCKS_WITH_EVENTS, remedy=SIMULATE_REMEDY)


def process_of(chain: Chain, tight: bool = False) -> Process:
    if chain.clocks and chain.events:
        raise clocks_with_events()
    if chain.clock_names:
        from reliacli.markov.regenerative.regenerative_process import RegenerativeProcess

        return RegenerativeProcess(chain, tight)
    if chain.clocks:
        from reliacli.markov.clocks.semi_markov import SemiMarkovProcess

        return SemiMarkovProcess(chain, tight)
    if chain.events:
        from reliacli.markov.periodic import PeriodicProcess

        return PeriodicProcess(chain, tight)
    return Process(chain, tight)
