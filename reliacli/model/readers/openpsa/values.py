"""The stochastic layer: expressions, parameters and random deviates.

A tree from here still has its built-ins as nodes, so that `basic_events` can tell a unit from a formula.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from itertools import count, islice

from reliacli import limits
from reliacli.arrays import Array
from reliacli.errors import ReliaError
from reliacli.model import deviates
from reliacli.model.definition import DistributionSpec, Parameter, Requirement
from reliacli.model.expressions.scope import NON_NEGATIVE, POSITIVE, PROBABILITY, RATE, TRUE_OR_FALSE, Domain
from reliacli.model.expressions.tree import (
    TIME,
    Expression,
    Node,
    all_of,
    call,
    in_dependency_order,
    name,
    number,
    reads_time,
)
from reliacli.model.readers.openpsa.elements import LITERALS, Element
from reliacli.model.readers.openpsa.names import Names
from reliacli.model.readers.openpsa.operations import BUILT_INS, OPERATIONS, SEVERAL, expanded

DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,4})?")
TRUTH = re.compile("[01]")
DEVIATE_TAGS = {family.tag for family in deviates.FAMILIES.values()}
DEEPEST_TREE = 200  # evaluating recurses, within Python's stack
HISTOGRAM_NOTE = "a bin's second value is read as the format defines it, as its result; SCRAM reads it as a weight"
WEIGHTS_NOTE = "the bins' second values exceed 1, so they are read as weights, as in SCRAM, and not as probabilities"

_PERIOD = "time between tests"
_DURATION = "duration of the test"
_FAILURE = {"failure rate": RATE}
_REPAIR = {"repair rate": RATE}
_CALENDAR = {_PERIOD: POSITIVE, "time of the first test": NON_NEGATIVE}
_TEST = {
    "probability of failure due to the test": PROBABILITY,
    _DURATION: NON_NEGATIVE,
    "availability in the test": TRUE_OR_FALSE,
    "coverage of the test": PROBABILITY,
    "probability of a bad restart": PROBABILITY,
}
# The arguments of each built-in that come before its time, by their number.
ARGUMENTS: dict[tuple[str, int], dict[str, Domain]] = {
    ("exponential", 1): _FAILURE,
    ("GLM", 3): {"probability of failure on demand": PROBABILITY, **_FAILURE, **_REPAIR},
    ("Weibull", 3): {"scale": POSITIVE, "shape": POSITIVE, "time shift": NON_NEGATIVE},
    ("periodic-test", 3): _FAILURE | _CALENDAR,
    ("periodic-test", 4): _FAILURE | _REPAIR | _CALENDAR,
    ("periodic-test", 10): _FAILURE | {"failure rate in the test": RATE} | _REPAIR | _CALENDAR | _TEST,
}


def _is_below_one(x: Array) -> Array:
    return x < 1


SHORT_TEST = Domain(_is_below_one, "is 1 or more", "A test must end before the next one begins.")


def constant(element: Element) -> Node:
    written = element.attribute("value")
    written = {"true": "1", "false": "0"}.get(written, written)
    is_number = element.tag in ("float", "int")
    if not (DECIMAL if is_number else TRUTH).fullmatch(written):
        remedy = "Write a number, such as 0.05 or 1e-3." if is_number else "Write true or false."
        raise ReliaError(f"'{written}' is not a valid value of <{element.tag}>", element.where, remedy)
    return number(written)


def _check_arity(element: Element, arities: Collection[int]) -> None:
    if len(element.children) not in arities:
        wanted = "at least 1" if arities is SEVERAL else " or ".join(map(str, arities))
        raise ReliaError(f"<{element.tag}> holds {len(element.children)} elements, and needs {wanted}", element.where)


def _check_size(tree: Node, element: Element) -> None:
    """Operations repeat their operands, so a tree may be far larger than its file."""
    remedy = "Name the parts that do not read the mission time as parameters."
    level = [tree]
    size = 0
    for depth in count():
        level = list(islice((arg for node in level for arg in node.args), limits.EXPRESSION_LENGTH + 1))
        if not level:
            return
        size += len(level)
        limits.enforce(size, limits.EXPRESSION_LENGTH, "operations in an expression", element.where, remedy)
        limits.enforce(depth, DEEPEST_TREE, "levels in an expression", element.where, remedy)


class Values:
    """A parameter that reads the mission time has no one value, so its tree stands in for its name."""

    def __init__(self, definitions: Names, events: Collection[str]) -> None:
        self.definitions = definitions
        self.events = events
        self.parameters: dict[str, Parameter] = {}
        self.requirements: list[Requirement] = []
        self.warnings: list[str] = []
        self._timed: dict[str, Node] = {}
        self._inside: tuple[str, ...] = ()  # the containers of the definition that is being read
        self._owner = ""  # and its label
        self._conditions: tuple[Node, ...] = ()  # that lead to the branch that is being read
        self._read_parameters()

    def _name(self, label: str) -> str:
        """Parameters and events have separate names in the format, but not in relia."""
        free = label
        while free in self.events or (free != label and free in self.definitions.by_label):
            free += ".value"
        return free

    def _referred(self, element: Element) -> str:
        defined = self.definitions.find(element, "parameter", self._inside)
        units = {each.attributes["unit"] for each in (element, defined.element) if "unit" in each.attributes}
        if units == {"hours", "hours-1"}:
            remedy = f"It is defined at {defined.element.where}. Make the two agree."
            raise ReliaError("the unit is not that of the parameter's definition", element.where, remedy)
        return self._name(self.definitions.label(defined))

    def _references(self, element: Element) -> Node:
        if element.tag == "parameter":
            return name(self._referred(element))
        return call("+", *map(self._references, element.children))

    def _read_parameters(self) -> None:
        listed = {self._name(label): defined for label, defined in self.definitions.by_label.items()}
        reads = {}
        for label, defined in listed.items():
            self._inside = defined.path[:-1]
            element = defined.element
            reads[label] = Expression(self._references(element), label, element.where, f"the parameter {label}")
        for label, stub in in_dependency_order(reads, "parameters").items():
            body = listed[label].element.arguments(1, 1)[0]
            self._inside = listed[label].path[:-1]
            self._owner = label
            if body.tag in DEVIATE_TAGS:
                self.parameters[label] = self._deviate(body)
            elif reads_time(tree := self.of(body, label, self._inside)):
                self._timed[label] = tree
            else:
                self.parameters[label] = Parameter(stub.derive(expanded(tree)))
        in_file_order = {label: self.parameters[label] for label in listed if label not in self._timed}
        self.parameters = in_file_order | self.parameters

    def of(self, element: Element, owner: str, inside: tuple[str, ...]) -> Node:
        self._owner = owner
        self._inside = inside
        return self._tree(element)

    def probability(self, element: Element, owner: str, inside: tuple[str, ...]) -> Node:
        """Of a basic event. A histogram whose values cannot be probabilities was written with weights."""
        self._owner = owner
        self._inside = inside
        if element.tag == "histogram":
            values = (value for each in element.children[1:] for value in each.children[1:])
            if any(value.tag in ("float", "int") and constant(value).value > 1 for value in values):
                return self._unnamed_deviate(element, has_weights=True)
        return self._tree(element)

    def require(self, tree: Node, domain: Domain, what: str, element: Element) -> None:
        value = Expression(expanded(tree), self._owner, element.where, what)
        self.requirements.append(Requirement(value, domain, expanded(all_of(self._conditions))))

    def _tree(self, element: Element) -> Node:
        tag = element.tag
        if tag in LITERALS:
            return constant(element)
        if tag == "system-mission-time":
            return TIME
        if tag == "parameter":
            label = self._referred(element)
            return self._timed.get(label, name(label))
        if tag in DEVIATE_TAGS:
            return self._unnamed_deviate(element)
        tree = self._switch(element) if tag == "switch" else self._operation(element)
        _check_size(tree, element)
        if tag in BUILT_INS:
            _check_size(expanded(tree), element)
        return tree

    def _operation(self, element: Element) -> Node:
        tag = element.tag
        if tag not in OPERATIONS:
            element.refuse()
        _check_arity(element, OPERATIONS[tag].arities)
        if tag == "ite":
            return self._choice([element.children[:2]], element.children[2])
        args = [self._tree(child) for child in element.children]
        if tag not in BUILT_INS:
            return OPERATIONS[tag].tree(*args)
        self._require_arguments(element, args)
        return call(tag, *args)

    def _require_arguments(self, built_in: Element, args: list[Node]) -> None:
        domains = ARGUMENTS[built_in.tag, len(args) - 1]
        trees = dict(zip(domains, args))
        written = dict(zip(domains, built_in.children))
        for meaning, domain in domains.items():
            self.require(trees[meaning], domain, f"the {meaning} of {self._owner}", written[meaning])
        # A Weibull is 0 until its life begins. And t - 100 may be in a parameter that is read only from then on.
        if built_in.tag != "Weibull" and not reads_time(args[-1]):
            self.require(args[-1], NON_NEGATIVE, f"the mission time of {self._owner}", built_in.children[-1])
        if _DURATION in domains:
            what = f"the {_DURATION} of {self._owner} over the {_PERIOD}"
            self.require(call("/", trees[_DURATION], trees[_PERIOD]), SHORT_TEST, what, written[_DURATION])

    def _switch(self, element: Element) -> Node:
        *cases, default = element.arguments(1)
        if default.tag == "case" or any(case.tag != "case" for case in cases):
            raise ReliaError("<switch> holds cases and then one default value", element.where, "End it with a value.")
        limits.enforce(len(cases), DEEPEST_TREE, "cases in a switch", element.where, "Nest it in halves, with <ite>.")
        return self._choice([case.arguments(2, 2) for case in cases], default)

    def _choice(self, cases: Sequence[Sequence[Element]], default: Element) -> Node:
        """The value of the first case whose condition holds. What a value requires binds only where it is chosen."""
        outer = self._conditions
        branches = []
        for condition, value in cases:
            passed = self._conditions
            test = self._tree(condition)
            self._conditions = (*passed, test)
            branches.append((test, self._tree(value)))
            self._conditions = (*passed, call("not", test))
        tree = self._tree(default)
        self._conditions = outer
        for test, chosen in reversed(branches):
            tree = call("if", test, chosen, tree)
        return tree

    def _unnamed_deviate(self, element: Element, has_weights: bool = False) -> Node:
        parameter = self._deviate(element, has_weights)
        labels = (f"{self._owner}.deviate{place if place > 1 else ''}" for place in count(1))
        taken = self.parameters, self.definitions.by_label, self.events
        label = next(x for x in labels if not any(x in names for names in taken))
        self.parameters[label] = parameter
        return name(label)

    def _bins(self, element: Element, meaning: str) -> dict[str, Element]:
        lowest, *bins = element.arguments(2)
        arguments = {"bound 0": lowest}
        for place, each in enumerate(bins, 1):
            if each.tag != "bin":
                each.refuse()
            arguments[f"bound {place}"], arguments[f"{meaning} {place}"] = each.arguments(2, 2)
        return arguments

    def _deviate(self, element: Element, has_weights: bool = False) -> Parameter:
        if element.tag == "histogram":
            key = "weighted histogram" if has_weights else "histogram"
            arguments = self._bins(element, "weight" if has_weights else "value")
            self.warnings.append(f"{element.where}: {WEIGHTS_NOTE if has_weights else HISTOGRAM_NOTE}")
        else:
            forms = {len(x.domains): key for key, x in deviates.FAMILIES.items() if x.tag == element.tag}
            _check_arity(element, sorted(forms))
            key = forms[len(element.children)]
            arguments = dict(zip(deviates.FAMILIES[key].domains, element.children))
        expressions = {}
        for meaning, child in arguments.items():
            what = f"the {meaning} of the <{element.tag}> of {self._owner}"
            tree = expanded(self._tree(child))
            if reads_time(tree):
                raise ReliaError(f"{what} reads the mission time", child.where, "Multiply the deviate by it instead.")
            expressions[meaning] = Expression(tree, self._owner, child.where, what)
        spec = DistributionSpec(key, expressions, element.where)
        mean = deviates.FAMILIES[key].mean(*(each.tree for each in expressions.values()))
        return Parameter(Expression(mean, self._owner, element.where, f"the parameter {self._owner}"), spec)
