"""Text, tables and a whole document as LaTeX. Whatever a user has written stays text."""

import re
import unicodedata
from collections.abc import Sequence

from epichoice.reports.page import Table

_SPECIAL = {
    **{mark: "\\" + mark for mark in "#$%&{}"},
    **{"_": r"\_\allowbreak{}", "\\": r"\textbackslash{}", "~": r"\textasciitilde{}"},
    **{"^": r"\textasciicircum{}", "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"},
    **{'"': r"{\ttfamily\char34}", "`": r"\`{}", "[": "{[}", "]": "{]}", "*": "{*}"},
    **{"“": "``", "”": "''", "‘": "`{}", "’": "'", "–": "--", "—": "---", "…": r"\ldots{}"},
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}"},
    **{"ł": r"\l{}", "Ł": r"\L{}", "ı": r"\i{}", "£": r"\pounds{}", "\u00a0": "~"},
}
_SIGNS = {"±": r"\pm", "→": r"\rightarrow", "−": "-", "×": r"\times", "·": r"\cdot", "≤": r"\leq"}
_SIGNS |= {"≥": r"\geq", "≈": r"\approx", "∞": r"\infty", "²": "^2"}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
)
_GREEK += "upsilon phi chi psi omega"
_SIGNS |= dict(
    zip("αβγδεζηθικλμνξπρστυφχψω", ("\\" + word for word in _GREEK.split()), strict=True)
)
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
OTHER_SCRIPT = r"\ifdefined\Umathchar "
"""Starts a letter that pdfLaTeX lacks. XeLaTeX and LuaLaTeX print it, and pdfLaTeX its code."""

_SCRIPT = r"[_^]\{([^{}]*)\}"
_LINE = 88
"""About how many characters of a table fit across a page."""
_CELL_LINE = 45
"""About how many characters fit on one line of a cell whose text is wrapped."""
_LONGEST_FLOAT = 36
"""The lines of a table that fit on one page."""
_PAGE_WIDTH, _WIDEST_MARGIN = 210, 25
"""Those of the appendix, on A4 paper, in millimetres."""
_APPENDIX = r"""\documentclass[10pt,a4paper]{article}
\usepackage[margin=14mm,left=%(margin).0fmm,right=%(margin).0fmm,includefoot]{geometry}
\usepackage{amsmath,array,booktabs,graphicx,longtable}
\usepackage[round]{natbib}
\title{%(title)s}\author{}\date{}
\begin{document}
\maketitle
\input{methods}
%(inputs)s
\clearpage
\bibliographystyle{plainnat}
\bibliography{references}
\end{document}
"""


class Set(str):
    """A cell of a table that is already LaTeX."""


def length_in_print(written: str) -> int:
    """About how many characters wide some LaTeX is. Subscripts count for half."""
    small = sum(len(re.sub(r"\\[a-zA-Z]+|[{}]", "", s)) for s in re.findall(_SCRIPT, written))
    signs = len(re.findall(r" [-+=<>] ", written))
    plain = re.sub(r"\\(?:math\w+|text\w*|frac|bar|tilde|hat|[bB]ig[lr]|allowbreak|,)", "", written)
    return len(re.sub(r"[{}^_$ ]", "", re.sub(r"\\[a-zA-Z]+", "x", plain))) - small // 2 + 2 * signs


def _length(cell: str) -> int:
    return length_in_print(cell) + 3 if isinstance(cell, Set) else len(cell)


def _letter(letter: str) -> str:
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if letter in _SPECIAL:
        return _SPECIAL[letter]
    if letter in _SIGNS:
        return rf"\ensuremath{{{_SIGNS[letter]}}}"
    if letter.isspace() or unicodedata.category(letter).startswith("C"):
        return " "
    if letter.isascii():
        return letter
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    return rf"{{{OTHER_SCRIPT}{letter}\else[U+{ord(letter):04X}]\fi}}"


def text(plain: str) -> str:
    """Text that LaTeX prints as it is. Hyphens are kept from joining into a dash."""
    escaped = (_letter(letter) for letter in unicodedata.normalize("NFC", plain))
    return "".join("-{}" if c == "-" == plain[n + 1 : n + 2] else c for n, c in enumerate(escaped))


def _cell(plain: str) -> str:
    """Leading spaces indent it, a minus is a minus sign, and a long dotted key may break."""
    if isinstance(plain, Set):
        return plain
    signed = re.sub(r"(?<![^\s(])-(?=\d[\d.,]*(?:e[-+]?\d+)?%?(?:[\s)]|$))", "−", plain.strip())
    escaped = re.sub(r"(?<=[a-z]{2})\.(?=\w)", r".\\allowbreak{}", text(signed))
    return rf"\quad {escaped}" if plain.startswith(" ") else escaped


def _columns(rows: Sequence[Sequence[str]]) -> str:
    """Each column keeps its natural width if all fit. Otherwise the widest share what is left."""
    # In characters: at least 4 for the text, and 3 for the space between columns.
    widths = [max(4, *map(_length, column)) + 3 for column in zip(*rows, strict=True)]
    if sum(widths) <= _LINE:
        return "l" * len(widths)
    limit = max(n for n in range(1, _LINE + 1) if sum(min(w, n) for w in widths) <= _LINE or n == 1)
    shares = [min(width, limit) / sum(min(w, limit) for w in widths) for width in widths]
    # Each share is lowered by a thousandth, so that rounding cannot make them add up to over 1.
    left = r">{\raggedright\arraybackslash}"
    return "".join(
        rf"{left}p{{\dimexpr{share - 0.001:.3f}\linewidth-2\tabcolsep}}" for share in shares
    )


def table(found: Table, caption: str, label: str) -> str:
    """A float, or a table over several pages if it is long. `caption` is already LaTeX."""
    header, *rows = (" & ".join(map(_cell, row)) + r" \\" for row in (found.header, *found.rows))
    columns, heading = (
        _columns([found.header, *found.rows]),
        rf"\caption{{{caption}}}\label{{{label}}}",
    )
    needs = "% This needs the packages array, booktabs and longtable."
    lines = sum(1 + max(map(_length, row)) // _CELL_LINE for row in found.rows)
    if lines > _LONGEST_FLOAT:
        top = [rf"{{\small\begin{{longtable}}{{{columns}}}", heading + r" \\"]
        head = [r"\toprule", header, r"\midrule"]
        body = [*head, r"\endfirsthead", *head, r"\endhead", *rows, r"\bottomrule"]
        return "\n".join([needs, *top, *body, r"\end{longtable}}", ""])
    top = [
        r"\begin{table}[htbp]",
        r"\centering\small",
        heading + r"\smallskip",
        rf"\begin{{tabular}}{{{columns}}}",
    ]
    body = [r"\toprule", header, r"\midrule", *rows, r"\bottomrule"]
    return "\n".join([needs, *top, *body, r"\end{tabular}", r"\end{table}", ""])


def figure(name: str, caption: str, label: str) -> str:
    """A float for the PDF of that name, at its own size."""
    lines = [r"\begin{figure}[htbp]", r"\centering", rf"\includegraphics{{{name}.pdf}}"]
    return "\n".join([*lines, rf"\caption{{{caption}}}\label{{{label}}}", r"\end{figure}", ""])


def appendix(title: str, parts: Sequence[str], figure_width: float) -> str:
    """A document of the methods and these other files, with a millimetre beside each figure."""
    margin = min(_WIDEST_MARGIN, (_PAGE_WIDTH - figure_width) / 2 - 1)
    inputs = "\n".join(rf"\input{{{part}}}" for part in parts)
    return _APPENDIX % {"title": text(title), "inputs": inputs, "margin": margin}
