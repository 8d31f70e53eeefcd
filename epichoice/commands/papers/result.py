"""The result of `papers`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from epichoice.reports.look import Look, drawing
from epichoice.reports.page import Block, Code, Page, Plot, Table, Text, versions
from epichoice.results.result import Result
from epispec.errors import InputError, suggestion
from validation.papers import PAPERS
from validation.papers.claim import DIFFERS, REMARK, REPRODUCED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ABOUT_REMARKS = (
    "These rows ask more than the paper claims, so they show no error in it. They matter to "
    "somebody who simulates the model."
)


class PapersResult(Result):
    """The rows in `summary["claims"]` and the table `claims`; the figures' points in `curves`."""

    summary_file = "papers.json"

    claims: pd.DataFrame
    curves: pd.DataFrame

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
            counts = (
                len(rows),
                *map(outcomes.__getitem__, (REPRODUCED, DIFFERS, REMARK)),
                surprises,
                figures,
            )
            return [name, *map(str, counts)]

        rows = [counted(paper["credit"], key) for key, paper in self.summary["papers"].items()]
        if len(rows) > 1:
            rows.append(counted("All", None))
        header = ["Paper", "Rows", "Reproduced", "Differ", "Our remarks", "Unexpected", "Figures"]
        return Table(header, rows, title=f"The papers' claims: {self.summary['verdict']}")

    def plot(
        self, paper: str | None = None, number: int | None = None, **look: Unpack[Look]
    ) -> "Figure":
        """The outcomes by paper, or figure `number` of a `paper`."""
        from epichoice.commands.papers.figure import outcomes_figure, paper_figure

        if paper is None and number is None:
            with drawing(look):
                return outcomes_figure(self.summary)
        keys = chosen_papers(paper) if paper else []
        figures = [figure for figure in self.summary["figures"] if figure["paper"] in keys]
        for figure in figures:
            if figure["number"] == number:
                with drawing(look):
                    return paper_figure(figure, self.curves)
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
            rows = [row for row in summary["claims"] if row["paper"] == key]
            blocks.append(_rows_table([row for row in rows if row["recorded"] != REMARK]))
            if remarks := [row for row in rows if row["recorded"] == REMARK]:
                blocks.append(Text(_ABOUT_REMARKS, f"Our own remarks on {paper['credit']}"))
                blocks.append(_rows_table(remarks))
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
            recorded = row["recorded"]
            claim += f"\n{row['id']} has the outcome “{outcome}”, but “{recorded}” is recorded."
            outcome = "unexpected"
        elif row["reason"]:
            claim += f"\n{'Remark' if outcome == REMARK else 'Why it differs'}: {row['reason']}"
        return [claim, row["paper_value"], row["ode"], row["agents"], outcome]

    return Table(["Claim", "Paper", "ODE", "Agents", "Outcome"], [*map(cells, rows)], title)


def chosen_papers(paper: str | Sequence[str] | None) -> list[str]:
    """The keys of the papers asked for, each by its key or its first author."""
    names = {name: key for key in PAPERS for name in (key, key.partition("-")[0])}
    if paper is None:
        return list(PAPERS)
    asked = paper if isinstance(paper, list | tuple) else [paper]

    def refusal(name: Any) -> InputError:
        authors = ", ".join(each for each in names if each not in PAPERS)
        hint = suggestion(str(name), names)
        return InputError(f"paper = {name or paper!r}: must be one of {authors}.{hint}")

    if not asked:
        raise refusal("")
    for name in asked:
        if not isinstance(name, str) or name.lower() not in names:
            raise refusal(name)
    return [key for key in PAPERS if key in {names[str(name).lower()] for name in asked}]
