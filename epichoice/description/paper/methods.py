"""A paper's methods section: each scenario's equations and parameters, and what was done."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from epichoice.description.model import describe_model
from epichoice.description.paper import latex
from epichoice.description.paper.mathematics import Typesetter
from epichoice.description.paper.references import SOFTWARE, Citations
from epichoice.reports.page import Table
from epichoice.results.result import Result
from epichoice.saved.repeating import given_from_python
from epichoice.saved.summaries import scenarios_in
from epispec.errors import InputError
from epispec.scenario import build_scenario
from epispec.system import build_system

Model = Mapping[str, Any]
"""As `describe_model` gives it."""

_PREAMBLE = r"""% This needs the packages amsmath, array, booktabs, longtable and natbib.
\providecommand{\citet}{\cite}\providecommand{\citep}{\cite}
\providecommand{\modelline}[1]{\par\smallskip{\raggedright\leftskip=4em\parindent=-2em #1\par}}
\section{Methods}
"""


def _models(summary: Mapping[str, Any]) -> Iterator[tuple[str, Model | str]]:
    """By name: each scenario's description, or why there is none."""
    several, own = summary.get("scenarios"), given_from_python(summary)
    for n, keys in enumerate(scenarios_in(summary)):
        name = keys.get("name", "scenario")
        holder = several[n] if isinstance(several, list) else summary
        kept = holder.get("model") or summary.get("models", {}).get(name)
        if kept and "relations" in kept:
            yield name, kept
        elif any(not isinstance(given, Mapping) or name in given for given in own.values()):
            yield name, "It needs code from Python, which the result does not describe."
        else:
            try:
                yield name, describe_model(build_system(build_scenario(keys)))
            except InputError as error:
                yield name, str(error)


def _relations(relations: Sequence[Sequence[Any]]) -> Iterator[str]:
    """Each is set as a line of its own, which LaTeX breaks wherever it must."""
    setter = Typesetter()
    for name, meaning, in_words in relations:
        left = setter.formula(name.rstrip("'"))
        left = rf"\frac{{\mathrm{{d}}{left}}}{{\mathrm{{d}}t}}" if name.endswith("'") else left
        if in_words:
            yield rf"\modelline{{${left}$ is {latex.text(meaning)}.}}"
        else:
            yield rf"\modelline{{$\displaystyle {left} = {setter.formula(meaning)}$}}"
    letters = ", ".join(
        rf"${symbol}$ for \textsf{{{latex.text(word)}}}" for word, symbol in setter.used.items()
    )
    yield rf"\medskip\noindent The letters are {letters}."
    if setter.has_if:
        yield r"The value of $\operatorname{if}(p, y, z)$ is $y$ if $p$ holds, and otherwise $z$."


def _one_model(name: str, model: Model, earlier: Mapping[str, Model], cite: Citations) -> str:
    """Equations that an earlier scenario has already given are not repeated."""
    label, shared = f"tab:parameters-{len(earlier) + 1}", ("explanation", "relations")
    same = [n for n, other in earlier.items() if all(other[k] == model[k] for k in shared)]
    if same:
        lines = [f"The equations are those of {latex.text(same[0])}."]
    else:
        lines = [
            cite.text(f"{model['credit']} {model['explanation']}"),
            "",
            *_relations(model["relations"]),
        ]
    caption = f"The parameters of {latex.text(name)}. Rates are per day."
    parameters = latex.table(Table(["Parameter", "Value"], model["parameters"]), caption, label)
    return "\n".join([*lines, rf"Table~\ref{{{label}}} gives the parameters.", "", parameters])


def methods(result: Result, cite: Citations) -> tuple[str, list[str]]:
    """The section, and warnings on any scenario that it leaves out."""
    parts, warnings, done = [_PREAMBLE], [], dict[str, Model]()
    models = list(_models(result.summary))
    for name, model in models:
        if isinstance(model, str):
            warnings.append(f"The methods section leaves out the model of {name}. {model}")
            continue
        parts.append(rf"\subsection{{{latex.text(name) if len(models) > 1 else 'The model'}}}")
        parts.append(_one_model(name, model, done, cite))
        done[name] = model
    version = latex.text(result.summary["epichoice_version"])
    software = rf"All results were computed with epichoice {version} \citep{{{SOFTWARE}}}."
    parts += [r"\subsection{Computation}", f"{cite.text(result.method())} {software}".strip(), ""]
    return "\n".join(parts), warnings
