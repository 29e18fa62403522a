"""Parse the expression language. Nothing in it can run code."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import NamedTuple, NoReturn

from reliacli import limits
from reliacli.errors import Location, ReliaError, suggest
from reliacli.model.expressions import time_units
from reliacli.model.expressions.exact import EXACT
from reliacli.model.expressions.operators import ANY_NUMBER, COMPARISONS, OPERATORS
from reliacli.model.expressions.tags import TAG, Tags
from reliacli.model.expressions.tree import Expression, Node, UnknownWord, number

# The least and the most arguments of the functions of components, which their reader writes out in operators.
STRUCTURE_FUNCTIONS = {
    **dict.fromkeys(("failed", "series", "parallel", "tripped"), (1, ANY_NUMBER)),
    "atleast": (2, ANY_NUMBER),
    "connected": (2, 2),
}
KEYWORDS = {"and", "or", "not", "if"}
SYMBOLS = {"**": "^", "×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/", "–": "-", "≤": "<=", "≥": ">=", "≠": "!="}
RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
NUMBER = r"(?:[0-9]+(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[eE][-+–]?[0-9]+)?"
NAME = rf"[^\W0-9{RAISED}](?:[^\W{RAISED}]|[\u0300-\u036f′″])*"
DOTTED_NAME = rf"{NAME}(?:\.{NAME})*"  # as of a sub-model's parameter
TOKEN = re.compile(
    rf"\s*(?:(?P<number>{NUMBER})|(?P<name>{DOTTED_NAME})|"
    rf"(?P<raised>⁻?[{RAISED}]+)|(?P<symbol>\*\*|[<>=!]=|\S)|(?P<end>$))"
)
PLAIN_NUMBER = re.compile(r"[0-9]{1,30}(\.[0-9]{1,30})?([eE][-+]?[0-9]{1,3})?")
# What no tag may be, as it would stand for an amount in every expression: 101, 1e-5, 2h, 1/yr, 1/3.
AMOUNT = re.compile(rf"{NUMBER}(?: ?/? ?(?:{'|'.join(time_units.SPELLINGS)})| ?/ ?{NUMBER})?")
MISTAKES = {
    "=": "Compare with ==.",
    "&": "Write 'and'.",
    "|": "Write 'or'.",
    "!": "Write 'not'.",
    ":": "Check the YAML: a key needs a space after its colon.",
}


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def _unknown_tag(text: str, span: tuple[int, int], where: Location, what: str, tags: Tags) -> ReliaError:
    word = text[span[0] : span[1]]
    remedy = f"{suggest(word, sorted(tags.names))} If it is arithmetic, put spaces around its signs."
    return ReliaError(f"unknown name '{word}' in {what}", where.within(*span), remedy)


@contextmanager
def minding_tags(text: str, where: Location, what: str, tags: Tags) -> Iterator[None]:
    """A fault inside a misspelt tag, such as the C of P-101C, is reported as an unknown name."""
    try:
        yield
    except UnknownWord as problem:
        span = problem.where and tags.misspelt(text, problem.where.column - where.column)
        if span:
            raise _unknown_tag(text, span, where, what, tags) from None
        raise


class _Parser:
    def __init__(
        self,
        text: str,
        where: Location,
        what: str,
        structural: bool,
        references: re.Pattern[str] | None,
        tags: Tags | None,
    ) -> None:
        self.tags = tags
        self.references = references
        self.text = text
        self.where = where
        self.what = what
        self.structural = structural
        self.depth = 0
        self.last = self.token = Token("end", "", 0, 0)
        self.advance()

    def fail(self, message: str, at: Token | Node, remedy: str = "", kind: type[ReliaError] = ReliaError) -> NoReturn:
        raise kind(f"{message} in {self.what}", self.where.within(at.start, at.end), remedy)

    def advance(self) -> Token:
        reference = self.references and self.references.match(self.text, self.token.end)
        match = reference or TOKEN.match(self.text, self.token.end)
        assert match and match.lastgroup
        kind = match.lastgroup
        written = match[kind]
        self.last = self.token
        self.token = Token(kind, SYMBOLS.get(written, written), *match.span(kind))
        if self.tags:
            self.prefer_tag(self.tags)
        return self.last

    def prefer_tag(self, tags: Tags) -> None:
        tag = tags.span(self.text, self.token.start)
        if tag and tag[1] >= self.token.end:
            self.token = Token("name", self.text[tag[0] : tag[1]], *tag)
        word = tags.stranger(self.text, self.token.start)
        if word and word[1] > self.token.end and not AMOUNT.fullmatch(self.text, *word):
            raise _unknown_tag(self.text, word, self.where, self.what, tags)

    def accept(self, *texts: str) -> bool:
        if self.token.text not in texts:
            return False
        self.advance()
        return True

    def node(self, op: str, args: list[Node], start: int | None = None) -> Node:
        return Node(op, tuple(args), None, args[0].start if start is None else start, self.last.end)

    def descend(self) -> None:
        self.depth += 1
        limits.enforce(self.depth, limits.EXPRESSION_DEPTH, "levels in an expression", self.where, "Name its parts.")

    def nested(self, rule: Callable[[], Node]) -> Node:
        self.descend()
        node = rule()
        self.depth -= 1
        return node

    def unexpected(self) -> NoReturn:
        token, last = self.token, self.last
        if token.kind == "end":
            self.fail("unexpected end", last, "A value or a closing bracket is missing.")
        if token.text == "," and last.kind == "number":
            self.fail("a comma in a number", token, "Write decimals with a point (0.05) and no thousands separator.")
        if last.kind == token.kind == "number":
            remedy = "Write a number without spaces or thousands separators."
            self.fail("two numbers in a row", token, remedy, UnknownWord)
        starts_value = token.kind in ("name", "number") or token.text == "("
        follows_value = last.kind != "symbol" or last.text == ")"
        if starts_value and follows_value:
            remedy = f"To multiply, write {last.text}*{token.text}. Units are {' '.join(time_units.SECONDS)} and FIT."
            self.fail(f"no operator before '{token.text}'", token, remedy, UnknownWord)
        self.fail(f"unexpected '{token.text}'", token, MISTAKES.get(token.text, ""))

    def disjunction(self) -> Node:
        args = [self.conjunction()]
        while self.accept("or"):
            args.append(self.conjunction())
        return self.node("or", args) if len(args) > 1 else args[0]

    def conjunction(self) -> Node:
        args = [self.negation()]
        while self.accept("and"):
            args.append(self.negation())
        return self.node("and", args) if len(args) > 1 else args[0]

    def negation(self) -> Node:
        start = self.token.start
        if self.accept("not"):
            return self.node("not", [self.nested(self.negation)], start)
        left = self.sum()
        tests = []
        while self.accept(*COMPARISONS):
            op = self.last.text
            right = self.sum()
            tests.append(self.node(op, [left, right]))
            left = right
        if len(tests) < 2:
            return tests[0] if tests else left
        # The middle of a chain is read twice, so chains within chains would cost exponential time.
        if any(node.op in COMPARISONS for test in tests[1:] for node in test.args[0].walk()):
            self.fail("a comparison in the middle of a chain of comparisons", tests[0], "Join them with 'and'.")
        return self.node("and", tests)

    def sum(self) -> Node:
        args = [self.product()]
        while self.accept("+", "-"):
            args.append(self.product() if self.last.text == "+" else self.node("neg", [self.product()]))
        return self.node("+", args) if len(args) > 1 else args[0]

    def product(self) -> Node:
        above = [self.signed()]
        below: list[Node] = []
        while self.accept("*", "/"):
            (above if self.last.text == "*" else below).append(self.signed())
        top = self.node("*", above) if len(above) > 1 else above[0]
        if not below:
            return top
        bottom = self.node("*", below) if len(below) > 1 else below[0]
        return self.node("/", [top, bottom])

    def signed(self, with_unit: bool = True) -> Node:
        start = self.token.start
        literal = self.token.kind == "number"
        if self.accept("-", "+"):
            sign = self.last.text
            operand = self.nested(lambda: self.signed(with_unit))
            return self.node("neg", [operand], start) if sign == "-" else operand
        node = self.atom()
        if self.accept("^"):  # the unit in 10^3 h belongs to the power, not to the exponent
            node = self.node("^", [node, self.nested(lambda: self.signed(with_unit=False))])
        elif self.token.kind == "raised":
            exponent = self.advance().text.translate(str.maketrans(RAISED + "⁻", "0123456789-"))
            node = self.node("^", [node, number(exponent)])
        if with_unit and literal and self.token.text in time_units.SPELLINGS:
            unit = self.advance()
            node = self.node("*", [node, Node("unit", (), unit.text, unit.start, unit.end)])
        return node

    def atom(self) -> Node:
        token = self.token
        if token.kind == "number":
            self.advance()
            if re.match(r"0,[0-9]", self.text[token.start : token.start + 3]) and self.text[token.end + 1] == "0":
                self.unexpected()  # max(0,05)
            value = EXACT.create_decimal(token.text.replace("–", "-").replace("_", ""))
            if self.accept("%"):
                value = value.scaleb(-2, EXACT)
            return Node("number", (), value, token.start, token.end)
        if self.accept("("):
            inner = self.nested(self.disjunction)
            if not self.accept(")"):
                self.unexpected()
            return inner
        if token.kind != "name" or token.text in KEYWORDS - {"if"}:
            self.unexpected()
        self.advance()
        if not self.accept("("):
            return Node("name", (), token.text, token.start, token.end)
        return self.call(token)

    def call(self, token: Token) -> Node:
        """What follows a function's name and its opening bracket."""
        functions = {name: operator.arity for name, operator in OPERATORS.items() if operator.is_function}
        if self.structural:
            functions |= STRUCTURE_FUNCTIONS
        if token.text not in functions:
            self.fail(f"unknown function '{token.text}'", token, suggest(token.text, functions, "functions"))
        args = [self.nested(self.disjunction)]
        while self.accept(","):
            args.append(self.nested(self.disjunction))
        if not self.accept(")"):
            self.unexpected()
        least, most = functions[token.text]
        if not least <= len(args) <= most:
            wanted = f"{least} or more" if most == ANY_NUMBER else str(least)
            self.fail(f"{token.text}() takes {wanted} argument{'' if most == 1 else 's'}, not {len(args)},", token)
        return self.node(token.text, args, token.start)


def parse(
    text: str,
    where: Location,
    what: str,
    structural: bool = False,
    references: re.Pattern[str] | None = None,
    tags: Tags | None = None,
) -> Expression:
    """`structural` admits the functions of components: failed, series, parallel, tripped, atleast, connected.

    `references` matches further names, in a group called name. Of the `tags`, the longest that fits is a name.
    """
    if PLAIN_NUMBER.fullmatch(text):  # most of a long list of transitions
        return Expression(Node("number", (), Decimal(text), 0, len(text)), text, where, what)
    limits.enforce(len(text), limits.EXPRESSION_LENGTH, "characters in an expression", where, "Name its parts.")
    if not text.strip():
        raise ReliaError(f"{what} is empty", where)
    parser = _Parser(text, where, what, structural, references, tags)
    tree = parser.disjunction()
    if parser.token.kind != "end":
        parser.unexpected()
    return Expression(tree, text.strip(), where, what)


def check_declarable(name: str, where: Location, kind: str, taken: Collection[str] = ()) -> None:
    if name in taken:
        raise ReliaError(f"the {kind} '{name}' has a name that is already in use", where, "Rename one of the two.")
    if name in KEYWORDS or (name == "t" and kind == "parameter"):
        raise ReliaError(f"'{name}' is reserved and cannot name a {kind}", where, "Choose another name.")
    if not re.fullmatch(NAME, name):
        remedy = "A name starts with a letter and goes on with letters, digits or _."
        raise ReliaError(f"'{name}' cannot name a {kind}", where, remedy)


def tags_among(names: Iterable[str]) -> Tags:
    """Those that the grammar alone would not read as one name."""
    plain = re.compile(NAME)
    return Tags(name for name in names if not plain.fullmatch(name))


def check_tag(name: str, where: Location, kind: str, taken: Collection[str]) -> None:
    """A component or a block may also be called by a plant tag."""
    if name in taken or re.fullmatch(NAME, name):
        check_declarable(name, where, kind, taken)
    elif AMOUNT.fullmatch(name):
        remedy = f"An expression would take it for an amount. Put a letter before it, as in E{name}."
        raise ReliaError(f"'{name}' cannot name a {kind}", where, remedy)
    elif not TAG.fullmatch(name):
        remedy = "A name has letters, digits and _, joined by a space or one of - . / # +, as in P-101A."
        raise ReliaError(f"'{name}' cannot name a {kind}", where, remedy)


def split(where: Location, text: str, separator: str) -> list[tuple[str, Location]]:
    """Split an option's value at separators outside brackets."""
    pieces = []
    depth = start = 0
    for index, character in enumerate(text + separator):
        depth += (character == "(") - (character == ")")
        if character == separator and (depth <= 0 or index == len(text)):
            pieces.append((text[start:index], where.within(start, index)))
            start = index + 1
    return pieces
