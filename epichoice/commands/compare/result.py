"""The result of `compare`."""

import math
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from epichoice.analysis.comparison.measures import label, scale
from epichoice.description.differences import differences
from epichoice.reports.look import Look, drawing
from epichoice.reports.page import Block, Page, Plot, Table, Text, figure
from epichoice.reports.phrases import counted, simulated
from epichoice.results.result import Result
from epispec.errors import InputError
from epispec.scenario import EVERYBODY, Scenario, build_scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_SOLVER_ERROR = 1e-8
"""A difference between two ODEs that is a smaller share of their value is shown as 0."""
_MOST_TYPE_TABLES = 3
_MAIN = ("peak_prevalence", "attack_rate", "deaths", "total_loss")
_BY_TYPE = (
    "Each cell is the agents' mean. In brackets is its difference from {}, with half the width of "
    "the 95% interval. The file comparison.csv has every measure for every type, and the ODE."
)
_SUBSIDY = (
    "A cost factor below 1 lowers the total loss merely by making distancing cheaper, and nobody "
    "in the model pays for that. The total loss at cost factor 1 prices the same behaviour at the "
    "full cost."
)


def _cell(value: float, low: float, high: float, sign: str = "") -> str:
    """A value and its interval, with enough digits to tell the interval's ends apart."""
    if math.isnan(low):
        return figure(value, sign=sign)
    if low == high:
        return f"{figure(value, sign=sign)} in every run"
    fine = math.log10(max(abs(low), abs(high)) / (high - low))
    digits = min(6, max(3, round(fine) + 2))
    return "{} ({} to {})".format(*(figure(v, digits, sign) for v in (value, low, high)))


def _cells(row: Any, compared: bool) -> list[str]:
    """A row's value and difference, for the agents and then the ODE."""
    k = scale(row.measure)
    gap = _cell(k * row.difference, k * row.difference_low, k * row.difference_high, "+")
    exact = row.meanfield_difference
    if abs(exact) < _SOLVER_ERROR * max(abs(row.meanfield), 1e-3) < math.inf:
        exact = 0.0
    return [
        _cell(k * row.mean, k * row.low, k * row.high),
        gap if compared else "",
        figure(k * row.meanfield),
        figure(k * exact, 3, "+") if compared else "",
    ]


def _brief(row: Any) -> str:
    """A row's value and, in brackets, its difference with the reach of its interval."""
    if row is None:
        return ""
    k, reach = scale(row.measure), (row.difference_high - row.difference_low) / 2
    difference = round(k * row.difference, 12)  # pairs that cancel leave rounding behind
    gap = figure(difference, 3, "+")
    if reach > 0:
        gap += f" ± {figure(k * reach, 1)}"
    return f"{figure(k * row.mean, 3)} ({gap})"


class ComparisonResult(Result):
    """The measures in `comparison`, each run's own in `pairs`, and prevalence in `curves`."""

    comparison: pd.DataFrame
    pairs: pd.DataFrame
    curves: pd.DataFrame

    @property
    def names(self) -> list[str]:
        return list(self.summary["scenarios"])

    @property
    def scenarios(self) -> dict[str, Scenario]:
        """The scenarios as they were run, by name."""
        return {name: build_scenario(keys) for name, keys in self.summary["scenarios"].items()}

    def _table(self, group: str, title: str) -> Table:
        table, rows = self.comparison[self.comparison["type"] == group], []
        for measure, part in table.groupby("measure", sort=False):
            rows.append([label(str(measure)), "", "", "", ""])
            for row in part.itertuples():
                rows.append([f"  {row.scenario}", *_cells(row, row.scenario != self.names[0])])
        header = ["", "Agents (95% interval)", "Difference", "ODE", "Difference"]
        if not self.summary["agents"]:
            header, rows = header[:1] + header[3:], [row[:1] + row[3:] for row in rows]
        return Table(header, rows, title)

    def _table_of_types(self, types: list[str]) -> Table:
        """A row for each type and further scenario, with the main measures side by side."""
        table = self.comparison
        if not self.summary["agents"]:
            table = table.assign(mean=table["meanfield"], difference=table["meanfield_difference"])
        found = {(row.scenario, row.type, row.measure): row for row in table.itertuples()}
        measures = [name for name in _MAIN if (table["measure"] == name).any()]
        rows = [
            [f"{group}: {name}" if len(self.names) > 2 else group]
            + [_brief(found.get((name, group, measure))) for measure in measures]
            for group in types
            for name in self.names[1:]
        ]
        title = f"By type, with the difference from {self.names[0]} in brackets"
        return Table(["Type", *map(label, measures)], rows, title)

    def _what(self) -> str:
        summary, agents = self.summary, self.summary["agents"]
        among = "the ODEs"
        if agents:
            among = f"{counted(agents['runs'], 'paired run')} of {agents['agents']:,} agents"
        return (
            f"Differences from {self.names[0]} over {summary['days']:,} days, in {among}.\n"
            f"Losses are per person, discounted at {summary['discount_rate']:.4g} per "
            f"day ({summary['discount_rate_source']})."
        )

    def _what_differs(self) -> str:
        try:
            return differences(self.scenarios, self.summary.get("from_python", {}))
        except InputError:  # a saved scenario's own family may not have been imported
            return ""

    def headline(self) -> Table:
        return self._table(EVERYBODY, self._what())

    def plot(self, **look: Unpack[Look]) -> "Figure":
        from epichoice.commands.compare.figure import comparison_figure

        with drawing(look):
            return comparison_figure(self)

    def method(self) -> str:
        rate = self.summary["discount_rate"]
        losses = f"Losses are per person, and are discounted at {rate:.4g} per day."
        if not self.summary["agents"]:
            return f"We solved the ODE of each scenario. {losses}"
        return (
            f"{simulated(self.summary['agents'])} Each scenario used the same random streams, and "
            f"differences were taken within pairs of runs. {losses} Intervals are at the 95% level."
        )

    def page(self) -> Page:
        caption = (
            "The first panel shows mean prevalence, in a band that holds the middle 90% of the "
            "runs. The other panels show the mean difference within pairs of runs, with its 95% "
            "interval. Shares differ by percentage points. Runs in which the infection died out "
            "are included."
        )
        if not self.summary["agents"]:
            caption = (
                "The first panel shows prevalence in each scenario's ODE. The other panels show "
                f"the difference from {self.names[0]}. Shares differ by percentage points."
            )
        blocks: list[Block] = [Plot(self.plot(), caption), self._table(EVERYBODY, "Everybody")]
        if (self.comparison["measure"] == "unsubsidised_loss").any():
            blocks.append(Text(_SUBSIDY))
        types = [name for name in self.comparison["type"].unique() if name != EVERYBODY]
        if len(types) > _MOST_TYPE_TABLES:
            blocks += [self._table_of_types(types), Text(_BY_TYPE.format(self.names[0]))]
        else:
            blocks += [self._table(name, f"Type: {name}") for name in types]
        blocks += self.to_reproduce()
        title = f"{', '.join(self.names[1:])} against {self.names[0]}"
        return Page(title, f"{self._what_differs()} {self._what()}".strip(), blocks, self.warnings)
