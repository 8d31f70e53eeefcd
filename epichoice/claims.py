"""`papers`: the five papers' claims and figures, recomputed."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from abm.parallel import Workers
from epichoice.reports.page import Block, Code, Page, Plot, Table, Text, versions
from epichoice.results import Folder, Result, check_out
from epispec.errors import InputError, suggestion
from epispec.progress import track
from validation.papers import PAPERS
from validation.papers.claim import DIFFERS, REPRODUCED, Claim
from validation.papers.drawing import Drawing
from validation.papers.lab import Lab

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS = 1200
_FALSE_WARNINGS, _FINITE_SIZE = 0.01, 0.01
"""Agents are remarked on beyond a band of this overall rate, widened by this share of the ODE."""


class PapersResult(Result):
    """The rows in `summary["claims"]` and the table `claims`; the figures' points in `curves`."""

    summary_file = "papers.json"

    @property
    def unexpected(self) -> list[dict[str, Any]]:
        """The rows whose outcome is not the recorded one."""
        return [row for row in self.summary["claims"] if row["outcome"] != row["recorded"]]

    def headline(self) -> Table:
        def counted(name: str, paper: str | None) -> list[str]:
            rows = [row for row in self.summary["claims"] if paper in (None, row["paper"])]
            outcomes = Counter(row["outcome"] for row in rows)
            surprises = sum(row in rows for row in self.unexpected)
            figures = sum(paper in (None, each["paper"]) for each in self.summary["figures"])
            counts = (len(rows), outcomes[REPRODUCED], outcomes[DIFFERS], surprises, figures)
            return [name, *map(str, counts)]

        rows = [counted(paper["credit"], key) for key, paper in self.summary["papers"].items()]
        rows += [counted("All", None)] * (len(rows) > 1)
        header = ["Paper", "Claims", "Reproduced", "Differ", "Unexpected", "Figures"]
        return Table(header, rows, title=f"The papers' claims: {self.summary['verdict']}")

    def plot(self, paper: str | None = None, number: int | None = None) -> "Figure":
        """The outcomes by paper, or figure `number` of a `paper`."""
        from epichoice.reports import paper_figures

        if paper is None and number is None:
            return paper_figures.outcomes_figure(self.summary)
        figures = [f for f in self.summary["figures"] if paper and f["paper"] in _chosen(paper)]
        for figure in figures:
            if figure["number"] == number:
                return paper_figures.paper_figure(figure, self.curves)
        drawn = ", ".join(str(figure["number"]) for figure in figures) or "none"
        raise InputError(f"paper = {paper!r}, number = {number!r}: the figures here are {drawn}")

    def page(self) -> Page:
        summary, headline = self.summary, self.headline()
        blocks: list[Block] = [Table(headline.header, headline.rows)]
        if self.unexpected:
            blocks.append(_rows_table(self.unexpected, "Unexpected outcomes"))
        blocks.append(Text(_how_to_read(summary["agents"])))
        for key, paper in summary["papers"].items():
            blocks.append(Text(f"{paper['title']}. {paper['note']}", title=paper["credit"]))
            blocks.append(_rows_table([row for row in summary["claims"] if row["paper"] == key]))
        for key, paper in summary["papers"].items():
            for n, figure in enumerate(f for f in summary["figures"] if f["paper"] == key):
                caption = f"Figure {figure['number']}. {figure['caption']}"
                title = "" if n else f"Figures of {paper['credit']}, redrawn"
                blocks.append(Plot(self.plot(key, figure["number"]), caption, title))
        seed = summary["agents"]["seed"]
        blocks.append(Text(f"Seed {seed}. {versions(summary)}", title="To reproduce"))
        blocks.append(Code(summary["command_line"]))
        surprises = len(self.unexpected)
        lead = (
            f"{surprises} of {len(summary['claims'])} outcomes are not the recorded ones."
            if surprises
            else "Every outcome is the recorded one. Each row that differs gives the reason."
        )
        return Page("The papers' claims", lead, blocks, self.warnings, summary["verdict"])


def _how_to_read(agents: Mapping[str, Any]) -> str:
    return (
        "An outcome compares the paper with the ODE, by the test under the claim. A printed number "
        "is reproduced if the ODE's value rounds or truncates to it. For an equation, the "
        "paper's value is that of its formula. A proposition is tried on examples, which is no "
        "proof. The agents decide no outcome: their column is the mean ± "
        f"standard error of {agents['runs']:,} runs of {agents['agents']:,} agents "
        f"({agents['engine']} engine)."
    )


def _rows_table(rows: Sequence[Mapping[str, Any]], title: str = "") -> Table:
    def cells(row: Mapping[str, Any]) -> list[str]:
        claim, outcome = f"{row['where']}. {row['claim']}.\nTest: {row['test']}.", row["outcome"]
        if outcome != row["recorded"]:
            claim += (
                f"\n{row['id']} has the outcome “{outcome}”, but “{row['recorded']}” is recorded."
            )
            outcome = "unexpected"
        elif row["reason"]:
            claim += f"\nWhy it differs: {row['reason']}"
        return [claim, row["paper_value"], row["ode"], row["agents"], outcome]

    return Table(["Claim", "Paper", "ODE", "Agents", "Outcome"], [*map(cells, rows)], title)


def _chosen(paper: str | Sequence[str] | None) -> list[str]:
    """The keys of the papers asked for, each by its key or its first author."""
    names = {name: key for key in PAPERS for name in (key, key.partition("-")[0])}
    asked = list(PAPERS) if paper is None else paper if isinstance(paper, list | tuple) else [paper]
    for name in asked or [""]:
        if not isinstance(name, str) or name.lower() not in names:
            authors = ", ".join(name for name in names if name not in PAPERS)
            hint = suggestion(str(name), names)
            raise InputError(f"paper = {name or paper!r}: must be one of {authors}.{hint}")
    return [key for key in PAPERS if key in {names[str(name).lower()] for name in asked}]


def _row(paper: str, claim: Claim) -> dict[str, Any]:
    agents = claim.agents
    return {
        "id": f"{paper.partition('-')[0]}/{claim.key}",
        "paper": paper,
        "where": claim.where,
        "claim": claim.statement,
        "paper_value": claim.paper_value,
        "ode": claim.ode,
        "agents": agents.text if agents else "",
        "test": claim.criterion,
        "outcome": claim.outcome,
        "recorded": claim.recorded,
        "reason": claim.differs,
        "value": claim.value,
        **{
            f"agents_{key}": getattr(agents, key, None)
            for key in ("mean", "se", "ode", "extinct_runs")
        },
    }


def _split(paper: str, drawing: Drawing) -> tuple[dict[str, Any], list[pd.DataFrame]]:
    """A figure's description for the summary, and its points for the table `curves`."""
    described, points = {"paper": paper, **asdict(drawing)}, []
    for p, panel in enumerate(described["panels"]):
        for c, curve in enumerate(panel["curves"]):
            x, y = (np.asarray(curve.pop(axis), float) for axis in "xy")
            # A long course keeps its first days whole, since that is where it bends.
            late = np.linspace(0, len(x) - 1, _MOST_POINTS // 2).astype(int)
            kept = np.union1d(np.arange(min(len(x), _MOST_POINTS // 2)), late)
            place = {"paper": paper, "figure": drawing.number, "panel": p, "curve": c}
            points.append(pd.DataFrame(place | {"x": x[kept], "y": y[kept]}))
    return described, points


def _agent_warnings(rows: Sequence[Mapping[str, Any]], lab: Lab) -> list[str]:
    found, sampled = [], [row for row in rows if row["agents"]]
    if missing := sum(row["agents_mean"] is None for row in sampled):
        found.append(
            f"Among {lab.population:,} agents the seed rounds to no first case, so {missing} of "
            "the rows have no agents' value."
        )
    compared = [r for r in sampled if r["agents_se"] is not None and not r["agents_extinct_runs"]]
    width = stdtrit(lab.simulation.runs - 1, 1 - _FALSE_WARNINGS / 2 / max(len(compared), 1))
    far = [
        row["id"]
        for row in compared
        if abs(row["agents_mean"] - row["agents_ode"])
        > width * row["agents_se"] + _FINITE_SIZE * abs(row["agents_ode"])
    ]
    if far:
        found.append(
            f"The agents differ from the ODE beyond sampling error in {', '.join(far)}. "
            "Small populations do that; `epichoice validate` tests convergence."
        )
    return found


def papers(
    *,
    paper: str | Sequence[str] | None = None,
    agents: int | str | None = None,
    runs: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    workers: int | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
) -> PapersResult:
    """Recompute the papers' claims and redraw their figures.

    Args:
        paper: A first author, such as ``"dasaratha"``, or a list of them. Default: all five.
        agents, runs, seed, engine: The ensembles shown beside the ODE, by default 10 runs of
            400,000 agents. They decide no outcome.
        workers: The number of local workers. Default: every core.
        out, overwrite: Save the result in the folder `out`. Otherwise nothing is written.
    """
    check_out(out, overwrite)
    chosen = {key: PAPERS[key] for key in _chosen(paper)}
    lab = Lab(Workers(workers), agents=agents, runs=runs, seed=seed, engine=engine)
    rows, figures, points = [], [], []
    for key, each in chosen.items():
        with track(each.credit, len(each.claims) + 1) as move:
            for claims in each.claims:
                rows += [_row(key, claim) for claim in claims(lab)]
                move(1)
            for drawing in each.figures(lab):
                described, curves = _split(key, drawing)
                figures.append(described)
                points += curves
    settings = {"agents": lab.population} | lab.simulation.model_dump(
        include={"runs", "seed", "engine"}
    )
    flags = [f"--paper {key}" for key in chosen if paper is not None]
    flags += [f"--{name} {value}" for name, value in settings.items()]
    summary = {
        "command": "papers",
        "verdict": "pass" if all(row["outcome"] == row["recorded"] for row in rows) else "fail",
        "command_line": " ".join(["epichoice papers", *flags]),
        "agents": settings,
        "papers": {
            k: {"credit": p.credit, "title": p.title, "note": p.note} for k, p in chosen.items()
        },
        "claims": rows,
        "figures": figures,
        "warnings": _agent_warnings(rows, lab),
    }
    numbers = [name for name in rows[0] if name == "value" or name.startswith("agents_")]
    table = pd.DataFrame(rows).astype(dict.fromkeys(numbers, float))
    tables = {"claims": table.mask(table == "")}
    if points:
        tables["curves"] = pd.concat(points, ignore_index=True)
    return PapersResult(summary, tables).saved_to(out, overwrite)
