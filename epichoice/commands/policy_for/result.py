"""The result of `policy_for`."""

from typing import TYPE_CHECKING, Unpack

import pandas as pd

from epichoice.reports.look import Look, drawing
from epichoice.reports.page import Block, Page, Plot, Table, Text, percent, versions
from epichoice.reports.phrases import spans
from epichoice.results.result import ScenarioResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _error(share: float | None) -> str:
    return "n/a" if share is None else f"{share:.2%}"


class PolicyResult(ScenarioResult):
    """The steps in `schedule`, the target and its outcome in `path`, and the ODE in `meanfield`."""

    products = ("scenario.toml",)
    path: pd.DataFrame
    schedule: pd.DataFrame
    meanfield: pd.DataFrame

    @property
    def met(self) -> bool:
        """Whether the target is met throughout."""
        return not self.summary["policy"]["unmet"]

    @property
    def quantity(self) -> str:
        return str(self.summary["policy"]["quantity"]).replace("_", " ")

    def headline(self) -> Table:
        policy, ode = self.summary["policy"], self.summary["meanfield"]
        scenario, factors = self.summary["scenario"], self.schedule["cost_factor"]
        needed = f"{factors.min():.4g} to {factors.max():.4g}" if len(factors) else "none needed"
        rows = [
            ["Days on which the target is met", f"{policy['days_met']} of {policy['days_wanted']}"],
            ["Largest error on those days", _error(policy["largest_error"])],
            ["Steps in the schedule", f"{policy['steps']:,}"],
            ["Cost factor", needed],
            ["Peak prevalence", percent(ode["peak_prevalence"])],
            [f"Attack rate by day {scenario['days']:,}", percent(ode["attack_rate"])],
        ]
        title = f"{scenario['name']}: cost factors for a wanted {self.quantity}"
        return Table(["", "ODE, solved with the schedule"], rows, title)

    def plot(self, **look: Unpack[Look]) -> "Figure":
        from epichoice.commands.policy_for.figure import policy_figure

        with drawing(look):
            return policy_figure(self)

    def page(self) -> Page:
        policy, head = self.summary["policy"], self.headline()
        caption = (
            "The curves come from solving the ODE again with the schedule in force. The error is "
            "the largest on each day, measured at both ends of every step. The tolerance is "
            f"{_error(policy['tolerance'])}."
        )
        blocks: list[Block] = [Table(head.header, head.rows), Plot(self.plot(), caption)]
        if policy["unmet"]:
            rows = [[spans([s]), s["why"], _error(s["largest_error"])] for s in policy["unmet"]]
            title = "Where the target is not met"
            blocks.append(Table(["When", "Why", "Largest error"], rows, title))
        how = (
            "scenario.toml is the scenario with the schedule among its policies: try "
            "`epichoice run scenario.toml`. schedule.csv holds the steps alone, as a policy table."
        )
        blocks.append(Text(f"{how} {versions(self.summary)}", title="To use it"))
        scenario = self.summary["scenario"]
        return Page(scenario["name"], scenario["description"], blocks, self.warnings)
