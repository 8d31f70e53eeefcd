"""The result of `sweep` over a sample."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from epichoice.analysis.sweep.points import AGENTS, ODE
from epichoice.analysis.sweep.tables import shown
from epichoice.commands.sweep.result import SweepResult
from epichoice.reports.look import check_names
from epichoice.reports.page import Block, Plot, Table
from epispec.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCATTER = "Each dot is one point of the sample. The keys that a panel does not show vary too."
_SHARES = (
    "A key's main share is the part of a measure's variance that it explains by itself. Its total "
    "share also counts what it does together with other keys. The lines are 95% intervals. All "
    "shares depend on the ranges that were given."
)
_HEADLINES = {
    "peak_prevalence": "the peak",
    "attack_rate": "the attack rate",
    "deaths": "deaths",
    "total_loss": "the total loss",
}


class SampleResult(SweepResult):
    """As for a grid. `sensitivity` has each key's share of the variance of each measure."""

    sweep: pd.DataFrame
    points: pd.DataFrame
    sensitivity: pd.DataFrame

    def _shares(self, measure: str) -> pd.DataFrame:
        """The ODE's rows of `sensitivity` for a measure, or else the agents'."""
        source = AGENTS if self.summary["source"] == AGENTS else ODE
        table = self.sensitivity
        return table[(table["source"] == source) & (table["measure"] == measure)]

    @property
    def _ranked(self) -> list[str]:
        """The measures for which the keys have shares."""
        return [name for name in self._measures if len(self._shares(name))]

    def findings(self) -> list[str]:
        found = []
        for measure in (name for name in _HEADLINES if name in self._ranked):
            first = self._shares(measure).iloc[0]
            found.append(
                f"For {_HEADLINES[measure]}, {first['key']} matters most, with a total share of "
                f"{_share_text(first, 'total')} of the variance."
            )
        return found

    def _check_held(self, at: Mapping[str, Any]) -> None:
        if at:
            raise InputError("at needs a grid. In a sample, no two points share a key's value.")

    def _over_keys(
        self,
        points: pd.DataFrame,
        measures: Sequence[str],
        kind: str | None,
        at: Mapping[str, Any],
        against: str | None,
    ) -> "Figure":
        from epichoice.commands.sweep import scatter

        if kind == "sensitivity":
            check_names("measure", measures, self._ranked)
            return scatter.sensitivity_figure({name: self._shares(name) for name in measures})
        if kind is not None:
            raise InputError(f"kind = {kind!r}: a sample has only the kind 'sensitivity'.")
        across = [each for each in self.summary["vary"] if against in (None, each["key"])]
        return scatter.scatter_figure(points, measures, across)

    def _design(self) -> str:
        ranges = []
        for varied in self.summary["vary"]:
            low, high = map(shown, varied["values"])
            scale = " on a log scale" if varied["scale"] == "log" else ""
            ranges.append(f"{varied['key']} from {low} to {high}{scale}")
        count = self.summary["sample"]
        return f"We took {count:,} points of a Sobol sequence, over {' and '.join(ranges)}."

    def _plots(self) -> list[Block]:
        main = [
            name
            for name in _HEADLINES
            if name in self._measures and self.points[name].notna().any()
        ]
        blocks: list[Block] = [Plot(self.plot(measure=main or None), _SCATTER)]
        if not self._ranked:
            return blocks
        rows = [
            [row["measure"], row["key"], _share_text(row, "main"), _share_text(row, "total")]
            + [f"{row['unexplained']:.1%}"]
            for measure in self._ranked
            for row in self._shares(measure).to_dict("records")
        ]
        header = ["Measure", "Key", "Main share", "Total share", "Unexplained"]
        bars = Plot(self.plot("sensitivity", measure=self._ranked), _SHARES, "Which keys matter")
        return [bars, Table(header, rows, "The keys' shares of the variance"), *blocks]


def _share_text(row: Any, kind: str) -> str:
    return f"{row[kind]:.1%} ({row[kind + '_low']:.1%} to {row[kind + '_high']:.1%})"
