"""The result of `validate`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from epichoice.reports.page import Block, Code, Page, Plot, Table, Text, versions
from epichoice.results.result import Result
from validation.checks.verdicts import NAMES, NOT_APPLICABLE

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ValidationResult(Result):
    """A verdict, and each check behind it. A check's plotted data is the table of its name."""

    summary_file = "validation.json"

    @property
    def verdict(self) -> str:
        """`pass`, `fail` or `inconclusive`."""
        return str(self.summary["verdict"])

    def _checks(self, title: str) -> list[dict[str, Any]]:
        return [check for check in self.summary["checks"] if check["scenario"] == title]

    def _findings(self, title: str) -> Table:
        rows = [[c["name"], c["verdict"], c["finding"]] for c in self._checks(title)]
        return Table(["Check", "Verdict", "Finding"], rows)

    def headline(self) -> Table:
        titles = [each["title"] for each in self.summary["scenarios"]]
        if len(titles) == 1:
            return replace(self._findings(titles[0]), title=f"{titles[0]}: {self.verdict}")
        rows = [
            [title, *(c["verdict"].replace(NOT_APPLICABLE, "n/a") for c in self._checks(title))]
            for title in titles
        ]
        return Table(["Scenario", *NAMES], rows, title=f"The bundled suite: {self.verdict}")

    def plot(self, title: str | None = None) -> "Figure":
        """The evidence for the scenario with this title. Default: the first."""
        from epichoice.commands.validate.figure import evidence_figure

        title = title or self.summary["scenarios"][0]["title"]
        own = {name: table[table["scenario"] == title] for name, table in self.tables.items()}
        return evidence_figure({name: table for name, table in own.items() if len(table)})

    def page(self) -> Page:
        summary, many = self.summary, len(self.summary["scenarios"]) > 1
        blocks: list[Block] = [replace(self.headline(), title="")]
        for each in summary["scenarios"]:
            if many:
                blocks.append(replace(self._findings(each["title"]), title=each["title"]))
            ladder = "; ".join(
                f"{rung['runs']} runs of {rung['agents']:,} ({rung['extinct_runs']} extinct)"
                for rung in each["ladder"]
            )
            caption = (
                f"Held against: {each['ode']}, over {each['days_checked']:,} days. Ladder: "
                f"{ladder or 'none'}. Extinct runs are counted in every check."
            )
            blocks.append(Plot(self.plot(each["title"]), caption))
        made = f"Seed {summary['seed']}, {summary['budget']:g} core-seconds a scenario."
        blocks += [Text(f"{made} {versions(summary)}", "To reproduce"), Code(summary["reproduce"])]
        lead = (
            "Do large populations of agents converge to the ODE? Correct agents fail this report "
            f"with a chance of at most {summary['false_alarm_rate']:.0%}. A pass also needs "
            f"the power to have seen a bias of {100 * summary['tolerance']:.3g}% of the peak."
        )
        title = "the bundled suite" if many else summary["scenarios"][0]["title"]
        return Page(f"Validation: {title}", lead, blocks, self.warnings, self.verdict)
