"""The result of `validate`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from epichoice.reports.checks import CHECKS
from epichoice.reports.look import Look, drawing
from epichoice.reports.page import Block, Code, Page, Plot, Table, Text
from epichoice.results.result import Result
from validation.verdicts import NAMES, NOT_APPLICABLE

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ValidationResult(Result):
    """A verdict, and each check behind it. A check's plotted data is the table of its name."""

    summary_file = "validation.json"

    rate: pd.DataFrame
    bias: pd.DataFrame
    noise: pd.DataFrame
    engines: pd.DataFrame
    replanning: pd.DataFrame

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
        rows = []
        for title in titles:
            checks = {check["name"]: check for check in self._checks(title)}
            verdicts = (checks[name]["verdict"].replace(NOT_APPLICABLE, "n/a") for name in NAMES)
            bias = checks["bias"]["figures"].get("detectable_bias")
            rows.append([title, *verdicts, "" if bias is None else f"{bias:.2%}"])
        header = ["Scenario", *NAMES, "Detectable bias"]
        return Table(header, rows, title=f"The bundled suite: {self.verdict}")

    def plot(self, title: str | None = None, **look: Unpack[Look]) -> "Figure":
        """The evidence for the scenario with this title. Default: the first."""
        from epichoice.commands.validate.figure import evidence_figure

        title = title or self.summary["scenarios"][0]["title"]
        own = {name: table[table["scenario"] == title] for name, table in self.tables.items()}
        with drawing(look):
            return evidence_figure({name: table for name, table in own.items() if len(table)})

    def _evidence(self, each: Mapping[str, Any]) -> Iterator[Block]:
        """What was run for one scenario, and its figure."""
        yield Text(_what_was_run(each), "What was run")
        if each["ladder"]:
            keys = ("agents", "runs", "extinct_runs")
            rows = [[f"{rung[key]:,}" for key in keys] for rung in each["ladder"]]
            yield Table(["Agents", "Runs", "Runs in which the infection died out by chance"], rows)
        for check in self._checks(each["title"]):
            if rows := check["figures"].get("by_degree"):
                yield _gains(rows)
        caption = (
            f"The evidence for {each['title']}, with a panel or two for each check that ran. "
            "Colours show what the agents did, and dashed lines show what theory predicts. A grey "
            "area holds the differences that sampling error could explain."
        )
        yield Plot(self.plot(each["title"]), caption)

    def _lead(self) -> str:
        return (
            "This report tests whether large populations of simulated agents converge to the "
            "model's differential equations (the ODE). Correct agents fail it with a chance of at "
            f"most {self.summary['false_alarm_rate']:.0%}. To pass, it must also have been able to "
            f"see a bias of {100 * self.summary['tolerance']:.3g}% of the peak in prevalence, "
            "which is the share of people who are infectious."
        )

    def method(self) -> str:
        tested = self._lead().replace("This report tests", "A validation tests")
        noise = f" {CHECKS['noise'][1]}" if "noise" in self.tables else ""
        return f"{tested}{noise} The verdict was “{self.verdict}”."

    def scenario_files(self) -> dict[str, Mapping[str, Any]]:
        other = self.summary["scenarios"][0].get("against")
        return super().scenario_files() | ({"against.toml": other} if other else {})

    def page(self) -> Page:
        summary, many = self.summary, len(self.summary["scenarios"]) > 1
        explained = [[name, *CHECKS[name]] for name in NAMES]
        blocks: list[Block] = [replace(self.headline(), title="")]
        blocks.append(Table(["Check", "Claim", "Test"], explained, "What each check tests"))
        for each in summary["scenarios"]:
            if many:
                blocks.append(
                    replace(self._findings(each["title"]), title=f"Scenario: {each['title']}")
                )
            blocks += _model(each.get("model"), "The model")
            blocks += _model(each.get("against_model"), "The other model, whose ODE is used")
            blocks += self._evidence(each)
        made = f"The random seed was {summary['seed']}, and the budget {summary['budget']:g} "
        made += "core-seconds for each scenario."
        blocks += self.to_reproduce(made)
        title = "the bundled suite" if many else summary["scenarios"][0]["title"]
        return Page(f"Validation: {title}", self._lead(), blocks, self.warnings, self.verdict)


def _model(model: Mapping[str, Any] | None, title: str) -> list[Block]:
    """Its equations and parameters. A result that an early release saved has none."""
    if model is None:
        return []
    parameters = Table(["Parameter", "Value"], model["parameters"])
    return [
        Text(f"{model['explanation']} A prime marks a change per day.", title),
        Code(model["equations"]),
        parameters,
    ]


def _gains(bands: list[Mapping[str, Any]]) -> Table:
    header = ["Degree", "Expect to lose", "Lose", "Could gain", "Smallest gain that could be seen"]
    rows = []
    for band in bands:
        losses = (f"{band[key]:.4g}" for key in ("expected_loss", "realised_loss"))
        rows.append(
            [band["degree"], *losses, f"{band['gain']:.1%}", f"{band['detectable_gain']:.1%}"]
        )
    return Table(header, rows, "What people could gain by acting otherwise")


def _what_was_run(each: Mapping[str, Any]) -> str:
    if not each["ladder"]:
        return "There is no ODE to converge to, so the checks that need one were left out."
    return (
        f"The solution ({each['ode']}) was compared with agents over {each['days_checked']:,} "
        "days, at each size below. Every run draws its own people and any network. Runs in which "
        "the infection died out count in every check."
    )
