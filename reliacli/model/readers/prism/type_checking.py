"""Check the types of PRISM's expressions, and write them with relia's operators."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from reliacli import limits
from reliacli.errors import Location, ReliaError, suggest
from reliacli.model.expressions.exact import EXACT
from reliacli.model.expressions.floating import RELATIVE_TIE
from reliacli.model.expressions.operators import ANY_NUMBER
from reliacli.model.expressions.tree import Expression, Node, call, minus, name, number, spelled
from reliacli.model.readers.prism import folding
from reliacli.model.readers.prism.folding import FALSE, TRUE, ZERO
from reliacli.model.readers.prism.grammar import NAME_PARTS, Phrase

EXACT_DIVIDEND = round(1 / RELATIVE_TIE)  # from here on, a quotient in doubles may tie with the next whole number
# The types that may stand where one is wanted.
ADMITTED = {"bool": ("bool",), "int": ("int",), "double": ("int", "double")}
DESCRIBED = {"bool": "true or false", "int": "an integer", "double": "a number"}
CONVERSIONS = {
    ("bool", "int"): "Compare it, as in x > 0.",
    ("bool", "double"): "Compare it, as in x > 0.",
    ("int", "bool"): "Write (b ? 1 : 0).",
    ("double", "bool"): "Write (b ? 1 : 0).",
    ("int", "double"): "Round it with floor, ceil or round; / always gives a double.",
}


class Typed(NamedTuple):
    tree: Node
    type: str
    reads_state: bool = False
    size: int = 1  # a bound on the nodes of the tree, with each shared one counted at every use
    depth: int = 1


def _modulo(dividend: Node, divisor: Node) -> Node:
    """From 0 to below the divisor, and undefined unless that is positive."""
    positive = divisor if divisor.op == "number" else call("max", divisor, ZERO)
    return minus(dividend, call("*", positive, call("floor", call("/", dividend, positive))))


def _modulo_in_doubles(dividend: Node, divisor: Node) -> Node:
    """Undefined too where the dividend is so large that its last digits may be lost."""
    is_exact = call("<", call("abs", dividend), number(EXACT_DIVIDEND))
    return _modulo(dividend, call("*", divisor, is_exact))


def _whole_power(base: Node, exponent: Node) -> Node:
    """A negative exponent would give no integer."""
    power = call("^", base, exponent)
    undefined = call("/", ZERO, call("max", exponent, ZERO))  # not a constant 0/0, which an export could not write
    return power if exponent.op == "number" else call("if", call("<", exponent, ZERO), undefined, power)


def _is_negative_number(node: Node) -> bool:
    return node.op == "neg" and node.args[0].op == "number" and node.args[0].value > 0


def _applying(op: str) -> Callable[..., Node]:
    return lambda *operands: call(op, *operands)


class Operation(NamedTuple):
    build: Callable[..., Node]
    operands: str  # the type that they must have; 'alike' for all Boolean or all numeric
    result: str = ""  # empty for the widest type among the operands
    arity: tuple[int, int] = (1, ANY_NUMBER)
    repeats: int = 1  # how often the tree may hold each operand
    levels: int = 1  # that the tree may add


POWER = Operation(_applying("^"), "double", arity=(2, 2))
RECIPROCAL_POWER = POWER._replace(result="double")  # such as pow(10, -6), which Storm reads so
WHOLE_POWER = Operation(_whole_power, "int", repeats=3, levels=3)
MODULO = Operation(_modulo, "int", "int", (2, 2), repeats=2, levels=6)
MODULO_IN_DOUBLES = Operation(_modulo_in_doubles, "int", "int", repeats=4, levels=9)
SIGNS = {
    "=>": Operation(lambda a, b: folding.disjunction([folding.negation(a), b]), "bool", levels=2),
    "<=>": Operation(_applying("=="), "bool"),
    "|": Operation(lambda *operands: folding.disjunction(operands), "bool"),
    "&": Operation(lambda *operands: folding.conjunction(operands), "bool"),
    "!": Operation(folding.negation, "bool"),
    "=": Operation(_applying("=="), "alike", "bool"),
    "!=": Operation(_applying("!="), "alike", "bool"),
    **{sign: Operation(_applying(sign), "double", "bool") for sign in ("<", "<=", ">", ">=")},
    "+": Operation(lambda *operands: folding.total(operands), "double"),
    "negative": Operation(_applying("neg"), "double"),
    "*": Operation(lambda *operands: folding.product(operands), "double"),
    "/": Operation(folding.quotient, "double", "double"),
    "^": POWER,
    "?": Operation(folding.choice, "alike"),
}
FUNCTIONS = {
    "min": Operation(_applying("min"), "double", arity=(2, ANY_NUMBER)),
    "max": Operation(_applying("max"), "double", arity=(2, ANY_NUMBER)),
    "floor": Operation(_applying("floor"), "double", "int", (1, 1)),
    "ceil": Operation(_applying("ceil"), "double", "int", (1, 1)),
    "round": Operation(lambda x: call("floor", call("+", x, number("0.5"))), "double", "int", (1, 1), levels=2),
    "pow": POWER,
    "mod": MODULO,
    "log": Operation(
        lambda x, base: call("/", call("log", x), call("log", base)), "double", "double", (2, 2), levels=2
    ),
}


@dataclass
class Allowance:
    """The terms that a file has come to, with its formulas, renamed modules and synchronisations written out."""

    spent: int = 0

    def spend(self, terms: int, where: Location, remedy: str) -> None:
        self.spent += terms
        limits.enforce(self.spent, limits.PRISM_TERMS, "terms in the model as it is written out", where, remedy)


def _require(found: Typed, wanted: str, where: Location, what: str) -> Typed:
    if found.type not in ADMITTED[wanted]:
        message = f"{what} must be {DESCRIBED[wanted]}, and this is of type {found.type}"
        raise ReliaError(message, where, CONVERSIONS[wanted, found.type])
    return found


def _widest(operands: list[Typed]) -> str:
    return "double" if any(operand.type == "double" for operand in operands) else operands[-1].type


def _function(phrase: Phrase) -> Operation:
    if phrase.text not in FUNCTIONS:
        remedy = f"The functions of the PRISM language are {', '.join(FUNCTIONS)}."
        raise ReliaError(f"unknown function '{phrase.text}'", phrase.where, remedy)
    least, most = FUNCTIONS[phrase.text].arity
    if not least <= len(phrase.args) <= most:
        wanted = f"{least} or more" if most == ANY_NUMBER else str(least)
        message = f"{phrase.text}() takes {wanted} argument{'' if most == 1 else 's'}, not {len(phrase.args)}"
        raise ReliaError(message, phrase.where)
    return FUNCTIONS[phrase.text]


def _applied(operation: Operation, operands: list[Typed], where: Location) -> Typed:
    if operation is POWER and _widest(operands) == "int":
        operation = RECIPROCAL_POWER if _is_negative_number(operands[1].tree) else WHOLE_POWER
    reads_state = any(operand.reads_state for operand in operands)
    if operation is MODULO and reads_state:
        operation = MODULO_IN_DOUBLES
    size = operation.levels + operation.repeats * sum(operand.size for operand in operands)
    depth = operation.levels + max(operand.depth for operand in operands)
    limits.enforce(size, limits.EXPRESSION_LENGTH, "terms in an expression", where, NAME_PARTS)
    limits.enforce(depth, limits.PRISM_DEPTH, "levels in an expression", where, NAME_PARTS)
    tree = operation.build(*(operand.tree for operand in operands))
    return Typed(tree, operation.result or _widest(operands), reads_state, size, depth)


@dataclass(frozen=True)
class Translator:
    """For the expressions of one module, or for those outside all modules."""

    meanings: Mapping[str, Typed]  # of constants, variables and formulas
    allowance: Allowance
    renaming: Mapping[str, str] = field(default_factory=dict)

    def renamed(self, word: str) -> str:
        return self.renaming.get(word, word)

    def typed(self, phrase: Phrase) -> Typed:
        found = self._typed(phrase)
        self.allowance.spend(found.size, phrase.where, "Use fewer copies of modules, or shorter formulas.")
        return found

    def expression(self, phrase: Phrase, wanted: str, what: str, is_constant: bool = False) -> Expression:
        found = _require(self.typed(phrase), wanted, phrase.where, what)
        if is_constant and found.reads_state:
            raise ReliaError(f"{what} depends on a variable", phrase.where, "It may read only constants.")
        return located(found.tree, phrase.where, what)

    def _typed(self, phrase: Phrase) -> Typed:
        if phrase.op == "number":
            value = EXACT.create_decimal(phrase.text)
            return Typed(number(value), "int" if phrase.text.isdigit() else "double")
        if phrase.op == "truth":
            return Typed(TRUE if phrase.text == "true" else FALSE, "bool")
        if phrase.op == "name":
            word = self.renamed(phrase.text)
            if word not in self.meanings:
                raise ReliaError(f"unknown name '{word}'", phrase.where, suggest(word, self.meanings))
            return self.meanings[word]
        if phrase.op == "divisor":
            return self._typed(phrase.args[0])
        operation = _function(phrase) if phrase.op == "call" else SIGNS[phrase.op]
        operands = [self._typed(arg) for arg in phrase.args]
        self._check_operands(phrase, operation, operands)
        below = [operand for arg, operand in zip(phrase.args, operands) if arg.op == "divisor"]
        if below:
            above = [operand for arg, operand in zip(phrase.args, operands) if arg.op != "divisor"]
            operands = [_applied(operation, side, phrase.where) for side in (above, below)]
            operation = SIGNS["/"]
        return _applied(operation, operands, phrase.where)

    def _check_operands(self, phrase: Phrase, operation: Operation, operands: list[Typed]) -> None:
        alike = "bool" if operands[-1].type == "bool" else "double"
        wanted = [alike if operation.operands == "alike" else operation.operands] * len(operands)
        if phrase.op == "?":
            wanted[0] = "bool"
        spelling = phrase.text or {"negative": "-", "?": "? :"}.get(phrase.op, phrase.op)
        for arg, operand, kind in zip(phrase.args, operands, wanted):
            _require(operand, kind, arg.where, f"this operand of {'/' if arg.op == 'divisor' else spelling}")


def located(tree: Node, where: Location, what: str) -> Expression:
    return Expression(tree, spelled(tree), where, what)


def reference(word: str, kind: str, reads_state: bool) -> Typed:
    return Typed(name(word), kind, reads_state)
