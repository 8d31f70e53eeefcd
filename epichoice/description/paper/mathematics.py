"""Formulas as LaTeX mathematics. They are only parsed, and never run."""

import ast
import re
from collections.abc import Mapping

from epichoice.description.paper.latex import text
from epispec.formulas.dates import DATE

SYMBOLS = {
    "susceptible": "S",
    "exposed": "E",
    "infectious": "I",
    "recovered": "R",
    "day": "t",
    "exposure": "x",
    "their_exposure": r"\tilde{x}",
    "risk": "r",
    "belief": "b",
    "infection_cost": r"\eta",
    "long_run_cost": r"\bar{\eta}",
    "distancing_cost": "c",
    "base_distancing_cost": "c_0",
    "fatigue": "f",
    "transmission_rate": r"\beta",
    "recovery_rate": r"\gamma",
    "discount_rate": r"\rho",
    "payoff_exponent": "e",
    "elasticity": r"\phi",
}
"""The usual letters. Any other name is written out."""

_TOKEN = re.compile(rf"{DATE}|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?%?|\w+")
_FUNCTIONS = {word: "\\" + word for word in ("exp", "sin", "cos", "min", "max")} | {"log": r"\ln"}
_SIGNS: Mapping[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.USub: "-", ast.UAdd: "+", ast.Eq: "=", ast.NotEq: r"\neq"},
    **{ast.Lt: "<", ast.Gt: ">", ast.LtE: r"\leq", ast.GtE: r"\geq"},
    **{ast.And: r"\mathrel{\mathrm{and}}", ast.Or: r"\mathrel{\mathrm{or}}"},
}
_LOOSEST, _TEST, _SUM, _PRODUCT, _POWER, _ATOM = range(6)
_LONGEST_FRACTION = 110
"""A longer one gets a slash, so that its line can break."""


def _number(written: str) -> str:
    digits, _, power = written.lower().rstrip("%").partition("e")
    if power:
        digits = rf"{digits}\times " * (digits != "1") + f"10^{{{int(power)}}}"
    return digits + r"\%" * written.endswith("%")


def _bracketed(inside: str) -> str:
    """Brackets of a fixed size, since LaTeX breaks no line between those that stretch."""
    return rf"\Bigl({inside}\Bigr)" if r"\frac" in inside else f"({inside})"


class Typesetter:
    """It notes which of the `SYMBOLS` it has used."""

    def __init__(self) -> None:
        self.used: dict[str, str] = {}
        self.has_if = False
        self._words: list[str] = []

    def name(self, word: str) -> str:
        if word in SYMBOLS:
            return self.used.setdefault(word, SYMBOLS[word])
        if word in ("pi", "X", "V", "D", "u"):
            return r"\pi" if word == "pi" else word
        return rf"\textsf{{{text(word)}}}"

    def formula(self, written: str) -> str:
        """The formula's words become numbered names, so that none is a keyword to Python."""

        def numbered(token: re.Match[str]) -> str:
            self._words.append(token[0])
            return token[0] if token[0] in ("and", "or") else f"n{len(self._words) - 1}"

        source = " ".join(_TOKEN.sub(numbered, written).replace("^", "**").split())
        return self._set(ast.parse(source, mode="eval").body)[0]

    def _within(self, node: ast.expr, least: int) -> str:
        found, binding = self._set(node)
        return found if binding >= least else _bracketed(found)

    def _word(self, node: ast.Name) -> str:
        return self._words[int(node.id[1:])]

    def _set(self, node: ast.expr) -> tuple[str, int]:
        """The mathematics, and how tightly it binds."""
        match node:
            case ast.Name() if re.fullmatch(DATE, word := self._word(node)):
                return rf"t_{{\text{{{word}}}}}", _ATOM
            case ast.Name() if re.match(r"\.?\d", word := self._word(node)):
                return _number(word), _PRODUCT if "e" in word.lower() else _ATOM
            case ast.Name():
                return self.name(self._word(node)), _ATOM
            case ast.Call(ast.Name() as function, parts):
                return self._call(self._word(function), parts), _ATOM
            case ast.UnaryOp(sign, part):
                return _SIGNS[type(sign)] + self._within(part, _PRODUCT), _SUM
            case ast.BinOp(left, sign, right):
                return self._operation(left, sign, right)
            case ast.Compare(left, signs, rights):
                pairs = (
                    f"{_SIGNS[type(s)]} {self._within(r, _SUM)}"
                    for s, r in zip(signs, rights, strict=True)
                )
                return " ".join([self._within(left, _SUM), *pairs]), _TEST
            case ast.BoolOp(sign, parts):
                return f" {_SIGNS[type(sign)]} ".join(
                    self._within(p, _TEST) for p in parts
                ), _LOOSEST
        raise AssertionError(ast.dump(node))

    def _operation(self, left: ast.expr, sign: ast.operator, right: ast.expr) -> tuple[str, int]:
        if isinstance(sign, ast.Pow):
            return f"{self._within(left, _ATOM)}^{{{self._set(right)[0]}}}", _POWER
        if isinstance(sign, ast.Mult):
            first = self._within(left, _SUM if isinstance(left, ast.UnaryOp) else _PRODUCT)
            second = self._within(right, _PRODUCT)
            apart = (
                second[0].isdigit() or second[0] == "." or r"\textsf" in first[-40:] + second[:8]
            )
            binding = _SUM if first.startswith(("-", "+")) else _PRODUCT
            return first + (r"\cdot " if apart or " / " in first else r"\,") + second, binding
        if isinstance(sign, ast.Div):
            above, below = self._set(left)[0], self._set(right)[0]
            if max(len(above), len(below)) <= _LONGEST_FRACTION:
                return rf"\frac{{{above}}}{{{below}}}", _PRODUCT
            return f"{self._within(left, _PRODUCT)} / {self._within(right, _POWER)}", _PRODUCT
        return (
            f"{self._within(left, _SUM)} {_SIGNS[type(sign)]} {self._within(right, _PRODUCT)}",
            _SUM,
        )

    def _call(self, word: str, parts: list[ast.expr]) -> str:
        inside = r",\allowbreak\, ".join(self._set(part)[0] for part in parts)
        self.has_if |= word == "if"
        if word == "sqrt":
            return rf"\sqrt{{{inside}}}"
        if word == "floor":
            return rf"\lfloor {inside}\rfloor "
        if word == "abs":
            return rf"\lvert {inside}\rvert "
        return (
            _FUNCTIONS.get(word) or ("V" if word == "V" else rf"\operatorname{{{word}}}")
        ) + _bracketed(inside)
