"""The result of `sweep`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice, product
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
import tomli_w

from epichoice.analysis.sweep.points import AGENTS, DAILY_PEAK, MEASURES, ODE
from epichoice.analysis.sweep.tables import FURTHER, frontier, place, shown, with_means
from epichoice.reports.look import Look, as_names, check_names, drawing
from epichoice.reports.page import Block, Code, Page, Plot, Table, Text, percent
from epichoice.reports.phrases import counted, listed, peak_day_text, with_interval
from epichoice.results.result import Result
from epichoice.saved.summaries import scenarios_in
from epispec.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PRINTED_POINTS, _REPORTED_POINTS, _REPORTED_SLICES = 12, 100, 6
_PEAKS = (
    "The agents' peak is that of their mean curve, and brackets hold 95% intervals. Both peaks are "
    "read on whole days. The highest point of a single run (run_peak_prevalence in sweep.csv) "
    "overstates the peak because of noise."
)
_FRONTIER = (
    "Each dot is one point of the sweep, in the ODE. The line joins the frontier, which is the "
    "points that no other beats in both measures."
)


def _span(counts: pd.Series) -> str:
    return " to ".join(f"{count:,}" for count in sorted({counts.min(), counts.max()}))


def _cell(row: Mapping[Any, Any], measure: str) -> str:
    if not pd.isna(row["error"]):
        return "failed"
    low, high = row[f"{measure}_low"], row[f"{measure}_high"]
    estimate = {"mean": row[measure], "low": None if pd.isna(low) else low, "high": high}
    if measure != "peak_day":
        return with_interval(estimate, percent)
    if row["source"] == ODE:
        return f"{row[measure]:.1f}"
    return peak_day_text(estimate, row.get("plateau") is True)


class SweepResult(Result):
    """A grid's findings: `sweep` has a row for each point and run, `points` their summaries."""

    sweep: pd.DataFrame
    points: pd.DataFrame

    def findings(self) -> list[str]:
        """The main results, in sentences."""
        return []

    @property
    def title(self) -> str:
        return f"Sweep of {self.summary['scenario'].get('name', 'a scenario')}"

    def _comparable(self) -> pd.DataFrame:
        """`points`. Beside agents, who are counted daily, the ODE's peak is on whole days too."""
        points = self.points
        if self.summary["source"] == ODE or DAILY_PEAK not in points:
            return points
        return points.assign(peak_prevalence=points[DAILY_PEAK].fillna(points["peak_prevalence"]))

    def _table(self, most: int) -> Table:
        """Up to `most` points, spread evenly through the grid."""
        total, keys = self.summary["points"], self._keys
        picks = np.linspace(0, total - 1, min(total, most)).round()
        rows = [
            [
                *(shown(row[key]) for key in keys),
                "ODE" if row["source"] == ODE else "agents",
                *(_cell(row, measure) for measure in MEASURES),
            ]
            for row in self._comparable()[self.points["point"].isin(picks)].to_dict("records")
        ]
        count = counted(total, "point")
        some = f"{most} of {count} (points.csv has all)" if total > most else count
        return Table([*keys, "", "Peak prevalence", "Peak day", "Attack rate"], rows, title=some)

    def headline(self) -> Table:
        table = self._table(_PRINTED_POINTS)
        return replace(table, title=f"{self.title}: {table.title}")

    def _layout(
        self, at: Mapping[str, Any], against: str | None = None
    ) -> tuple[list[Any], list[Any]]:
        """The keys to draw, which are the first two not held `at` a value, and the others."""
        free = [varied for varied in self.summary["vary"] if varied["key"] not in at]
        free.sort(key=lambda varied: varied["key"] != against)
        drawn = [v for v in free if len(v["values"]) > 1 or v["key"] == against][:2] or free[:1]
        return drawn, [varied for varied in self.summary["vary"] if varied not in drawn]

    @property
    def _keys(self) -> list[str]:
        return [varied["key"] for varied in self.summary["vary"]]

    @property
    def _measures(self) -> list[str]:
        further = (name for name in self.sweep if name.startswith(FURTHER))
        return [*MEASURES, *further]

    def _with_measures(self, measures: Sequence[str]) -> pd.DataFrame:
        """`points`, with the means and intervals of any further columns of `sweep`."""
        check_names("measure", measures, self._measures)
        missing = [name for name in measures if name not in self.points]
        return with_means(self._comparable(), self.sweep, missing)

    def frontier(self, measure: str, against: str) -> pd.DataFrame:
        """The rows of `points` that no other beats in both of two measures. Lower is better."""
        return frontier(self._with_measures([measure, against]), measure, against)

    def plot(
        self,
        kind: str | None = None,
        at: Mapping[str, Any] | None = None,
        *,
        measure: str | Sequence[str] | None = None,
        against: str | None = None,
        label: str | None = None,
        colour: Any = None,
        **look: Unpack[Look],
    ) -> "Figure":
        """Some measures over one or two of the varied keys.

        Args:
            kind: `lines` or `heat`. By default a heat map where two keys both have many values. A
                sample is drawn as dots, or with `sensitivity` as the keys' shares.
            at: Values at which to hold keys. Keys beyond two are held at their first value.
            measure: What to draw, such as ``"peak_prevalence"`` or ``"deaths"``. By default it is
                the peak, its day and the attack rate. `panels` means the same.
            against: The key on the horizontal axis. A second key gives a line for each value.
                It can also be another measure, and the frontier between the two is then marked.
            label, colour: Those of this result, where several are drawn on the same `ax`.
        """
        from epichoice.commands.sweep import scatter

        at, wanted = dict(at or {}), look.pop("panels", None) or measure or MEASURES
        self._check_held(at)
        free = [key for key in self._keys if key not in at]
        check_names("against", [against] if against else [], [*free, *self._measures])
        measures = as_names("measure", wanted)
        with drawing(look, label, colour):
            if against is None or against in free:
                return self._over_keys(self._with_measures(measures), measures, kind, at, against)
            if kind is not None:
                raise InputError(f"kind = {kind!r} conflicts with against = {against!r}.")
            points = self._with_measures([*measures, against])
            for key, value in at.items():
                points = points[points[key] == value]
            return scatter.frontier_figure(points, measures, against)

    def _check_held(self, at: Mapping[str, Any]) -> None:
        known = {varied["key"]: varied["values"] for varied in self.summary["vary"]}
        for key, value in at.items():
            if value not in known.get(key, ()):
                raise InputError(f"at: the sweep has no point with {key} = {value!r}")

    def _over_keys(
        self,
        points: pd.DataFrame,
        measures: Sequence[str],
        kind: str | None,
        at: Mapping[str, Any],
        against: str | None,
    ) -> "Figure":
        from epichoice.commands.sweep import figure

        drawn, held = self._layout(at, against)
        if not drawn:
            raise InputError("at holds every key, which leaves nothing to draw")
        if kind not in (None, "lines", "heat") or (kind == "heat" and len(drawn) < 2):
            raise InputError(f"kind = {kind!r}: must be 'lines', or with two keys 'heat'")
        for varied in held:
            points = points[points[varied["key"]] == at.get(varied["key"], varied["values"][0])]
        many = len(drawn) == 2 and all(len(v["values"]) > figure.MOST_LINES for v in drawn)
        if kind == "heat" or (kind is None and many and not against):
            return figure.heat_figure(points, measures, drawn[0], drawn[1])
        if not against:
            drawn.sort(
                key=lambda v: (len(v["values"]) <= figure.MOST_LINES, not figure.is_numeric(v))
            )
        return figure.line_figure(points, measures, drawn[0], drawn[1] if drawn[1:] else None)

    def _design(self) -> str:
        """A sentence on the points."""
        each = (f"{v['key']} over {len(v['values'])} values" for v in self.summary["vary"])
        return f"We varied {' and '.join(each)}."

    def method(self) -> str:
        runs = self.points.dropna(subset="runs")
        found = f"{self._design()} The other parameters are those in the table."
        if len(runs):
            count, size = (_span(runs[key]) for key in ("runs", "agents"))
            found += f" At each point we simulated {count} runs of {size} agents."
        return found

    def _plots(self) -> list[Block]:
        drawn, held = self._layout({})
        kinds = ["lines"]
        if len(drawn) == 2 and min(len(varied["values"]) for varied in drawn) > 2:
            kinds = ["heat", "lines"]
        keys = listed([varied["key"] for varied in drawn])
        captions = {"lines": f"How each measure changes with {keys}."}
        captions["heat"] = f"Each measure as a colour, at every pair of values of {keys}."
        if self.summary["failed_points"]:
            captions["lines"] += " A gap is a point that failed."
            captions["heat"] += " Grey cells are points that failed."
        slices = math.prod(len(varied["values"]) for varied in held)
        if slices > 1:
            kinds = kinds[:1]  # one figure for each slice
        blocks: list[Block] = []
        for values in islice(product(*(varied["values"] for varied in held)), _REPORTED_SLICES):
            at = {varied["key"]: value for varied, value in zip(held, values, strict=True)}
            for n, kind in enumerate(kinds):
                blocks.append(Plot(self.plot(kind, at), captions[kind], "" if n else place(at)))
        if slices > _REPORTED_SLICES:
            some = f"These are {_REPORTED_SLICES} of the grid's {slices:,} slices."
            blocks.append(Text(f"{some} From Python, plot(at=...) draws any other."))
        return blocks

    def _trade_off(self) -> list[Block]:
        """Where a policy is varied: the harm that is done against the cost of distancing."""
        varies_policy = any(key.startswith("policies") for key in self._keys)
        if not (varies_policy and self.points.get("distancing_loss", pd.Series()).nunique() > 2):
            return []
        harm = "deaths" if "deaths" in self.points else "attack_rate"
        return [
            Plot(self.plot(measure=harm, against="distancing_loss"), _FRONTIER, "The trade-off")
        ]

    def page(self) -> Page:
        summary, blocks = self.summary, self._plots() + self._trade_off()
        if summary["source"] != ODE:
            blocks.append(Text(_PEAKS))
        blocks.append(self._table(_REPORTED_POINTS))
        keys = self._keys
        failed = self.points.dropna(subset="error").drop_duplicates("point")
        if len(failed):
            rows = [
                [place({key: row[key] for key in keys}), row["error"]]
                for row in failed.head(_REPORTED_POINTS).to_dict("records")
            ]
            blocks.append(Table(["Point", "Error"], rows, title="Points that failed"))
        if summary["notes"]:
            blocks.append(Text(" ".join(summary["notes"]), title="Network and files"))
        blocks += self.to_reproduce()
        blocks.append(Code(tomli_w.dumps(scenarios_in(summary)[0])))
        what = {ODE: "The ODE", AGENTS: "Agents"}.get(summary["source"], "The ODE and agents")
        lead = " ".join([f"{what} over {' and '.join(keys)}.", *self.findings()])
        return Page(self.title, lead, blocks, self.warnings)
