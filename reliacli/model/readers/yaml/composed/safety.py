"""Read what a data sheet says of a component: hidden and safe failures, their common cause, and its tests."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

from reliacli.errors import ReliaError, suggest
from reliacli.model import channels
from reliacli.model.component_systems import CommonCause, Component, ComponentSystem, ProofTest, Shock
from reliacli.model.expressions import syntax
from reliacli.model.expressions.tree import Expression, Node, call, number
from reliacli.model.readers.yaml.document import Entry, one_of, switched_on
from reliacli.model.readers.yaml.value_reader import ValueReader

HIDDEN_KEYS = ("hidden_failure_rate", "lambda_du")
SAFE_KEYS = ("safe_failure_rate", "lambda_s")
KEYS = (*HIDDEN_KEYS, *SAFE_KEYS, "beta", "tests")
TEST_KEYS = ("every", "first", "coverage", "stagger")


def _common_cause(label: str, entry: Entry, rates: tuple[object, ...], values: ValueReader) -> CommonCause:
    """`rates` are those of the three kinds. Each that there is needs its share."""
    if not isinstance(entry.value, dict):
        share = values.plain(entry, f"the beta of {label}")
        return CommonCause(share, share, share)
    given = entry.fields(f"the beta of {label}", CommonCause._fields)
    for kind, rate in zip(CommonCause._fields, rates):
        if rate is not None and kind not in given:
            remedy = f"Add '{kind}: 10%', say, or '{kind}: 0' if those failures have no common cause."
            raise ReliaError(f"{label} has a lambda_{kind}, but its beta has no '{kind}'", entry.where, remedy)
    none = Expression(number(0), "0", entry.key, f"the beta of {label}")
    shares = {kind: values.plain(share, f"the beta for {kind} of {label}") for kind, share in given.items()}
    return CommonCause(*(shares.get(kind, none) for kind in CommonCause._fields))


def _test(component: Component, entry: Entry, values: ValueReader) -> ProofTest:
    what = f"a test of {component.name}"
    fields = entry.fields(what, TEST_KEYS, ("every",)) if isinstance(entry.value, dict) else {"every": entry}
    every = first = values.time(fields["every"], f"the interval of {what}")
    stagger = switched_on(fields, "stagger")
    if "first" in fields:
        first = values.time(fields["first"], f"the first time of {what}")
    elif stagger:
        first = every.derive(call("/", every.tree, call("max", component.count.tree, number(1))))
    coverage = Expression(number(1), "1", entry.where, f"the coverage of {what}")
    if "coverage" in fields:
        coverage = values.plain(fields["coverage"], coverage.what)
    return ProofTest(every, first, coverage, stagger)


def _check_combination(component: Component, fields: dict[str, Entry], shock: Shock | None) -> None:
    label = component.name
    if component.tests and component.hidden_rate is None:
        remedy = "Give the rate of the failures that only a test finds as lambda_du; failure_rate is revealed at once."
        raise ReliaError(f"{label} has no hidden failures for its tests to find", fields["tests"].key, remedy)
    if component.has_clocks and component.is_channel:
        message = f"{label} has hidden failures or a beta, so its times must be exponential"
        remedy = "Give it a failure_rate and an mttr. A component in series with it may have any distribution."
        raise ReliaError(message, component.where, remedy)
    if any(test.stagger for test in component.tests) and (shock or component.active is not None):
        reason = f"the shock {shock.name} hits them" if shock else "they stand by"
        remedy = "Write each unit as a component, and give their tests different 'first' times."
        raise ReliaError(f"the units of {label} cannot be staggered, as {reason}", fields["tests"].key, remedy)


def with_data_sheet(
    component: Component,
    fields: dict[str, Entry],
    shock: Shock | None,
    values: ValueReader,
    expression: Callable[[Entry, str], Expression],
) -> Component:
    """`expression` reads one that may depend on other components."""
    label = component.name
    hidden = safe = beta = None
    tests: list[Entry] = []
    if key := one_of(fields, HIDDEN_KEYS, label):
        hidden = values.as_rate(expression(fields[key], f"the {key} of {label}"))
    if key := one_of(fields, SAFE_KEYS, label):
        safe = values.rate(fields[key], f"the {key} of {label}")
    if "beta" in fields:
        beta = _common_cause(label, fields["beta"], (hidden, component.life, safe), values)
    if "tests" in fields:
        tests = fields["tests"].items("'tests'") if isinstance(fields["tests"].value, list) else [fields["tests"]]
    proof_tests = tuple(_test(component, entry, values) for entry in tests)
    component = replace(component, hidden_rate=hidden, safe_rate=safe, beta=beta, tests=proof_tests)
    _check_combination(component, fields, shock)
    return component


def read_trips(entry: Entry, components: dict[str, Component], values: ValueReader) -> Expression:
    tags = syntax.tags_among(components)
    written = syntax.parse(entry.text("'trips'"), entry.where, "'trips'", structural=True, tags=tags)
    example = "For example: 'trips: tripped(a) or atleast(2, tripped(b, c, d))'."

    def tripped(node: Node) -> Node:
        label = written.text[node.start : node.end]
        if node.op != "name" or node.value not in components:
            raise ReliaError(f"unknown component '{label}'", written.at(node), suggest(label, components, "components"))
        if not channels.fails_safe(components[node.value]):
            raise ReliaError(f"{label} never trips", written.at(node), "Give it a safe_failure_rate (lambda_s).")
        return channels.tripped(components[node.value])

    def expand(node: Node) -> Node:
        if node.op == "tripped":
            return call("+", *map(tripped, node.args))
        if node.op == "atleast":
            least, *terms = map(expand, node.args)
            return call(">=", call("+", *terms), least)
        if node.op in syntax.STRUCTURE_FUNCTIONS or (node.op == "name" and node.value in values.state_names):
            raise ReliaError("'trips' reads components through tripped(...) alone", written.at(node), example)
        if node.op == "name":
            return written.derive(node).check_names(values.parameters).tree
        return node._replace(args=tuple(map(expand, node.args)))

    return written.derive(expand(written.tree))


def doubts(system: ComponentSystem, has_condition: bool) -> Iterator[str]:
    for label, component in system.components.items():
        is_single = component.count.tree.op == "number" and component.count.tree.value == 1
        if component.beta and is_single:
            yield f"{component.where}: {label} is one unit, so its beta changes nothing; give it a 'vote' or a 'count'"
        has_vote = component.needed or component.active
        if has_condition and not is_single and channels.fails_safe(component) and not has_vote:
            yield (
                f"{component.where}: {label} has no 'vote' or 'needed', so it trips only when all its units have "
                "failed safe, whatever 'up' says"
            )
