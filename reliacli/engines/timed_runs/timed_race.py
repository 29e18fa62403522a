"""The race that splitting lays open, for rules that read the time."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.timed_runs.moving_values import MovingOutlook, Timescape
from reliacli.engines.timed_runs.timed_frame import TimedFrame
from reliacli.markov.build.space import Frame, Space
from reliacli.markov.simulation.outlook import Outlook
from reliacli.markov.simulation.races import RuleRace
from reliacli.model.definition import Rule


class TimedRace(RuleRace):
    def __init__(self, space: Space, timescape: Timescape, restarted: Collection[str]) -> None:
        super().__init__(space, restarted)
        self.timescape = timescape

    def _instant(self, values: dict[str, Array], times: Array) -> TimedFrame:
        return TimedFrame(self.space.scope, values, self.blocks, times)

    def _outlook(self, values: dict[str, Array], now: Array) -> Outlook:
        if self.space.system.discrete:
            return Outlook(self._instant(values, now))
        return MovingOutlook(self.timescape, values, now)

    def _frame_at(self, frame: Frame, times: Array) -> Frame:
        return self._instant(frame.values, np.where(np.isinf(times), 0.0, times))

    def _changes(self, rule: Rule, frame: Frame, rows: Array, times: Array) -> dict[str, Array]:
        if not any(self.timescape.moves(update.tree) for update in rule.updates.values()):
            return super()._changes(rule, frame, rows, times)
        instant = self._instant({name: values[rows] for name, values in frame.values.items()}, times)
        return self.space.changes(rule, instant, np.arange(len(rows)))
