"""The result of `optimise` with free keys."""

from typing import TYPE_CHECKING, Unpack

import pandas as pd

from epichoice.commands.optimise.phrases import cases_table, who_gains
from epichoice.reports.look import Look, drawing
from epichoice.reports.page import Block, Page, Plot, Table, Text, figure
from epichoice.reports.phrases import simulated
from epichoice.results.result import ScenarioResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CASES = {
    "without_rule": "Without the rule",
    "as_written": "As written",
    "optimum": "Best values",
    "planner": "Planner",
}
_NEAR_BEST = 1e-3
"""A start has led to the best point if its loss is within this share of the lowest."""


class ValuesResult(ScenarioResult):
    """The epidemic at the best values in `optimum`, and with the scenario's own in `as_written`.

    `profiles` has the loss as each key moves by itself. `welfare` says who gains. `outcomes` and
    `curves` are about the agents at the best values.
    """

    products = ("scenario.toml",)
    optimum: pd.DataFrame
    as_written: pd.DataFrame
    profiles: pd.DataFrame
    welfare: pd.DataFrame
    outcomes: pd.DataFrame
    curves: pd.DataFrame

    def findings(self) -> list[str]:
        """The main results, in sentences."""
        values = ", ".join(f"{key} = {figure(v)}" for key, v in self.summary["values"].items())
        return [f"The loss is lowest with {values}.", self._beside_the_planner()]

    def _beside_the_planner(self) -> str:
        if reason := self.summary.get("no_planner"):
            return f"The rule is not compared with the planner. {reason}"
        if (share := self.summary["share_of_gain"]) is None:
            losses = (figure(self.summary[case]["total_loss"]) for case in ("optimum", "planner"))
            return (
                "The rule's loss is {}, and that of a planner who sets exposure day by day is {}. "
                "The planner's is no lower than the loss without the rule, which need keep to no "
                "ceiling, so there is no gain to share."
            ).format(*losses)
        return (
            f"This rule gets {share:.1%} of what a planner gains who sets exposure day by day. "
            "Both gains are counted from the epidemic without the rule's policies."
        )

    def headline(self) -> Table:
        cases = {case: heading for case, heading in _CASES.items() if case in self.summary}
        return cases_table(self.summary, cases, _CASES["optimum"])

    def plot(self, **look: Unpack[Look]) -> "Figure":
        """The epidemic at the best values, and the loss along each key."""
        from epichoice.commands.optimise.values_figure import values_figure

        with drawing(look):
            return values_figure(self, _CASES)

    def _the_search(self) -> str:
        starts, least = self.summary["starts"], self.summary["optimum"]["total_loss"]
        near = sum(loss is not None and loss - least <= _NEAR_BEST * abs(least) for loss in starts)
        return (
            f"The ODE was solved at {self.summary['trials']:,} points. COBYQA descended from "
            f"{len(starts)} of them, and from {near} it came within {_NEAR_BEST:.1%} of the lowest "
            "loss. A search is no proof that no better values exist."
        )

    def method(self) -> str:
        text = (
            f"We chose {', '.join(self.summary['values'])} to minimise the loss from infection and "
            f"distancing. {self.headline().title} {self._the_search()}"
        )
        if agents := self.summary.get("agents"):
            text += f" The agents were then run at those values. {simulated(agents)}"
        return text

    def _the_values(self) -> Table:
        rows = []
        for key, value in self.summary["values"].items():
            own = self.summary["free"][key]
            rows.append([key, figure(value), f"{figure(own['low'])} to {figure(own['high'])}"])
        return Table(["Key", "Best value", "Bounds"], rows, "The best values")

    def _caption(self) -> str:
        text = (
            "The panels by day show the ODE. Each other panel shows the total loss as one key "
            "moves, with the others at their best values, and a dot marks the best."
        )
        if self.summary["ceilings"]:
            text += " The line is dotted where a ceiling is broken."
        if "agents" in self.summary:
            text += " The band holds the middle 90% of the agents' runs at the best values."
        return text

    def page(self) -> Page:
        head = self.headline()
        blocks: list[Block] = [Table(head.header, head.rows), Text(head.title), self._the_values()]
        blocks += [
            Plot(self.plot(), self._caption()),
            who_gains(self.welfare, "as_written", "Who gains, from the scenario as written"),
            Text(self._the_search(), "The search"),
            *self.to_reproduce("The file scenario.toml is the scenario with the best values."),
        ]
        title = f"{self.summary['name']}: the best values"
        return Page(title, " ".join(self.findings()), blocks, self.warnings)
