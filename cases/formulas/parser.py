"""Reads the text of a formula into a tree, by recursive descent.

    comparison = sum, then once or twice: "<=" or ">=", and a sum
    sum        = products, joined by + or -
    product    = signed, joined by * or /
    signed     = + or - and a signed; or an atom; or an atom, ^ and a signed atom
    atom       = number | name | name[element] | function(sum) | (sum)

No formula holds a comma, so a comma can separate several objectives.
"""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from cases.errors import refusal, suggestion
from cases.formulas.tree import (
    OVER_ELEMENTS,
    OVER_PERIODS,
    Base,
    Call,
    Chain,
    Formula,
    Name,
    Number,
)

MOST_CHARACTERS = 2000
MOST_DEPTH = 20  # Brackets, functions and signs may be nested so deep.
FUNCTIONS = ("abs", *OVER_ELEMENTS, *OVER_PERIODS)
NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME})"
    r"|(?P<element>\[[^][,]*\])|(?P<sign>[<>=]=|\*\*|\.[*/^]|\S)"
)
# Formulas are pasted from papers, from Python and from MATLAB.
_SAME_SIGN = {"**": "^", ".^": "^", ".*": "*", "./": "/", "≤": "<=", "≥": ">="}
_SAME_SIGN |= {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*"}
_OTHER_FUNCTIONS = {
    "sqrt": "Write a power, as in x^0.5.",
    "avg": "Use mean.",
    "average": "Use mean.",
}
_ONLY_COMPARISONS = "Only a constraint compares two sides, as in v >= 0.95."
_STRAY_SIGNS = {
    ",": "Write numbers with decimal points, and give a function one argument. "
    "The larger of a and b is (a + b + abs(a - b))/2.",
    ")": "Remove it, or add the bracket that it closes.",
    "[": "Name one bus or branch between square brackets, as in v[18].",
    "%": "Write a share as a number, such as 0.05.",
    "<": "Write <=.",
    ">": "Write >=.",
    "=": "Leave out 'name ='. A constraint uses <= or >=, and an equation needs one of each.",
    "==": "A constraint uses <= or >=, and an equation needs one of each.",
    "<=": _ONLY_COMPARISONS,
    ">=": _ONLY_COMPARISONS,
}


class FormulaError(Exception):
    """A mistake at one position of a formula's text. `pointing` makes an InputError of it."""

    def __init__(self, at: int, problem: str, cure: str) -> None:
        super().__init__(at, problem, cure)
        self.at, self.problem, self.cure = at, problem, cure


@contextmanager
def pointing(place: str, text: str) -> Iterator[None]:
    """Reports a FormulaError of this text with its place, such as a file and a line."""
    try:
        yield
    except FormulaError as error:
        start, stop = max(error.at - 40, 0), error.at + 40
        shown = "..." * (start > 0) + " ".join(text[start:stop].split())
        shown += "..." * (stop < len(text))
        where = f"at character {error.at + 1}" if error.at < len(text.rstrip()) else "at the end"
        is_one_word = re.fullmatch(r"\w*", text.strip())
        problem = error.problem if is_one_word else f"{error.problem}, {where} of '{shown}'"
        raise refusal(place, problem, error.cure) from None


def parse(text: str) -> Formula:
    """The tree of a formula. A mistake raises FormulaError."""
    parser = _Parser(text)
    formula = parser.sum()
    parser.expect("")
    return formula


def parse_comparison(text: str) -> list[tuple[Formula, str, Formula]]:
    """The two sides of a constraint, around "<=" or ">=". `a <= b <= c` gives two of those."""
    parser = _Parser(text)
    found: list[tuple[Formula, str, Formula]] = []
    left = parser.sum()
    while parser.next.text in ("<=", ">="):
        sign = parser.take()
        if found[1:] or (found and found[0][1] != sign.text):
            cure = "Write a range as 0.95 <= v <= 1.05, or use several constraints."
            raise FormulaError(sign.at, "this is one comparison too many", cure)
        found.append((left, sign.text, left := parser.sum()))
    parser.expect("")
    if not found:
        raise FormulaError(len(text), "a comparison is missing", "Use <= or >=, as in v >= 0.95.")
    return found


class _Token(NamedTuple):
    kind: str
    text: str
    at: int


class _Parser:
    def __init__(self, text: str) -> None:
        if len(text) > MOST_CHARACTERS:
            problem = f"the formula is longer than {MOST_CHARACTERS:,} characters"
            cure = "Put its figures in a column, or its parts under [quantity.NAME]."
            raise FormulaError(MOST_CHARACTERS, problem, cure)
        found = _TOKEN.finditer(text)
        tokens = [_Token(str(t.lastgroup), _SAME_SIGN.get(t[0], t[0]), t.start()) for t in found]
        self._waiting, self._depth = [_Token("end", "", len(text)), *reversed(tokens)], 0

    @property
    def next(self) -> _Token:
        return self._waiting[-1]

    def take(self) -> _Token:
        return self._waiting.pop()

    def expect(self, text: str, opened_at: int = 0) -> None:
        """Takes a closing bracket, or with "" the end."""
        token = self.next
        if token.text == text:
            self.take()
        elif token.kind == "end":
            raise FormulaError(opened_at, "this bracket is not closed", "Add a ).")
        elif token.kind in ("number", "name") or token.text == "(":
            cure = "Write * for a product, as in 2*losses, and _ within a name."
            raise FormulaError(token.at, f"an operator is missing before '{token.text}'", cure)
        else:
            raise _stray(token)

    def sum(self) -> Formula:
        return _chain(*self._joined(("+", "-"), self._product))

    def _product(self) -> Formula:
        signs, factors = self._joined(("*", "/"), self._signed)
        return _chain(signs, _with_bases("*" + signs, factors))

    def _joined(
        self, operators: tuple[str, str], operand: Callable[[], Formula]
    ) -> tuple[str, list[Formula]]:
        signs, operands = "", [operand()]
        while self.next.text in operators:
            signs += self.take().text
            operands.append(operand())
        return signs, operands

    def _signed(self, is_exponent: bool = False) -> Formula:
        if self.next.text in ("+", "-"):
            sign = self.take()
            inner = self._nested(sign, lambda: self._signed(is_exponent))
            return Call("-", inner, at=sign.at) if sign.text == "-" else inner
        atom = self._atom()
        if self.next.text != "^":
            return atom
        if is_exponent:  # MATLAB and Python read it in opposite orders.
            cure = "Add brackets, as in (a^b)^c."
            raise FormulaError(self.next.at, "a^b^c can be read in two ways", cure)
        self.take()
        return _chain("^", [atom, self._signed(is_exponent=True)])

    def _atom(self) -> Formula:
        token = self.next
        if token.text == "(":
            return self._in_brackets()
        if token.kind not in ("number", "name"):
            if token.kind == "end" or token.text in ("*", "/", "^", ")"):
                raise FormulaError(token.at, "a number or a name is missing", "Add one.")
            raise _stray(token)
        self.take()
        word = token.text.lower()
        if token.kind == "number":
            if not math.isfinite(float(word)):
                raise FormulaError(token.at, f"{word} is too large", "Use a smaller number.")
            return Number(float(word), word, at=token.at)
        if self.next.text == "(":
            if word not in FUNCTIONS:
                cure = _OTHER_FUNCTIONS.get(word) or (
                    f"{suggestion(word, FUNCTIONS)} One bus or branch needs square brackets, as "
                    "in v[18], and a product needs *."
                )
                raise FormulaError(token.at, f"the function '{word}' is unknown", cure)
            return Call(word, self._in_brackets(), at=token.at)
        element = self.take().text[1:-1].strip(" \t'\"") if self.next.kind == "element" else None
        return Name(word, element, at=token.at)

    def _in_brackets(self) -> Formula:
        opening = self.take()
        inner = self._nested(opening, self.sum)
        self.expect(")", opening.at)
        return inner

    def _nested(self, opening: _Token, read: Callable[[], Formula]) -> Formula:
        self._depth += 1
        if self._depth > MOST_DEPTH:
            problem = f"the formula is nested more than {MOST_DEPTH} deep"
            raise FormulaError(opening.at, problem, "Write it with fewer brackets.")
        inner = read()
        self._depth -= 1
        return inner


def _chain(signs: str, operands: list[Formula]) -> Formula:
    return Chain(signs, tuple(operands), at=operands[0].at) if signs else operands[0]


def _stray(token: _Token) -> FormulaError:
    cure = _STRAY_SIGNS.get(token.text) or _STRAY_SIGNS.get(token.text[0])
    cure = cure or "Use + - * / ^ and round brackets."
    return FormulaError(token.at, f"{token.text[:20]!r} cannot stand here", cure)


def _with_bases(signs: str, factors: list[Formula]) -> list[Formula]:
    """In a product, `/base` belongs to the name before it, or to the next if there is none."""
    places = [k for k, factor in enumerate(factors) if not isinstance(_unsigned(factor), Number)]
    found = list(factors)
    for rank, k in enumerate(places):
        if factors[k] == Name("base") and signs[k] == "/":
            owner_at = places[rank - 1] if rank else places[min(1, len(places) - 1)]
            owner = _unsigned(factors[owner_at])
            if not isinstance(owner, Name) or owner.element or owner.name == "base":
                cure = "Write it as losses/base. Other terms need a name, under [quantity.NAME]."
                raise FormulaError(factors[k].at, "/base must follow the name of a quantity", cure)
            found[k] = Base(owner.name, at=factors[k].at)
    return found


def _unsigned(node: Formula) -> Formula:
    while isinstance(node, Call) and node.function == "-":
        node = node.argument
    return node
