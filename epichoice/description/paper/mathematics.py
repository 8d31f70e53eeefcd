"""Formulas as LaTeX mathematics, set from the trees that the formula parser builds."""

import re

from epichoice.description.paper.latex import length_in_print, text
from epichoice.description.paper.writing import cases
from epispec.formulas.dates import DATE
from epispec.formulas.names import stage_and_type
from epispec.formulas.notation import COMPARISON, FUNCTION, LITERAL, SIGN, Binding, Piece
from epispec.formulas.parsing import read_equation
from epispec.formulas.tree import NAME, NUMBER, Node, fold
from epispec.quantities import ROW

SYMBOLS = {
    "susceptible": "S",
    "exposed": "E",
    "infectious": "I",
    "recovered": "R",
    "their_exposure": r"\tilde{x}",
    "long_run_cost": r"\bar{\eta}",
    "transmission_rate": r"\beta",
    "recovery_rate": r"\gamma",
    "discount_rate": r"\rho",
    "payoff_exponent": "e",
    "elasticity": r"\phi",
    **{quantity.name: quantity.symbol for quantity in ROW if quantity.symbol},
}
"""The usual letters. Any other name is written out."""

_LETTERS = {"pi": r"\pi", "X": "X", "V": "V", "D": "D", "u": "u"}
"""The names that are letters already, and so need no line in the list of symbols."""
_FUNCTIONS = {word: "\\" + word for word in ("exp", "sin", "cos", "min", "max")}
_FUNCTIONS |= {"log": r"\ln", "V": "V"}
_COMPARISONS = {"==": "=", "!=": r"\neq", "<": "<", ">": ">", "<=": r"\leq", ">=": r"\geq"}
_LONGEST_FRACTION = 45
"""A longer one gets a slash, so that its line can break."""
_LONGEST_CASE = 66
_WORD_LENGTH = 40
"""About how many characters of LaTeX a name takes that is written out."""


class Typesetter:
    """It notes which of the `SYMBOLS` it has used, and whether it has set an `if`."""

    def __init__(self) -> None:
        self.used: dict[str, str] = {}
        self.has_if = False

    def name(self, word: str) -> str:
        stage, kind = stage_and_type(word)
        if kind is not None:
            return rf"{self.name(stage)}_{{\textsf{{{text(kind)}}}}}"
        if word in SYMBOLS:
            return self.used.setdefault(word, SYMBOLS[word])
        return _LETTERS.get(word) or rf"\textsf{{{text(word)}}}"

    def formula(self, written: str) -> str:
        return self.tree(read_equation(written))

    def tree(self, written: Node) -> str:
        """An `if` round the whole of it is set as cases, if each of those fits on a line."""
        rows, rest = [], written
        while _is_call(rest, "if"):
            test, value, rest = rest.parts
            rows.append(rf"{self._in_line(value)} & \text{{if }} {self._in_line(test)}")
        if rows:
            rows.append(rf"{self._in_line(rest)} & \text{{otherwise}}")
            if max(map(length_in_print, rows)) <= _LONGEST_CASE:
                return cases(rows)
        return self._in_line(written)

    def value_in(self, stage: str) -> str:
        """The loss still to come for somebody in a stage."""
        return f"V({self.name(stage)})"

    def _in_line(self, written: Node) -> str:
        return fold(written, self._piece).text

    def _piece(self, node: Node, parts: list[Piece]) -> Piece:
        operation = node.operation
        if operation == NAME:
            symbol = self.name(node.value)
            return Piece(symbol, Binding.POWER if "^" in symbol else Binding.ATOM)
        if operation == NUMBER:
            return Piece(f"{node.value:g}", Binding.ATOM)
        if _is_call(node, "V") and [part.operation for part in node.parts] == [NAME]:
            return Piece(self.value_in(node.parts[0].value), Binding.ATOM)
        if operation == LITERAL:
            return _literal(node.value)
        if operation == FUNCTION:
            self.has_if |= node.value == "if"
            return Piece(_call(node.value, parts), Binding.ATOM)
        if operation == SIGN:
            return Piece(node.value + _within(parts[0], Binding.PRODUCT), Binding.SUM)
        if operation == COMPARISON:
            return _comparison(node.value, parts)
        if operation in ("and", "or"):
            between = rf" \mathrel{{\mathrm{{{operation}}}}} "
            return Piece(between.join(_within(part, Binding.TEST) for part in parts), Binding.LOGIC)
        if operation == "^" and node.parts[1].operation == "/":  # a fraction would be cramped there
            above, below = (fold(part, self._piece) for part in node.parts[1].parts)
            return _arithmetic(node, parts[0], Piece(_with_slash(above, below), Binding.PRODUCT))
        return _arithmetic(node, *parts)


def _is_call(node: Node, word: str) -> bool:
    return node.operation == FUNCTION and node.value == word


def _bracketed(inside: str) -> str:
    """Brackets of a fixed size, since LaTeX breaks no line between those that stretch."""
    return rf"\Bigl({inside}\Bigr)" if r"\frac" in inside else f"({inside})"


def _within(piece: Piece, least: Binding) -> str:
    return piece.text if piece.binding >= least else _bracketed(piece.text)


def _literal(written: str) -> Piece:
    if written in _LETTERS:
        return Piece(_LETTERS[written], Binding.ATOM)
    if re.fullmatch(DATE, written):
        return Piece(rf"t_{{\text{{{written}}}}}", Binding.ATOM)
    percent = r"\%" if written.endswith("%") else ""
    digits, _, power = written.lower().rstrip("%").partition("e")
    if not power:
        return Piece(digits + percent, Binding.ATOM)
    factor = "" if digits == "1" else rf"{digits}\times "
    return Piece(f"{factor}10^{{{int(power)}}}{percent}", Binding.PRODUCT)


def _call(word: str, parts: list[Piece]) -> str:
    inside = r",\allowbreak\, ".join(part.text for part in parts)
    if word == "sqrt":
        return rf"\sqrt{{{inside}}}"
    if word == "floor":
        return rf"\lfloor {inside}\rfloor "
    if word == "abs":
        return rf"\lvert {inside}\rvert "
    return _FUNCTIONS.get(word, rf"\operatorname{{{word}}}") + _bracketed(inside)


def _comparison(signs: tuple[str, ...], parts: list[Piece]) -> Piece:
    found = _within(parts[0], Binding.SUM)
    for sign, part in zip(signs, parts[1:], strict=True):
        found += f" {_COMPARISONS[sign]} {_within(part, Binding.SUM)}"
    return Piece(found, Binding.TEST)


def _arithmetic(node: Node, left: Piece, right: Piece) -> Piece:
    if node.operation == "^":
        return Piece(f"{_within(left, Binding.ATOM)}^{{{right.text}}}", Binding.POWER)
    if node.operation == "*":
        signed = node.parts[0].operation == SIGN
        first = left.text if signed else _within(left, Binding.PRODUCT)
        return _product(first, _within(right, Binding.PRODUCT))
    if node.operation == "/":
        return Piece(_quotient(left, right), Binding.PRODUCT)
    found = f"{_within(left, Binding.SUM)} {node.operation} {_within(right, Binding.PRODUCT)}"
    return Piece(found, Binding.SUM)


def _product(first: str, second: str) -> Piece:
    """Letters stand side by side. A number, a written-out name or a slash needs a dot."""
    before_number = second[0].isdigit() or second[0] == "."
    beside_word = r"\textsf" in first[-_WORD_LENGTH:] or second.startswith(
        (r"\textsf", r"(\textsf")
    )
    sign = r"\cdot " if before_number or beside_word or " / " in first else r"\,"
    binding = Binding.SUM if first.startswith(("-", "+")) else Binding.PRODUCT
    return Piece(first + sign + second, binding)


def _quotient(above: Piece, below: Piece) -> str:
    if (above.text, below.text) == ("1", "0"):
        return r"\infty"
    if max(map(length_in_print, (above.text, below.text))) <= _LONGEST_FRACTION:
        return rf"\frac{{{above.text}}}{{{below.text}}}"
    return _with_slash(above, below)


def _with_slash(above: Piece, below: Piece) -> str:
    return f"{_within(above, Binding.PRODUCT)} / {_within(below, Binding.POWER)}"
