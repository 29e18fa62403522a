"""Every measure, defined once. This registry feeds --measure, the help and the docs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

from reliacli import limits
from reliacli.engines.quantity import (
    ALIVE,
    DENSITY,
    DOWN,
    FAILED,
    HAZARD,
    MEAN_LIFE,
    RELIABILITY,
    UP,
    Frequency,
    Kind,
    Probability,
    Quantity,
    RewardRate,
    StateSet,
    Time,
)
from reliacli.errors import ReliaError, suggest

if TYPE_CHECKING:
    from reliacli.model.definition import Model
    from reliacli.model.expressions.tree import Expression

HOURS_PER_YEAR = 8760
MEASURES_SHOWN = 8  # in a remedy, which should fit a line or two
OF_REWARDS = ("reward", "total")  # the other prefixes are of states or groups
OTHER_SPELLINGS = {"pfdavg": "pfd_avg", "rrf": "risk_reduction"}


@dataclass(frozen=True)
class Definition:
    """Of one of a model's own measures."""

    value: Expression = field(compare=False)
    terms: dict[str, Measure] = field(compare=False)  # the measures that it reads, by their names as written
    built_ins: tuple[Measure, ...] = ()  # all that it rests on, through the model's other measures too


class Measure(NamedTuple):
    """`factor` times a quantity, divided by `per` if there is one.

    One of the model's `own` is an expression instead, and its `quantity` only tells whether it moves with time.
    """

    name: str
    meaning: str
    quantity: Quantity
    unit: str = ""  # T stands for the model's unit of time
    per: Quantity | None = None
    factor: float = 1
    own: Definition | None = None

    @property
    def complement(self) -> Quantity | None:
        return None if self.per or self.unit or self.own else self.quantity.complement

    @property
    def quantities(self) -> list[Quantity]:
        if self.own:
            return list(dict.fromkeys(quantity for term in self.own.built_ins for quantity in term.quantities))
        return [quantity for quantity in (self.quantity, self.per, self.complement) if quantity]

    @property
    def built_ins(self) -> tuple[Measure, ...]:
        return self.own.built_ins if self.own else (self,)

    @property
    def expressions(self) -> list[Expression]:
        """That of one of the model's own, and of all such that it reads."""
        found: dict[str, Expression] = {}
        pending = [self]
        while pending:
            measure = pending.pop()
            if measure.own and measure.name not in found:
                found[measure.name] = measure.own.value
                pending += measure.own.terms.values()
        return list(found.values())

    def unit_in(self, model: Model) -> str:
        return self.unit if self.own else self.unit.replace("T", model.clock_unit)


IS_UP = Probability(UP)
IS_DOWN = Probability(DOWN)
FAILURES = Frequency(DOWN)
STEADY_UP = Quantity(Kind.STEADY, IS_UP)
STEADY_DOWN = Quantity(Kind.STEADY, IS_DOWN)
STEADY_FAILURES = Quantity(Kind.STEADY, FAILURES)
MEAN_DOWN = Quantity(Kind.MEAN, IS_DOWN)
DIVISORS = {  # of the measures that are ratios, as a message names them
    STEADY_UP: "the long-run availability",
    STEADY_FAILURES: "the long-run failure frequency",
    MEAN_DOWN: "pfd_avg",
}

NAMED_STATES = StateSet("NAME", is_group=True)

MEASURES = {
    measure.name: measure
    for measure in (
        Measure("availability", "probability of being up at t", Quantity(Kind.AT, IS_UP)),
        Measure("unavailability", "probability of being down at t", Quantity(Kind.AT, IS_DOWN)),
        Measure("reliability", "probability of no failure up to t", RELIABILITY),
        Measure("unreliability", "probability of a failure by t", Quantity(Kind.LIFE_AT, Probability(FAILED))),
        Measure("density", "density of the time to first failure", DENSITY, "1/T"),
        Measure("hazard", "density over reliability", HAZARD, "1/T"),
        Measure("mean_availability", "availability averaged over [0, t]", Quantity(Kind.MEAN, IS_UP)),
        Measure("mean_unavailability", "unavailability averaged over [0, t]: PFDavg", MEAN_DOWN),
        Measure("failure_frequency", "rate of crossings from up to down at t", Quantity(Kind.AT, FAILURES), "1/T"),
        Measure("mean_failure_frequency", "that rate averaged over [0, t]: PFH", Quantity(Kind.MEAN, FAILURES), "1/T"),
        Measure("expected_failures", "mean number of those crossings in [0, t]", Quantity(Kind.TOTAL, FAILURES)),
        Measure("pfd_avg", "another name of mean_unavailability", MEAN_DOWN),
        Measure("risk_reduction", "1/pfd_avg", Quantity(Kind.MEAN, Time()), per=MEAN_DOWN),
        Measure("pfh", "another name of mean_failure_frequency", Quantity(Kind.MEAN, FAILURES), "1/T"),
        Measure(
            "spurious_trip_rate",
            "rate of trips by safe failures, averaged over [0, t]",
            Quantity(Kind.MEAN, FAILURES, of_trips=True),
            "1/T",
        ),
        Measure("mttf", "mean time to first failure", MEAN_LIFE, "T"),
        Measure(
            "ttf_variance",
            "variance of the time to first failure",
            Quantity(Kind.LIFE_VARIANCE, Probability(ALIVE)),
            "T^2",
        ),
        Measure(
            "uptime_to_failure", "mean time spent up before the first failure", Quantity(Kind.LIFE_TOTAL, IS_UP), "T"
        ),
        Measure("steady_availability", "long-run share of time up, whatever --t says", STEADY_UP),
        Measure("annual_downtime", "long-run hours down per year", STEADY_DOWN, "h/yr", factor=HOURS_PER_YEAR),
        Measure("mut", "long-run mean up time", STEADY_UP, "T", STEADY_FAILURES),
        Measure("mdt", "long-run mean down time", STEADY_DOWN, "T", STEADY_FAILURES),
        Measure("mtbf", "mut plus mdt", Quantity(Kind.STEADY, Time()), "T", STEADY_FAILURES),
        Measure("failure_rate", "1/mut", STEADY_FAILURES, "1/T", STEADY_UP),
        Measure("p:NAME", "probability of a state or group at t", Quantity(Kind.AT, Probability(NAMED_STATES))),
        Measure(
            "frequency:NAME",
            "rate of entering a state or group at t",
            Quantity(Kind.AT, Frequency(NAMED_STATES)),
            "1/T",
        ),
        Measure(
            "entries:NAME", "mean number of those entries in [0, t]", Quantity(Kind.TOTAL, Frequency(NAMED_STATES))
        ),
        Measure("reward:NAME", "rate of a reward at t", Quantity(Kind.AT, RewardRate("NAME"))),
        Measure("total:NAME", "reward earned over [0, t]", Quantity(Kind.TOTAL, RewardRate("NAME"))),
    )
}


def standard_name(written: str) -> str:
    """A measure in any letter case. What the model names, and what is no measure, stays as it is."""
    prefix, colon, rest = written.partition(":")
    lowered = OTHER_SPELLINGS.get(prefix.lower(), prefix.lower())
    return lowered + colon + rest if (f"{lowered}:NAME" if colon else lowered) in MEASURES else written


def _names(model: Model, prefix: str) -> list[str]:
    """What may follow a prefix such as 'p:'."""
    if model.system is None:
        return []
    return model.system.reward_names if prefix in OF_REWARDS else model.system.group_names


def needs_condition(measure: Measure) -> bool:
    """Whether it is about being up or down, and not only about states and rewards that it names."""
    return any(":" not in term.name for term in measure.built_ins)


def _require_condition(model: Model) -> None:
    system = model.system
    if system is None or not system.unstated_condition:
        return
    remedy = "Or give --up EXPR or --down EXPR."
    others = [f"p:{name}" for name in system.group_names] + [f"reward:{name}" for name in system.reward_names]
    if others:
        remedy += f" These measures need no condition: {', '.join(others[:MEASURES_SHOWN])}"
    system.require_condition(remedy)


def _of_named(model: Model, pattern: Measure, name: str) -> Measure:
    prefix, _, rest = name.partition(":")
    subject = pattern.quantity.subject
    if rest not in (known := _names(model, prefix)):
        kind, kinds = ("reward", "rewards") if prefix in OF_REWARDS else ("state or group", "states or groups")
        raise ReliaError(f"unknown {kind} '{rest}' in the measure {name}", remedy=suggest(rest, known, kinds))
    if isinstance(subject, Probability | Frequency):
        subject = replace(subject, states=StateSet(rest, is_group=True))
    else:
        subject = RewardRate(rest)
    return pattern._replace(name=name, quantity=Quantity(pattern.quantity.kind, subject))


def _built_in(model: Model, name: str) -> Measure:
    name = standard_name(name)
    prefix, colon, _ = name.partition(":")
    if colon and (pattern := MEASURES.get(f"{prefix}:NAME")):
        return _of_named(model, pattern, name)
    if name not in MEASURES:
        raise ReliaError(f"unknown measure '{name}'", remedy=suggest(name, [*model.measures, *MEASURES], "measures"))
    return MEASURES[name]


def _terms(model: Model, value: Expression, known: dict[str, Measure]) -> dict[str, Measure]:
    """The measures that an expression names. A parameter wins over a built-in measure."""
    terms = {}
    for node in value.tree.walk():
        if node.op != "name" or node.value in model.parameters:
            continue
        if node.value in known:
            terms[node.value] = known[node.value]
        elif ":" in node.value or standard_name(node.value) in MEASURES:
            try:
                terms[node.value] = _built_in(model, node.value)
            except ReliaError as unknown:
                raise ReliaError(unknown.message, value.at(node), unknown.remedy) from None
    return terms


def own(model: Model) -> dict[str, Measure]:
    """The model's own measures, as it lists them. A name in them that means nothing is an error."""
    from reliacli.model.expressions.tree import in_dependency_order, names_behind, reads_time

    known: dict[str, Measure] = {}
    depths: dict[str, int] = {}
    definitions = model.definitions() if model.measures else {}
    for name, written in in_dependency_order({key: x.value for key, x in model.measures.items()}, "measures").items():
        terms = _terms(model, written, known)
        depths[name] = 1 + max((depths.get(term, 0) for term in terms), default=0)
        limits.enforce(depths[name], limits.EXPRESSION_DEPTH, "levels of measures", written.where, "Merge some.")
        value = written.check_names({*model.parameters, *model.measures, *MEASURES, *terms})
        behind = [definitions[used] for used in names_behind([value], definitions) & definitions.keys()]
        is_timed = any(reads_time(expression.tree) for expression in (value, *behind))
        moves = is_timed or any(term.quantity.over_time for term in terms.values())
        built_ins = (x for term in terms.values() for x in term.built_ins)
        definition = Definition(value, terms, tuple(dict.fromkeys(built_ins)))
        quantity = Quantity(Kind.AT if moves else Kind.STEADY, Time())
        known[name] = Measure(name, value.text, quantity, model.measures[name].unit, own=definition)
    return {name: known[name] for name in model.measures}


def all_named(model: Model, names: Iterable[str]) -> list[Measure]:
    """One that the model declares wins over a built-in one."""
    declared = own(model)
    found = [declared.get(name) or declared.get(standard_name(name)) or _built_in(model, name) for name in names]
    if any(map(needs_condition, found)):
        _require_condition(model)
    return found


def named(model: Model, name: str) -> Measure:
    return all_named(model, [name])[0]


def listed(model: Model, written: Iterable[str]) -> list[Measure]:
    """From --measure options. Commas separate measures, except within a name that has one."""
    from reliacli.model.text import normalise

    names: list[str] = []
    for option in written:
        pieces = normalise(option).split(",")
        while pieces:
            prefix = pieces[0].strip().partition(":")[0]
            whole = 1  # how many pieces the next name has
            if ":" in pieces[0]:
                known = {f"{prefix}:{name}" for name in _names(model, prefix.lower())}
                whole = max((n for n in range(1, len(pieces) + 1) if ",".join(pieces[:n]).strip() in known), default=1)
            names.append(",".join(pieces[:whole]).strip())
            del pieces[:whole]
    return list(dict.fromkeys(all_named(model, names)))
