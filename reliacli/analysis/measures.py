"""Every measure, defined once. This registry feeds --measure, the help and the docs."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal, NamedTuple

from reliacli.errors import ReliaError, suggest

if TYPE_CHECKING:
    from reliacli.model.definition import Model

HOURS_PER_YEAR = 8760
Kind = Literal[
    "at",  # the subject at each time
    "mean",  # ... averaged up to each time
    "total",  # ... summed up to each time
    "steady",  # ... averaged over the long run
    "life_at",  # about the time to first failure, at each time: alive, failed, density or hazard
    "life",  # ... as a whole: mean, variance or uptime
]


class Need(NamedTuple):
    """A figure that an engine supplies.

    Outside a life, subjects are 'up', 'down', 'always', 'failures', 'p:NAME', 'not p:NAME' and 'reward:NAME'.
    """

    kind: Kind
    subject: str

    @property
    def over_time(self) -> bool:
        return self.kind not in ("steady", "life")

    @property
    def of_life(self) -> bool:
        return self.kind in ("life_at", "life")

    @property
    def complement(self) -> Need | None:
        """For a probability, the chance of the opposite."""
        if self.kind in ("total", "life"):
            return None
        if self.subject.startswith("p:"):
            return self._replace(subject=f"not {self.subject}")
        other = {"up": "down", "down": "up", "alive": "failed", "failed": "alive"}.get(self.subject)
        return self._replace(subject=other) if other else None


class Measure(NamedTuple):
    """`factor` times a need, divided by `per` if there is one."""

    name: str
    meaning: str
    need: Need
    unit: str = ""  # T stands for the model's unit of time
    per: Need | None = None
    factor: float = 1

    @property
    def complement(self) -> Need | None:
        return None if self.per or self.unit else self.need.complement

    @property
    def needs(self) -> list[Need]:
        return [need for need in (self.need, self.per, self.complement) if need]

    def unit_in(self, model: Model) -> str:
        return self.unit.replace("T", model.clock_unit)


UP, DOWN, FAILURES = Need("steady", "up"), Need("steady", "down"), Need("steady", "failures")
ALIVE, DENSITY, HAZARD = Need("life_at", "alive"), Need("life_at", "density"), Need("life_at", "hazard")
MEASURES = {
    measure.name: measure
    for measure in (
        Measure("availability", "probability of being up at t", Need("at", "up")),
        Measure("unavailability", "probability of being down at t", Need("at", "down")),
        Measure("reliability", "probability of no failure up to t", ALIVE),
        Measure("unreliability", "probability of a failure by t", Need("life_at", "failed")),
        Measure("density", "density of the time to first failure", DENSITY, "1/T"),
        Measure("hazard", "density over reliability", HAZARD, "1/T"),
        Measure("mean_availability", "availability averaged over [0, t]", Need("mean", "up")),
        Measure("mean_unavailability", "unavailability averaged over [0, t]: PFDavg", Need("mean", "down")),
        Measure("failure_frequency", "rate of crossings from up to down at t", Need("at", "failures"), "1/T"),
        Measure("mean_failure_frequency", "that rate averaged over [0, t]: PFH", Need("mean", "failures"), "1/T"),
        Measure("expected_failures", "mean number of those crossings in [0, t]", Need("total", "failures")),
        Measure("mttf", "mean time to first failure", Need("life", "mean"), "T"),
        Measure("ttf_variance", "variance of the time to first failure", Need("life", "variance"), "T^2"),
        Measure("uptime_to_failure", "mean time spent up before the first failure", Need("life", "uptime"), "T"),
        Measure("steady_availability", "long-run share of time up, whatever --t says", UP),
        Measure("annual_downtime", "long-run hours down per year", DOWN, "h/yr", factor=HOURS_PER_YEAR),
        Measure("mut", "long-run mean up time", UP, "T", FAILURES),
        Measure("mdt", "long-run mean down time", DOWN, "T", FAILURES),
        Measure("mtbf", "mut plus mdt", Need("steady", "always"), "T", FAILURES),
        Measure("failure_rate", "1/mut", FAILURES, "1/T", UP),
        Measure("p:NAME", "probability of a state or group at t", Need("at", "p:NAME")),
        Measure("reward:NAME", "rate of a reward at t", Need("at", "reward:NAME"), "1/T"),
        Measure("total:NAME", "reward earned over [0, t]", Need("total", "reward:NAME")),
    )
}


def _names(model: Model, prefix: str) -> list[str]:
    """What may follow 'p:', 'reward:' or 'total:'."""
    from reliacli.model.definition import StateSystem

    system = model.system
    if system is None:
        return []
    if isinstance(system, StateSystem):
        return [*system.states, *system.groups] if prefix == "p" else list(system.rewards)
    return list(system.conditions.groups if prefix == "p" else system.conditions.rewards)


def named(model: Model, name: str) -> Measure:
    prefix, colon, rest = name.partition(":")
    if colon and (pattern := MEASURES.get(f"{prefix}:NAME")):
        if rest not in (known := _names(model, prefix)):
            kind = "state or group" if prefix == "p" else "reward"
            remedy = suggest(rest, known, "states or groups" if prefix == "p" else "rewards")
            raise ReliaError(f"unknown {kind} '{rest}' in the measure {name}", remedy=remedy)
        return pattern._replace(name=name, need=pattern.need._replace(subject=pattern.need.subject[:-4] + rest))
    if name not in MEASURES:
        raise ReliaError(f"unknown measure '{name}'", remedy=suggest(name, MEASURES, "measures"))
    return MEASURES[name]


def listed(model: Model, written: Iterable[str]) -> list[Measure]:
    """From --measure options. Commas separate measures, except within a name that has one."""
    from reliacli.model.text import normalise

    names: list[str] = []
    for option in written:
        pieces = normalise(option).split(",")
        while pieces:
            prefix, whole = pieces[0].strip().partition(":")[0], 1
            if ":" in pieces[0]:
                known = {f"{prefix}:{name}" for name in _names(model, prefix)}
                whole = max((n for n in range(1, len(pieces) + 1) if ",".join(pieces[:n]).strip() in known), default=1)
            names.append(",".join(pieces[:whole]).strip())
            del pieces[:whole]
    return [named(model, name) for name in dict.fromkeys(names)]
