"""A paper's methods section: each scenario's model, and what was done with it."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from epichoice.description.paper import latex
from epichoice.description.paper.article import Article, write_article
from epichoice.description.paper.from_relations import article_from_relations
from epichoice.description.paper.references import SOFTWARE, Citations
from epichoice.reports.phrases import listed
from epichoice.results.result import Result
from epichoice.saved.repeating import given_from_python
from epichoice.saved.summaries import scenarios_in
from epispec.errors import InputError
from epispec.scenario import build_scenario
from epispec.system import build_system

_OPENING = r"""% This needs the packages amsmath, array, booktabs, longtable and natbib.
\providecommand{\citet}{\cite}\providecommand{\citep}{\cite}\providecommand{\citealp}{\cite}
\section{Methods}
\begingroup\allowdisplaybreaks
"""
_LABEL = re.compile(r"(\\(?:label|ref|eqref)\{)((?:eq|tab):\w+)\}")


def _article(keys: Mapping[str, Any], name: str, kept: Any, needs_python: bool) -> Article:
    """It is written anew where the scenario says everything. Otherwise the result has kept it."""
    reason = InputError("It needs code from Python, which the result does not describe.")
    if not needs_python:
        try:
            return write_article(build_system(build_scenario(keys)))
        except InputError as error:
            reason = error
    if kept and "article" in kept:
        return Article(**kept["article"])  # type: ignore[typeddict-item]
    if kept and "relations" in kept:
        return article_from_relations(kept, name)
    raise reason


def _articles(summary: Mapping[str, Any]) -> Iterator[tuple[str, Article | InputError]]:
    """By name: each scenario's article, or why there is none."""
    several, own = summary.get("scenarios"), given_from_python(summary)
    for n, keys in enumerate(scenarios_in(summary)):
        name = keys.get("name", "scenario")
        holder = several[n] if isinstance(several, list) else summary
        kept = holder.get("model") or summary.get("models", {}).get(name)
        needs_python = any(
            not isinstance(given, Mapping) or name in given for given in own.values()
        )
        try:
            yield name, _article(keys, name, kept, needs_python)
        except InputError as error:
            yield name, error


def _one_model(article: Article, earlier: Mapping[str, Article]) -> str:
    """A section that an earlier scenario has already given is not repeated."""
    number, lines = len(earlier) + 1, []
    shared: dict[str, list[str]] = {}
    given_in: dict[str, int] = {}
    for title, body in article["sections"].items():
        same = (
            n for n, other in enumerate(earlier.values()) if other["sections"].get(title) == body
        )
        if (first := next(same, None)) is None:
            lines += [rf"\paragraph{{{title}.}}", body, ""]
        else:
            shared.setdefault(list(earlier)[first], []).append(f"``{title}''")
            given_in |= dict.fromkeys(re.findall(r"\\label\{([^}]*)\}", body), first + 1)
    is_new = all(other["credit"] != article["credit"] for other in earlier.values())
    opening = [article["credit"]] if is_new else []
    opening += [
        f"What is said of {latex.text(name)} under {listed(titles)} holds here too."
        for name, titles in shared.items()
    ]
    opening.append(r"Table~\ref{tab:symbols} lists the symbols and their values.")
    whole = "\n".join([*opening, "", *lines, article["tables"]])
    return _LABEL.sub(lambda m: f"{m[1]}{m[2]}-{given_in.get(m[2], number)}}}", whole)


def methods(result: Result, cite: Citations) -> tuple[str, list[str]]:
    """The section, and warnings on any scenario that it leaves out."""
    parts, warnings, done = [_OPENING], [], dict[str, Article]()
    articles = list(_articles(result.summary))
    for name, article in articles:
        if isinstance(article, InputError):
            warnings.append(f"The methods section leaves out the model of {name}. {article}")
        elif name not in done:
            parts.append(
                rf"\subsection{{{latex.text(name) if len(articles) > 1 else 'The model'}}}"
            )
            parts.append(cite.within(_one_model(article, done)))
            done[name] = article
    version = latex.text(result.summary["epichoice_version"])
    software = rf"All results were computed with epichoice {version} \citep{{{SOFTWARE}}}."
    computation = f"{cite.text(result.method())} {software}".strip()
    parts += [r"\subsection{Computation}", computation, r"\endgroup", ""]
    return "\n".join(parts), warnings
