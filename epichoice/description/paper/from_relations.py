"""The model of a saved result that needs code from Python, and has kept only its relations."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from epichoice.description.paper import latex
from epichoice.description.paper.article import Article
from epichoice.description.paper.mathematics import Typesetter
from epichoice.description.paper.writing import Equation, change, displayed
from epichoice.reports.page import Table


def article_from_relations(model: Mapping[str, Any], name: str) -> Article:
    """`model` is as `describe_model` gives it."""
    body = "\n".join([latex.text(model["explanation"]), *_relations(model["relations"])])
    caption = f"The parameters of {latex.text(name)}. Rates are per day."
    parameters = Table(["Parameter", "Value"], model["parameters"])
    return Article(
        credit=latex.text(model["credit"]),
        sections={"Equations": body},
        tables=latex.table(parameters, caption, "tab:symbols"),
    )


def _relations(relations: Sequence[Sequence[Any]]) -> Iterator[str]:
    setter, equations, sentences = Typesetter(), [], []
    for name, meaning, in_words in relations:
        left = setter.formula(name.rstrip("'"))
        left = change(left) if name.endswith("'") else left
        if in_words:
            sentences.append(f"Here ${left}$ is {latex.text(meaning)}.")
        else:
            equations.append(Equation(left, setter.formula(meaning)))
    yield displayed(*equations)
    yield from sentences
    letters = (f"${symbol}$ for {latex.text(word)}" for word, symbol in setter.used.items())
    yield f"The letters are {', '.join(letters)}."
