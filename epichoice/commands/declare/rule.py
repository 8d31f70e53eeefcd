"""A family's rule as formulas, translated from its source so that they cannot drift from it."""

import ast
import inspect
import re

from epispec.compiled.rule_code import is_built_in
from epispec.rules import Function
from epispec.system import System

_SPELLINGS = {r"\bmath\.inf\b": "(1 / 0)", r"\bmath\.": "", r"\bif_\(": "if(", r" \*\* ": "^"}
_SPELLINGS |= {r"\.0\b": ""}


def rule_as_formulas(system: System) -> dict[str, str]:
    """The `exposure` and `cost` of a built-in rule."""
    functions = {"exposure": system.rule.exposure, "cost": system.rule.cost}
    return {key: as_formula(each) for key, each in functions.items() if each and is_built_in(each)}


def as_formula(function: Function) -> str:
    """One built-in function."""
    (definition,) = ast.parse(inspect.getsource(function)).body
    assert isinstance(definition, ast.FunctionDef)
    text = ast.unparse(_Inline().value_of(definition.body))
    for python, formula in _SPELLINGS.items():
        text = re.sub(python, formula, text)
    return text


def _if(test: ast.expr, then: ast.expr, otherwise: ast.expr) -> ast.expr:
    return ast.Call(ast.Name("if_"), [test, then, otherwise], [])


class _Inline(ast.NodeTransformer):
    """Turns assignments, early returns and conditional expressions into one expression."""

    def __init__(self) -> None:
        self.assigned: dict[str, ast.expr] = {}

    def value_of(self, statements: list[ast.stmt]) -> ast.expr:
        match statements[0]:
            case ast.Return(value) if value:
                return self.visit(value)
            case ast.If(test, body):
                return _if(self.visit(test), self.value_of(body), self.value_of(statements[1:]))
            case ast.Assign([ast.Name(name)], value):
                self.assigned[name] = self.visit(value)
        return self.value_of(statements[1:])

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self.assigned.get(node.id, node)

    def visit_IfExp(self, node: ast.IfExp) -> ast.expr:
        return _if(*map(self.visit, (node.test, node.body, node.orelse)))
