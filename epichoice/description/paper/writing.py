"""The pieces from which the sections of the methods are put together."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from epichoice.description.paper.latex import length_in_print, text

_LONGEST_LINE = 62
"""About how many characters of mathematics fit to the right of an equals sign."""
_MARK = "\0"


class Equation(NamedTuple):
    left: str
    right: str
    label: str = ""


def displayed(*equations: Equation, end: str = ".") -> str:
    """Numbered equations, aligned at their equals signs. A long one breaks over several lines."""
    lines = []
    for n, (left, right, label) in enumerate(equations, start=1):
        right += end if n == len(equations) else ","
        if length_in_print(right) > _LONGEST_LINE and r"\begin" not in right:
            right = rf"\parbox[t]{{0.74\linewidth}}{{\raggedright$\displaystyle {right}$}}"
        lines.append(f"{left} &= {right}" + (rf" \label{{eq:{label}}}" if label else ""))
    return "\\begin{align}\n" + " \\\\\n".join(lines) + "\n\\end{align}"


def reference(label: str) -> str:
    return rf"\eqref{{eq:{label}}}"


def change(symbol: str) -> str:
    """A derivative with respect to time."""
    return rf"\frac{{\mathrm{{d}}{symbol}}}{{\mathrm{{d}}t}}"


def product(*factors: str) -> str:
    """Empty factors stand for 1."""
    return r"\,".join(filter(None, factors)) or "1"


def total(*terms: str) -> str:
    """A sum, which is bracketed if it has several terms. Empty ones stand for 0."""
    given = list(filter(None, terms))
    return f"({' + '.join(given)})" if len(given) > 1 else "".join(given)


def cases(rows: Iterable[str]) -> str:
    """Each row is a value, an ampersand, and the words that say when it holds."""
    return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"


def sum_over(*indices: str) -> str:
    """The sign of a sum, or nothing if all its indices are empty."""
    given = ",".join(filter(None, indices))
    return rf"\sum_{{{given}}}" if given else ""


def signed(terms: Iterable[str]) -> str:
    """Terms that each start with their sign."""
    return " ".join(filter(None, terms)).removeprefix("+ ") or "0"


def marked(formula: str) -> str:
    """A formula inside a plain sentence, as `with_formulas` finds it."""
    return f"{_MARK}{formula}{_MARK}"


def with_formulas(sentence: str, set_formula: Callable[[str], str]) -> str:
    parts = sentence.split(_MARK)
    return "".join(f"${set_formula(p)}$" if n % 2 else text(p) for n, p in enumerate(parts))
