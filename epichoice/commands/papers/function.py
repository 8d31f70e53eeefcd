"""The function `papers`."""

from collections.abc import Sequence
from typing import Unpack

from epichoice.analysis.papers import agent_warnings, recompute
from epichoice.commands.options import PapersOptions, with_options
from epichoice.commands.papers.result import PapersResult, chosen_papers
from epichoice.commands.request import Request
from epichoice.results.result import Output
from validation.papers import PAPERS
from validation.papers.lab import Lab


@with_options
def papers(
    *, paper: str | Sequence[str] | None = None, **options: Unpack[PapersOptions]
) -> PapersResult:
    """Recompute the papers' claims and redraw their figures.

    `paper` is a first author, such as ``"dasaratha"``, or a list of them. The default is all five.
    Ensembles of agents, by default 10 runs of 400,000, stand beside the ODE and decide no outcome.
    """
    request, output = Request(options), Output.of(options)
    chosen = {key: PAPERS[key] for key in chosen_papers(paper)}
    with request.connect() as workers:
        lab = Lab(workers, **request.simulation)
        found = recompute(list(chosen), lab)
    settings = {"agents": lab.population}
    settings |= lab.simulation.model_dump(include={"runs", "seed", "engine"})
    flags = [] if paper is None else [f"--paper {key}" for key in chosen]
    flags += [f"--{name} {value}" for name, value in settings.items()]
    summary = {
        "command": "papers",
        "verdict": found.verdict,
        "command_line": " ".join(["epichoice papers", *flags]),
        "agents": settings,
        "papers": {
            k: {"credit": p.credit, "title": p.title, "note": p.note} for k, p in chosen.items()
        },
        "claims": found.rows,
        "figures": found.figures,
        "warnings": agent_warnings(found.rows, lab),
    }
    return output.save(PapersResult(summary, found.tables()))
